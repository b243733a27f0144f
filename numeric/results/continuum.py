"""Extrapolating estimates to the continuum, or to any other limit."""

from collections.abc import Iterable, Sequence
from math import hypot, inf

import numpy as np

from ...symbolic import InputError
from ..tensors import Array
from .estimate import Estimate


def extrapolate(
    x: Iterable[float], y: Iterable[Estimate | float], powers: Sequence[float] = (1, 2)
) -> Estimate:
    """The value at x = 0 of a fit of y to a constant plus these powers of x.

    Its error has two parts. One comes from the errors of y, and grows if the fit is poor. The other
    is the choice of fit: the change with one further power, or without the furthest point. If there
    are too few points for either, it is the change without the highest power.

    >>> a = [0.4, 0.3, 0.2, 0.1]
    >>> print(extrapolate(a, [Estimate(1 + n + n**2, 1e-3) for n in a]))
    1.0000(28)
    """
    points = [
        item if isinstance(item, Estimate) else Estimate(item.real, 0.0, item.imag) for item in y
    ]
    places, powers = np.array(list(x), float), sorted(powers)
    values, errors = np.array([*map(complex, points)]), np.array([p.error or 0.0 for p in points])
    if len(places) != len(points):
        raise InputError(f"extrapolate: there are {len(places)} values of x and {len(points)} of y")
    if not powers or min(powers) <= 0 or len(set(powers)) < len(powers):
        raise InputError(f"extrapolate: give distinct positive powers, not {tuple(powers)}")
    if not np.isfinite([places, values]).all() or (places < 0).any():
        raise InputError("extrapolate: x and y must be finite, and x must not be negative")
    # A point whose error is unknown has no weight.
    places, values, errors = (column[errors < inf] for column in (places, values, errors))
    if (count := len(set(places))) <= len(powers):
        raise InputError(
            f"extrapolate: a fit with {len(powers)} power(s) needs {len(powers) + 1} different "
            f"values of x whose errors are known, and there are {count}"
        )
    value, noise = _fit(places, values, errors, powers)
    if count > len(powers) + 1:
        near, further = places < places.max(), 2 * powers[-1] - [0, *powers][-2]
        others = [
            _fit(places, values, errors, [*powers, further]),
            _fit(places[near], values[near], errors[near], powers),
        ]
    else:
        others = [_fit(places, values, errors, powers[:-1])]
    error = hypot(noise, max(abs(other - value) for other, _ in others))
    has_error = all(point.error is not None for point in points)
    return Estimate(value.real, error if has_error else None, value.imag)


def _fit(x: Array, y: Array, errors: Array, powers: Sequence[float]) -> tuple[complex, float]:
    """The constant, and its error from those of the points and from their scatter."""
    scales = errors if errors.all() else np.ones(len(y))
    columns = (x[:, None] / x.max()) ** np.array([0, *powers]) / scales[:, None]
    solve = np.linalg.pinv(columns)
    found, freedom = solve @ (y / scales), len(y) - columns.shape[1]
    scatter = np.linalg.norm(columns @ found - y / scales) / freedom**0.5 if freedom else 0.0
    error = max(np.linalg.norm(solve[0] * errors / scales), np.linalg.norm(solve[0]) * scatter)
    return complex(found[0]), float(error)
