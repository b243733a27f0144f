"""A second derivative, as the response of one vacuum to the Taylor series of its row.

The row is moved along its own series, on the bonds that it has. So the action is never evaluated at
another value, where it may not exist, and the state goes on from where it is.
"""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .result import BoundaryResult

#: The largest part by which the row changes over a step, times χ; and the rounding of a slope.
_STEP, _ROUNDING = 0.05, 1e-11
#: A step after which one side has left the vacuum is shortened by this factor, so many times.
_SHORTER, _TRIES = 8, 4
#: So is one whose own error is more than this part of the response.
_LINEAR = 0.02


class Curvature(NamedTuple):
    #: Half of the second derivative.
    value: complex
    errors: dict[str, float]
    step: float


def first_change(chi: int, loss: float) -> float:
    """Its square is the error of a difference, and the loss over itself is the noise."""
    return min(_STEP / chi, float(np.cbrt(loss + _ROUNDING)))


def curvature(
    middle: BoundaryResult, side: Callable[[float], BoundaryResult], change: float, rate: float
) -> Curvature:
    """`side` gives the result at a shift, which changes the row by `rate` times as much."""
    step = change / rate
    for _ in range(_TRIES):
        ahead, behind = side(step), side(-step)
        small, large = sorted(abs(x.slope - middle.slope) for x in (ahead, behind))
        noise = sum(x.error(1) for x in (ahead, behind))
        if not large > 2 * small + noise + step * rate**2:
            break
        step /= _SHORTER
    else:
        step *= _SHORTER
        return Curvature((ahead.slope - behind.slope) / (4 * step), {"kink": np.inf}, step)
    value = (ahead.slope - behind.slope) / (4 * step)
    names = {**ahead.errors, **behind.errors}
    sizes = {x: sum(end.errors.get(x, (0, 0))[1] for end in (ahead, behind)) for x in names}
    errors = {name: size / (4 * step) for name, size in sizes.items()}
    return Curvature(value, errors, step)


def with_step_error(first: Curvature, one: Curvature, other: Curvature) -> Curvature:
    """From two with different steps on one state. That error grows as the square of the step."""
    spread = abs(one.step**2 - other.step**2)
    error = abs(one.value - other.value) * first.step**2 / spread if spread else np.inf
    return first._replace(errors={**first.errors, "step": error})


def with_small_steps(stages: Callable[[float], list[Curvature]], change: float) -> list[Curvature]:
    """Shorter ones for as long as the response is far from linear, as between two vacua."""
    for _ in range(_TRIES):
        first, *lower = stages(change)
        error = first.errors.get("step", 0.0)
        if error <= max(_LINEAR * abs(first.value), sum(first.errors.values()) / 2):
            return [first, *lower]
        change /= _SHORTER
    return [first._replace(errors={**first.errors, "step": np.inf}), *lower]


def at_zero_step(found: Sequence[Curvature]) -> Curvature:
    """Richardson's extrapolation from three or more steps on one state."""
    first, second = (
        a.value + (a.value - b.value) / ((b.step / a.step) ** 2 - 1) for a, b in pairwise(found[:3])
    )
    return Curvature(first, {**found[0].errors, "step": abs(first - second)}, 0.0)
