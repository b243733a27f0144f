"""The leading eigenvalues of a linear map, from a vector that is nearly right."""

from collections.abc import Callable

import numpy as np

from .legs import Array

Operator = Callable[[Array], Array]
#: A small basis suits a warm start. The larger ones are for when that stalls.
_BASES_AND_RESTARTS = ((6, 15), (24, 20))
_DENSE = 30


def leading(apply: Operator, guess: Array, tolerance: float) -> tuple[complex, Array]:
    """The eigenvalue of largest modulus, and its unit vector with the type and phase of `guess`.

    If the search does not converge, a few steps of the power method give what they can.
    """
    values, vectors = spectrum(apply, guess, 1, tolerance)
    if len(values):
        value, vector = values[0], vectors[:, 0]
    else:
        vector = guess
        for _ in range(_DENSE):
            last, vector = vector / np.linalg.norm(vector), apply(vector / np.linalg.norm(vector))
        value = np.vdot(last, vector)
    vector = vector * np.exp(-1j * np.angle(np.vdot(guess, vector)))
    vector = vector if np.iscomplexobj(guess) else vector.real
    return complex(value), vector / (np.linalg.norm(vector) or 1)


def spectrum(apply: Operator, guess: Array, count: int, tolerance: float) -> tuple[Array, Array]:
    """Up to `count` eigenvalues by falling modulus, and their vectors as columns."""
    from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

    size = len(guess)
    values, vectors = np.zeros(0), np.zeros((size, 0))
    if 0 < size <= max(_DENSE // 3, 4 * count + 2):
        matrix = np.transpose([apply(column) for column in np.eye(size, dtype=guess.dtype)])
        values, vectors = np.linalg.eig(matrix)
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
    order = np.argsort(-abs(values), kind="stable")[:count]
    return values[order], vectors[:, order]
