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

from ...tensors import Array, FlatTensor
from ...tensors.flat import dot
from ...tensors.linalg.krylov import arnoldi
from .defects import DefectSums


@dataclass(frozen=True)
class Poles:
    """Σ weights × factors^(n − 1) is C(t) on the rows of the n-th cell above the source's.

    `weights` has a column for each row of a cell, and `residuals` tell how sharp each factor is.
    """

    factors: Array
    weights: Array
    residuals: Array

    def only(self, some: Array) -> Poles:
        return Poles(self.factors[some], self.weights[some], self.residuals[some])

    def correlator(self, reach: int) -> Array:
        """Over so many cells."""
        return np.ravel(self.factors ** np.arange(reach)[:, None] @ self.weights)


class Excitations:
    """For tensors B on the layouts of `like`, which take the factor `phase` from cell to cell."""

    def __init__(self, sums: DefectSums, like: Sequence[FlatTensor], phase: complex = 1) -> None:
        self.sums, self._like, self._phase = sums, like, phase
        self._ends = np.cumsum([tensor.layout.size for tensor in like])[:-1]
        self._duals = [tensor.conj() for tensor in sums.bottom.left]

    def vector(self, tensors: Sequence[FlatTensor]) -> Array:
        """Their part that is orthogonal to the vacuum's tensors."""
        parts = [
            tensor.data - dot("asc,cb->asb", left, dot("asc,asb->cb", dual, tensor)).data
            for tensor, left, dual in zip(tensors, self.sums.bottom.left, self._duals, strict=True)
        ]
        return np.concatenate(parts)

    def tensors(self, vector: Array) -> list[FlatTensor]:
        parts = zip(self._like, np.split(vector, self._ends), strict=True)
        return [like.holding(data) for like, data in parts]

    def advanced(self, vector: Array) -> Array:
        """One step in time."""
        sums, tensors = self.sums, list(enumerate(self.tensors(vector)))
        lefts = {(n + 1) % sums.count: sums.absorbed(n, sums.left[n], b, True) for n, b in tensors}
        rights = {n: sums.absorbed(n, sums.right[n + 1], b, False) for n, b in tensors}
        before = sums.summed(lefts, True, True, self._phase.conjugate())
        after = sums.summed(rights, False, True, self._phase)
        holes = (
            sums.hole(n, b)
            + sums.hole(n, sums.below[False][n], left=before[n])
            + sums.hole(n, sums.below[True][n], right=after[n + 1])
            for n, b in tensors
        )
        return self.vector([hole * (1 / sums.norm) for hole in holes])

    def levels(self, source: Array, sinks: Array) -> Iterator[Poles]:
        """Ever more of them, by Arnoldi's method, until the Krylov space is whole."""
        # An operator's overall phase must not make the arithmetic complex.
        size = np.linalg.norm(source) * np.exp(1j * np.angle(source[abs(source).argmax()]))
        start = source / size
        start = start.real if abs(start.imag).max() < 1e-14 else start
        for ritz in arnoldi(self.advanced, start, 10 * self.sums.tolerance):
            amounts = np.linalg.solve(ritz.coordinates, np.eye(len(ritz.basis))[0])
            weights = size * (sinks.conj() @ ritz.basis.T @ ritz.coordinates * amounts).T
            yield Poles(ritz.values, weights, ritz.residuals)
