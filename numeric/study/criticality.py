"""`critical`: a transition from the peaks of a susceptibility, by finite-size scaling."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from itertools import pairwise
from typing import Any, NamedTuple, Unpack

import numpy as np

from ...symbolic import InputError
from ..asking.keywords import Keywords, spelt_out
from ..asking.numerals import read_number
from ..asking.options import Options
from ..contraction import run
from ..reporting.result import Estimate, package_version, with_error
from .grid import Vary, specifications, with_value

DEFAULTS: dict[str, Any] = {"chi": 24, "lattice": 512}
_SMALLEST = 8
_FIRST_POINTS = 9
_MAX_REFINEMENTS = 12
#: Lower χ at which the peak is found again, and how much of its shift counts as error.
_LOWER_CHI = ((0.7, 2.0), (0.5, 1.0))
#: A peak that gains less than this part of its earlier gain for each doubling has saturated.
_SATURATED = 0.5


class Peak(NamedTuple):
    """The maximum on an L × L lattice. `width` is from its curvature."""

    size: int
    location: float
    height: float
    width: float


@dataclass(frozen=True)
class Transition:
    """`value` and `error` are None if no peak sharpens; `peak` then still locates a rounded one."""

    parameter: str
    message: str
    value: float | None = None
    error: float | None = None
    peak: Estimate | None = None
    #: The parts of the error: from the extrapolation in L, and from the dependence on χ.
    error_parts: dict[str, float] = field(default_factory=dict)
    central_charge: Estimate | None = None
    peaks: list[Peak] = field(default_factory=list)
    parameters: dict[str, Any] = field(default_factory=dict)
    version: str = field(default_factory=package_version)

    @property
    def found(self) -> bool:
        return self.value is not None

    def to_dict(self) -> dict[str, Any]:
        return {"found": self.found, **asdict(self), "peaks": [p._asdict() for p in self.peaks]}


@spelt_out(**DEFAULTS)
def critical(
    *, vary: Vary, progress: Callable[[str], None] | None = None, **options: Unpack[Keywords]
) -> Transition:
    """Locate a transition in `vary="kappa=0.37:0.39"`. The other keywords are those of `run`.

    The peak of the second derivative of ln Z / V is followed from 8 × 8 up to `lattice`,
    extrapolated in 1/L, and found again at two lower χ.
    """
    name, low, high = _range(vary)
    words = {**DEFAULTS, **{key: value for key, value in options.items() if value is not None}}
    parsed = Options.parse(with_value(words, name, low))
    largest = parsed.lattice[0]
    if parsed.lattice[1] != largest or largest < 8 * _SMALLEST or largest & (largest - 1):
        raise InputError(
            "--lattice: finite-size scaling needs a square, 64, 128, 256, … sites wide"
        )
    if parsed.tolerance or parsed.observables or not parsed.error:
        raise InputError(
            "critical chooses its own --observables and errors; drop them, and --tolerance"
        )
    sizes = [2**n for n in range(_SMALLEST.bit_length() - 1, largest.bit_length())]
    search = _Search(name, low, high, words, progress or (lambda _: None))
    peaks = search.follow(sizes)
    facts: dict[str, Any] = {"parameter": name, "peaks": peaks, "parameters": search.parameters}
    if len(peaks) < 3 or peaks[-1].size != largest:
        message = (
            f"No transition for {name} from {low:g} to {high:g}: the susceptibility has no peak "
            f"there that lasts up to {largest}x{largest}."
        )
        return Transition(message=message, **facts)

    sharp = _sharpens(peaks)
    value, size_error = _extrapolated(peaks, sharp)
    chi_error = 0.0
    for fraction, weight in _LOWER_CHI:
        lower = words | {"chi": max(2, int(fraction * parsed.chi))}
        again = _Search(name, low, high, lower, search.announce).follow(sizes[-3:], peaks[-4:][0])
        shift = _extrapolated(again, sharp)[0] - value if len(again) == 3 else peaks[-1].width
        chi_error = max(chi_error, weight * abs(shift))
    error = math.hypot(size_error, chi_error)
    facts |= {"peak": Estimate(value, error), "error_parts": {"size": size_error, "chi": chi_error}}
    where = f"{name} = {with_error(value, error)}"
    if not sharp:
        message = (
            f"No sharp transition for {name} from {low:g} to {high:g}: the peak at {where} stops "
            "growing with the volume. It is a crossover, a transition of higher order, "
            "or rounded by --chi."
        )
        return Transition(message=message, **facts)
    charge = _central_charge(with_value(words, name, value), largest)
    return Transition(
        message=f"Transition at {where}.", value=value, error=error, central_charge=charge, **facts
    )


def _range(vary: Vary) -> tuple[str, float, float]:
    try:
        ((name, text),) = specifications(vary).items()
        ends = text.split(":") if isinstance(text, str) else text
        low, high = sorted(float(read_number(end) if isinstance(end, str) else end) for end in ends)
        if math.isfinite(high - low) and low < high:
            if name in Options.model_fields and name not in (
                "mass",
                "kappa",
                "mu",
                "beta",
                "theta",
            ):
                raise ValueError
            return name, low, high
    except (ValueError, TypeError):
        pass
    raise InputError("--vary: give one range of a continuous parameter, such as kappa=0.37:0.39")


class _Search:
    """Every run also gives the smaller lattices, and those points are kept."""

    def __init__(
        self,
        name: str,
        low: float,
        high: float,
        words: dict[str, Any],
        announce: Callable[[str], None],
    ) -> None:
        self.name, self.low, self.high, self.words, self.announce = name, low, high, words, announce
        self.observable = "susceptibility" if name in ("kappa", "mass") else f"d2:{name}"
        self.curves: dict[int, dict[float, float]] = {}
        self.parameters: dict[str, Any] = {}

    def height(self, size: int, x: float) -> float:
        if x not in self.curves.get(size, {}):
            self.announce(f"{size}x{size} at {self.name} = {x:.7g}, χ = {self.words['chi']}")
            words = {"lattice": size, "observables": self.observable, "error": False}
            result = run(**with_value(self.words | words, self.name, x))
            self.parameters = {**result.parameters, self.name: [self.low, self.high]}
            for volume in result.volumes:
                value = volume.observables[self.observable].value
                self.curves.setdefault(volume.lattice[0], {})[x] = (
                    value if math.isfinite(value) else -math.inf
                )
        return self.curves[size][x]

    def follow(self, sizes: list[int], start: Peak | None = None) -> list[Peak]:
        """The peaks up to the largest size. Small lattices may have theirs outside the range."""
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
        return peaks

    def _refined(self, size: int, points: list[float]) -> Peak | None:
        """Climb until the best point has close neighbours on both sides, then fit a parabola."""
        xs = sorted({float(np.clip(x, self.low, self.high)) for x in points})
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
            relief = max(abs(ys[best] - self.curves.get(size // 2, {}).get(xs[best], 0)), 1e-9)
            width = math.sqrt(relief / -a) if a < 0 else math.inf
            peak = (
                Peak(size, float(xs[best] - b / (2 * a)), float(c - b * b / (4 * a)), width)
                if a < 0
                else None
            )
            if max(left, right) < 0.4 * width:
                return peak
            xs = sorted([*xs, xs[best] + (right if right > left else -left) * 0.4])
        return None


def _sharpens(peaks: list[Peak]) -> bool:
    """At a transition the peak gains the same height for each doubling of L, or more."""
    gains = [b.height - a.height for a, b in pairwise(peaks)]
    return gains[-1] > _SATURATED * max(gains) > 1e-6 * abs(peaks[-1].height)


def _extrapolated(peaks: list[Peak], sharp: bool) -> tuple[float, float]:
    """x(L) = x + a / L through the last two sizes, checked against the two before."""
    first, second, last = (peak.location for peak in peaks[-3:])
    if not sharp:
        return last, max(abs(last - second), abs(second - first) / 2)
    value = 2 * last - second
    return value, max(abs(value - (2 * second - first)), abs(last - second) / 2)


def _central_charge(words: dict[str, Any], largest: int) -> Estimate | None:
    """Where it changes least with size: small sizes feel the spacing, large ones the gap."""
    volumes = run(**with_value(words, "lattice", largest // 2)).volumes
    charges = [volume.central_charge for volume in volumes if volume.central_charge]
    steps = [(abs(b.value - a.value), b) for a, b in pairwise(charges)]
    if not steps:
        return None
    change, best = min(steps, key=lambda step: step[0] + (step[1].error or 0))
    return Estimate(best.value, math.hypot(change, best.error or 0))
