"""A singularity seen from its two sides.

Truncation opens a gap of its own at a critical point, and there the susceptibility is noise. A
little way off the theory has a true gap, and the first derivative g is accurate. So take the mean
susceptibility over a window, (g(x + δ) − g(x − δ)) / 2δ, and ask what it gains when the window is
halved. At a transition the gain stays or grows as δ shrinks; anywhere else it falls as δ².
"""

import math
from collections.abc import Iterator
from fractions import Fraction
from itertools import dropwhile, takewhile
from typing import Literal, NamedTuple

from ....symbolic import InputError, TooLargeError
from .sampling import LOWER_CHI, Line

#: Places and widths are parts of the range. The shift keeps every sample off round values, where
#: an exact symmetry makes the cuts degenerate.
_SHIFT, _SURVEY = Fraction(1, 24), Fraction(1, 8)
#: Half-widths of a window, as parts of the range: all of it, and less than any error.
_WIDEST, _NARROWEST = Fraction(1, 2), Fraction(1, 2**11)
#: A range with more peaks than this should be searched in parts.
_CANDIDATES = 3
#: Halfway, in the logarithm, between a transition's ratio of gains, 1, and a smooth curve's, 1/4.
_PERSISTS = 0.5
#: Within its error, the gain of a transition keeps at least this much of itself.
_UNDIMINISHED = 0.9
#: A gain below this part of the susceptibility is no feature, if that is known to `_CONVERGED`.
_NEGLIGIBLE, _CONVERGED = 0.02, 0.1


class Window(NamedTuple):
    """The largest gain nearby at one half-width, with errors from χ and from the volume."""

    centre: Fraction
    half: Fraction
    #: The centre between samples, as a value of the parameter.
    location: float
    gain: float
    error: float
    mean: float
    mean_error: float

    @property
    def resolved(self) -> bool:
        return self.error < abs(self.gain) / 2


class Feature(NamedTuple):
    """What became of one bump. `reach` is the half-width of the narrowest window that counts."""

    kind: Literal["singular", "smooth", "unresolved"]
    location: float
    error: float
    reach: float


