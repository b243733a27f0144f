"""What the cuts of merged flavors take from ln Z, and the wider cut through a single site."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from flavortn import momentum_sum, run
from flavortn.numeric import GrassmannTensor, Leg, einsum
from flavortn.numeric.contracting import blocks
from flavortn.numeric.schemes.trg.neutral_sector import (
    neutral_pairs,
    through_halves,
    through_tensor,
)
from flavortn.numeric.schemes.trg.ring import Ring
from flavortn.numeric.tensors import series
from flavortn.numeric.tensors.linalg.split import Operator, split

PSI = Leg.fermionic(4, numbers=[1, -1])


def _check_passage(neutral_map, tensor):
    """Against the dense coefficients, with one derivative on both the tensor and the matrix."""
    dense = [replace(tensor, terms=(term,)).to_array() for term in tensor.terms]
    for apply, legs, equation in (
        (neutral_map.to_rows, tensor.legs[2:], "abcd,cd"),
        (neutral_map.to_columns, tensor.legs[:2], "abcd,ab"),
    ):
        given = list(neutral_pairs(*legs, 0) * np.random.default_rng(9).normal(size=(2, 4, 4)))
        expected = series.product(dense, given, partial(np.einsum, equation))
        assert abs(expected[0]).max() > 0.1
        assert np.array(apply(given)) == pytest.approx(np.array(expected))


@pytest.mark.parametrize("turn", [0, 1])
def test_passages_agree_with_the_tensors_multiplied_out(random_tensor, turn):
    def turned(tensor):
        return tensor.transpose(1, 2, 3, 0) if turn else tensor

    wide = Leg.fermionic(8, numbers=[1, -1, 1])
    outer = PSI, PSI, PSI.dual, PSI.dual
    factors = [random_tensor([wide.dual, leg, wide], n, terms=2) for n, leg in enumerate(outer)]
    whole = einsum("iaj,jbk,kcl,ldi->abcd", *factors)
    _check_passage(Ring(factors).neutral_map(turn), turned(whole))
    _check_passage(through_tensor(whole, turn), turned(whole))
    cut = split(Operator.of(whole, 2), 7)
    rejoined = einsum("abk,kcd->abcd", cut.left, cut.right)
    _check_passage(through_halves(cut.left, cut.right)[turn], turned(rejoined))


@pytest.mark.parametrize(("fall", "kept"), [(0.99, 12), (0.5, 10), (0.01, 7)])
def test_a_wide_cut_follows_a_plateau_and_stops_at_a_cliff(fall, kept):
    values = np.append(0.99 ** np.arange(6), 0.9 * fall ** np.arange(14))
    matrix = GrassmannTensor.from_array(np.diag(values), [Leg.bosonic(20)] * 2)
    assert split(Operator.of(matrix, 1), 6, widest=12).cut.kept == kept


def _without_restoring(monkeypatch, **job):
    with monkeypatch.context() as patch:
        patch.setattr(blocks, "measurable", lambda *_: False)
        return run(**job, error=False)


@pytest.mark.parametrize("mu", [0.2, pytest.param(0.3j, marks=pytest.mark.slow)])
def test_restoring_mends_ln_z_and_its_derivative(monkeypatch, mu):
    masses, where = [1.0, 0.7], {"lattice": "32x16"}
    job = {"mass": masses, "mu": mu, "chi": 24, "factorise": False, "observables": "condensate"}
    restored, bare = run(**job, **where), _without_restoring(monkeypatch, **job, **where)
    log_z, condensate = (
        sum(momentum_sum(mass, mu, observable=name, **where) for mass in masses).real
        for name in (None, "condensate")
    )
    off = abs(restored.log_z_density - log_z)
    assert off < abs(bare.log_z_density - log_z) / 5
    assert off < restored.error
    found, before = (result.observables["condensate"] for result in (restored, bare))
    assert abs(found.value - condensate) < min(abs(before.value - condensate) / 3, found.error)


def test_restoring_serves_a_cell_of_four_sites(monkeypatch):
    """So few states that the cuts through single sites lose some too."""
    masses, where = [2.5, 3, 3.5], {"lattice": "16x8", "model": "staggered"}
    job = {"mass": masses, "mu": 0.1, "chi": 12, "factorise": False, **where}
    right = sum(momentum_sum(mass, 0.1, **where) for mass in masses)
    restored, bare = run(**job, error=False), _without_restoring(monkeypatch, **job)
    assert restored.truncation["plane_cuts"][0]["discarded"] > 1e-6
    assert abs(restored.log_z_density - right) < abs(bare.log_z_density - right) / 3


def test_dense_loops_are_not_restored(monkeypatch):
    """Taken at face value, the plaquettes would be wrong by more than ln Z / V itself."""
    job = {"mass": [-2.18, -2.07], "lattice": 8, "chi": 16, "factorise": False}
    restored, bare = run(**job, error=False), _without_restoring(monkeypatch, **job)
    assert restored.log_z_density == pytest.approx(bare.log_z_density, abs=0.02)


def test_one_flavor_and_plain_cuts_keep_to_chi():
    job = {"group": "Z2", "beta": 1, "mass": 1, "lattice": 4, "chi": 10, "error": False}
    widest = [
        [cut["kept"] for cut in run(**job, **more).truncation["plane_cuts"]]
        for more in ({}, {"flavors": 2, "cuts": "plain"}, {"flavors": 2})
    ]
    assert max(widest[0] + widest[1] + widest[2][2:]) <= 10 < widest[2][0] <= 20


@pytest.mark.slow
@pytest.mark.parametrize(
    ("theory", "known", "within"),
    [
        ({"group": "U1", "beta": 10, "mass": 0.1, "flavors": 2}, 0.99570118, 1e-3),
        ({"group": "Z2", "beta": 1, "mass": 1, "flavors": 4}, 8.245395, 5e-4),
        ({"mass": 1, "flavors": 4, "factorise": False}, 4 * momentum_sum(1), 1e-4),
    ],
    ids=["U1", "Z2", "free"],
)
def test_many_flavors_on_a_large_torus(theory, known, within):
    result = run(**theory, chi=64)
    assert abs(result.log_z_density - known) < min(within, result.error)
