"""The lowest levels of the transfer matrix in time, with their charges."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from ..tensors import Array, Charge, GrassmannTensor
from ..tensors.legs import charge_table
from ..tensors.matrices import as_matrices

#: Eigenvalues of the transfer matrix below this part of the largest are mostly truncation error.
RESOLVED = 1e-5
#: Higher levels are hardly ever resolved.
_COUNT = 12
#: Eigenvalues this close are equal but for rounding, which a large block has magnified.
_TIED = 1e-6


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
    length = max(map(len, matrix.legs[0].sizes))
    # With the sign by which a number N lowers an energy by μ N.
    table = charge_table((charge for _, charge in found), length).tolist()
    charges = [(parity, *(-n for n in numbers)) for parity, _, *numbers in table]
    return Levels(np.log(sizes[0] / sizes) / size[1], charges, size[1], float(ground))


def leading_series(matrix: GrassmannTensor) -> list[complex]:
    """The Taylor series of the largest eigenvalue, by perturbation theory.

    Of two vacua that tie, it is that of the one which a small step forward would favour.
    """
    from scipy.linalg import eig, eigvals

    sectors = list(as_matrices(matrix, 1)[2].values())
    sizes = [abs(eigvals(terms[0])).max() for terms in sectors]
    if not max(sizes, default=0):
        return [0j]
    first, *changes = sectors[int(np.argmax(np.array(sizes) > (1 - _TIED) * max(sizes)))]
    values, left, right = eig(first, left=True)
    # Of a complex pair, always the same member.
    value = values[np.lexsort((values.imag, abs(values) > (1 - _TIED) * abs(values).max()))[-1]]
    if not changes:
        return [value]
    tied = abs(values - value) < _TIED * abs(value)
    right = right[:, tied]
    left = np.linalg.pinv(left[:, tied].conj().T @ right) @ left[:, tied].conj().T
    slopes, vectors = np.linalg.eig(left @ changes[0] @ right)
    best = (slopes / value).real.argmax()
    if len(changes) == 1:
        return [value, slopes[best]]
    bra, ket = np.linalg.pinv(vectors)[best] @ left, right @ vectors[:, best]
    outside = np.eye(len(first)) - right @ left
    gap = value * np.eye(len(first)) - outside @ first
    response = np.linalg.lstsq(gap, outside @ changes[0] @ ket)[0]
    return [value, slopes[best], bra @ (changes[1] @ ket + changes[0] @ response)]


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
