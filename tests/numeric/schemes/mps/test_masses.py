"""Masses, correlators, loops and string tensions in the infinite plane."""

import numpy as np
import pytest
from closed_forms import staggered_ground_correlators, wilson_correlators
from helpers import numbers
from scipy.special import iv

from flavortn import InputError, run


def plane(words, chi=10, **theory):
    return run(lattice="inf", observables=words, chi=chi, **theory)


def assert_covers(correlator, expected, relative):
    wrong, errors = abs(numbers(correlator) - expected[: len(correlator.value)]), correlator.error
    assert (wrong <= 2 * np.array(errors)).all()
    assert max(errors) < relative * abs(expected).max()


def assert_close(correlator, expected, relative):
    """At each separation, and whatever the errors say."""
    assert numbers(correlator) == pytest.approx(expected[: len(correlator.value)], rel=relative)


def test_a_free_fermion_and_its_pairs():
    words = "mass:fermion,mass:pseudoscalar,correlator:fermion:6,correlator:pseudoscalar:6"
    found, expected = plane(words, 14, mass=0.5), wilson_correlators(0.5, 0)
    fermion, pair = found.observables.values()
    assert abs(fermion.value - np.log(1.5)) < 2 * fermion.error < 1e-6
    assert abs(pair.value - 2 * np.log(1.5)) < 2 * pair.error < 0.2
    for name, correlator in found.correlators.items():
        assert_covers(correlator, expected[name], 2e-3)


@pytest.mark.slow
def test_a_fermion_below_the_onset_feels_the_chemical_potential():
    found = plane("mass:fermion,correlator:fermion:3", mass=1, mu=0.2)
    assert found.observables["mass:fermion"].value == pytest.approx(np.log(2) + 0.2, abs=1e-5)
    assert_covers(found.correlators["fermion"], wilson_correlators(1, 0.2)["fermion"], 1e-2)


@pytest.mark.slow
@pytest.mark.parametrize(
    "theory",
    [
        {"model": "staggered", "beta": 1},
        {"beta": 0.5, "theta": 2},
    ],
)
def test_the_scalar_correlator_of_a_row_that_is_not_hermitian_sums_to_the_susceptibility(theory):
    found = plane("susceptibility,correlator:scalar", group="U1", mass=0.5, **theory)
    values = numbers(found.correlators["scalar"])
    expected = found.observables["susceptibility"].value
    assert 2 * values.sum() - values[0] == pytest.approx(expected, abs=3e-4)


def test_pure_gauge_loops_and_tensions_against_bessel_functions():
    words = "wilson_loop:2x3,wilson_loop:1x2:-2,string_tension:2,string_tension:1/3"
    found = plane(words, group="U1", beta=2, flavors=0)
    one, two = iv([1, 2], 2) / iv(0, 2)
    angles, weights = np.polynomial.legendre.leggauss(60)
    third = weights @ (np.exp(2 * np.cos(np.pi * angles)) * np.cos(np.pi * angles / 3)) / 2
    expected = [one**6, two**2, -np.log(two), -np.log(third / iv(0, 2))]
    assert [x.value for x in found.observables.values()] == pytest.approx(expected, abs=1e-11)


def test_loops_with_matter_know_no_direction_and_screen_a_unit_charge():
    words = "plaquette,wilson_loop:1x1,wilson_loop:1x1:-1,wilson_loop:1x2,wilson_loop:2x1"
    found = plane(f"{words},string_tension", 8, group="Z3", beta=1, theta=1, mass=0.3)
    plaquette, one, other, tall, wide, tension = (x.value for x in found.observables.values())
    assert (one + other) / 2 == pytest.approx(plaquette, abs=1e-6)
    assert abs(one - other) > 0.05
    assert tall == pytest.approx(wide, abs=1e-6)
    assert tension == pytest.approx(0, abs=1e-6)


@pytest.mark.slow
def test_heavy_matter_of_charge_two_screens_only_even_charges():
    found = plane("string_tension:3", 4, group="U1", beta=2, mass=30, charge=2)
    expected = -np.log(iv(1, 2) / iv(0, 2))
    assert found.observables["string_tension:3"].value == pytest.approx(expected, abs=1e-5)


@pytest.mark.slow
def test_the_pion_of_two_flavors_against_monte_carlo():
    found = plane("mass:pion", 16, group="U1", beta=4, kappa=0.21, flavors=2, error=False)
    assert found.observables["mass:pion"].value == pytest.approx(0.9661, rel=0.01)


def test_a_mass_needs_the_boundary_scheme():
    with pytest.raises(InputError, match="use --scheme boundary"):
        plane("mass:fermion", mass=1, scheme="btrg")


