"""Which states a bond keeps."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from ..legs import Array, Charge

#: Values this far below the largest are rounding noise.
NOISE = 1e-14
#: Values this close, relative to their size, are one multiplet.
DEGENERACY = 1e-6
#: A drop to this part of the last value sets two approximate multiplets apart.
_GAP = 0.9


@dataclass(frozen=True)
class Cut:
    """What one truncation did. `discarded` is the lost norm relative to the whole."""

    spectrum: Array
    kept: int
    discarded: float
    #: Whether the limit on the dimension, and not rounding, decided.
    limited: bool


def select(
    weights: Array, limit: int | None, unseen: float = 0.0, noise: float = NOISE, slack: float = 0.0
) -> tuple[Array, Cut]:
    """The places of the largest weights, from the first on, and never a part of a multiplet.

    `unseen` is the norm of those not computed. Where multiplets are only approximate, the cut may
    move down by the part `slack` of the limit to find a gap.
    """
    order = np.argsort(-weights, kind="stable")
    if not weights.max(initial=0):
        return order[:0], Cut(weights, 0, 0.0, False)
    spectrum = weights[order] / weights[order[0]]
    count = int((spectrum > noise).sum())
    if limited := limit is not None and count > limit:
        assert limit
        ends = np.arange(limit, int(np.ceil((1 - slack) * limit)) - 1 if slack else 0, -1)
        ratios = spectrum[ends] / spectrum[ends - 1]
        # With no gap at all, a leading multiplet larger than the limit has to be cut.
        count = int(
            ends[(ratios <= (max(_GAP, ratios.min()) if slack else 1 - DEGENERACY)).argmax()]
        )
    lost = np.hypot(np.linalg.norm(spectrum[count:]), unseen / weights[order[0]])
    whole = np.hypot(np.linalg.norm(spectrum[:count]), lost)
    return order[:count], Cut(spectrum, count, float(lost / whole), limited)


def choose(
    values: Mapping[Charge, Array], limit: int | None, **options: float
) -> tuple[dict[Charge, Array], Cut]:
    """`select` over all sectors: for each that keeps any, the flat places of its kept values."""
    every = np.concatenate([np.zeros(0), *(part.ravel() for part in values.values())])
    places, cut = select(every, limit, **options)
    kept, starts = np.sort(places), np.cumsum([0, *(part.size for part in values.values())])
    parts = zip(values, starts, np.split(kept, np.searchsorted(kept, starts[1:])), strict=False)
    return {sector: own - start for sector, start, own in parts if len(own)}, cut


def kept_counts(
    values: Mapping[Charge, Array], limit: int | None, **options: float
) -> tuple[dict[Charge, int], Cut]:
    """For sectors whose values are in falling order."""
    places, cut = choose(values, limit, **options)
    return {sector: len(own) for sector, own in places.items()}, cut


def most_kept(cuts: Iterable[Cut]) -> int:
    """Among the cuts that met their limit; 0 if none did."""
    return max((cut.kept for cut in cuts if cut.limited), default=0)
