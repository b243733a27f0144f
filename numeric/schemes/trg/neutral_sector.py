"""A four-leg tensor as a linear map between its two pairs of legs, where no charge passes.

The map takes a matrix over the states of one pair, with entries only where their charges cancel,
and gives such a matrix for the other pair. Both are Taylor series of plain arrays. A tensor that is
kept in factors is never multiplied out, so the cost is below χ⁴.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...tensors import NEUTRAL, Array, GrassmannTensor, Leg, series
from ...tensors.legs import opposite
from ...tensors.matrices import Side, as_matrices

Terms = list[Array]


class NeutralMap(NamedTuple):
    """Each map takes a matrix over the other pair of legs."""

    to_rows: Callable[[Terms], Terms]
    to_columns: Callable[[Terms], Terms]

    @property
    def reverse(self) -> NeutralMap:
        return NeutralMap(self.to_columns, self.to_rows)


def neutral_pairs(first: Leg, second: Leg, modulus: int) -> Array:
    """Whether the charges of two states cancel."""
    cancels = np.zeros((first.dimension, second.dimension), bool)
    partners = {opposite(modulus, second.flow(q, modulus)): s for q, s in second.positions.items()}
    for charge, states in first.positions.items():
        if (partner := partners.get(first.flow(charge, modulus))) is not None:
            cancels[states[:, None], partner] = True
    return cancels


def through_tensor(tensor: GrassmannTensor, turn: int) -> NeutralMap:
    """From legs (a, b) to (c, d), or after one turn from (b, c) to (d, a)."""
    pair = Side(tensor.legs[turn : turn + 2], tensor.modulus, is_rows=True)
    keys = {key for key, _, _ in pair.members.get(NEUTRAL, ())}
    terms = ({k: b for k, b in t.items() if k[turn : turn + 2] in keys} for t in tensor.terms)
    neutral = replace(tensor, terms=tuple(terms))
    rows, columns, sectors = as_matrices(neutral.transpose(1, 2, 3, 0) if turn else neutral, 2)

    def mapping(target: Side, matrices: Terms, source: Side) -> Callable[[Terms], Terms]:
        inputs, outputs = source.states(NEUTRAL), target.states(NEUTRAL)

        def apply(matrix: Array, given: Array) -> Array:
            result = np.zeros([leg.dimension for leg in target.legs], np.result_type(matrix, given))
            result.flat[outputs] = matrix @ given.flat[inputs]
            return result

        return lambda given: series.product(matrices, given, apply)

    matrices = sectors.get(NEUTRAL) or [np.zeros((rows.sizes[NEUTRAL], columns.sizes[NEUTRAL]))]
    return NeutralMap(mapping(rows, matrices, columns), mapping(columns, _flipped(matrices), rows))


def through_ring(factors: Sequence[GrassmannTensor]) -> NeutralMap:
    """For the trace of the plain product of four factors with legs (in, outer, out)."""
    near, far = (_Bridge(factors[n], (1, 2, 0), factors[n + 1], (1, 0, 2)) for n in (0, 2))
    return NeutralMap(
        lambda given: near.forward(_flipped(far.backward(given))),
        lambda given: far.forward(_flipped(near.backward(given))),
    )


def through_halves(left: GrassmannTensor, right: GrassmannTensor) -> tuple[NeutralMap, NeutralMap]:
    """For the product of legs (a, b, k) and (k̄, c, d), as it stands and after one turn."""
    turned = _Bridge(left.flip(0), (1, 2, 0), right, (1, 0, 2))
    rows, columns = _Neck(left, (0, 1, 2)), _Neck(right, (1, 2, 0))
    return (
        NeutralMap(lambda m: rows.out(columns.into(m)), lambda m: columns.out(rows.into(m))),
        NeutralMap(lambda m: turned.forward(_flipped(m)), lambda m: _flipped(turned.backward(m))),
    )


def _flipped(terms: Terms) -> Terms:
    return [term.T for term in terms]


def _collapsed(tensor: GrassmannTensor, axes: tuple[int, int, int]) -> Terms:
    """Dense, in this order. The outer legs fix the middle one's sector, so its sectors overlap."""
    first, middle, last = (tensor.legs[axis] for axis in axes)
    shape = first.dimension, max(middle.sizes.values(), default=1), last.dimension
    terms: Terms = [np.zeros(shape, tensor.dtype) for _ in tensor.terms]
    for dense, blocks in zip(terms, tensor.terms, strict=True):
        for key, block in blocks.items():
            x, y = first.positions[key[axes[0]]], last.positions[key[axes[2]]]
            ordered = block.transpose(axes[0], axes[2], axes[1])
            dense[x[:, None], : ordered.shape[2], y] = ordered
    return terms


class _Bridge:
    """P[x, k, y] Q[u, k, v], summed over k: a map between the pairs (x, u) and (y, v)."""

    def __init__(
        self,
        p: GrassmannTensor,
        p_axes: tuple[int, int, int],
        q: GrassmannTensor,
        q_axes: tuple[int, int, int],
    ) -> None:
        self._p, self._q = _collapsed(p, p_axes), _collapsed(q, q_axes)
        modulus = max(p.modulus, q.modulus)
        self._front, self._back = (
            neutral_pairs(p.legs[p_axes[n]], q.legs[q_axes[n]], modulus) for n in (0, 2)
        )

    def forward(self, back: Terms) -> Terms:
        half = series.product(self._p, back, lambda p, m: _long(p) @ m)
        whole = series.product(half, self._q, lambda h, q: h.reshape(-1, q[0].size) @ _wide(q).T)
        return [self._front * term for term in whole]

    def backward(self, front: Terms) -> Terms:
        half = series.product(front, self._p, lambda m, p: m.T @ _wide(p))
        whole = series.product(
            half, self._q, lambda h, q: h.reshape(len(_long(q)), -1).T @ _long(q)
        )
        return [self._back * term for term in whole]


class _Neck:
    """The part of a three-leg tensor in which the last of `axes` is neutral."""

    def __init__(self, tensor: GrassmannTensor, axes: tuple[int, int, int]) -> None:
        first, second, bond = (tensor.legs[axis] for axis in axes)
        shape = first.dimension, second.dimension, bond.sizes[NEUTRAL]
        self._terms: Terms = [np.zeros(shape, tensor.dtype) for _ in tensor.terms]
        for dense, blocks in zip(self._terms, tensor.terms, strict=True):
            for key, block in blocks.items():
                if key[axes[2]] == NEUTRAL:
                    x, y = first.positions[key[axes[0]]], second.positions[key[axes[1]]]
                    dense[x[:, None], y] = block.transpose(axes)

    def into(self, pair: Terms) -> Terms:
        return series.product(pair, self._terms, lambda m, t: m.ravel() @ _long(t))

    def out(self, bond: Terms) -> Terms:
        return series.product(self._terms, bond, lambda t, v: (_long(t) @ v).reshape(t.shape[:2]))


def _long(array: Array) -> Array:
    return array.reshape(-1, array.shape[-1])


def _wide(array: Array) -> Array:
    return array.reshape(len(array), -1)
