"""`critical`: a transition, from the peaks of a susceptibility or else from window scaling."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from itertools import pairwise
from typing import Any, Literal, Unpack

from ....symbolic import InputError, TooLargeError
from ...contraction import run
from ...inputs.keywords import Keywords, spelt_out
from ...inputs.kinds import Number, as_list, extents_data
from ...inputs.options import Options, checked
from ...inputs.theory import build_theory, flavor_count
from ...results.estimate import Estimate, with_error
from ...results.result import package_version
from ...schemes import choose_scheme
from ...schemes.limit import Limit
from ..scan.grid import CONTINUOUS, Vary, given_keys, option_name, pairs, specifications, with_value
from ..scan.points import Describer
from .entanglement import PlaneSearch
from .peaks import Peak, PeakSearch, extrapolated, sharpens
from .sampling import LOWER_CHI, Line
from .window_scaling import Feature, Flanks

DEFAULTS: dict[str, Any] = {"chi": 24, "lattice": 512}
#: A narrower lattice is all artefact.
_SMALLEST = 8
#: A boundary state needs fewer states than a torus for the same correlation length.
_PLANE_CHI = 16
#: Flanks that are resolved no nearer than this part of the range are weak evidence.
_NEAR = 0.2


@dataclass(frozen=True)
class Transition:
    """`value` and `error` are None unless one is found; `peak` may still locate a candidate."""

    parameter: str
    message: str
    value: float | None = None
    error: float | None = None
    peak: Estimate | None = None
    #: The parts of the error: from the extrapolation in L, from χ, or from the window.
    error_parts: dict[str, float] = field(default_factory=dict)
    central_charge: Estimate | None = None
    peaks: list[Peak] = field(default_factory=list)
    parameters: dict[str, Any] = field(default_factory=dict)
    version: str = field(default_factory=package_version)
    #: "unresolved" means that this χ and lattice can neither show a transition nor rule one out.
    verdict: Literal["transition", "crossover", "none", "unresolved"] = "none"
    warnings: list[str] = field(default_factory=list)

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
    extrapolated in 1/L, and found again at two lower χ. Where truncation spoils the peak, its two
    windows decide; if they leave doubt and `chi` is not given, they are tried again at twice the χ.
    With `lattice="inf"` the correlation length is followed as χ grows, by default to 16.
    """
    given = Options.keywords(options)
    name, low, high = _range(vary, given)
    if name in given_keys(given):
        raise InputError(f"--vary: {name} is both varied and given a value; drop one of them")
    words = DEFAULTS | given
    parsed = Options.parse(with_value(words, name, low))
    largest = parsed.lattice[0]
    is_plane = math.isinf(largest)
    fits = is_plane or (largest >= 8 * _SMALLEST and not largest & (largest - 1))
    if parsed.lattice[1] != largest or not fits:
        raise InputError(
            "--lattice: finite-size scaling needs a square, 64, 128, … or inf sites wide"
        )
    if is_plane and isinstance(choose_scheme(parsed, (1, 1)), Limit):
        raise InputError(
            "--scheme: on an infinite lattice, critical needs a boundary state; drop it"
        )
    if parsed.tolerance or parsed.observables or not parsed.error:
        raise InputError(
            "critical chooses its own --observables and errors; drop them, and --tolerance"
        )
    if parsed.save_state is not None:
        raise InputError("--save-state: critical solves many points; use run to keep a state")
    line = Line(name, low, high, largest, words, progress or (lambda _: None))
    if is_plane:
        found, charge = _on_the_plane(line, parsed.chi if "chi" in given else _PLANE_CHI), None
    else:
        found = _search(line, parsed.chi, may_raise_chi="chi" not in given)
        charge = None if found.value is None else _central_charge(line, found.value)
    used = line.parameters | {"lattice": extents_data(parsed.lattice), name: [low, high]}
    warnings = build_theory(Options.parse(line.at(high or low))).warnings
    return replace(found, parameters=used, central_charge=charge, warnings=warnings)


def _range(vary: Vary, given: dict[str, Any]) -> tuple[str, float, float]:
    # The other options are not continuous, so a symbol that shares a name with one is meant.
    symbols: dict[str, Any] = {}
    if any(n not in CONTINUOUS and option_name(n) in Options.model_fields for n, _ in pairs(vary)):
        options = Options.parse(given)
        symbols = Describer(options.model).symbols(flavor_count(options))
    (name, text), *others = specifications(vary, symbols.keys() - CONTINUOUS).items()
    ends = text.split(":") if isinstance(text, str) else as_list(text)
    if not others and len(ends) == 2 and (name in CONTINUOUS or name not in Options.model_fields):
        low, high = sorted(checked("vary", Number, end) for end in ends)
        if math.isfinite(high - low) and low < high:
            return name, low, high
    raise InputError("--vary: give one range of a continuous parameter, such as kappa=0.37:0.39")


def _on_the_plane(line: Line, chi: int) -> Transition:
    kind, place = PlaneSearch(line, chi).outcome()
    scope = f"for {line.name} from {line.low:g} to {line.high:g}"
    if place is None:
        message = f"No transition {scope}: nothing jumps, and the correlation length has no peak."
        return Transition(line.name, message)
    where = f"{line.name} = {with_error(place.value, place.error)}"
    if kind == "crossover":
        message = (
            f"No sharp transition {scope}: the correlation length has a peak at {where}, which "
            "stops growing with χ."
        )
        return Transition(line.name, message, peak=place, verdict="crossover")
    sign = {
        "first order": "the first derivative jumps",
        "ordering": "two vacua merge, as an order parameter vanishes",
        "continuous": "the correlation length diverges",
    }[kind]
    parts, message = {"size": 0.0, "chi": place.error or 0.0}, f"Transition at {where}: {sign}."
    found = Transition(line.name, message, place.value, place.error, peak=place, error_parts=parts)
    return replace(found, verdict="transition")


