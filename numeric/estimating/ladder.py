"""The ladder: the same calculation at lower bond dimensions."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ..algebra.legs import Array
from ..algebra.truncation import Cut
from ..asking.observables import Observable
from ..contracting.measure import Measurement, Repeat, measure
from ..contracting.passes import Job, Pass, Rung
from ..contracting.scheme import Scheme

#: Each rung's share of the bond dimensions, and how much of its distance counts in `spread`.
RUNGS = ((0.6, 1.5), (0.4, 1.0))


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
    """A generous error from the rungs alone; infinite where one of them found Z = 0."""
    with np.errstate(invalid="ignore"):
        distances = [
            weight * abs(rung - value) for (_, weight), rung in zip(RUNGS, rungs, strict=False)
        ]
        largest: Array = np.max([np.zeros(np.shape(value)), *distances], axis=0)
    return np.where(np.isnan(largest), np.inf, largest)
