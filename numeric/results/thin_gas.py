"""A Fermi sea that coarse-graining has smeared out, and what that hides of a derivative.

Beside the edge of a band a gas of density n adds only about n³ to ln Z / V, so that a small error
of ln Z hides a large one of n. A χ that is too small for the Fermi seas leaves the band nearly
empty or full. The lower runs do so too, and their agreement then says nothing.
"""

from collections.abc import Sequence

import numpy as np

from ..inputs.observables import Observable, parsed
from ..schemes.torus import Torus
from ..tensors import Array
from .measure import Measurement

_DENSITY = "density"
#: Without a gap, the cuts of blocks with so many sites still lose this much.
_LARGE_BLOCK, _STILL_LOST = 64, 0.02
#: A smeared gas of free fermions still shows this part of its density.
_LEAST_SEEN = 0.05


def witnesses(main: Measurement, wanted: Sequence[Observable]) -> list[Observable]:
    """The density, if the errors of other derivatives need it."""
    has_potential = any(record.has_potential for record in main.main.records)
    may_hide = has_potential and any(map(is_gapless, main.main.tori))
    is_needed = may_hide and any(o.order for o in wanted) and _DENSITY not in main.readings
    has_density = any(name.startswith("mu_") for name in main.values)
    return [parsed(_DENSITY)] if is_needed and has_density else []


def hidden_density(runs: Sequence[Measurement], error: Array) -> Array:
    """On each torus, from the main run, the lower ones and the error of ln Z / V."""
    if len(runs) < 2 or _DENSITY not in runs[0].readings:
        return np.zeros(len(error))
    densities = np.nan_to_num([run.readings[_DENSITY].values.real for run in runs])
    own, *lower = abs(densities - densities[-1].round())
    # A gas that still grows with χ has several seas, and each hides a share of its own.
    growth = np.maximum(own - np.min(lower, axis=0), 0) / np.where(own > 0, own, 1)
    densest = np.fmin((1 + 2 * growth) * np.cbrt(error), own / _LEAST_SEEN)
    # A denser one is resolved, and the lower runs tell its error.
    return np.asarray(np.maximum(densest - own, 0) * list(map(is_gapless, runs[0].main.tori)))


def is_gapless(torus: Torus) -> bool:
    return any(x.area >= _LARGE_BLOCK and x.discarded > _STILL_LOST for x in torus.losses)
