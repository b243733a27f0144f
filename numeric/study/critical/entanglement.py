"""A transition on the infinite lattice, where χ takes the place of the size.

At a continuous transition the correlation length has a peak that grows with χ without bound. At
one of first order the first derivative of ln Z / V jumps. Where a symmetry breaks, the order
parameter tells the place more quickly than the peak does.
"""

import math
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np

from ...results.estimate import Estimate
from .order_parameter import vanishing_point
from .sampling import Line

#: Points across the range, and halvings of the best bracket, which end below the error.
_SURVEY, _HALVINGS = 8, 9
#: The lower bond dimensions, as parts of χ.
_LOWER = (0.45, 0.67)
#: Over that range of χ, a critical correlation length grows by more than this factor even at c = 2.
_GROWS = 1.6
#: Off round values, where two vacua may be degenerate.
_SHIFT = 1 / 23
#: An order parameter is followed from so many points of the survey within its phase.
_DEPTH = 3


class Sample(NamedTuple):
    place: float
    slope: float
    length: float
    order: float


class Outcome(NamedTuple):
    kind: Literal["first order", "ordering", "continuous", "crossover", "none"]
    place: Estimate | None = None


class PlaneSearch:
    def __init__(self, line: Line, chi: int) -> None:
        self.line, self.chis = line, [*(max(2, round(part * chi)) for part in _LOWER), chi]
        self._known: dict[tuple[float, int, int], Sample] = {}

    def outcome(self) -> Outcome:
        line = self.line
        inner = [line.low + line.span * (n + _SHIFT) / _SURVEY for n in range(1, _SURVEY)]
        survey = [self._sample(x, self.chis[0]) for x in (line.low, *inner, line.high)]
        if place := self._ordering(survey):
            return Outcome("ordering", place)
        if jump := self._jump(survey):
            return Outcome("first order", jump)
        best = max(range(len(survey)), key=lambda n: survey[n].length)
        bracket = survey[max(best - 1, 0)].place, survey[min(best + 1, _SURVEY)].place
        peaks, width = [], 0.0
        for chi in self.chis:
            peak, width = self._peak(*bracket, chi)
            peaks.append(peak)
            if min(peak.place - line.low, line.high - peak.place) <= 2 * width:
                return Outcome("none")
        shifts = [abs(peak.place - peaks[-1].place) for peak in peaks[:-1]]
        place = Estimate(peaks[-1].place, max(shifts) + width)
        if peaks[-1].length < _GROWS * peaks[0].length:
            return Outcome("crossover", place)
        return Outcome("continuous", place)

    def _ordering(self, survey: list[Sample]) -> Estimate | None:
        """If one end of the range has two vacua, and the other has one."""
        survey = survey if survey[0].order else survey[::-1]
        if not survey[0].order or survey[-1].order:
            return None
        edge = next(n for n, sample in enumerate(survey) if not sample.order)
        inside = survey[max(0, edge - _DEPTH)].place
        found = vanishing_point(
            lambda x: [self._sample(x, chi, 0).order for chi in self.chis[1:]],
            inside,
            survey[min(edge + 1, _SURVEY)].place,
            survey[edge - 1].place,
        )
        return found if found and self.line.low < found.value < self.line.high else None

    def _jump(self, survey: list[Sample]) -> Estimate | None:
        """Halve the step in which the slope strays most from its trend, while its change stays."""
        rates = np.array([(b.slope - a.slope) / (b.place - a.place) for a, b in pairwise(survey)])
        trend = float(np.median(rates))
        start = int(abs(rates - trend).argmax())

        def excess(a: Sample, b: Sample) -> float:
            return abs(b.slope - a.slope - trend * (b.place - a.place))

        low, high = survey[start : start + 2]
        first = excess(low, high)
        for _ in range(_HALVINGS):
            middle = self._sample((low.place + high.place) / 2, self.chis[-1])
            low, high = max((low, middle), (middle, high), key=lambda pair: excess(*pair))
            if excess(low, high) <= max(first / 2, 1e-9):
                return None
        # A small χ moves the crossing, so it has to bracket it too, within a wider window.
        centre, reach = (low.place + high.place) / 2, high.place - low.place
        while reach < self.line.span / _SURVEY:
            ends = (self._sample(centre + side * reach, self.chis[0]) for side in (-1, 1))
            if excess(*ends) > first / 4:
                break
            reach *= 4
        return Estimate(centre, reach)

    def _peak(self, low: float, high: float, chi: int) -> tuple[Sample, float]:
        """The longest correlation length in a bracket, and how well its place is known."""
        from scipy.optimize import minimize_scalar

        width = (high - low) / 2 ** (_HALVINGS - 1)
        found = minimize_scalar(
            lambda x: 1 / max(self._sample(x, chi, 0).length, 1e-9),
            bounds=(low, high),
            method="bounded",
            options={"xatol": width},
        )
        return self._sample(found.x, chi, 0), width

    def _sample(self, x: float, chi: int, order: int = 1) -> Sample:
        """Order 0 spares the sweeps that a derivative takes."""
        if (key := (x, chi, order)) not in self._known:
            result, name = self.line.differentiated(float(x), order, math.inf, chi)
            slope = float(result.observables.get(name, math.nan))
            length = float(result.correlation_length or 0)
            distance = max(x.order_parameter for x in self.line.runs[chi].last)
            self._known[key] = Sample(float(x), slope, length, distance)
        return self._known[key]
