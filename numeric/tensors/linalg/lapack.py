"""Dense decompositions that try another LAPACK driver when one fails to converge."""

import numpy as np

from ..legs import Array


def dense_svd(matrix: Array) -> tuple[Array, Array, Array]:
    if not np.isfinite(matrix).all():
        raise FloatingPointError("a tensor overflowed; the parameters are too extreme")
    try:
        u, s, vh = np.linalg.svd(matrix, full_matrices=False)
        if np.isfinite(s).all():
            return u, s, vh
    except np.linalg.LinAlgError:
        pass
    import scipy.linalg

    if matrix.ndim > 2:
        u, s, vh = map(np.array, zip(*map(dense_svd, matrix), strict=True))
        return u, s, vh
    u, s, vh = scipy.linalg.svd(matrix, full_matrices=False, lapack_driver="gesvd")
    return u, s, vh


def dense_eigh(matrix: Array) -> tuple[Array, Array]:
    try:
        values, vectors = np.linalg.eigh(matrix)
    except np.linalg.LinAlgError:
        import scipy.linalg

        values, vectors = scipy.linalg.eigh(matrix, driver="ev")
    return values, vectors