@pytest.mark.slow
def test_the_errors_of_a_truncated_torus_cover_the_momentum_sums():
    found = run(
        mass=0.3, mu=0.1, lattice=8, chi=16, observables="correlator:scalar,correlator:fermion"
    )
    expected = wilson_correlators(0.3, 0.1, (8, 8), ("periodic", "antiperiodic"))
    for name, correlator in found.correlators.items():
        assert_covers(correlator, expected[name], 0.15)
        assert abs(numbers(correlator) - expected[name]).max() < 0.04 * abs(expected[name]).max()


@pytest.mark.slow
def test_a_large_torus_has_the_pion_and_the_loop_of_the_plane():
    theory = {"group": "U1", "beta": 1, "mass": [0.5, 0.8], "chi": 20}
    words = "correlator:pion:3,wilson_loop:2x2"
    torus, expected = run(**theory, lattice="8x16", observables=words), plane(words, **theory)
    assert_covers(torus.correlators["pion"], numbers(expected.correlators["pion"]), 0.04)
    assert_close(torus.correlators["pion"], numbers(expected.correlators["pion"])[:4], 0.1)
    loop, right = (result.observables["wilson_loop:2x2"] for result in (torus, expected))
    assert abs(loop.value - right.value) < 2 * loop.error < 0.05 * right.value


def test_correlators_and_loops_with_matter_on_a_cylinder():
    words = "plaquette,wilson_loop:1x1,polyakov_loop,susceptibility,correlator:scalar"
    theory = {"group": "Z2", "beta": 0.5, "mass": 0.8, "mu": 0.2}
    found = run(**theory, lattice="infx2", chi=16, observables=words, error=False)
    plaquette, loop, line, susceptibility = (
        found.observables[x].value for x in words.split(",")[:4]
    )
    assert loop == pytest.approx(plaquette, abs=1e-8)
    assert numbers(found.correlators["scalar"]).sum() == pytest.approx(susceptibility, abs=2e-5)
    long = run(**theory, lattice="14x2", scheme="exact", observables="polyakov_loop")
    assert line == pytest.approx(long.observables["polyakov_loop"].value, abs=2e-3)


@pytest.mark.slow
def test_a_staggered_fermi_sea_has_the_correlators_of_its_momentum_sums():
    words = "correlator:scalar:3,correlator:fermion:3,mass:fermion"
    found = plane(words, 12, model="staggered", mass=0.3, mu=0.6)
    for name, correlator in found.correlators.items():
        expected = staggered_ground_correlators(0.3, 0.6)[name]
        assert_covers(correlator, expected, 0.03 if name == "scalar" else 0.3)
        assert abs(numbers(correlator) - expected).max() < (0.002 if name == "scalar" else 0.03)
    # The lightest hole at rest lies at the bottom of the band.
    mass = found.observables["mass:fermion"]
    assert abs(mass.value - (0.6 - np.arcsinh(0.3))) < 2 * mass.error < 5e-3


@pytest.mark.slow
def test_a_clover_term_has_the_same_mass_in_both_bases_and_its_loop_is_the_plaquette(checkout):
    theory = {"model": checkout / "examples/actions/clover.py", "group": "Z3", "beta": 1}
    theory |= {"mass": 1, "chi": 6, "error": False}
    flux = plane("mass:pseudoscalar,plaquette,wilson_loop:1x1", **theory).observables
    replica = plane("mass:pseudoscalar", **theory, gauge_basis="replica").observables
    assert flux["wilson_loop:1x1"].value == pytest.approx(flux["plaquette"].value, abs=1e-4)
    assert flux["mass:pseudoscalar"].value == pytest.approx(
        replica["mass:pseudoscalar"].value, abs=5e-3
    )


@pytest.mark.slow
@pytest.mark.parametrize("way", [{"gauge_basis": "replica"}, {"scheme": "btrg"}], ids=str)
def test_other_bases_and_schemes_have_the_insertions_of_the_plane(way):
    words, theory = "wilson_loop:1x1,correlator:scalar:1", {"group": "Z2", "beta": 0.5, "mass": 0.8}
    found, right = plane(words, 12, **theory, **way), plane(words, 12, **theory)
    loop = found.observables["wilson_loop:1x1"]
    assert (
        abs(loop.value - right.observables["wilson_loop:1x1"].value) < 2 * loop.error + 1e-9 < 0.01
    )
    expected = numbers(right.correlators["scalar"])
    assert numbers(found.correlators["scalar"]) == pytest.approx(expected, abs=1e-3)
