"""A row that can take an insertion at any site, from the row of a marked stack."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...algebra.legs import Array
from ...algebra.packed import Listed
from ...algebra.spaces import Space
from .row import Link, Row


@dataclass(frozen=True)
class SourcedRow:
    """A bond of `whole` is (state of the chain) × (state of the x bonds).

    On the left of a lattice site that chain is the source leg.
    """

    whole: Row
    #: The number of states of the x bonds, on the left of each site of the chain.
    queues: Sequence[int]

    @property
    def layers(self) -> int:
        return len(self.whole.links) // self.whole.width

    @cached_property
    def plain(self) -> Row:
        """With no insertion, and without the states of the chain that only one would reach."""
        links = self.whole.links
        kept = [
            self._states(n, np.unique(link.tensor.coordinates[0] // self._queue(n)))
            for n, link in enumerate(links)
        ]
        parts = (
            Link(
                _restricted(link.tensor, left, right),
                None,
                tuple(replace(p, weights=p.weights[:1]) for p in link.plaquettes),
            )
            for link, left, right in zip(links, kept, [*kept[1:], kept[0]], strict=True)
        )
        return replace(self.whole, links=tuple(parts))

    def inserted(self, source: int, x: int) -> list[Listed]:
        """The tensors of one lattice site, for a state of its source leg."""
        found = []
        for number, link in enumerate(self.whole.links[x * self.layers :][: self.layers]):
            parts = [tensor for tensor in (link.tensor, link.slope) if tensor]
            coordinates = np.hstack([part.coordinates for part in parts])
            values = np.concatenate([part.values for part in parts])
            summed = Listed(link.tensor.spaces, coordinates, values)
            left, right = (np.arange(summed.spaces[leg].dimension) for leg in (0, 3))
            left = left if number else self._states(x * self.layers, np.array([source]))
            right = (
                right if number + 1 < self.layers else right[: self._queue((x + 1) * self.layers)]
            )
            found.append(_restricted(summed, left, right))
        return found

    def _queue(self, bond: int) -> int:
        return self.queues[bond % len(self.queues)]

    def _states(self, bond: int, chain: Array) -> Array:
        queue = self._queue(bond)
        return np.asarray(np.add.outer(queue * chain, np.arange(queue)).ravel())


def _restricted(tensor: Listed, left: Array, right: Array) -> Listed:
    """To some states of its two outer legs, in ascending order."""
    inside = np.isin(tensor.coordinates[0], left) & np.isin(tensor.coordinates[3], right)
    spaces, coordinates = list(tensor.spaces), tensor.coordinates[:, inside]
    for leg, states in ((0, left), (3, right)):
        spaces[leg] = Space(spaces[leg].flows[states], spaces[leg].moduli)
        coordinates[leg] = np.searchsorted(states, coordinates[leg])
    values = tensor.values[inside]
    return Listed(spaces, coordinates, values if values.imag.any() else values.real)
