"""Error bars that were once too small or too large, each with the right value."""

import closed_forms as known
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


@pytest.mark.parametrize(
    ("mass", "chi", "t"), [(1.097, 8, 2), pytest.param(1.395, 16, 3, marks=pytest.mark.slow)]
)
def test_a_decayed_correlator_beside_a_large_disconnected_part(mass, chi, t):
    found = run(mass=mass, lattice="8x6", chi=chi, observables=f"correlator:scalar:{t}")
    right = known.wilson_correlators(mass, 0, (8, 6), ("periodic", "antiperiodic"))["scalar"][t]
    value = found.correlators["scalar"][t]
    assert abs(value.value - right) < 2 * value.error < abs(right)


@pytest.mark.slow
def test_one_value_of_a_correlator_that_stands_still(cli):
    line = "--model staggered --group SU2 --beta 0.825 --mass 0.826 --lattice 2 --boundary p,open"
    method = "--scheme hotrg --chi 8 --chi-compress 12 --observables correlator:scalar"
    found = cli(f"run {line} {method} --json").json["correlators"]["scalar"]
    assert abs(found["value"][1] - 0.1189363736) < 2 * found["error"][1]


@pytest.mark.parametrize(
    ("name", "right"),
    [("condensate", 0.064126), pytest.param("density", -0.846201, marks=pytest.mark.slow)],
)
def test_a_gas_of_holes_that_is_smeared_out(name, right):
    job = {"model": "staggered", "mass": 1.151, "mu": -1.198, "lattice": 256}
    result = run(**job, scheme="trg", chi=8, observables=name)
    assert list(result.observables) == [name]
    assert abs(result.observables[name].value - right) < 2 * result.observables[name].error
    assert not result.converged


@pytest.mark.slow
def test_a_faint_state_of_a_full_lattice():
    result = run(mass=-3.177, mu=8, lattice="inf", scheme="btrg", chi=12)
    right = known.free_log_z("wilson", -3.177, 8)
    assert abs(result.log_z_density - right) < 2 * result.error < 1e-7


@pytest.mark.slow
def test_a_lower_run_that_finds_no_z_leaves_no_nan():
    theory = {"model": "staggered", "group": "Z5", "beta": 2.191, "mass": 0.291, "mu": 4.729}
    found = run(**theory, lattice="10xinf", chi=8, observables="density").observables["density"]
    assert abs(found.value - 1) <= 2 * found.error


def test_a_derivative_has_no_bound_if_the_loss_can_outweigh_z():
    job = {"mass": -2.227, "mu": -0.309, "lattice": 4, "boundary": "p,p", "chi": 16}
    result = run(**job, scheme="btrg", observables="condensate")
    assert result.observables["condensate"].error == float("inf")
    assert not result.converged
