"""The leading singular vectors of one sector, by seeded randomised subspace iteration."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from .. import series
from ..legs import Array
from .lapack import dense_svd

#: The spectra fall fast, and what is missed is measured and counted as discarded.
POWER_STEPS = 1
#: So many random vectors give the missed norm to a factor of two.
_PROBES = 3

#: A matrix as a product of factors, each given by its Taylor coefficients.
Factors = Sequence[Sequence[Array]]


@dataclass(frozen=True)
class PartialSVD:
    """M ≈ (M V) (U† M V)⁻¹ (U† M). With U and V held fixed, this is also how derivatives pass."""

    values: Array
    #: The Taylor coefficients of M V and of U† M, and those of U† M V after the first.
    left: list[Array]
    right: list[Array]
    core: list[Array]
    #: The estimated norm of the singular values that were not computed.
    unseen: float
    complete: bool


def randomised_svd(factors: Factors, rank: int, seed: int) -> PartialSVD:
    """At least `rank` singular values, or all. About the first half of them are accurate."""
    plain = [terms[0] for terms in factors]
    complete = min(size for matrix in plain for size in matrix.shape) <= 1.5 * rank
    basis, unseen = (_whole_range(plain), 0.0) if complete else _leading_range(plain, rank, seed)
    v, values, small = dense_svd(_projected(basis, plain).conj().T)
    u = basis @ small.conj().T
    left, right = [v], [u.conj().T]
    if any(len(terms) > 1 for terms in factors):
        for terms in reversed(factors):
            left = series.product(terms, left)
        for terms in factors:
            right = series.product(right, terms)
    core = [u.conj().T @ term for term in left[1:]]
    left[0], right[0] = u * values, (v * values).conj().T
    return PartialSVD(values, left, right, core, unseen, complete)


def _projected(basis: Array, plain: list[Array]) -> Array:
    return reduce(np.matmul, plain, basis.conj().T)


def _whole_range(plain: list[Array]) -> Array:
    narrowest = min(range(len(plain)), key=lambda n: plain[n].shape[1])
    columns = reduce(np.matmul, plain[: narrowest + 1])
    return np.eye(len(columns)) if len(columns) <= columns.shape[1] else np.linalg.qr(columns)[0]


def _leading_range(plain: list[Array], rank: int, seed: int) -> tuple[Array, float]:
    def apply(rows: Array) -> Array:
        # Transposed, because BLAS is faster with the thin factor on the left.
        return reduce(lambda x, matrix: x @ matrix.T, reversed(plain), rows).T

    images = apply(
        np.random.default_rng(seed).standard_normal((rank + _PROBES, plain[-1].shape[1]))
    )
    basis = np.linalg.qr(images[:, :rank])[0]
    for _ in range(POWER_STEPS):
        # Householder QR does not mind the graded columns, so one QR serves both passes.
        basis = np.linalg.qr(apply(_projected(basis, plain).conj()))[0]
    probes = images[:, rank:]
    missed = probes - basis @ (basis.conj().T @ probes)
    return basis, float(np.linalg.norm(missed) / _PROBES**0.5)
