"""The leading eigenvalues of a linear map, from a vector that is nearly right."""

from collections.abc import Callable, Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from ..legs import Array

LinearMap = Callable[[Array], Array]
#: A small basis suits a warm start. The larger ones are for when that stalls.
_BASES_AND_RESTARTS = ((6, 15), (24, 20))
#: ARPACK needs a larger space than the first; the second is as many steps as it was given.
_DENSE, _LONG_RUN = 10, 60
#: Eigenvalues that differ by the rounding of a small dense solver.
_EQUAL = 1e-12


def leading(apply: LinearMap, guess: Array, tolerance: float) -> tuple[complex, Array]:
    """The eigenvalue of largest modulus, and its unit vector with the type and phase of `guess`.

    The power method goes first, for as long as it gains a digit with each step.
    """
    value, vector, residual = _power_step(apply, guess)
    last = np.inf
    while tolerance < residual < 0.1 * last:
        last, (value, vector, residual) = residual, _power_step(apply, vector)
    if residual > tolerance:
        values, vectors = spectrum(apply, vector, 1, tolerance)
        value, vector = values[0], vectors[:, 0]
    vector = vector * np.exp(-1j * np.angle(np.vdot(guess, vector)))
    vector = vector if np.iscomplexobj(guess) else vector.real
    return complex(value), vector / (np.linalg.norm(vector) or 1)


def _power_step(apply: LinearMap, vector: Array) -> tuple[complex, Array, float]:
    """The Rayleigh quotient, the image, and how far that is from the vector's direction."""
    unit = vector / (np.linalg.norm(vector) or 1)
    image = apply(unit)
    value, size = np.vdot(unit, image), np.linalg.norm(image)
    return complex(value), image, float(np.linalg.norm(image - value * unit) / (size or 1))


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


def arnoldi(apply: LinearMap, start: Array, tolerance: float) -> Iterator[Ritz]:
    """Arnoldi's method step by step, for a caller who decides when to stop."""
    basis, matrix = np.array([start / (np.linalg.norm(start) or 1)]), np.zeros((1, 0), complex)
    while True:
        vector, matrix = apply(basis[-1]), np.pad(matrix, ((0, 1), (0, 1)))
        for _ in range(2):
            overlaps = basis.conj() @ vector
            vector, matrix[:-1, -1] = vector - overlaps @ basis, matrix[:-1, -1] + overlaps
        matrix[-1, -1] = rest = np.linalg.norm(vector)
        values, coordinates = np.linalg.eig(matrix[:-1])
        yield Ritz(values, coordinates, basis, rest * abs(coordinates[-1]))
        if rest <= tolerance * abs(values).max():
            return
        basis = np.vstack([basis, vector / rest])
