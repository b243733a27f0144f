"""The leading eigenvalues of a linear map, from a vector that is nearly right."""

import itertools
from collections.abc import Callable, Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from ..legs import Array

LinearMap = Callable[[Array], Array]
#: For ARPACK. The larger basis is for when the smaller one stalls.
_BASES_AND_RESTARTS = ((6, 15), (24, 20))
#: ARPACK needs a larger space than the first; the second is as many steps as it was given.
_DENSE, _LONG_RUN = 10, 60
#: Eigenvalues that differ by the rounding of a small dense solver.
_EQUAL = 1e-12
#: A warm start needs few steps. One that takes more than all these is reported by its residual.
_WARM_BASIS, _RESTARTS = 16, 12
#: A larger basis of vectors this short takes no memory to speak of.
_SHORT = 1 << 13


def leading(
    apply: LinearMap, guess: Array, tolerance: float, towards: complex = 0
) -> tuple[complex, Array]:
    """The eigenvalue of largest modulus, and its unit vector with the type and phase of `guess`.

    With a direction `towards` in the complex plane, it is the one that lies furthest that way.
    It stops at the first step that is good enough, which ARPACK cannot.
    """
    value, vector = 0j, guess
    for restart in range(_RESTARTS if len(guess) else 0):
        # A cluster of eigenvalues needs a basis that holds all of it.
        steps = _WARM_BASIS << (restart // 4 if len(guess) <= _SHORT else 0)
        for ritz in islice(arnoldi(apply, vector, min(tolerance, _EQUAL)), steps):
            best = ((ritz.values / towards).real if towards else abs(ritz.values)).argmax()
            if is_done := ritz.residuals[best] <= tolerance * abs(value := ritz.values[best]):
                break
        weights = ritz.coordinates[:, best]
        weights = weights * np.exp(-1j * np.angle(weights[0]))
        # One further power is there for nothing.
        weights = ritz.matrix @ weights / value if value else np.append(weights, 0)
        weights = weights if np.iscomplexobj(ritz.basis) else weights.real
        vector = weights[:-1] @ ritz.basis + weights[-1] * ritz.next
        if is_done or len(ritz.basis) < steps:
            break
    vector = vector * np.exp(-1j * np.angle(np.vdot(guess, vector)))
    vector = vector if np.iscomplexobj(guess) else vector.real
    return complex(value), vector / (np.linalg.norm(vector) or 1)


def spectrum(apply: LinearMap, guess: Array, count: int, tolerance: float) -> tuple[Array, Array]:
    """Up to `count` eigenvalues by falling modulus, and their vectors as columns.

    Where ARPACK gives up, as among many equal moduli, they are the Ritz pairs of one long run.
    """
    from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

    size = len(guess)
    values, vectors = np.zeros(0), np.zeros((size, 0))
    if 0 < size <= max(_DENSE, 4 * count + 2):
        matrix = np.transpose([apply(column) for column in np.eye(size, dtype=guess.dtype)])
        values, vectors = np.linalg.eig(matrix)
        # Equal eigenvalues first give the guess's own part of them, as a Krylov space would.
        first = abs(values).argmax()
        equal = vectors[:, abs(values - values[first]) <= _EQUAL * abs(values[first])]
        part = equal @ np.linalg.lstsq(equal, guess)[0]
        vectors[:, first] = part / norm if (norm := np.linalg.norm(part)) else vectors[:, first]
    elif size:
        operator = LinearOperator((size, size), apply, dtype=guess.dtype)
        for basis, restarts in _BASES_AND_RESTARTS:
            try:
                width = min(size, basis + 6 * (count - 1))
                found = eigs(operator, count, v0=guess, ncv=width, tol=tolerance, maxiter=restarts)
            except ArpackError:
                continue
            values, vectors = found
            break
        else:
            *_, ritz = islice(arnoldi(apply, guess, tolerance), _LONG_RUN)
            values, vectors = ritz.values, ritz.basis.T @ ritz.coordinates
    order = np.argsort(-abs(values), kind="stable")[:count]
    return values[order], vectors[:, order]


class Ritz(NamedTuple):
    """Eigenvalues in a Krylov space, and as columns their vectors in the rows of `basis`."""

    values: Array
    coordinates: Array
    basis: Array
    residuals: Array
    #: The map in that basis, with a last row for the `next` vector.
    matrix: Array
    next: Array


def arnoldi(apply: LinearMap, start: Array, tolerance: float) -> Iterator[Ritz]:
    """Arnoldi's method step by step, for a caller who decides when to stop."""
    vector = start / (np.linalg.norm(start) or 1)
    basis, matrix = vector[None], np.zeros((2, 1), vector.dtype)
    for size in itertools.count(1):
        vector = apply(basis[size - 1])
        if size == len(basis) or not np.can_cast(vector.dtype, basis.dtype):
            kind = np.result_type(basis, vector)
            old, basis = (basis, matrix), np.empty((2 * size + 6, len(vector)), kind)
            matrix = np.zeros((len(basis), len(basis)), kind)
            basis[:size], matrix[:size, : size - 1] = old[0][:size], old[1][:size, : size - 1]
        known = basis[:size]
        for _ in range(2):
            overlaps = (known @ vector.conj()).conj()
            vector = vector - overlaps @ known
            matrix[:size, size - 1] += overlaps
        rest = np.linalg.norm(vector)
        matrix[size, size - 1], basis[size] = rest, vector / (rest or 1)
        square = matrix[:size, :size]
        values, coordinates = np.linalg.eig(square) if size > 1 else (square[0], np.ones((1, 1)))
        residuals = rest * abs(coordinates[-1])
        yield Ritz(
            values + 0j, coordinates + 0j, known, residuals, matrix[: size + 1, :size], basis[size]
        )
        if rest <= tolerance * abs(values).max():
            return