class Flanks:
    """The features of a line at one χ."""

    def __init__(self, line: Line, chi: int) -> None:
        self.line, self.chi = line, chi
        self._slopes: dict[tuple[int, Fraction], list[float]] = {}

    def features(self) -> Iterator[Feature]:
        """The strongest bumps of a survey of the whole range, each followed to its end."""
        places = [n * _SURVEY for n in range(int(1 / _SURVEY))]
        gains = {x: gain for x in places if math.isfinite(gain := self._gain(x, _SURVEY))}
        scale = max((abs(self._mean(x, _SURVEY)) for x in gains), default=0)
        if not gains:
            yield Feature(
                "unresolved", self.line.low + self.line.span / 2, self.line.span / 2, self.line.span
            )
        for _ in range(_CANDIDATES):
            if gains:
                best = max(gains, key=lambda x: abs(gains[x]))
                sign = math.copysign(1, gains[best])
                yield (feature := self._followed(best, sign, scale))
                gains = {x: gain for x, gain in gains.items() if abs(x - best) > 2 * _SURVEY}
                if feature.kind == "singular":
                    # Beside a singularity the gain has lobes of the other sign.
                    gains = {x: gain for x, gain in gains.items() if sign * gain > 0}

    def _followed(self, centre: Fraction, sign: float, scale: float) -> Feature:
        windows = [self._window(centre, _SURVEY, sign)]
        while True:
            last = windows[-1]
            largest = max((abs(w.gain) for w in windows if w.resolved), default=0)
            small = max(_NEGLIGIBLE * scale, _PERSISTS**2 * largest, 1e-9)
            known = last.mean_error <= _CONVERGED * max(scale, abs(last.mean)) + 1e-9
            if known and abs(last.gain) + last.error <= small:
                return self._feature("smooth", [last])
            if last.half <= _NARROWEST or not (last.resolved or len(windows) == 1):
                break
            windows.append(self._window(last.centre, last.half / 2, sign))
        while len(_resolved(windows)) < 2 and windows[0].half < _WIDEST:
            windows.insert(0, self._window(windows[0].centre, 2 * windows[0].half, sign))
        if len(resolved := _resolved(windows)) < 2:
            return self._feature("unresolved", resolved or windows[:1])
        wide, narrow = resolved[-2:]
        persists = sign * narrow.gain > _PERSISTS * sign * wide.gain > 0
        persists &= abs(narrow.gain) + narrow.error > _UNDIMINISHED * abs(wide.gain)
        narrower = (w for w in windows if w.half < narrow.half)
        contradicted = any(
            sign * w.gain + w.error < _PERSISTS * sign * narrow.gain for w in narrower
        )
        inside = self.line.low <= narrow.location <= self.line.high
        # The lobe of a singularity nearby persists too, but moves as the window shrinks.
        stays = abs(narrow.location - wide.location) < narrow.half * self.line.span
        singular = persists and inside and stays and not contradicted
        return self._feature("singular" if singular else "unresolved", [wide, narrow])

    def _feature(
        self, kind: Literal["singular", "smooth", "unresolved"], windows: list[Window]
    ) -> Feature:
        """A jump looks the same from anywhere in a window, so the error is half of its reach."""
        last, reach = windows[-1], float(windows[-1].half) * self.line.span
        drift = abs(last.location - windows[0].location)
        location = min(max(last.location, self.line.low), self.line.high)
        return Feature(kind, location, max(drift, reach / 2), reach)

    def _window(self, centre: Fraction, half: Fraction, sign: float) -> Window:
        """Climb in half-widths of the window, as far as one step beyond the range."""
        step = half / 2

        def height(x: Fraction) -> float:
            gain = sign * self._gain(x, half)
            return gain if math.isfinite(gain) else -math.inf

        while True:
            left, here, right = (height(centre + n * step) for n in (-1, 0, 1))
            onward = centre + (step if right > left else -step)
            if max(left, right) <= here or not -step <= onward + _SHIFT <= 1 + step:
                break
            centre = onward
        bend = left - 2 * here + right
        offset = (left - right) / (2 * bend) if -math.inf < bend < 0 else 0
        location = self._at(centre) + max(-1, min(1, offset)) * float(step) * self.line.span

        def with_error(half: Fraction, less: Fraction | None) -> tuple[float, float]:
            def read(chi: int, volume: int = -1) -> float:
                wider = self._mean(centre, less, chi, volume) if less else 0
                return self._mean(centre, half, chi, volume) - wider

            value = read(self.chi)
            shifts = [abs(read(max(2, int(part * self.chi))) - value) for part, _ in LOWER_CHI]
            error = sum(shifts) / len(shifts) + abs(read(self.chi, -2) - value)
            return value, error if math.isfinite(error) else math.inf

        return Window(centre, half, location, *with_error(half, 2 * half), *with_error(half, None))

    def _gain(self, centre: Fraction, half: Fraction) -> float:
        return self._mean(centre, half) - self._mean(centre, 2 * half)

    def _mean(self, centre: Fraction, half: Fraction, chi: int = 0, volume: int = -1) -> float:
        below, above = (self._slope(centre + n * half, chi or self.chi)[volume] for n in (-1, 1))
        return (above - below) / (2 * float(half) * self.line.span)

    def _slope(self, place: Fraction, chi: int) -> list[float]:
        """The first derivative on the two largest squares."""
        if (chi, place) not in self._slopes:
            x, size = self._at(place), self.line.largest
            try:
                # The boundary does not move a transition, and this one has no zero mode.
                slopes = self.line.derivatives(x, 1, size, chi, boundary="a,a")
                self._slopes[chi, place] = [slopes.get(size // 2, slopes[size]), slopes[size]]
            except InputError as error:
                # A window may reach beyond the range, to where the theory is not defined.
                if self.line.low <= x <= self.line.high or isinstance(error, TooLargeError):
                    raise
                self._slopes[chi, place] = [math.nan, math.nan]
        return self._slopes[chi, place]

    def _at(self, place: Fraction) -> float:
        return self.line.low + float(place + _SHIFT) * self.line.span


def _resolved(windows: list[Window]) -> list[Window]:
    """The widest unbroken run of them; one that comes after a break is resolved by chance."""
    return list(takewhile(lambda w: w.resolved, dropwhile(lambda w: not w.resolved, windows)))