def _search(line: Line, chi: int, may_raise_chi: bool) -> Transition:
    sizes = [2**n for n in range(_SMALLEST.bit_length() - 1, line.largest.bit_length())]
    following = PeakSearch(line, chi).follow(sizes)
    peaks: list[Peak] = []
    for size, latest in zip(sizes, following, strict=False):
        lost = not latest and (peaks or size >= 8 * _SMALLEST)
        peaks = latest or peaks
        if lost or (len(peaks) >= 3 and not sharpens(peaks)):
            break
    else:
        if len(peaks) >= 3 and (found := _from_peaks(line, chi, peaks, sharp=True)):
            return found

    features = _features(line, chi, may_raise_chi)
    if singular := [feature for feature in features if feature.kind == "singular"]:
        return _from_windows(line, singular, peaks)
    scope = f"for {line.name} from {line.low:g} to {line.high:g}"
    if doubtful := next((feature for feature in features if feature.kind == "unresolved"), None):
        message = (
            f"Unresolved {scope}: truncation or the volume hides what happens near {line.name} = "
            f"{with_error(doubtful.location, doubtful.error)}, so there may be a transition. "
            "Raise --chi or --lattice, or widen the range around that place."
        )
        place = Estimate(doubtful.location, doubtful.error)
        return Transition(line.name, message, peak=place, peaks=peaks, verdict="unresolved")
    if peaks and latest:
        *_, peaks = peaks, *following
    lasts = len(peaks) >= 3 and peaks[-1].size == line.largest
    if lasts and (found := _from_peaks(line, chi, peaks, sharp=False)):
        return found
    message = (
        f"No transition {scope}: the susceptibility is smooth there, up to "
        f"{line.largest}x{line.largest}."
    )
    return Transition(line.name, message, peaks=peaks)


def _features(line: Line, chi: int, may_raise_chi: bool) -> list[Feature]:
    """At twice the χ if the first look leaves doubt, and the second one settles it."""
    features = list(Flanks(line, chi).features())
    reaches = [feature.reach for feature in features if feature.kind == "singular"]
    settled = all(feature.kind == "smooth" for feature in features)
    if may_raise_chi and not settled and min(reaches, default=math.inf) > _NEAR * line.span:
        with suppress(TooLargeError):
            closer = list(Flanks(line, 2 * chi).features())
            kinds = {feature.kind for feature in closer}
            if "singular" in kinds or "unresolved" not in kinds:
                return closer
    return features


def _from_peaks(line: Line, chi: int, peaks: list[Peak], sharp: bool) -> Transition | None:
    """None if no lower χ has the peak too, for then truncation may have made it."""
    value, size_error = extrapolated(peaks, sharp)
    chi_error, confirmed = 0.0, False
    relief = max(b.height - a.height for a, b in pairwise(peaks))
    for fraction, weight in LOWER_CHI:
        lower = PeakSearch(line, max(2, int(fraction * chi)), relief)
        *_, again = lower.follow([peak.size for peak in peaks[-3:]], peaks[-4:][0])
        shift = extrapolated(again, sharp)[0] - value if len(again) == 3 else peaks[-1].width
        chi_error, confirmed = max(chi_error, weight * abs(shift)), confirmed or len(again) == 3
    if not confirmed:
        return None
    error = math.hypot(size_error, chi_error)
    where = f"{line.name} = {with_error(value, error)}"
    facts: dict[str, Any] = {"peak": Estimate(value, error), "peaks": peaks}
    facts["error_parts"] = {"size": size_error, "chi": chi_error}
    if sharp:
        message = f"Transition at {where}."
        return Transition(line.name, message, value, error, verdict="transition", **facts)
    message = (
        f"No sharp transition for {line.name} from {line.low:g} to {line.high:g}: the peak at "
        f"{where} stops growing with the volume. It is a crossover, or a transition of higher "
        "order."
    )
    return Transition(line.name, message, verdict="crossover", **facts)


def _from_windows(line: Line, singular: list[Feature], peaks: list[Peak]) -> Transition:
    first, *others = singular
    message = (
        f"Transition at {line.name} = {with_error(first.location, first.error)}. The peak itself "
        f"is not resolved; its flanks steepen as far in as ±{first.reach:.2g}, and a crossover "
        "narrower than that would look the same."
    )
    for other in others:
        if abs(other.location - first.location) > 2 * (first.error + other.error):
            message += f" There is another at {with_error(other.location, other.error)}."
    peak = Estimate(first.location, first.error)
    parts = {"size": 0.0, "chi": 0.0, "window": first.error}
    found = Transition(line.name, message, peak.value, peak.error, peak=peak, error_parts=parts)
    return replace(found, peaks=peaks, verdict="transition")


def _central_charge(line: Line, value: float) -> Estimate | None:
    """Where it changes least with size: small sizes feel the spacing, large ones the gap."""
    # Fermions have their ground state where space is antiperiodic.
    volumes = run(**line.at(value, lattice=line.largest // 2, boundary="a,a")).volumes
    charges = [volume.central_charge for volume in volumes if volume.central_charge]
    steps = [(abs(b.value - a.value), b) for a, b in pairwise(charges)]
    if not steps:
        return None
    change, best = min(steps, key=lambda step: step[0] + (step[1].error or 0))
    return Estimate(best.value, math.hypot(change, best.error or 0))
