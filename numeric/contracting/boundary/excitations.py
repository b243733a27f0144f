"""The row on the states at rest that differ from the vacuum in one tensor.

Σ_n  --AL--AL--B--AR--AR--        With AL† B = 0 these states are orthonormal, and orthogonal to
        |   |  |n  |   |          the vacuum. B may carry a charge.

Haegeman and Verstraete, arXiv:1611.08519. The Krylov space of an operator's own state keeps all
its quantum numbers, also those that no label holds.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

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
    """On a strip that has the vacuum on both sides, for tensors B on the layouts of `like`."""

    def __init__(self, strip: Strip, like: Sequence[Packed]) -> None:
        self.strip, self._like = strip, like
        self._ends = np.cumsum([tensor.layout.size for tensor in like])[:-1]
        self._duals = [tensor.conj() for tensor in strip.bottom.left]

    def vector(self, tensors: Sequence[Packed]) -> Array:
        """Their part that is orthogonal to the vacuum's tensors."""
        parts = [
            tensor.data - dot("asc,cb->asb", left, dot("asc,asb->cb", dual, tensor)).data
            for tensor, left, dual in zip(tensors, self.strip.bottom.left, self._duals, strict=True)
        ]
        return np.concatenate(parts)

    def advanced(self, vector: Array) -> Array:
        """One step in time."""
        strip, state = self.strip, self.strip.bottom
        parts = zip(self._like, np.split(vector, self._ends), strict=True)
        tensors = list(enumerate(like.holding(data) for like, data in parts))
        lefts = {
            (n + 1) % strip.count: strip.absorbed(n, strip.left[n], b, True) for n, b in tensors
        }
        rights = {n: strip.absorbed(n, strip.right[n + 1], b, False) for n, b in tensors}
        before, after = strip.summed(lefts, True, True), strip.summed(rights, False, True)
        holes = (
            total_of(
                strip.hole(n, b),
                strip.hole(n, state.right[n], left=before[n]),
                strip.hole(n, state.left[n], right=after[n + 1]),
            )
            for n, b in tensors
        )
        return self.vector([times(hole, 1 / strip.norm) for hole in holes])

    def levels(self, source: Array, sink: Array) -> Iterator[Levels]:
        """Ever more of them, by Arnoldi's method, until the Krylov space is whole."""
        # An operator's overall phase must not make the arithmetic complex.
        size = np.linalg.norm(source) * np.exp(1j * np.angle(source[abs(source).argmax()]))
        start = source / size
        basis = [start.real if abs(start.imag).max() < 1e-14 else start]
        matrix = np.zeros((1, 0), complex)
        while True:
            vector, known = self.advanced(basis[-1]), np.array(basis)
            matrix = np.pad(matrix, ((0, 1), (0, 1)))
            for _ in range(2):
                overlaps = known.conj() @ vector
                vector, matrix[:-1, -1] = vector - overlaps @ known, matrix[:-1, -1] + overlaps
            matrix[-1, -1] = rest = np.linalg.norm(vector)
            factors, vectors = np.linalg.eig(matrix[:-1])
            amounts = np.linalg.solve(vectors, np.eye(len(basis))[0])
            weights = size * (known @ sink.conj()) @ vectors * amounts
            yield Levels(factors, weights, rest * abs(vectors[-1]))
            if rest <= 10 * self.strip.tolerance * abs(factors).max():
                return
            basis.append(vector / rest)
