"""The peak of a susceptibility, followed from small lattices to large ones."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .sampling import Line

#: Enough to bracket a peak on the smallest lattice, where it is broad.
_FIRST_POINTS = 9
#: A bound on the work, where truncation makes a peak too rough to settle.
_MAX_REFINEMENTS = 12
#: A peak that gains less than this part of its earlier gain for each doubling has saturated.
_SATURATED = 0.5


class Peak(NamedTuple):
    """The maximum on an L × L lattice. `width` is from its curvature."""

    size: int
    location: float
    height: float
    width: float


class PeakSearch:
    """Every run also gives the smaller lattices, and those points are kept."""

    def __init__(self, line: Line, chi: int, relief: float = 0.0) -> None:
        self.line, self.chi, self.low, self.high = line, chi, line.low, line.high
        self.curves: dict[int, dict[float, float]] = {}
        self._relief = max(relief, 1e-9)
        self._ahead = 0

    def height(self, size: int, x: float) -> float:
        if x not in self.curves.get(size, {}):
            largest = max(size, self._ahead)
            for side, value in self.line.derivatives(x, 2, largest, self.chi).items():
                self.curves.setdefault(side, {})[x] = value if math.isfinite(value) else -math.inf
        return self.curves[size][x]

    def follow(self, sizes: list[int], start: Peak | None = None) -> Iterator[list[Peak]]:
        """The peaks so far, after each size. Small lattices may have theirs outside the range."""
        peaks: list[Peak] = []
        for size in sizes:
            known = peaks[-1] if peaks else start
            peak = None
            if known:
                drift = (known.location - peaks[-2].location) / 2 if len(peaks) > 1 else 0
                step = min(known.width / 4, (self.high - self.low) / 8)
                peak = self._refined(size, [known.location + drift + n * step for n in (-1, 0, 1)])
            peak = peak or self._refined(
                size, list(np.linspace(self.low, self.high, _FIRST_POINTS))
            )
            peaks = [*peaks, peak] if peak else []
            # With no peak to follow, the next sizes ask for the same points.
            self._ahead = 0 if peak else min(8 * size, sizes[-1])
            yield peaks

    def _refined(self, size: int, points: list[float]) -> Peak | None:
        """Climb until the best point has close neighbours on both sides, then fit a parabola."""
        xs = sorted({float(np.clip(x, self.low, self.high)) for x in points})
        if len(xs) < 2:
            return None
        closest = (self.high - self.low) / 64
        for _ in range(_MAX_REFINEMENTS):
            ys = [self.height(size, x) for x in xs]
            best = int(np.argmax(ys))
            if best in (0, len(xs) - 1):
                inward = xs[1] - xs[0] if best == 0 else xs[-2] - xs[-1]
                if xs[best] not in (self.low, self.high):
                    new = float(np.clip(xs[best] - 1.5 * inward, self.low, self.high))
                elif abs(inward) > closest:
                    new = xs[best] + inward / 4
                else:
                    return None
                xs = sorted([*xs, new])
                continue
            left, right = xs[best] - xs[best - 1], xs[best + 1] - xs[best]
            if not np.isfinite(ys[best - 1 : best + 2]).all():
                return None
            a, b, c = np.polyfit([-left, 0, right], ys[best - 1 : best + 2], 2)
            # A peak stands out from the smallest lattice's background by about its growth.
            # One that has stopped growing keeps the relief that it had.
            growth = abs(ys[best] - self.curves.get(size // 2, {}).get(xs[best], 0))
            relief = max(growth, self._relief / 4) if math.isfinite(growth) else self._relief
            width = math.sqrt(relief / -a) if a < 0 else math.inf
            peak = None
            if a < 0:
                peak = Peak(size, float(xs[best] - b / (2 * a)), float(c - b * b / (4 * a)), width)
            if max(left, right) < 0.4 * width:
                self._relief = max(self._relief, relief)
                return peak
            xs = sorted([*xs, xs[best] + (right if right > left else -left) * 0.4])
        return None


def sharpens(peaks: list[Peak]) -> bool:
    """At a transition the peak gains the same height for each doubling of L, or more."""
    gains = [b.height - a.height for a, b in pairwise(peaks)]
    return gains[-1] > _SATURATED * max(gains) > 1e-6 * abs(peaks[-1].height)


def extrapolated(peaks: list[Peak], sharp: bool) -> tuple[float, float]:
    """x(L) = x + a / L through the last two sizes, checked against the two before."""
    first, second, last = (peak.location for peak in peaks[-3:])
    if not sharp:
        return last, max(abs(last - second), abs(second - first) / 2)
    value = 2 * last - second
    return value, max(abs(value - (2 * second - first)), abs(last - second) / 2)
