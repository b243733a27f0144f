"""Several levels, momenta, operators on several sites, and baryons."""

import numpy as np
import pytest
from closed_forms import wilson_energy
from helpers import numbers

from flavortn import InputError, gamma, ground_state, plot, run, scan
from flavortn.symbolic.models import BUILT_IN


def plane(words, chi=12, **theory):
    return run(lattice="inf", observables=words, chi=chi, **theory)


def test_free_dispersion_relations_and_a_continuum():
    state, momenta = ground_state(mass=0.6, mu=0.1, chi=16), {"pi/8": np.pi / 8, "-2": 2}
    found = state.measure([f"energy:fermion:{word}" for word in momenta])
    for level, p in zip(found.observables.values(), momenta.values(), strict=True):
        assert abs(level.value - wilson_energy(0.6, p) - 0.1) < 2 * level.error < 1e-6
    assert not any(kind.in_continuum for kind in found.level_kinds.values())
    pair = state.measure("energy:pseudoscalar:0.5")
    (level,), (kind,) = pair.observables.values(), pair.level_kinds.values()
    assert abs(level.value - 2 * wilson_energy(0.6, 0.25)) < 2 * level.error < 0.08
    assert kind.in_continuum
    assert "lies in a continuum" in pair.warnings[0]


@pytest.mark.slow
def test_the_dispersion_of_a_staggered_fermion():
    (level,) = plane("energy:fermion:0.7", 32, model="staggered", mass=0.8).observables.values()
    assert level.value == pytest.approx(np.arcsinh(np.hypot(0.8, np.sin(0.7))), abs=1e-6)


@pytest.mark.slow
def test_two_flavors_give_one_channel_two_levels_and_no_third():
    action = BUILT_IN["wilson"](2)
    action.operator("either", action.flavors[0] + action.flavors[1])
    words = ["mass:either", "mass:either:2", "mass:either:3"]
    found = plane(words, 20, model=action, mass=[2, 1.2])
    first, second, third = (level.value for level in found.observables.values())
    assert (first, second) == pytest.approx(np.log([2.2, 3]), abs=1e-4)
    assert third > 3 * first - 0.01


def with_hop(model, flavors):
    action = BUILT_IN[model](flavors)
    ahead, back = ((1 - gamma[1], 1 + gamma[1]), (-1, 1))[model == "staggered"]
    hops = (
        psi.bar * ahead * psi.link(1) * psi.at(1) + psi.bar.at(1) * back / psi.link(1) * psi
        for psi in action.flavors
    )
    action.operator("hop", sum(hops) / 2)
    return action


@pytest.mark.parametrize(
    ("model", "theory"),
    [
        ("wilson", {"group": "U1", "beta": 2, "mass": [0.3]}),
        pytest.param(
            "staggered", {"group": "U1", "beta": 1, "mass": [0.4]}, marks=pytest.mark.slow
        ),
        pytest.param(
            "wilson",
            {"group": "Z3", "beta": 1, "mass": [0.4, 0.7], "mu": [0.1, 0.2], "charge": [1, 2]},
            marks=pytest.mark.slow,
        ),
    ],
)
def test_the_current_obeys_its_ward_identity(model, theory):
    """A constant vector potential changes nothing in an insulator."""
    found = plane("correlator:current:40,hop", model=with_hop(model, len(theory["mass"])), **theory)
    values, hop = numbers(found.correlators["current"]).real, found.observables["hop"]
    assert 2 * values.sum() - values[0] == pytest.approx(hop.value, rel=5e-3)
    assert abs(values[0]) > 0.1 * hop.value


def by_wick(mass, mu, weights, size=(84, 400)):
    """C(t) of O = Σ weights[a, b] χ̄(x + a) χ(x + b) for a free staggered field.

    The lattice is cold, and the Fermi momentum of the test lies midway between two of its own.
    """
    from scipy.sparse import diags, eye, kron
    from scipy.sparse.linalg import splu

    lx, lt = size
    ahead, later = (eye(n, k=1) - eye(n, k=1 - n) for n in size)
    sign = diags((-1.0) ** np.arange(lx))
    dirac = kron(eye(lt), (ahead - ahead.T) / 2) + mass * eye(lx * lt)
    dirac += kron((np.exp(mu) * later - np.exp(-mu) * later.T) / 2, sign)
    columns = np.eye(lx * lt, lx)
    solve = splu(dirac.tocsc()).solve
    there, back = (solve(columns, side).reshape(lt, lx, lx) for side in "NT")
    steps = [np.linalg.matrix_power(ahead.toarray(), n) for n in range(3)]
    sink = sum(w * steps[a].T @ steps[b] for (a, b), w in weights.items())
    source = sum(w * (-1) ** (a + b) * steps[b].T @ steps[a] for (a, b), w in weights.items())
    return -np.einsum("ab,tbc,cd,tad->t", sink, there, source, back, optimize=True) / lx


