"""The row on the states of one momentum that differ from the vacuum in one tensor.

Σ_n  --AL--AL--B--AR--AR--        With AL† B = 0 these states are orthonormal, and orthogonal to
        |   |  |n  |   |          the vacuum. B may carry a charge.

Haegeman and Verstraete, arXiv:1611.08519. The Krylov space of an operator's own state keeps all
its quantum numbers, also those that no label holds.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ...algebra.krylov import arnoldi
from ...algebra.legs import Array
from ...algebra.packed import Packed, dot
from .strip import Strip, times, total_of


@dataclass(frozen=True)
class Levels:
    """C(t) = Σ weights × factors^(t − 1) for t ≥ 1. `residuals` tell how sharp each factor is."""

    factors: Array
    weights: Array
    residuals: Array

    def correlator(self, reach: int) -> Array:
        """From t = 1 on."""
        return np.asarray(self.factors ** np.arange(reach)[:, None] @ self.weights)


class Excitations:
    """For tensors B on the layouts of `like`, which take the factor `phase` from cell to cell."""

    def __init__(self, strip: Strip, like: Sequence[Packed], phase: complex = 1) -> None:
        self.strip, self._like, self._phase = strip, like, phase
        self._ends = np.cumsum([tensor.layout.size for tensor in like])[:-1]
        self._duals = [tensor.conj() for tensor in strip.bottom.left]

    def vector(self, tensors: Sequence[Packed]) -> Array:
        """Their part that is orthogonal to the vacuum's tensors."""
        parts = [
            tensor.data - dot("asc,cb->asb", left, dot("asc,asb->cb", dual, tensor)).data
            for tensor, left, dual in zip(tensors, self.strip.bottom.left, self._duals, strict=True)
        ]
        return np.concatenate(parts)

    def tensors(self, vector: Array) -> list[Packed]:
        parts = zip(self._like, np.split(vector, self._ends), strict=True)
        return [like.holding(data) for like, data in parts]

    def advanced(self, vector: Array) -> Array:
        """One step in time."""
        strip, tensors = self.strip, list(enumerate(self.tensors(vector)))
        lefts = {
            (n + 1) % strip.count: strip.absorbed(n, strip.left[n], b, True) for n, b in tensors
        }
        rights = {n: strip.absorbed(n, strip.right[n + 1], b, False) for n, b in tensors}
        before = strip.summed(lefts, True, True, self._phase.conjugate())
        after = strip.summed(rights, False, True, self._phase)
        holes = (
            total_of(
                strip.hole(n, b),
                strip.hole(n, strip.below[False][n], left=before[n]),
                strip.hole(n, strip.below[True][n], right=after[n + 1]),
            )
            for n, b in tensors
        )
        return self.vector([times(hole, 1 / strip.norm) for hole in holes])

    def levels(self, source: Array, sink: Array) -> Iterator[Levels]:
        """Ever more of them, by Arnoldi's method, until the Krylov space is whole."""
        # An operator's overall phase must not make the arithmetic complex.
        size = np.linalg.norm(source) * np.exp(1j * np.angle(source[abs(source).argmax()]))
        start = source / size
        start = start.real if abs(start.imag).max() < 1e-14 else start
        for ritz in arnoldi(self.advanced, start, 10 * self.strip.tolerance):
            amounts = np.linalg.solve(ritz.coordinates, np.eye(len(ritz.basis))[0])
            weights = size * (ritz.basis @ sink.conj()) @ ritz.coordinates * amounts
            yield Levels(ritz.values, weights, ritz.residuals)
