"""Error estimates, warnings and --tolerance."""

from dataclasses import replace

import pytest
from helpers import CHECKOUT

from flavortn.numeric import momentum_sum, reference, run
from flavortn.numeric.results.estimate import with_error
from flavortn.numeric.results.report import _notes
from flavortn.numeric.schemes.job import Pass


@pytest.mark.parametrize(
    ("mass", "mu", "flavors", "lattice", "chi"),
    [(0, 0, 1, "64", 16), (1, 1, 1, "128", 24), (0.2, 0.5, 1, "64x16", 32), (1, 0.5, 4, "16", 24)],
)
def test_the_estimate_brackets_the_true_error(mass, mu, flavors, lattice, chi):
    result = run(mass=mass, mu=mu, flavors=flavors, lattice=lattice, chi=chi, factorise=False)
    true = abs(result.log_z_density - flavors * momentum_sum(mass, mu, lattice))
    assert true < result.error < 25 * true


@pytest.mark.parametrize(
    "limit", [{"chi_flavor": 6}, {"chi_compress": 8}, {"flux_tolerance": 0.3}], ids=str
)
def test_the_estimate_covers_truncations_before_the_plane(limit):
    job = {"group": "Z4", "beta": 1, "mass": [0.5, 0.5], "mu": 0.3, "lattice": "1x2"}
    result = run(**job, chi=96, **limit)
    assert result.error / 10 < abs(result.log_z_density - reference(**job).real) < 3 * result.error


@pytest.mark.parametrize(("flavors", "scheme", "chi"), [(2, "hotrg", 16), (1, "btrg", 8)])
def test_the_estimate_holds_on_a_tiny_torus(flavors, scheme, chi):
    job = {"group": "Z2", "beta": 1, "mass": 1, "flavors": flavors, "lattice": 2}
    result = run(**job, scheme=scheme, chi=chi)
    assert result.error / 5 < abs(result.log_z_density - reference(**job).real) < 2 * result.error
    assert not result.converged


@pytest.mark.slow
@pytest.mark.parametrize("mu", [0.7, 1.4])
def test_the_estimate_of_the_density_holds_at_the_band_edges(mu):
    density = run(mass=1, mu=mu, observables="density").observables["density"]
    assert abs(density.value - momentum_sum(1, mu, observable="density")) < 3 * density.error < 3e-3


def test_a_poor_result_is_warned_of_and_a_good_one_is_not():
    poor, good = run(mass=0, lattice=16, chi=3), run(mass=1, lattice=16)
    assert (poor.converged, good.converged, good.warnings) == (False, True, [])
    assert "has not converged" in poor.warnings[-1]


def test_tolerance_raises_chi_until_it_is_met():
    result = run(mass=1, lattice=16, chi=8, tolerance=1e-5)
    assert result.parameters["chi"] > 8
    assert abs(result.log_z_density - momentum_sum(1, 0, 16)) < result.error <= 1e-5


def test_tolerance_says_why_it_stopped():
    result = run(mass=0, lattice=16, chi=8, tolerance=1e-9, max_chi=12)
    assert not result.converged
    assert "reached --max-chi 12" in result.warnings[-1]


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (1.23456, 0.021, "1.235 ± 0.021"),
        (1234.5, 260, "1230 ± 260"),
        (-1e-9, 0.01, "0.000 ± 0.010"),
    ],
)
def test_only_supported_digits_are_printed(value, error, text):
    assert with_error(value, error) == text


@pytest.mark.parametrize(("error", "words"), [(2e-3, "zero within its error"), (5e-4, "complex")])
def test_a_phase_from_truncation_alone_does_not_make_z_complex(error, words):
    volume = replace(run(mass=1, lattice=1).volumes[-1], phase=1e-3, phase_error=error)
    (note,) = _notes(volume, Pass([], [], []))
    assert words in note


def test_a_tolerance_for_an_observable(cli):
    line = "run --mass 0.2 --lattice inf --chi 5 --observables condensate --json"
    found = cli(f"{line} --tolerance condensate=1e-5 --tolerance 1e-3").json
    condensate, right = (
        found["observables"]["condensate"],
        momentum_sum(0.2, 0, 256, observable="condensate"),
    )
    assert abs(condensate["value"] - right) < 2 * condensate["error"] <= 2e-5
    assert found["parameters"]["tolerance"] == {"condensate": 1e-5, "log_z_density": 1e-3}
    assert found["converged"] and found["parameters"]["chi"] > 5
    assert "add it to --observables" in cli(f"{line} --tolerance density=1e-3").err


@pytest.mark.slow
def test_the_limit_that_holds_the_error_up_is_named_and_raised():
    job = {
        "mass": 1,
        "flavors": 2,
        "factorise": False,
        "lattice": "inf",
        "chi": 18,
        "chi_flavor": 3,
    }
    assert run(**job).warnings[-1].endswith("Raise --chi-flavor.")
    found = run(**job, tolerance=1e-4)
    assert found.parameters["chi"] == 18 and found.parameters["chi_flavor"] > 3
    assert abs(found.log_z_density - 2 * momentum_sum(1, 0, 64)) < 2 * found.error <= 2e-4


@pytest.mark.parametrize(
    ("lattice", "words"), [(8, "condensate"), ("inf", "condensate,mass:fermion")]
)
def test_the_sequence_in_chi_is_that_of_runs_at_those_chi(lattice, words):
    job = {"mass": 0.2, "lattice": lattice, "observables": words}
    result = run(**job, chi=14)
    *_, first, _, last = result.to_dict()["convergence"]
    whole = run(**job, chi=14, error=False).log_z_density
    assert (last["chi"], last["log_z_density"]) == (14, pytest.approx(whole, abs=1e-9))
    small = run(**job, chi=first["chi"], error=False)
    for name, estimate in small.observables.items():
        moved = abs(estimate.value - last["observables"][name])
        assert abs(first["observables"][name] - estimate.value) < 0.3 * moved
    assert (
        list(result.plot("condensate").lines[0].get_ydata())[-1]
        == last["observables"]["condensate"]
    )


@pytest.mark.slow
def test_a_limit_that_was_left_alone_follows_what_it_discards():
    model = CHECKOUT / "examples/actions/higgs.py"
    job = {"model": model, "group": "U1", "beta": 2, "lattice": "inf", "chi": 12}
    followed, fixed = run(**job), run(**job, chi_compress=32)
    assert fixed.truncation["limiting"] == ["chi_compress"]
    assert followed.parameters["chi_compress"] > fixed.parameters["chi_compress"] == 32
    assert abs(followed.log_z_density - fixed.log_z_density) < 2 * fixed.error
    assert followed.error < fixed.error / 5
