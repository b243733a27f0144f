"""Which states a bond keeps."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from .legs import Array, Charge

#: Values this far below the largest are rounding noise.
NOISE = 1e-14
#: Values this close, relative to their size, are one multiplet.
DEGENERACY = 1e-6


@dataclass(frozen=True)
class Cut:
    """What one truncation did. `discarded` is the lost norm relative to the whole."""

    spectrum: Array
    kept: int
    discarded: float
    #: Whether the limit on the dimension, and not rounding, decided.
    limited: bool


def kept_count(descending: Array, limit: int | None, noise: float = NOISE) -> tuple[int, bool]:
    """How many values to keep, never a part of a multiplet, and whether `limit` cut any off."""
    count = int((descending > noise * descending[0]).sum()) if len(descending) else 0
    if limit is None or count <= limit:
        return count, False
    whole = limit
    while whole and descending[whole] > (1 - DEGENERACY) * descending[whole - 1]:
        whole -= 1
    # A leading multiplet larger than the limit has to be cut.
    return whole or limit, True


def choose(
    values: Mapping[Charge, Array], limit: int | None, unseen: float = 0.0, noise: float = NOISE
) -> tuple[dict[Charge, int], Cut]:
    """Keep the largest values over all sectors. `unseen` is the norm of those not computed."""
    everything = np.concatenate([np.zeros(0), *values.values()])
    order = np.argsort(-everything, kind="stable")
    spectrum = everything[order]
    count, limited = kept_count(spectrum, limit, noise)
    owners = np.repeat(np.arange(len(values)), [len(v) for v in values.values()])
    tally = np.bincount(owners[order[:count]], minlength=len(values))
    counts = {sector: int(n) for sector, n in zip(values, tally, strict=True) if n}
    if not count:
        return counts, Cut(spectrum, 0, 0.0, False)
    relative = spectrum / spectrum[0]
    lost = np.hypot(np.linalg.norm(relative[count:]), unseen / spectrum[0])
    whole = np.hypot(np.linalg.norm(relative[:count]), lost)
    return counts, Cut(relative, count, float(lost / whole), limited)
