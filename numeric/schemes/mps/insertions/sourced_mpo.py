"""A row that can take an insertion at any site."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ....tensors import Array, Space, SparseOperator
from ..assembly import MPOBuilder
from ..ground.candidate import Sector
from ..mpo import MPO, MPOSite


@dataclass(frozen=True)
class SourcedMPO:
    """A bond of `whole` is (state of the chain) × (state of the x bonds).

    On the left of a lattice site that chain is the source leg, or those of two rows as one.
    """

    whole: MPO
    #: The number of states of the x bonds, on the left of each site of the chain.
    widths: Sequence[int]
    #: The states of the source leg in one row, and the bonds on which the row is twisted.
    sources: int
    twists: frozenset[int] = frozenset()

    @staticmethod
    def of(rows: MPOBuilder, is_doubled: bool) -> SourcedMPO:
        (whole, bases), first = rows.assembled(is_doubled), rows.layers.cells[0].tensors[0, 0]
        return SourcedMPO(whole, [len(basis.states) for basis in bases], first.shape[4])

    def fitted(self, sector: Sector) -> SourcedMPO:
        return replace(self, whole=sector.fitted(self.whole), twists=sector.twists)

    @cached_property
    def plain(self) -> MPO:
        """With no insertion, and without the states of the chain that only one would reach."""
        sites = self.whole.sites
        kept = [
            self._states(n, np.unique(local.tensor.coordinates[0] // self._width(n)))
            for n, local in enumerate(sites)
        ]
        parts = (
            MPOSite(_restricted(local.tensor, left, right), None, local.frozen.plaquettes)
            for local, left, right in zip(sites, kept, [*kept[1:], kept[0]], strict=True)
        )
        return replace(self.whole, sites=tuple(parts))

    def everywhere(self, sources: Iterable[int]) -> list[list[SparseOperator]]:
        return [self.inserted([*sources], x) for x in range(self.whole.width)]

    def inserted(self, sources: Iterable[int], x: int) -> list[SparseOperator]:
        """The tensors of one lattice site, for the state of its source leg in each row."""
        found, layers = [], self.whole.layers
        source = np.array([sum(state * self.sources**row for row, state in enumerate(sources))])
        for n in range(x * layers, (x + 1) * layers):
            site = self.whole.sites[n]
            parts = [tensor for tensor in (site.tensor, site.slope) if tensor]
            coordinates = np.hstack([part.coordinates for part in parts])
            values = np.concatenate([part.values for part in parts])
            left, right = (np.arange(site.tensor.spaces[leg].dimension) for leg in (0, 3))
            if not n % layers:
                left = self._states(n, source)
                # A twist gives the opposite sign to every fermion field on its right.
                is_odd = site.tensor.spaces[0].flows[left[0], 0]
                values = values * (-1) ** (is_odd * sum(bond < n for bond in self.twists))
            right = right if (n + 1) % layers else right[: self._width(n + 1)]
            found.append(
                _restricted(SparseOperator(site.tensor.spaces, coordinates, values), left, right)
            )
        return found

    def _width(self, bond: int) -> int:
        return self.widths[bond % len(self.widths)]

    def _states(self, bond: int, chain: Array) -> Array:
        width = self._width(bond)
        return np.asarray(np.add.outer(width * chain, np.arange(width)).ravel())


def _restricted(tensor: SparseOperator, left: Array, right: Array) -> SparseOperator:
    """To some states of its two outer legs, in ascending order."""
    inside = np.isin(tensor.coordinates[0], left) & np.isin(tensor.coordinates[3], right)
    spaces, coordinates = list(tensor.spaces), tensor.coordinates[:, inside]
    for leg, states in ((0, left), (3, right)):
        spaces[leg] = Space(spaces[leg].flows[states], spaces[leg].moduli)
        coordinates[leg] = np.searchsorted(states, coordinates[leg])
    values = tensor.values[inside]
    return SparseOperator(spaces, coordinates, values if values.imag.any() else values.real)
