"""The logarithm of the integral over the fermions of a lattice, for a batch of gauge fields."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ...network.graph import Site
from ...symbolic import TooLargeError
from ...symbolic.grassmann import product_sign
from ...symbolic.terms import Lagrangian, Term
from ..tensors import Array

#: More would keep a user waiting too long for a check.
MAX_MONOMIALS = 200_000
Integral = Callable[[list[tuple[Array, list[int]]], int, int], Array]


class Piece(NamedTuple):
    """coefficient × links × generators, on the lattice. Odd generators are ψ̄."""

    coefficient: complex
    generators: list[int]
    #: The axis and site of each link, with the charge that crosses it.
    links: list[tuple[tuple[int, int, int], int]]
    #: A term with scalar fields, and its site. Its own coefficient is then a further factor.
    function: tuple[Term, Site] | None = None


def is_determinant(lagrangian: Lagrangian) -> bool:
    kinds = (sorted(mode.generator % 2 for mode in term.modes) for term in lagrangian.terms)
    return all(kind in ([], [0, 1]) for kind in kinds)


def is_quadratic(lagrangian: Lagrangian) -> bool:
    return all(len(term.modes) <= 2 for term in lagrangian.terms)


def method_for(lagrangian: Lagrangian) -> tuple[str, Integral]:
    """The quickest integral that applies, with its name."""
    if is_determinant(lagrangian) and not lagrangian.majorana:
        return "determinant", determinants
    return ("Pfaffian", pfaffians) if is_quadratic(lagrangian) else ("Berezin integration", berezin)


def pfaffians(terms: list[tuple[Array, list[int]]], size: int, count: int) -> Array:
    """By Gaussian elimination of two rows and columns at a time, with pivoting."""
    matrix, fields = np.zeros((count, 2 * size, 2 * size), complex), np.arange(count)
    for amplitude, (first, second) in terms:
        matrix[:, first, second] -= amplitude
        matrix[:, second, first] += amplitude
    log = np.zeros(count, complex)
    while matrix.shape[1]:
        best = 1 + abs(matrix[:, 0, 1:]).argmax(1)
        order = np.tile(np.arange(matrix.shape[1]), (count, 1))
        order[fields, best], order[:, 1] = 1, best
        matrix = matrix[fields[:, None, None], order[:, :, None], order[:, None, :]]
        pivot = matrix[:, 0, 1]
        log += np.log(np.where(best == 1, pivot, -pivot))
        update = matrix[:, 1, 2:, None] * matrix[:, 0, None, 2:]
        update /= np.where(pivot == 0, 1, pivot)[:, None, None]
        matrix = matrix[:, 2:, 2:] + update - update.swapaxes(1, 2)
    return log


def determinants(terms: list[tuple[Array, list[int]]], size: int, count: int) -> Array:
    dirac = np.zeros((count, size, size), complex)
    for amplitude, (first, second) in terms:
        bar, psi, sign = (first, second, 1) if first % 2 else (second, first, -1)
        dirac[:, bar // 2, psi // 2] += sign * amplitude
    phase, magnitude = np.linalg.slogdet(dirac)
    return np.asarray(magnitude + 1j * np.angle(phase))


def berezin(terms: list[tuple[Array, list[int]]], size: int, count: int) -> Array:
    """The coefficient of ψ₀ψ̄₀ψ₁ψ̄₁… in Π (1 − term)."""
    monomials: dict[int, Any] = {}
    for amplitude, generators in terms:
        mask, sign = 0, -1
        for generator in generators:
            sign *= 0 if mask >> generator & 1 else product_sign(mask, 1 << generator)
            mask |= 1 << generator
        if sign:
            monomials[mask] = monomials.get(mask, 0) + sign * amplitude
    polynomial: dict[int, Any] = {0: np.ones(count, complex)}
    for generator in range(2 * size):
        for mask in [m for m in monomials if m & -m == 1 << generator]:
            for old, value in list(polynomial.items()):
                if not old & mask:
                    term = product_sign(old, mask) * value * monomials[mask]
                    polynomial[old | mask] = polynomial.get(old | mask, 0) + term
            if len(polynomial) * max(1, count // 500) > MAX_MONOMIALS:
                raise TooLargeError(
                    f"--lattice: direct integration needs over {MAX_MONOMIALS:,} monomials; "
                    "use a smaller one"
                )
        # No later term holds this generator, so monomials without it integrate to zero.
        polynomial = {mask: value for mask, value in polynomial.items() if mask >> generator & 1}
    return np.asarray(np.log(next(iter(polynomial.values()), np.zeros(count, complex))))
