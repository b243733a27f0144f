"""Coarse-graining of the plane, against momentum sums."""

import numpy as np
import pytest

from flavortn.numeric import momentum_sum, reference, run
from flavortn.numeric.tensors import split

BOUNDARIES = ["periodic,antiperiodic", "periodic,periodic", "antiperiodic,periodic", "a,a"]


@pytest.mark.parametrize("boundary", BOUNDARIES)
def test_momentum_sum_is_the_determinant(boundary):
    where = {"lattice": "4x6", "boundary": boundary}
    wilson = reference(mass=0.3, mu=0.4, set={"r": 0.5}, **where)
    assert momentum_sum(0.3, 0.4, r=0.5, **where) == pytest.approx(wilson.real)
    staggered = reference(model="staggered", mass=0.3, mu=0.4, **where)
    assert momentum_sum(0.3, 0.4, model="staggered", **where) == pytest.approx(staggered.real)


@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize("scheme", ["trg", "btrg", "hotrg"])
@pytest.mark.parametrize("lattice", ["1x4", "8x1", "2x8", "8x2"])
def test_time_and_boundaries_stay_on_their_axes(lattice, scheme, boundary):
    where = {"lattice": lattice, "boundary": boundary}
    result = run(mass=0.3, mu=0.4, scheme=scheme, chi=16, error=False, **where)
    assert result.log_z_density == pytest.approx(momentum_sum(0.3, 0.4, **where), abs=1e-12)


@pytest.mark.parametrize("scheme", ["trg", "btrg", "hotrg"])
@pytest.mark.parametrize("lattice", ["32x8", "4x16"])
def test_every_volume_on_the_way(lattice, scheme):
    result = run(mass=1, mu=0.9, lattice=lattice, scheme=scheme, chi=24, error=False)
    assert len(result.volumes) >= 2
    for volume in result.volumes:
        expected = momentum_sum(1, 0.9, volume.lattice)
        assert volume.log_z_density == pytest.approx(expected, abs=2e-3)


@pytest.mark.parametrize(("lattice", "within"), [("3x2", 1e-12), ("7x5", 1e-3), ("24x6", 1e-3)])
def test_hotrg_takes_any_extents(lattice, within):
    result = run(mass=1, mu=0.4, lattice=lattice, scheme="hotrg", chi=24, error=False)
    assert result.log_z_density == pytest.approx(momentum_sum(1, 0.4, lattice), abs=within)


def test_bond_weights_beat_plain_trg():
    exact = momentum_sum(0, 0, 256)
    plain, weighted = (
        abs(
            run(mass=0, lattice=256, scheme=scheme, cuts="plain", error=False).log_z_density - exact
        )
        for scheme in ("trg", "btrg")
    )
    assert weighted < min(plain / 2, 1e-4)


@pytest.mark.parametrize(("model", "r", "within"), [("staggered", 1, 3e-4), ("wilson", 0.5, 3e-3)])
def test_other_free_actions_on_a_large_lattice(model, r, within):
    result = run(model=model, mass=0.3, mu=0.2, lattice=64, set={"r": r} if r != 1 else None)
    error = abs(result.log_z_density - momentum_sum(0.3, 0.2, 64, model=model, r=r))
    assert error < min(within, result.error)


def test_truncated_svd_agrees_with_the_full_one(monkeypatch):
    job = {"mass": 0.5, "mu": 0.3, "lattice": 16, "chi": 24, "error": False}
    sketched, randomised_svd, sizes = run(**job), split.randomised_svd, []

    def full(factors, rank, seed):
        sizes.append(len(factors[0][0]) / rank)
        return randomised_svd(factors, 10**6, seed)

    monkeypatch.setattr(split, "randomised_svd", full)
    assert run(**job).log_z_density == pytest.approx(sketched.log_z_density, abs=1e-6)
    assert max(sizes) > 3


@pytest.mark.parametrize("routine", ["svd", "eigh"])
def test_a_decomposition_that_fails_falls_back(monkeypatch, routine):
    calls = []

    def fail(*args, **kwargs):
        calls.append(routine)
        raise np.linalg.LinAlgError

    monkeypatch.setattr(np.linalg, routine, fail)
    job = {"group": "Z2", "beta": 1, "mass": 1, "lattice": 2}
    result = run(**job, gauge_basis="replica", chi=64)
    assert result.log_z_density == pytest.approx(reference(**job).real, abs=1e-12)
    assert calls


def test_the_same_input_gives_the_same_output():
    job = {"group": "Z2", "beta": 1, "mass": [1, 0.5], "mu": 0.7, "lattice": 8, "chi": 24}
    assert run(**job).to_dict() == run(**job).to_dict()
