"""Error estimates from the same calculation at lower bond dimensions."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .algebra.legs import Array
from .algebra.truncation import Cut
from .measure import Measurement
from .passes import Pass, Rung

#: Each rung's share of the bond dimensions, and how much of its distance counts as error.
RUNGS = ((0.6, 1.5), (0.4, 1.0))
#: Rungs can agree by chance, or lose the same states. The error of ln Z / V is therefore at least
#: this part of the squared discarded weights. All these numbers are fitted to known answers.
_LOSS_SHARE = 0.3
_ROUNDING = 2e-15


def lowered(rung: Rung, done: Pass, fraction: float) -> Rung:
    """Lower each limit that cut something off, from what it really kept."""

    def lower(limit: int, cuts: Sequence[Cut]) -> int:
        kept = [cut.kept for cut in cuts if cut.limited]
        return max(1, int(fraction * min(limit, max(kept)))) if kept else limit

    flavor = lower(rung.limits.flavor, done.flavor_cuts)
    if flavor == rung.limits.flavor:
        flavor = lower(flavor, done.inner_cuts)
    limits = replace(
        rung.limits, flavor=flavor, compress=lower(rung.limits.compress, done.compress_cuts)
    )
    return Rung(lower(rung.chi, done.plane_cuts), limits)


def spread(value: Array, rungs: Sequence[Array]) -> Array:
    """The error that the rungs suggest; infinite where one of them found Z = 0."""
    with np.errstate(invalid="ignore"):
        distances = [
            weight * abs(rung - value) for (_, weight), rung in zip(RUNGS, rungs, strict=False)
        ]
        largest: Array = np.max([np.zeros(np.shape(value)), *distances], axis=0)
    return np.where(np.isnan(largest), np.inf, largest)


def rounding(measurement: Measurement) -> Array:
    """The error of ln Z / V from double precision and from the fluxes left out."""
    done = measurement.main
    cancellation = np.array([t.cancellation / t.lattice[0] / t.lattice[1] for t in done.tori])
    size = np.nan_to_num(abs(measurement.log_z.real), posinf=0)
    fluxes = sum(record.flux_error for record in done.records)
    return np.asarray(_ROUNDING * (10 + 4 * size + cancellation) + fluxes)


def least_error(done: Pass) -> Array:
    """What the discarded weights alone say about the error of ln Z / V."""
    cuts = done.compress_cuts + done.flavor_cuts + done.inner_cuts
    layers = max((cut.discarded for cut in cuts), default=0.0) ** 2
    return _LOSS_SHARE * np.array([torus.loss + layers for torus in done.tori])
