"""Error bars that were once too small or too large, each with the right value."""

import pytest

from flavortn import reference, run


def _found(cli, line):
    result = cli(f"run {line} --json").json
    if not result["observables"]:
        return result["log_z_density"], result["error"]
    (found,) = result["observables"].values()
    return found["value"], found["error"]


@pytest.mark.parametrize(
    ("line", "right"),
    [
        ("--model staggered --mass 0.01 --lattice 128x4 --boundary p,p --observables condensate",
         0.888616),
        ("--mass=-1 --mu 3 --lattice 16x128 --boundary p,p --chi 3", 2.509248),
        ("--model staggered --mass 10 --mu 1 --lattice 2x1 --boundary a,a --scheme hotrg --chi 3",
         2.300676),
    ],
)  # fmt: skip
def test_an_error_that_was_too_small_covers_the_truth(cli, line, right):
    value, error = _found(cli, line)
    assert abs(value - right) <= 2 * error + 5e-7


@pytest.mark.parametrize(
    ("line", "right", "useful"),
    [
        ("--mass=-2 --lattice 8 --chi 24 --observables susceptibility", 1.294, 0.5),
        ("--group U1 --beta 100 --mass 0.1 --lattice 16 --observables plaquette", 0.99501, 1e-3),
        ("--group U1 --beta 2 --mass 0.25 --theta 3.1 --lattice 4x256 "
         "--observables topological_charge", -0.006087, 1e-3),
    ],
)  # fmt: skip
def test_an_error_that_was_too_large_is_useful(cli, line, right, useful):
    value, error = _found(cli, line)
    assert abs(value - right) <= 2 * error
    assert error < useful


def test_a_small_volume_on_the_way_owns_up_to_the_fluxes_that_were_cut():
    job = {"group": "Z3", "beta": 3, "mass": 0.5}
    first = run(**job, lattice=8, chi=8).volumes[0]
    assert 1e-2 < abs(first.log_z_density - reference(**job, lattice=2).real) <= 2 * first.error


def test_a_decayed_correlator_on_few_states():
    found = run(mass=1.097, lattice="8x6", chi=8, observables="correlator:scalar:2")
    value = found.correlators["scalar"][2]
    assert abs(value.value - 0.001282534389) < 3 * value.error < 1e-3


def test_a_lower_run_that_finds_no_z_leaves_no_nan():
    theory = {"model": "staggered", "group": "Z5", "beta": 2.191, "mass": 0.291, "mu": 4.729}
    found = run(**theory, lattice="10xinf", chi=8, observables="density").observables["density"]
    assert abs(found.value - 1) <= 2 * found.error
