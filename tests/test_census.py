"""A small sample of the census, and the closed forms that it trusts."""

from functools import partial
from math import inf

import census
import census_jobs
import closed_forms as known
import determinants
import pytest
from census_jobs.dice import ACTIONS

from flavortn import momentum_sum, reference

SEED = 1
QUICK = 1, 2


@pytest.mark.parametrize(
    "number", [n if n in QUICK else pytest.param(n, marks=pytest.mark.slow) for n in range(10)]
)
def test_a_sample(number):
    outcome = census.judged(census_jobs.job(SEED, number, census_jobs.OLD_FAMILIES), number)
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


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("wilson", {"set": {"r": 0.6}, "mu": 0.7}),
        ("domain-wall", {"set": {"M": 0.7}, "mu": 0.7, "flavors": 2}),
        ("twisted_mass", {"set": {"twist": 0.4}, "mu": 0.7}),
        ("majorana_wilson", {}),
        pytest.param("naik", {"mu": 0.7}, marks=pytest.mark.slow),
    ],
)
def test_the_determinants_meet_the_direct_one_and_their_own_limits(name, options):
    determinant = partial(determinants.ACTIONS[name], 0.3, *options.get("set", {}).values())

    def log_z(*lattice):
        sides = "periodic", "antiperiodic"
        return determinants.mean_log(determinant, options.get("mu", 0), lattice, sides)

    model = ACTIONS / f"{name}.py" if (ACTIONS / f"{name}.py").exists() else name
    direct = reference(model=model, mass=0.3, lattice=(4, 6), **options)
    assert log_z(4, 6) == pytest.approx(direct.real, abs=1e-12)
    assert log_z(inf, 4) == pytest.approx(log_z(1024, 4), abs=1e-9)
    assert log_z(6, inf) == pytest.approx(log_z(6, 1024), abs=1e-9)
    assert log_z(inf, inf) == pytest.approx(log_z(512, inf), abs=2e-5)
