"""Derivatives of ln Z / V, and the transfer matrix."""

import math

import pytest

from flavortn.numeric import momentum_sum, reference, run

JOB = {"group": "Z2", "beta": 0.8, "mass": [0.3, 0.6], "mu": [0.4, 0.1], "lattice": "1x2"}


def shifted_reference(name, step, job=JOB):
    value = job[name]
    moved = [v + step for v in value] if isinstance(value, list) else value + step
    return reference(**job | {name: moved}).real


@pytest.mark.parametrize("derivatives", ["forward", "finite"])
@pytest.mark.parametrize("basis", ["replica", "flux"])
@pytest.mark.parametrize("scheme", ["btrg", "exact"])
def test_observables_are_derivatives_of_the_determinant(scheme, basis, derivatives):
    def slope(name):
        return (shifted_reference(name, 1e-4) - shifted_reference(name, -1e-4)) / 2e-4

    bend = sum(w * shifted_reference("mass", h) for w, h in ((1, 1e-3), (-2, 0), (1, -1e-3)))
    expected = {
        "density": slope("mu"),
        "condensate": slope("mass"),
        "susceptibility": bend / 1e-6,
        "plaquette": 1 + slope("beta"),
        "pressure_difference": reference(**JOB).real - reference(**JOB | {"mu": 0}).real,
    }
    method = {"scheme": scheme, "gauge_basis": basis, "derivatives": derivatives, "chi": 64}
    result = run(**JOB, **method, observables=list(expected), error=False)
    found = {name: estimate.value for name, estimate in result.observables.items()}
    assert found == pytest.approx(expected, abs=2e-6)


@pytest.mark.parametrize("scheme", ["trg", "btrg", "hotrg"])
def test_derivatives_pass_through_degenerate_singular_values(scheme):
    names = ["density", "condensate", "susceptibility"]
    result = run(mass=0.5, lattice="2x4", scheme=scheme, chi=16, observables=names)
    for name in names:
        expected = momentum_sum(0.5, 0, "2x4", observable=name)
        assert result.observables[name].value == pytest.approx(expected, abs=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("mu", "within"),
    [
        (0.5, 1e-6),
        (1.0, 1e-3),
        (1.6, 1e-3),
    ],
)
def test_free_density_on_128_squared(mu, within):
    density = run(mass=1, mu=mu, chi=48, observables="density").observables["density"]
    error = abs(density.value - momentum_sum(1, mu, observable="density"))
    assert error < min(within, 3 * density.error)


@pytest.mark.slow
def test_free_condensate_and_susceptibility_on_128_squared():
    found = run(mass=0.3, chi=48, observables="condensate,susceptibility").observables
    condensate, susceptibility = (momentum_sum(0.3, observable=name) for name in found)
    assert found["condensate"].value == pytest.approx(condensate, abs=1e-4)
    assert found["susceptibility"].value == pytest.approx(susceptibility, rel=1e-2)


@pytest.mark.parametrize("g2", [0.0, 0.4])
def test_derivative_in_any_symbol_even_where_its_terms_vanish(g2):
    job = {"model": "gross-neveu", "flavors": 2, "mass": 0.2, "mu": 0.3, "lattice": "1x2"}
    low, middle, high = (reference(**job, set={"g2": g2 + h}).real for h in (-1e-3, 0, 1e-3))
    found = run(**job, set={"g2": g2}, observables="d:g2,d2:g2").observables
    assert found["d:g2"].value == pytest.approx((high - low) / 2e-3, abs=1e-5)
    assert found["d2:g2"].value == pytest.approx((high - 2 * middle + low) / 1e-6, abs=1e-4)


def test_plaquette_at_zero_coupling():
    job = {"group": "Z3", "beta": 0, "mass": 0.2, "lattice": 2}
    slope = (shifted_reference("beta", 1e-4, job) - shifted_reference("beta", -1e-4, job)) / 2e-4
    result = run(**job, chi=144, observables="plaquette", error=False)
    assert result.observables["plaquette"].value == pytest.approx(1 + slope, abs=1e-6)


def test_derivative_in_kappa():
    job = {"kappa": 0.2, "mu": 0.3, "lattice": 2}
    slope = (shifted_reference("kappa", 1e-6, job) - shifted_reference("kappa", -1e-6, job)) / 2e-6
    assert run(**job, observables="d:kappa").observables["d:kappa"].value == pytest.approx(slope)


def test_an_imaginary_part_is_kept_and_named():
    job = {"group": "Z2", "beta": 0.3, "theta": 1, "mass": 0.5, "lattice": "1x2"}
    slope = (reference(**job | {"theta": 1.0001}) - reference(**job | {"theta": 0.9999})) / 2e-4
    result = run(**job, observables="topological_charge")
    assert result.observables["topological_charge"].imaginary == pytest.approx(slope.imag, abs=1e-7)
    assert "imaginary part" in result.warnings[0]


def test_mass_gap_of_a_free_wilson_fermion():
    assert run(mass=0.5, lattice=16).mass_gap.value == pytest.approx(math.log(1.5), abs=5e-3)


def test_a_massless_dirac_fermion_has_central_charge_one():
    charge = run(mass=0, lattice=32, chi=48, boundary="antiperiodic").central_charge
    assert abs(charge.value - 1) < min(0.03, 3 * charge.error)
