"""Parameters at which sums overflow, cancel or vanish."""

import math

import pytest

from flavortn.numeric import momentum_sum, reference, run
from flavortn.symbolic import InputError, TooLargeError


@pytest.mark.parametrize("basis", ["replica", "flux"])
@pytest.mark.parametrize("scheme", ["btrg", "exact"])
@pytest.mark.parametrize("extreme", [{"mass": -2}, {"beta": 0}, {"beta": 200}, {"mu": 20}])
def test_extreme_values_meet_the_determinant(extreme, scheme, basis):
    job = {"group": "Z2", "beta": 1, "mass": 0.5, "mu": 0.2, "lattice": 2} | extreme
    result = run(**job, scheme=scheme, gauge_basis=basis, chi=64)
    assert result.log_z_density == pytest.approx(reference(**job).real, abs=1e-9)


def test_a_saturated_lattice():
    result = run(mass=1, mu=20, lattice=64, chi=16, observables="density")
    assert result.log_z_density == pytest.approx(momentum_sum(1, 20, 64), abs=1e-6)
    assert result.observables["density"].value == pytest.approx(1, abs=1e-6)


def test_a_frozen_gauge_field_leaves_free_fermions():
    result = run(group="Z2", beta=200, mass=1, lattice=64, error=False)
    assert result.log_z_density == pytest.approx(momentum_sum(1, 0, 64) - math.log(2), abs=1e-3)


def test_a_huge_lattice():
    result = run(mass=1, lattice="2^30", chi=16, error=False)
    assert result.log_z_density == pytest.approx(momentum_sum(1, 0, 256), abs=1e-4)


@pytest.mark.parametrize("scheme", ["btrg", "hotrg", "exact"])
def test_a_negative_z_is_reported(scheme):
    job = {"mass": 0.1, "mu": 1, "lattice": "1x2", "boundary": "periodic"}
    result, expected = run(**job, scheme=scheme), reference(**job)
    assert abs(expected.imag) * 2 == pytest.approx(math.pi)
    assert (result.log_z_density, result.phase) == pytest.approx((expected.real, math.pi))
    assert "Z is negative" in result.warnings[0]


@pytest.mark.parametrize("scheme", ["btrg", "hotrg", "exact"])
def test_a_zero_mode_gives_z_zero(cli, scheme):
    outcome = cli(f"run --mass 0 --lattice 2 --boundary periodic --scheme {scheme} --json")
    assert outcome.json["z_is_zero"]
    assert outcome.json["log_z_density"] is outcome.json["error"] is None
    assert "Z = 0" in outcome.err


def test_a_zero_mode_hidden_by_truncation_is_warned_of():
    job = {"mass": 0, "lattice": 16, "error": False}
    assert any("Z may be zero" in warning for warning in run(**job, boundary="periodic").warnings)
    assert not run(**job).warnings


def test_an_overflow_names_its_parameter():
    with pytest.raises(InputError, match=r"overflows .* mu = 1000"):
        run(mass=1, mu=1000, lattice=2)


def test_a_job_is_refused_before_its_first_step(monkeypatch):
    monkeypatch.setenv("FLAVORTN_MEMORY_GB", "0.5")
    steps = []
    with pytest.raises(TooLargeError, match=r"needs about .* GB of memory, and 500 MB"):
        run(mass=1, chi=256, progress=steps.append)
    assert not steps
