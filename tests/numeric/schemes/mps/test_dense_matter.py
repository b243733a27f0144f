"""Gauged matter in the upper part of its band, where the holes are confined."""

from itertools import pairwise

import pytest

from flavortn import run

U1 = {"group": "U1", "beta": 2, "mass": 0.3}
STAGGERED = {"model": "staggered", "group": "Z2"}
UNEQUAL = {"group": "Z4", "beta": 1.8, "mass": [0.45, 0.4], "charge": [1, 2], "mu": [0.8, 0.94]}


def slow(*case):
    return pytest.param(*case, marks=pytest.mark.slow)


# The right values are those of btrg on a large torus and of a state that conserves no number.
@pytest.mark.parametrize(
    ("job", "name", "right", "doubt", "within"),
    [
        slow(U1 | {"mu": [0.95, -0.95]}, None, 2.40038, 4e-5, 1e-4),
        slow(U1 | {"mu": [1, -1]}, None, 2.44839, 4e-5, 1e-4),
        slow(U1 | {"mu": [1, -1]}, "d:mu_1", 0.521, 7e-3, 2e-3),
        (STAGGERED | {"beta": 1, "mass": 0.36, "mu": 0.85, "chi": 14}, None, -0.51566, 1e-5, 1e-3),
        slow(STAGGERED | {"beta": 1.5, "mass": 0.5, "mu": 0.82}, "density", 0.533, 9e-3, 2e-3),
        slow({"group": "Z3", "beta": 1.5, "mass": 0.4, "mu": 1.12, "chi": 16},
             "density", 0.5037, 9e-4, 2e-2),
        slow({"group": "Z4", "beta": 2, "mass": 0.2, "mu": 1.08}, "density", 0.447, 6e-3, 1e-2),
    ],
)  # fmt: skip
def test_a_partly_filled_band_is_not_taken_for_a_full_one(job, name, right, doubt, within):
    result = run(**job, lattice="inf", observables=[name] if name else [])
    found = result.observables[name] if name else result
    value = found.value if name else result.log_z_density
    assert abs(value - right) < 2 * (found.error + doubt)
    assert found.error < within and result.converged


@pytest.mark.slow
def test_a_torus_that_has_cut_away_a_gas_of_bound_states_says_so():
    result = run(**UNEQUAL, lattice=256, observables="d:mu_1")
    found = result.observables["d:mu_1"]
    assert abs(result.log_z_density - 2.48895) < 2 * result.error < 2e-2
    assert abs(found.value - 0.2213) < 2 * found.error < 0.6
    assert not result.converged and any("lost a phase" in text for text in result.warnings)


@pytest.mark.slow
def test_ln_z_is_convex_up_to_saturation():
    mus, job = [0.8, 0.9, 1.0, 1.1], STAGGERED | {"beta": 1, "mass": 0.36, "chi": 10}
    results = [run(**job, mu=mu, lattice="inf", observables="density") for mu in mus]
    for low, high in pairwise(results):
        secant = (high.log_z_density - low.log_z_density) / 0.1
        slack = 20 * (high.error + low.error) + 1e-9
        densities = [x.observables["density"].value for x in (low, high)]
        assert densities[0] - slack < secant < densities[1] + slack
    assert densities[1] == pytest.approx(1)
