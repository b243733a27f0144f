"""A small sample of the census, and the closed forms that it trusts."""

from math import inf

import census
import census_jobs
import closed_forms as known
import pytest

from flavortn import momentum_sum, reference

SEED = 1
QUICK = 2, 3, 6


@pytest.mark.parametrize(
    "number", [n if n in QUICK else pytest.param(n, marks=pytest.mark.slow) for n in range(10)]
)
def test_a_sample(number):
    outcome = census.judged(census_jobs.job(SEED, number), number)
    assert outcome.verdict not in (*census.FAILURES, "refused"), outcome


@pytest.mark.parametrize(("shift", "verdict"), [(0, "right"), (1e-6, "wrong")])
def test_the_census_sees_a_wrong_number_and_its_command_repeats_it(cli, shift, verdict):
    options = {"mass": [-0.3, 1], "mu": [0.2j, 0.4], "lattice": (2, 2), "factorise": False}
    options["scheme"] = "exact"
    right = cli(census.command(options).removeprefix("flavortn ") + " --json").json
    truth = census_jobs.Truth(census_jobs.LOG_Z, right["log_z_density"] + shift, 0, "itself")
    assert census.judged(census_jobs.Job(options, lambda: [truth])).verdict == verdict


@pytest.mark.parametrize(("model", "mass"), [("wilson", -0.6), ("staggered", 0.3)])
def test_the_closed_forms_of_free_fermions_meet_long_momentum_sums(model, mass):
    for lattice, long in (((inf, 4), "8192x4"), ((6, inf), "6x8192"), ((inf, inf), "1024")):
        expected = momentum_sum(mass, 0.7, long, model=model)
        assert known.free_log_z(model, mass, 0.7, lattice) == pytest.approx(expected, abs=2e-6)


@pytest.mark.parametrize(("group", "theta"), [("Z4", 1.0), ("SU2", 0.0), ("SU3", 0.0)])
def test_the_closed_forms_of_gauge_fields_meet_the_direct_sum(group, theta):
    expected = reference(group=group, beta=1.3, theta=theta, flavors=0, lattice=1)
    found = known.gauge_log_z(group, 1.3, theta, (1, 1))
    assert found == pytest.approx(expected.real, abs=1e-12 + 4 * getattr(expected, "error", 0))
