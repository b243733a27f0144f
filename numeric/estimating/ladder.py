"""Error estimates from the same calculation at lower bond dimensions."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ..algebra.legs import Array
from ..algebra.truncation import Cut
from ..asking.observables import Observable
from ..building.environment import LEAST_WEIGHT
from ..contracting.measure import Measurement, Reading, Repeat, measure
from ..contracting.passes import Job, Pass, Rung
from ..contracting.scheme import Scheme
from ..contracting.torus import Loss

#: Each rung's share of the bond dimensions, and how much of its distance counts as error.
RUNGS = ((0.6, 1.5), (0.4, 1.0))
#: Rungs can agree by chance, or lose the same states, so the discarded weights set a floor.
#: These shares of them, and the weights of the rungs, are fitted to known answers.
_BULK_SHARE, _CLOSING_SHARE = 0.3, 0.5
#: The change of a parameter over which the error made on single sites is taken to change.
SCALE = 0.2
_ROUNDING = 2e-15


def climb_down(
    scheme: Scheme, job: Job, main: Measurement, wanted: Sequence[Observable], rung: Rung
) -> list[Measurement]:
    """The measurement again on each lower rung, if any of its passes has lost something."""
    if not (any(done.truncated for done in main.passes) or main.steps):
        return []
    rungs = []
    for fraction, _ in RUNGS:
        lower = lowered(rung, [main.main], fraction)
        elsewhere = {
            name: lowered(rung, [main.main, *reading.elsewhere], fraction)
            for name, reading in main.readings.items()
        }
        with job.announcing(f"error estimate at χ = {lower.chi}: "):
            repeat = Repeat(main, 1 / fraction, elsewhere)
            rungs.append(measure(scheme, job, main.values, wanted, lower, repeat))
    return rungs


def lowered(rung: Rung, passes: Sequence[Pass], fraction: float) -> Rung:
    """Lower each limit from what it really kept, in the first pass where it cut something off."""

    def lower(limit: int, cuts: Callable[[Pass], Sequence[Cut]]) -> int:
        for done in passes:
            if kept := [cut.kept for cut in cuts(done) if cut.limited]:
                return max(1, int(fraction * min(limit, max(kept))))
        return limit

    flavor = lower(rung.limits.flavor, lambda done: done.flavor_cuts)
    if flavor == rung.limits.flavor:
        flavor = lower(flavor, lambda done: done.inner_cuts)
    compress = lower(rung.limits.compress, lambda done: done.compress_cuts)
    limits = replace(rung.limits, flavor=flavor, compress=compress)
    return Rung(lower(rung.chi, lambda done: done.plane_cuts), limits)


def spread(value: Array, rungs: Sequence[Array]) -> Array:
    """The error that the rungs suggest; infinite where one of them found Z = 0."""
    with np.errstate(invalid="ignore"):
        distances = [
            weight * abs(rung - value) for (_, weight), rung in zip(RUNGS, rungs, strict=False)
        ]
        largest: Array = np.max([np.zeros(np.shape(value)), *distances], axis=0)
    return np.where(np.isnan(largest), np.inf, largest)


def rounding(done: Pass) -> Array:
    """The error of ln Z / V from double precision and from the fluxes left out."""
    cancellation = np.array([t.cancellation / t.lattice[0] / t.lattice[1] for t in done.tori])
    size = np.nan_to_num([abs(torus.log_z[0].real) for torus in done.tori], posinf=0)
    fluxes = sum(record.flux_error for record in done.records)
    return np.asarray(_ROUNDING * (10 + 4 * size + cancellation) + fluxes)


def floors(reading: Reading, gain: Callable[[float], float]) -> tuple[Array, Array]:
    """An observable's rounding error and its least error, from the worst of its passes.

    If states appear within a finite difference, a neighbour's whole loss may be theirs.
    """

    def sharp(scale: float) -> float:
        if not (reading.steep and reading.step):
            return gain(scale)
        return gain(min(scale, reading.step)) / _BULK_SHARE

    noise = [rounding(done) * gain((reading.step or SCALE) / 4) for done in reading.passes]
    least = [least_error(done, gain) for done in reading.here]
    least += [least_error(done, sharp) for done in reading.elsewhere]
    return np.max(noise, axis=0), np.max(least, axis=0)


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
    small = np.maximum(closing_error(done), background_error(done))
    return np.maximum(_BULK_SHARE * np.array(bulk), gain(SCALE) * small)


def background_error(done: Pass) -> Array:
    """What a small torus on the way gains from fluxes that fill it, if the cuts lost those."""
    first = max((cut.discarded for cut in done.compress_cuts + done.flavor_cuts), default=0.0)
    errors = np.zeros(len(done.tori))
    for n, torus in enumerate(done.tori):
        volume = float(torus.lattice[0]) * torus.lattice[1]
        lost = max([first, *(loss.discarded for loss in torus.losses)])
        for record in done.records:
            weights = np.array(record.backgrounds)
            hidden = weights[np.maximum(weights ** (record.reach + volume), LEAST_WEIGHT**4) < lost]
            errors[n] += np.log1p((hidden**volume).sum()) / volume
    return errors


def closing_error(done: Pass) -> Array:
    """The last tensors close on themselves, which sees what they lost at first order."""
    errors = []
    for torus in done.tori:
        largest = max((loss.area for loss in torus.losses), default=1)
        last = sum(x.times * x.discarded for x in torus.losses if 2 * x.area >= largest)
        errors.append(_CLOSING_SHARE * last / (2 * largest))
    return np.array(errors)
