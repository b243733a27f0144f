"""Error estimates from the same calculation at lower bond dimensions."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ..algebra.legs import Array
from ..algebra.truncation import Cut
from ..contracting.measure import Measurement
from ..contracting.passes import Pass, Rung
from ..contracting.torus import Loss

#: Each rung's share of the bond dimensions, and how much of its distance counts as error.
RUNGS = ((0.6, 1.5), (0.4, 1.0))
#: Rungs can agree by chance, or lose the same states, so the discarded weights set a floor.
#: These shares of them, and the weights of the rungs, are fitted to known answers.
_BULK_SHARE, _CLOSING_SHARE = 0.3, 0.5
#: The change of a parameter over which the error made on single sites is taken to change.
SCALE = 0.2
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


def least_error(done: Pass, gain: Callable[[float], float] = lambda _: 1.0) -> Array:
    """What the discarded weights alone say about the error of ln Z / V on each torus.

    `gain(scale)` turns that into the error of a derivative. A block of side L answers to changes
    of 1 / L in a parameter, so late truncations count for more there.
    """
    cuts = done.compress_cuts + done.flavor_cuts + done.inner_cuts
    layers = Loss(max((cut.discarded for cut in cuts), default=0.0), 1)
    bulk = [
        sum(
            times * discarded**2 / area * gain(min(SCALE, area**-0.5))
            for discarded, area, times in (layers, *torus.losses)
        )
        for torus in done.tori
    ]
    return np.maximum(_BULK_SHARE * np.array(bulk), gain(SCALE) * closing_error(done))


def closing_error(done: Pass) -> Array:
    """The last tensors close on themselves, which sees what they lost at first order."""
    errors = []
    for torus in done.tori:
        largest = max((loss.area for loss in torus.losses), default=1)
        last = sum(x.times * x.discarded for x in torus.losses if 2 * x.area >= largest)
        errors.append(_CLOSING_SHARE * last / (2 * largest))
    return np.array(errors)
