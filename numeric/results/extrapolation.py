"""The error model: from a sequence in χ to a value and its error.

A number at the k-th χ is taken to be v + tₖᵖ (a + s εₖ), where t is a measure of what was
truncated and s is its scatter. The slope a and the noise ε are normal, with one unknown scale. Each
measure and power p then gives a Student distribution for v, and they are weighed by how well they
explain the sequence. This is a probabilistic Richardson extrapolation, as in Oates, Karvonen,
Teckentrup, Strocchi and Niederer, arXiv:2401.07562.
"""

from math import erf

import numpy as np

from ..sequence import ChiSequence, TruncationMeasure
from ..tensors import Array

#: A variational ln Z is linear in the weight that it loses. Any other number may be of first order
#: in the state, and so go as the root of that.
_VARIATIONAL_POWERS, _POWERS = (1,), (0.5, 0.75, 1)
#: Two errors to either side hold this part of the distribution, as they would of a normal one.
_COVERED = erf(2**0.5)
#: Ratios beyond this say no more than that the first χ has lost nothing.
_LARGEST_RATIO = 1e12


def limit_of(sequence: ChiSequence) -> tuple[Array, Array]:
    """The value, and its error. It is extrapolated only if it then moves by more than that.

    The error is infinite if a term is not finite, and zero if there is only one.
    """
    first = sequence.values[0]
    with np.errstate(invalid="ignore"):
        changes = np.asarray(sequence.values - first)
    is_known = np.isfinite(changes).all(0) | (len(changes) == 1)
    changes = np.where(np.isfinite(changes), changes, 0)
    if not (size := abs(changes).max(0)).any():
        return first, np.where(is_known, 0.0, np.inf)
    powers = _VARIATIONAL_POWERS if sequence.is_variational else _POWERS
    changes = changes / np.where(size > 0, size, 1)
    plain = TruncationMeasure(np.asarray(sequence.chis, float) ** -sequence.power)
    fits = [_fit(changes, x, power) for x in (plain, *sequence.measures) for power in powers]
    means, widths, evidence = map(np.array, zip(*fits, strict=True))
    # A power of 1/χ knows nothing of multiplets, and serves only where nothing was measured.
    is_measured = np.isfinite(evidence[len(powers) :]).any(0)
    evidence[: len(powers)] = np.where(is_measured, -np.inf, evidence[: len(powers)])
    # A few terms can fit one curve closely by chance, so the evidence counts half.
    weights = np.exp((evidence - evidence.max(0)) / 2)
    best = np.take_along_axis(means, evidence.argmax(0)[None], 0)[0]
    moved, unmoved = (
        _reach(abs(means - centre), widths, weights, len(changes) - 1) / 2 for centre in (best, 0)
    )
    is_supported = is_known & (abs(best) > moved) & (moved < unmoved)
    errors = size * np.where(is_supported, moved, unmoved)
    return first + size * best * is_supported, np.where(is_known, errors, np.inf)


def _fit(values: Array, measure: TruncationMeasure, power: float) -> tuple[Array, Array, Array]:
    """The mean and the width of v, and the logarithm of the evidence."""
    count, amounts = len(values), measure.amounts
    amounts = amounts.reshape(amounts.shape + (1,) * (values.ndim - amounts.ndim))
    largest = amounts.max(0)
    is_usable = np.isfinite(largest) & (largest > 0)
    with np.errstate(invalid="ignore", divide="ignore"):
        t = np.where(is_usable, np.maximum(amounts / largest, 1 / _LARGEST_RATIO), 1) ** power

    def inner(a: Array, b: Array) -> Array:
        """By the inverse of the covariance, up to a factor."""
        a, b = a.conj() / t, b / t
        return np.asarray((a * b).sum(0) - a.sum(0) * b.sum(0) / (count + measure.scatter**2))

    ones = np.ones(values.shape)
    precision = inner(ones, ones)
    mean = inner(ones, values) / precision
    misfit = np.maximum(inner(values - mean, values - mean).real, 1e-200)
    volume = precision * (1 + count / measure.scatter**2) * misfit ** (count - 1)
    evidence = -np.log(t).sum(0) - np.log(np.maximum(volume, 1e-300)) / 2
    return mean, np.sqrt(misfit / precision / (count - 1)), np.where(is_usable, evidence, -np.inf)


def _reach(distances: Array, widths: Array, weights: Array, freedom: int) -> Array:
    """The radius that holds `_COVERED` of a sum of Student distributions, by bisection."""
    from scipy.special import stdtr

    low, high = np.full(distances.shape[1:], -40.0), np.full(distances.shape[1:], 10.0)
    for _ in range(16):
        middle = (low + high) / 2
        ends = [(distances + side * np.exp(middle)) / widths for side in (-1, 1)]
        inside = (weights * np.diff(stdtr(freedom, ends), axis=0)[0]).sum(0) / weights.sum(0)
        low, high = np.where(inside < _COVERED, (middle, high), (low, middle))
    return np.asarray(np.exp(high))
