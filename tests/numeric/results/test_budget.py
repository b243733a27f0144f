"""An error is the sum of named parts, and the census can compute it again from its log."""

from math import inf

import census
import census_jobs
import census_log
import census_scores
import numpy as np
import pytest
from spin_models import ising

from flavortn import run
from flavortn.numeric.evidence import Evidence
from flavortn.numeric.results.budget import assessed

TORUS = {"mass": 0.4, "mu": 0.2, "lattice": (8, 4), "chi": 8}


@pytest.mark.parametrize("lattice", ["8x4", "inf"])
def test_the_budget_in_the_json_adds_up_to_each_error(cli, lattice):
    found = cli(f"run --mass 0.4 --lattice {lattice} --chi 8 --observables condensate --json").json
    errors = {
        "log_z_density": found["error"],
        "condensate": found["observables"]["condensate"]["error"],
    }
    assert {x: sum(parts.values()) for x, parts in found["error_budget"].items()} == pytest.approx(
        errors
    )
    assert {"rounding", "chi" if lattice == "inf" else "lower_runs"} <= found["error_budget"][
        "condensate"
    ].keys()
    assert "evidence" not in found


def test_an_exact_result_has_only_rounding_and_a_run_without_errors_no_budget():
    assert list(run(mass=1, lattice=2, scheme="exact").error_budget["log_z_density"]) == [
        "rounding"
    ]
    assert run(mass=1, lattice=2, error=False).error_budget == {}


def test_a_warning_names_the_largest_source():
    result = run(mass=0.1, lattice=16, chi=6)
    largest = max((budget := result.error_budget["log_z_density"]), key=budget.get)
    assert any(f"mostly from {largest}" in text for text in result.warnings)


def test_an_undefined_term_is_unknown_unless_it_has_no_weight():
    evidence = Evidence(np.zeros(3), {"a": np.array([np.nan, inf, 0]), "b": 0.5})
    assert assessed(evidence, {"b": 2}).errors.tolist() == [inf, inf, 1]
    assert assessed(evidence, {"a": 0}).errors.tolist() == [0.5] * 3


def test_a_constant_in_the_action_changes_no_verdict():
    job = {"model": ising(), "lattice": 16, "chi": 3}
    plain, shifted = (run(**job, set={"Jx": 0.44, "Jt": 0.44, "c": c}) for c in (0, 1000))
    assert shifted.error == pytest.approx(plain.error, rel=1e-3)
    assert plain.converged is shifted.converged is False


def test_a_logged_job_is_scored_again_without_a_contraction(tmp_path):
    names = "log_z_density", "density", "correlator:scalar[1]"
    truths = [census_jobs.Truth(name, 0, 0, "nothing") for name in names]
    job = census_jobs.Job(
        TORUS | {"observables": ["density", "correlator:scalar:1"]}, lambda: truths
    )
    census_log.append(tmp_path / "log.jsonl.gz", [outcome := census.judged(job)])
    (logged,) = census_log.read(tmp_path / "log.jsonl.gz")
    (same,), (narrower,) = (
        census_scores.rescored([logged], *x) for x in ((), ({"lower_runs": 0},))
    )
    assert all(number.evidence for number in logged.numbers) and len(logged.numbers) == 3
    stated = [number.error for number in outcome.numbers]
    assert [number.error for number in same.numbers] == pytest.approx(stated, rel=1e-3)
    assert [number.error for number in narrower.numbers] != pytest.approx(stated, rel=1e-3)
