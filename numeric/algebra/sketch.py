"""The leading singular vectors of one sector, by seeded randomised subspace iteration."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from . import series
from .lapack import dense_svd
from .legs import Array

POWER_STEPS = 2
_PROBES = 4

#: A matrix as a product of factors, each given by its Taylor coefficients.
Factors = Sequence[Sequence[Array]]


@dataclass(frozen=True)
class Sketch:
    """M ≈ (M V) S⁻¹ (U† M). With U and V held fixed, this is also how derivatives pass."""

    values: Array
    #: The Taylor coefficients of M V, U† M and U† M V.
    left: list[Array]
    right: list[Array]
    core: list[Array]
    #: The estimated norm of the singular values that were not computed.
    unseen: float
    complete: bool


def sketch(factors: Factors, rank: int, seed: int) -> Sketch:
    """At least `rank` singular values, of which about the first half are accurate."""
    plain = [terms[0] for terms in factors]
    smallest = min(size for matrix in plain for size in matrix.shape)
    complete = smallest <= 1.5 * rank
    if complete:
        u, values, vh = dense_svd(reduce(np.matmul, plain))
        u, values, vh, unseen = u[:, :smallest], values[:smallest], vh[:smallest], 0.0
    else:
        u, values, vh, unseen = _randomised(plain, rank, seed)
    left, right = [vh.conj().T], [u.conj().T]
    for terms in reversed(factors):
        left = series.product(terms, left)
    for terms in factors:
        right = series.product(right, terms)
    core = [u.conj().T @ term for term in left[1:]]
    return Sketch(values, left, right, core, unseen, complete)


def _randomised(plain: list[Array], rank: int, seed: int) -> tuple[Array, Array, Array, float]:
    def apply(columns: Array) -> Array:
        return reduce(lambda x, matrix: matrix @ x, reversed(plain), columns)

    def project(basis: Array) -> Array:
        return reduce(np.matmul, plain, basis.conj().T)

    random = np.random.default_rng(seed).standard_normal((plain[-1].shape[1], rank + _PROBES))
    images = apply(random)
    basis = np.linalg.qr(images[:, :rank])[0]
    for _ in range(POWER_STEPS):
        rows = project(basis)
        # Unit rows keep the small directions alive without a second QR.
        lengths = np.linalg.norm(rows, axis=1, keepdims=True)
        basis = np.linalg.qr(apply((rows / np.where(lengths, lengths, 1)).conj().T))[0]
    v, values, small = dense_svd(project(basis).conj().T)
    probes = images[:, rank:]
    missed = probes - basis @ (basis.conj().T @ probes)
    return basis @ small.conj().T, values, v.conj().T, float(np.linalg.norm(missed) / _PROBES**0.5)
