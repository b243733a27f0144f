"""What a boundary state gives at one χ, and how much a sequence of them has truncated."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import takewhile

import numpy as np

from ...sequence import ERRATIC, ChiSequence, TruncationMeasure
from ...tensors import Array, Cut
from ..torus import Correlations
from .uniform_mps import NEGLIGIBLE
from .vumps import ROOM

#: Each stage of a state's growth has this part of the next one's χ.
STAGE = 2 / 3
#: Levels within this part of the first, or of their whole range, are one multiplet.
_SPLIT, _SPLIT_OF_RANGE = 0.01, 1 / 6
#: The edge of a free band is off by up to this part of the spacing, at any χ.
_EDGE_SHARE = 0.04
#: A wider state's gain is about this part of the whole error, if that falls as 1/χ².
_GAINED = 1 - ROOM**-2
#: In a gapless theory ln Z is off by 1/ξ² times a slow logarithm, which acts as this power.
_LENGTH_POWER = 1.93
#: How far single states stray from a line in the discarded weight, and from one in 1/ξ².
_WEIGHT_SCATTER, _LENGTH_SCATTER = 0.5, 0.03


@dataclass(frozen=True)
class Decay:
    """The slowest decay along the chain, for each site, and the distance to the next level."""

    rate: float
    spacing: float
    entropy: float | None
    #: The least error of the rate.
    doubt: float = 0.0

    @staticmethod
    def of(rates: Array, entropy: float | None) -> Decay:
        """From the rates of one sector, in rising order."""
        if not len(rates):
            return Decay(np.inf, 0.0, entropy)
        gaps = rates - rates[0]
        higher = gaps[gaps > max(_SPLIT * abs(rates[0]), _SPLIT_OF_RANGE * gaps[-1])]
        # A heavy particle's band is narrow. A level beyond it is another particle's.
        band = 2 * np.exp(-max(rates[0], 0))
        if len(higher) and higher[0] < band:
            return Decay(float(rates[0]), float(higher[0]), entropy)
        width = min(rates[0], band)
        return Decay(float(rates[0]), float(width), entropy, float(abs(width)) / 2)

    @property
    def edge(self) -> float:
        """Where the continuum begins. A finite χ turns it into levels that rise as n².

        Rams, Czarnik and Cincio, Phys. Rev. X 8, 041033.
        """
        return self.rate - self.spacing / 3

    @property
    def may_vanish(self) -> bool:
        """Whether this χ cannot tell the edge from zero."""
        return self.edge <= 2 * (_EDGE_SHARE * self.spacing + self.doubt)


@dataclass(frozen=True)
class BoundaryResult:
    """ln Z / V and its first derivative, with the errors of each that this χ alone shows."""

    value: float
    slope: complex
    errors: Mapping[str, tuple[float, float]]
    cut: Cut
    decay: Callable[[], Decay]
    #: The part of Z that has each state on the first bond of the row.
    shares: Callable[[], Array]
    #: The part of ln Z / V that it is known, or expected, to have lost.
    loss: float = 0.0
    #: The Schmidt values of a state in the plane, in falling order.
    schmidt: Array | None = None
    warnings: tuple[str, ...] = ()
    #: Why it may be that of a wrong state. Its derivatives then have no known error.
    doubts: tuple[str, ...] = ()
    #: Whether it comes from the whole transfer matrix of a cylinder, in all of its sectors.
    is_exhaustive: bool = False
    #: By how much the value could be off if the worst were true of the states that it has dropped.
    suspicion: float = 0.0

    def error(self, order: int) -> float:
        return sum(sizes[order] for sizes in self.errors.values())

    @property
    def has_faded(self) -> bool:
        """Whether rounding ends its Schmidt values. Those beyond still count at first order."""
        return (
            not self.cut.limited and self.schmidt is not None and self.schmidt[-1] ** 2 < NEGLIGIBLE
        )

    def with_errors(self, **more: tuple[float, float]) -> BoundaryResult:
        return replace(self, errors={**self.errors, **more})


def chi_at(chi: int, stage: int) -> int:
    return max(1, round(chi * STAGE**stage))


def sequence_of(results: Sequence[BoundaryResult], chi: int, is_variational: bool) -> ChiSequence:
    """ln Z / V and its slope. A state that has lost nothing has no more to gain."""
    is_short = results[0].cut.limited or (results[0].has_faded and not is_variational)
    terms = results if is_short else [results[0]] * len(results)
    values = np.array([[x.value, x.slope] for x in terms])
    chis = [chi_at(chi, stage) for stage in range(len(results))]
    return ChiSequence(chis, values, _measures(results, is_variational), is_variational)


def _measures(results: Sequence[BoundaryResult], is_variational: bool) -> list[TruncationMeasure]:
    """The discarded weight, and 1/ξ² if the theory may be gapless; both in units of ln Z / V."""
    best, fall = results[0], abs(results[0].value - results[-1].value)
    if not np.isfinite(fall):
        return 2 * [TruncationMeasure(np.zeros(len(results)))]
    if best.schmidt is None:
        return 2 * [TruncationMeasure(np.array([result.loss for result in results]))]
    sizes = (len(x.schmidt) for x in results if x.schmidt is not None)
    tails = np.array([(best.schmidt[size:] ** 2).sum() for size in sizes])
    scale = fall / tails[-1] if fall and tails[-1] else 1.0
    amounts = scale * tails + max(best.loss / _GAINED, scale * best.cut.discarded**2)
    # A stage may have lost more than the tail of one bond shows.
    seen = np.array([abs(best.value - result.value) for result in results])
    amounts = np.maximum(amounts, _WEIGHT_SCATTER * seen)
    if len(amounts) > 3 - best.has_faded and amounts[1]:
        # A wider state can miss a multiplet. At best, the digits that χ gives grow as its root.
        fastest = (amounts[1:-1] / amounts[2:]).min() ** STAGE**-0.5
        amounts[0] = max(amounts[0], amounts[1] * fastest)
    weight = TruncationMeasure(amounts, _WEIGHT_SCATTER if is_variational else ERRATIC)
    if len(results) > 1 and best.cut.limited and best.decay().may_vanish:
        rates = np.array([result.decay().rate for result in results])
        if 0 < rates[0] < rates[-1] < np.inf:
            amounts = abs(rates) ** _LENGTH_POWER
            return [weight, TruncationMeasure(amounts * fall / np.ptp(amounts), _LENGTH_SCATTER)]
    return [weight, weight]


def correlations(decays: Sequence[Decay], like: ChiSequence, is_whole: bool) -> Correlations:
    """From the states at χ and at the stages before, which have truncated as those of `like`."""
    first = decays[0]
    if not np.isfinite(first.rate):
        # A state with no correlations at all is right only if it has lost nothing.
        decays, doubt = decays[:1], 0.0 if is_whole else np.inf
    else:
        decays = list(takewhile(lambda decay: np.isfinite(decay.rate), decays))
        decays = decays[:1] if is_whole and not first.spacing else decays
        doubt = np.inf if first.may_vanish else max(_EDGE_SHARE * first.spacing, first.doubt)
    rates = like.holding([max(decay.edge, decay.rate / 2) for decay in decays])
    if first.spacing:
        spacings = np.array([decay.spacing for decay in decays])
        rates = replace(rates, measures=[TruncationMeasure(spacings**2)])
    entropies = [decay.entropy for decay in decays[: 1 if is_whole else None]]
    return Correlations(rates, doubt, None if first.entropy is None else like.holding(entropies))


def with_flux_loop(found: Correlations, rate: float) -> Correlations:
    """A cylinder's state may lack the loop of flux around it. With no matter that has this rate."""
    own = found.rates.values[0]
    if not np.isfinite(own):
        return found._replace(rates=found.rates.holding([rate]))
    return found._replace(doubt=max(found.doubt, own - rate))
