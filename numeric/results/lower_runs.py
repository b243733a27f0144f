"""The same calculation at lower bond dimensions, and the sequences that it gives."""

from collections import ChainMap
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..inputs.observables import Observable
from ..schemes.base import Scheme
from ..schemes.job import BondDimensions, Job
from ..sequence import ChiSequence
from ..tensors import Array
from .extrapolation import limit_of
from .measure import Measurement, Repeat, measure

#: Each lower run's share of the bond dimensions. Nearer ones would often cut the same multiplet.
LOWER_RUNS = 0.6, 0.4


def lower_runs_of(
    scheme: Scheme,
    job: Job,
    main: Measurement,
    wanted: Sequence[Observable],
    dimensions: BondDimensions,
) -> list[Measurement]:
    """The measurement again at lower limits, if any part of it has lost something."""
    answers = {name: reading.answer for name, reading in main.readings.items() if reading.answer}
    is_cut = any(done.truncated for done in main.passes) or any(x.limited for x in answers.values())
    found = []
    for fraction in LOWER_RUNS if is_cut or main.steps else ():
        lower, elsewhere = lowered(dimensions, main.main.limited, fraction), {}
        for name, reading in main.readings.items():
            parts = [answers[name]] if name in answers else [main.main, *reading.elsewhere]
            elsewhere[name] = lowered(
                dimensions, ChainMap(*(dict(x.limited) for x in parts)), fraction
            )
        with job.announcing(f"error estimate at χ = {lower.chi}: "):
            repeat = Repeat(main, 1 / fraction, elsewhere)
            found.append(measure(scheme, job, main.values, wanted, lower, repeat))
    return found


def lowered(dimensions: BondDimensions, kept: Mapping[str, int], fraction: float) -> BondDimensions:
    """Each limit that cut something off is lowered from what it really kept."""

    def lower(name: str, limit: int) -> int:
        return max(1, int(fraction * min(limit, kept[name]))) if name in kept else limit

    limits = dimensions.limits
    limits = replace(
        limits, flavor=lower("flavor", limits.flavor), compress=lower("compress", limits.compress)
    )
    length = 1 << lower("length", dimensions.length).bit_length() - 1
    return BondDimensions(lower("chi", dimensions.chi), limits, length)


def across_runs(values: Sequence[Any]) -> ChiSequence:
    """A number in the main run and in the lower ones."""
    return ChiSequence((1, *LOWER_RUNS)[: len(values)], np.array(values))


def spread_over_runs(values: Sequence[Any]) -> Array:
    """The error that the lower runs tell, for a number that has no budget."""
    return limit_of(across_runs(values))[1]


def convergence(
    main: Measurement, lower_runs: Sequence[Measurement], names: Collection[str]
) -> list[dict[str, Any]]:
    """The numbers of the last lattice by rising χ, as they were computed."""
    found = {}
    for run in (*lower_runs[::-1], main):
        values = {name: x.values for name, x in run.readings.items()}
        found[run.chi] = run.log_z[-1], values
    own = main.main.tori[-1].sequence
    for n, chi in list(enumerate(own.chis if own else ()))[::-1]:
        assert own
        known = ((name, x.sequence) for name, x in main.readings.items())
        values = {name: x.values[n] for name, x in known if x and n < len(x.values)}
        found[int(chi)] = own.values[n, 0], values
    return [
        {
            "chi": chi,
            "log_z_density": float(log_z.real),
            "observables": {name: float(x[-1].real) for name, x in values.items() if name in names},
        }
        for chi, (log_z, values) in sorted(found.items())
    ]
