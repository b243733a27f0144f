"""The lowest levels of the transfer matrix in time, with their charges."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from ..algebra.legs import NUMBER_BASE, Array, Charge
from ..algebra.matrices import as_matrices
from ..algebra.tensor import GrassmannTensor

#: Eigenvalues of the transfer matrix below this part of the largest are mostly truncation error.
RESOLVED = 1e-5
_COUNT = 12


@dataclass(frozen=True)
class Levels:
    """E_k − E_0 from k = 0 on, each with its fermion parity and then its conserved numbers."""

    energies: Array
    charges: list[tuple[int, ...]]
    #: The rows in the matrix. An eigenvalue is e^(−E × length).
    length: int
    #: −E_0 over the width, with whichever boundary in x has the lower E_0; NaN if unknown.
    ground: float


def levels_of(
    matrix: GrassmannTensor, twisted: GrassmannTensor | None, size: tuple[int, int], scale: float
) -> Levels | None:
    """For `size` sites, with ln Z / V = `scale` outside. `twisted` has the other boundary in x."""
    found = sorted(_eigenvalues(matrix), reverse=True)[:_COUNT]
    if not (found := [level for level in found if level[0] > RESOLVED * found[0][0]]):
        return None
    sizes, ground = np.array([value for value, _ in found]), np.nan
    if twisted is not None:
        largest = max([sizes[0], *(value for value, _ in _eigenvalues(twisted))])
        ground = scale + np.log(largest) / size[0] / size[1]
    count = 2 + any(_unpacked(charge)[2] for charge in matrix.legs[0].sizes)
    charges = [_unpacked(charge)[:count] for _, charge in found]
    return Levels(np.log(sizes[0] / sizes) / size[1], charges, size[1], float(ground))


def side_by_side(parts: Sequence[Levels | None]) -> Levels | None:
    """Of independent theories, whose energies add."""
    known = [part for part in parts if part]
    return reduce(_joined, known) if len(known) == len(parts) else None


def _joined(a: Levels, b: Levels) -> Levels:
    sums = np.add.outer(a.energies, b.energies).ravel()
    order = np.argsort(sums, kind="stable")[:_COUNT]
    pairs = [
        (a.charges[i], b.charges[j]) for i, j in zip(*divmod(order, len(b.energies)), strict=True)
    ]
    charges = [((x[0] + y[0]) % 2, *x[1:], *y[1:]) for x, y in pairs]
    # Above the last level of either, some sums would be missing.
    length = max(a.length, b.length)
    count = int((sums[order] * length < -np.log(RESOLVED)).sum())
    return Levels(sums[order][:count], charges[:count], length, a.ground + b.ground)


def _eigenvalues(matrix: GrassmannTensor) -> list[tuple[float, Charge]]:
    sectors = as_matrices(matrix.frozen, 1)[2].items()
    return [(float(x), q) for q, terms in sectors for x in abs(np.linalg.eigvals(terms[0])) if x]


def _unpacked(charge: Charge) -> tuple[int, int, int]:
    """With the sign by which a number N lowers an energy by μ N."""
    upper, lower = divmod(-charge[2] + NUMBER_BASE // 2, NUMBER_BASE)
    return charge[0], lower - NUMBER_BASE // 2, upper
