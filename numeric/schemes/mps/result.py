"""What a boundary state gives at one χ, and the errors that follow from three of them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ...tensors import Array, Cut
from ..torus import Correlations

#: Past this ratio of successive changes, a sequence is taken to converge no more slowly.
_SLOWEST = 0.8


@dataclass(frozen=True)
class Decay:
    """The slowest decay along the chain, for each site, and the distance to the next level.

    A finite χ turns a continuum into levels, so the true rate lies below by part of `spacing`.
    """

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
        higher = rates[rates > 1.05 * abs(rates[0])]
        spacing = higher[0] - rates[0] if len(higher) else rates[0]
        return Decay(float(rates[0]), float(spacing), entropy)


@dataclass(frozen=True)
class BoundaryResult:
    """ln Z / V and its first derivative, with the least error of each that this χ alone shows."""

    value: float
    slope: complex
    floors: tuple[float, float]
    cut: Cut
    decay: Callable[[], Decay]
    #: The part of Z that has each state on the first bond of the row.
    shares: Callable[[], Array]
    warnings: tuple[str, ...] = ()
    #: Why it may be that of a wrong state. Its derivatives then have no known error.
    doubts: tuple[str, ...] = ()


def remainder(values: Sequence[complex], is_erratic: bool = False) -> float:
    """What a sequence has still to go, from its terms at χ and at the two stages before.

    The changes are summed on as a geometric series. One can be small by chance, as when a stage
    adds only part of a multiplet, so the one before it counts a little too. It counts more in what
    rests on the lightest states of a bond, as a length or a second derivative does.
    """
    if len(values) < 3:
        return 0.0
    last, before = abs(values[0] - values[1]), abs(values[1] - values[2])
    ratio = min(last / before, _SLOWEST) if before else _SLOWEST
    found = max(last * max(0.5, 1.5 * ratio / (1 - ratio)), (0.1 if is_erratic else 0.02) * before)
    return float(found) if np.isfinite(values).all() else np.inf


def correlations(decays: Sequence[Decay], is_whole: bool) -> Correlations:
    """From the states at χ and at the stages before. A rate that may be 0 leaves no bound."""
    first = decays[0]
    # A heavy particle's band is narrow: it ends within one hop of its mean.
    hop = np.exp(-max(first.rate, 0))
    rate = max(first.rate - min(first.spacing / 4, hop), first.rate / 2, 0)
    # A state with no correlations at all is right only if it has lost nothing.
    doubt = 0.0 if is_whole else np.inf
    if np.isfinite(rate):
        finite = [decay.rate for decay in decays if np.isfinite(decay.rate)]
        doubt = max(
            min(first.spacing / 4, hop**0.5), first.doubt, remainder(finite, True), 1e-5 * rate
        )
    bounded = doubt < rate
    entropies = [decay.entropy for decay in decays if decay.entropy is not None]
    return Correlations(
        length=1 / rate if rate else np.inf,
        length_error=1 / (rate - doubt) - 1 / rate if bounded else np.inf,
        entropy=first.entropy,
        entropy_error=remainder(entropies) + 1e-9 if bounded else np.inf,
    )


def with_flux_loop(found: Correlations, rate: float) -> Correlations:
    """A cylinder's state may lack the loop of flux around it. With no matter that has this rate."""
    length = 1 / rate if rate else np.inf
    if not found.length:
        return found._replace(length=length, length_error=found.length_error + 1e-9 * length)
    return found._replace(length_error=max(found.length_error, length - found.length))
