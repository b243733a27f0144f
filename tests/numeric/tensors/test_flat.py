"""The flat tensors of the iterative solvers, against dense NumPy."""

import numpy as np
import pytest

from flavortn.numeric.tensors import flat
from flavortn.numeric.tensors.flat import FlatTensor, SparseOperator, dot, step
from flavortn.numeric.tensors.spaces import Space


@pytest.mark.parametrize("is_compiled", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_flat_contractions_against_numpy(seed, is_compiled, monkeypatch):
    monkeypatch.setattr(flat, "COMPILED_SIZE", 0 if is_compiled else 10**9)
    flat.forget_plans()
    random, moduli = np.random.default_rng(seed), (2, 3 * (seed % 2), 0)
    x, w, a, s, b = (
        Space(random.integers(-1, 2, (n, 3)) * [1, 1, seed // 3], moduli) for n in (9, 7, 12, 5, 8)
    )

    def tensor(*spaces):
        shape = [space.dimension for space in spaces]
        array = random.normal(size=shape) + 1j * random.normal(size=shape) * random.integers(2)
        return FlatTensor.from_dense(array if array.imag.any() else array.real, spaces, 2)

    left, middle, right = tensor(x, w, a), tensor(a.dual, s, b), tensor(w.dual, s.dual, s, w)
    listed = SparseOperator(right.spaces, right.layout.coordinates, right.data)
    found = dot("wsuv,xwsb->uvxb", listed, step("xwa,asb->xwsb", left, middle))
    dense = np.einsum("xwa,asb,wsuv->uvxb", left.dense(), middle.dense(), right.dense())
    assert abs(dense).max() > 0
    assert found.dense() == pytest.approx(dense)
    assert found.arranged((2, 0, 3, 1), 1).conj().dense() == pytest.approx(
        dense.transpose(2, 0, 3, 1).conj()
    )
    closed = dot("xuy,uvxb->yvb", top := tensor(x.dual, s.dual, a), found)
    assert closed.dense() == pytest.approx(np.einsum("xuy,uvxb->yvb", top.dense(), dense))
    flat.forget_plans()


def test_a_sparse_operator_takes_no_room_for_its_zeros(monkeypatch):
    monkeypatch.setattr(flat, "_scratch", flat._Scratch())
    wide, thin = (Space(np.zeros((n, 1), int), (2,)) for n in (3000, 5))
    diagonal = np.arange(3000)
    operator = SparseOperator((wide, wide.dual), np.array([diagonal, diagonal]), diagonal * 1.0)
    ones = FlatTensor.from_dense(np.ones((3000, 5)), (wide, thin), 1)
    assert dot("ab,bc->ac", operator, ones).dense()[:, 0] == pytest.approx(diagonal)
    assert 0 < sum(map(len, flat._scratch.memory)) < 10**5
