"""Extrapolating estimates to the continuum, or to any other limit."""

from collections.abc import Iterable, Sequence
from math import hypot, inf
from typing import NamedTuple

import numpy as np
from scipy.linalg import qr, solve_triangular

from ...symbolic import InputError
from ..tensors import Array
from .estimate import Estimate, as_estimate, error_sources, joint_error

_EPSILON = float(np.finfo(float).eps)
#: The weights follow the slope of the fit where x has errors. A few rounds settle both.
_ROUNDS = 8


def extrapolate(
    x: Iterable[Estimate | float], y: Iterable[Estimate | float], powers: Sequence[float] = (1, 2)
) -> Estimate:
    """The value at x = 0 of a fit of y to a constant plus these powers of x.

    Its error has two parts. One comes from the errors of x and y, and grows if the fit is poor. The
    other is the choice of fit: the change with one further power, or without the furthest point. If
    there are too few points for either, it is the change without the highest power.

    >>> a = [0.4, 0.3, 0.2, 0.1]
    >>> print(extrapolate(a, [Estimate(1 + n + n**2, 1e-3) for n in a]))
    1.0000(28)
    """
    xs, ys, powers = [as_estimate(item).real for item in x], [*map(as_estimate, y)], sorted(powers)
    if len(xs) != len(ys):
        raise InputError(f"extrapolate: there are {len(xs)} values of x and {len(ys)} of y")
    if not powers or min(powers) <= 0 or len(set(powers)) < len(powers):
        raise InputError(f"extrapolate: give distinct positive powers, not {tuple(powers)}")
    if not np.isfinite([*map(complex, xs + ys)]).all() or any(item.value < 0 for item in xs):
        raise InputError("extrapolate: x and y must be finite, and x must not be negative")
    if powers[0] < 1 and any(item.error and not item.value for item in xs):
        raise InputError(
            "extrapolate: a power below 1 has no slope at x = 0, so x must be exact there"
        )
    # A point whose error is unknown has no weight.
    points = [(a, b) for a, b in zip(xs, ys, strict=True) if (a.error or 0) + (b.error or 0) < inf]
    if (count := len({a.value for a, _ in points})) <= len(powers):
        raise InputError(
            f"extrapolate: a fit with {len(powers)} power(s) needs {len(powers) + 1} different "
            f"values of x whose errors are known, and there are {count}"
        )
    places, values = (
        np.array([a.value for a, _ in points]),
        np.array([complex(b) for _, b in points]),
    )
    if any(item.error is None for item in xs + ys):
        value = _fit(places, values, np.zeros(len(points)), powers).constant
        return Estimate(value.real, None, value.imag)
    deviations, errors, fit = _weighed(points, places, values, powers)
    if count > len(powers) + 1:
        near, further = places < places.max(), 2 * powers[-1] - [0, *powers][-2]
        others = [
            _fit(places, values, errors, [*powers, further]),
            _fit(places[near], values[near], errors[near], powers),
        ]
    else:
        others = [_fit(places, values, errors, powers[:-1])]
    value = fit.constant
    error = hypot(fit.excess, max(abs(other.constant - value) for other in others))
    carried = (float(share) * item for share, item in zip(fit.shares, deviations, strict=True))
    return sum(carried, Estimate(value.real, error, value.imag))


class _Fit(NamedTuple):
    #: Of the constant, and of each power of x over the largest x.
    coefficients: Array
    #: The constant is the sum of the values times these.
    shares: Array
    #: What the scatter of the points adds to the error of the constant, in quadrature.
    excess: float

    @property
    def constant(self) -> complex:
        return complex(self.coefficients[0])


def _weighed(
    points: Sequence[tuple[Estimate, Estimate]], x: Array, y: Array, powers: Sequence[float]
) -> tuple[list[Estimate], Array, _Fit]:
    """How far each point may be off the curve, the error that weighs it, and the fit."""
    fit, exponents = _fit(x, y, np.zeros(len(y)), powers), np.array(powers, float)
    for _ in range(_ROUNDS if any(a.error for a, _ in points) else 1):
        deviations = [b - complex(b) for _, b in points]
        for n, (a, _) in enumerate(points):
            if a.error:
                terms = exponents * (x[n] / x.max()) ** (exponents - 1) / x.max()
                deviations[n] -= complex(terms @ fit.coefficients[1:]) * (a - a.value)
        fit = _fit(x, y, errors := _own_errors(deviations), powers)
    return deviations, errors, fit


def _own_errors(points: Sequence[Estimate]) -> Array:
    """Without what all points share, which says nothing about which of them to trust.

    A fit with their whole covariance would pull a common factor towards zero if it is poor.
    """
    sources = [*map(error_sources, points)]
    shared = set(sources[0]).intersection(*sources)
    return np.array([joint_error(x for key, x in s.items() if key not in shared) for s in sources])


def _fit(x: Array, y: Array, errors: Array, powers: Sequence[float]) -> _Fit:
    scales = np.ones(len(y))
    if errors.any():
        # An exact point is known to rounding, and so outweighs every other.
        least = _EPSILON * max(errors[errors > 0].min(), abs(y).max())
        scales = np.maximum(errors, least) / errors.max()
    columns = (x[:, None] / x.max()) ** np.array([0, *powers]) / scales[:, None]
    # With the heaviest rows first and with pivots, QR takes weights of any ratio.
    order, size = np.argsort(scales), columns.shape[1]
    q, r, pivots = qr(columns[order], pivoting=True)
    q = q[np.argsort(order)]
    solve = solve_triangular(r[:size], q[:, :size].T)[np.argsort(pivots)]
    misses = abs(q[:, size:].T @ (y / scales))
    scatter = hypot(*misses) / max(len(misses), 1) ** 0.5
    expected, seen = hypot(*solve[0] * errors / scales), hypot(*solve[0]) * scatter
    excess = seen * (1 - (expected / seen) ** 2) ** 0.5 if seen > expected else 0.0
    return _Fit(solve @ (y / scales), solve[0] / scales, excess)