@pytest.mark.slow
@pytest.mark.parametrize(("mass", "mu", "allowed"), [(0.9, 0.2, 2), (0.3, 0.6, 4)])
def test_a_staggered_operator_on_three_sites_against_wicks_theorem(mass, mu, allowed):
    action, weights = BUILT_IN["staggered"](1), {(0, 1): 1, (1, 0): 0.5, (2, 0): 0.7, (1, 1): -0.3}
    (chi,) = action.flavors
    ends = ((chi.bar.at(*[1] * a) * w * chi.at(*[1] * b)) for (a, b), w in weights.items())
    action.operator("spread", sum(ends))
    found = plane("correlator:spread:3", model=action, mass=mass, mu=mu).correlators["spread"]
    errors = np.array(found.error)
    assert all(abs(numbers(found) - by_wick(mass, mu, weights)[:4]) < allowed * errors)
    assert errors.max() < 2e-3


def test_an_operator_without_its_link_is_refused():
    action = BUILT_IN["wilson"](1)
    action.operator("torn", action.flavors[0].bar * action.flavors[0].at(1))
    with pytest.raises(InputError, match="not gauge invariant under U1"):
        plane("mass:torn", model=action, group="U1", mass=1)


@pytest.mark.slow
def test_the_schwinger_boson_in_three_channels_and_the_staggered_partners():
    found = plane("mass:eta,mass:current,mass:pseudoscalar:2", 20, group="U1", beta=2, mass=0.1)
    eta, current, second = found.observables.values()
    assert eta.value == pytest.approx(current.value, abs=1e-6)
    assert 2 * eta.value < second.value < 3 * eta.value
    words = "mass:scalar,mass:pseudoscalar"
    kinds = plane(words, 16, model="staggered", group="U1", beta=2, mass=0.3).level_kinds
    assert [kind.alternates for kind in kinds.values()] == [True, False]


def test_a_heavy_baryon_against_the_hopping_expansion():
    action = BUILT_IN["staggered"](1)
    action.operator("own", action.flavors[0][0] * action.flavors[0][0] * action.flavors[0][0])
    found = plane("mass:baryon,mass:own", 8, model=action, group="SU3", mass=12).observables
    assert found["mass:baryon"].value == pytest.approx(
        3 * np.arcsinh(12) + 1.5 / 144, abs=3 / 12**4
    )
    assert found["mass:own"].value == pytest.approx(found["mass:baryon"].value, abs=1e-6)
    with pytest.raises(InputError, match="a baryon needs --group SU2 or SU3"):
        plane("mass:own", model=action, mass=1)


@pytest.mark.slow
def test_baryons_appear_no_later_than_at_a_third_of_their_mass():
    theory = {"model": "staggered", "group": "SU3", "mass": 1, "chi": 8}
    third = plane("mass:baryon", **theory).observables["mass:baryon"].value / 3
    below, above = (plane("density", mu=mu, **theory) for mu in (0.8 * third, third + 0.01))
    assert abs(below.observables["density"].value) < 1e-6
    assert above.observables["density"].value > 0.3


def test_plot_draws_a_dispersion_relation(tmp_path):
    words = "mass:fermion,energy:fermion:pi,energy:fermion:1"
    scan(vary="mass=2,3", lattice="inf", chi=6, error=False, observables=words, out=tmp_path)
    for axes in (plot(tmp_path), plot(tmp_path, y="energy:fermion")):
        assert axes.get_xlabel() == "momentum"
        for line, mass in zip(axes.lines, (2, 3), strict=True):
            assert line.get_xdata() == pytest.approx([0, 1, np.pi])
            assert line.get_ydata() == pytest.approx(
                wilson_energy(mass, line.get_xdata()), abs=1e-3
            )


def test_a_continuum_on_a_plateau_in_chi_is_no_particle():
    found = plane("mass:current", 12, model="staggered", mass=1)
    level = found.observables["mass:current"]
    assert found.level_kinds["mass:current"].in_continuum
    assert abs(level.value - 2 * np.arcsinh(1)) < 2.5 * level.error < 0.1
