"""All that is known about the error of a number. `results/budget.py` adds it up."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .sequence import ChiSequence
from .tensors import Array, series

#: The name of each source of error, and its size as it was measured, with no fitted factor.
Terms = Mapping[str, Any]


@dataclass(frozen=True)
class Evidence:
    """Each array has an entry for every lattice of a run, or for every separation."""

    values: Array
    terms: Terms = field(default_factory=dict)
    #: The scheme's own sequence in χ, whose limit may take the place of the values.
    sequence: ChiSequence | None = None
    #: The same number in the main run and in the lower ones, which only tell an error.
    runs: ChiSequence | None = None
    #: What the cuts have lost in each of those runs.
    losses: Sequence[Terms] = ()
    #: That of the ln Z / V which it derives from, and by name the factors that magnify its error.
    log_z: Evidence | None = None
    gains: Terms = field(default_factory=dict)
    #: How much further than that ln Z / V it has moved in the nearer run.
    response: Array | float = 0.0

    def at(self, index: int) -> Evidence:
        """That of one entry alone."""

        def picked(terms: Terms) -> Terms:
            return {x: np.broadcast_to(terms[x], len(self.values))[[index]] for x in terms}

        return Evidence(
            self.values[[index]],
            picked(self.terms),
            self.sequence and self.sequence.at(index),
            self.runs and self.runs.at(index),
            [*map(picked, self.losses)],
            self.log_z and self.log_z.at(index),
            picked(self.gains),
            np.broadcast_to(self.response, len(self.values))[[index]],
        )


def total_terms(parts: Iterable[tuple[float, Terms]]) -> dict[str, Array]:
    """A sum of multiples, for terms that have an entry for each order of a Taylor series."""
    found: dict[str, Array] = {}
    for count, terms in parts:
        for name, sizes in terms.items():
            pairs = (1, found.get(name, np.zeros(1))), (count, np.asarray(sizes, float))
            found[name] = series.total(*pairs).real
    return found


def largest_terms(parts: Iterable[Terms]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for terms in parts:
        found |= {name: np.maximum(size, found.get(name, 0.0)) for name, size in terms.items()}
    return found
