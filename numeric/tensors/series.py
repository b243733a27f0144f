"""Arithmetic on truncated Taylor series, as lists of coefficients. A constant has length one."""

import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ...symbolic.leibniz import product as product
from .legs import Array


def _composed(
    taylor: Sequence[float], rest: Sequence[Any], unit: Any, multiply: Callable[[Any, Any], Any]
) -> list[Any]:
    """Σ taylor[k] xᵏ, for a series x = [0, *rest]."""
    x = [0 * unit, *rest]
    power, total = [unit], [taylor[0] * unit] + [0 * unit] * len(rest)
    for coefficient in taylor[1:]:
        power = product(power, x, multiply)
        total = [t + coefficient * p for t, p in zip(total, power, strict=True)]
    return total


def _binomials(exponent: float, count: int) -> list[float]:
    return [float(np.prod([(exponent - j) / (j + 1) for j in range(k)])) for k in range(count)]


def power(terms: Sequence[Any], exponent: float) -> list[Any]:
    """Elementwise. Where the value is zero, so is the result."""
    value = np.asarray(terms[0])
    if exponent != int(exponent) and (value.real < 0).any():
        value = value.astype(complex)
    safe = np.where(value == 0, 1, value)
    rest = [term / safe for term in terms[1:]]
    relative = _composed(_binomials(exponent, len(terms)), rest, np.ones_like(safe), operator.mul)
    return [np.where(value == 0, 0, safe**exponent * term) for term in relative]


def moved(terms: Sequence[Any], shift: float) -> list[Any]:
    """The value of a series at a shift, and its derivative there if it has one."""
    value, slope = terms[-1], None
    for term in terms[-2::-1]:
        slope = value if slope is None else slope * shift + value
        value = value * shift + term
    return [value] if slope is None else [value, slope]


def inverse(terms: Sequence[Array]) -> list[Array]:
    """The inverse of a matrix series whose first term is diagonal."""
    diagonal = terms[0].diagonal()
    result = [np.diag(1 / diagonal)]
    for order in range(1, len(terms)):
        known = sum(terms[k] @ result[order - k] for k in range(1, order + 1))
        result.append(-known / diagonal[:, None])
    return result


def log(terms: Sequence[complex]) -> Array:
    """The logarithm of a series of numbers; −∞ for zero."""
    if terms[0] == 0:
        return np.array([-np.inf] + [0] * (len(terms) - 1), dtype=complex)
    taylor = [0.0] + [(-1) ** (k + 1) / k for k in range(1, len(terms))]
    result = np.array(_composed(taylor, [t / terms[0] for t in terms[1:]], 1.0, operator.mul))
    return np.array([np.log(complex(terms[0])), *result[1:]])


def total(*weighted: tuple[float, Array]) -> Array:
    """Σ weight × series, for real weights."""
    result = np.zeros(max(len(terms) for _, terms in weighted), dtype=complex)
    for weight, terms in weighted:
        # Part by part, because a complex product turns −∞ into NaN.
        result.real[: len(terms)] += weight * terms.real
        result.imag[: len(terms)] += weight * terms.imag
    return result
