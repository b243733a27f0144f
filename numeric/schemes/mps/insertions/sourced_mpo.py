"""A row that can take an insertion at any site."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product, zip_longest
from typing import NamedTuple

import numpy as np

from .....symbolic.channels import Product
from ....tensors import Array, Space, SparseOperator
from ....tensors.legs import charge_table
from ..assembly import MPOBuilder
from ..ground.candidate import Sector
from ..mpo import FLUX, MPO, MPOSite


class Placed(NamedTuple):
    """A product of insertions on neighbouring lattice sites."""

    tensors: list[SparseOperator]
    #: By the number of tensors to their left, the sites with the plaquettes between them.
    bonds: dict[int, MPOSite]
    sign: int


@dataclass(frozen=True)
class SourcedMPO:
    """A bond of `whole` is (state of the chain) × (state of the x bonds).

    On the left of a lattice site that chain is the source leg, or those of two rows as one.
    """

    whole: MPO
    #: The number of states of the x bonds, on the left of each site of the chain.
    widths: Sequence[int]
    #: The parity and the gauge current of each state of the source leg in one row.
    sources: Array
    #: The bonds on which the row is twisted.
    twists: frozenset[int] = frozenset()
    is_mirrored: bool = False

    @staticmethod
    def of(rows: MPOBuilder, height: int) -> SourcedMPO:
        (whole, bases), first = rows.assembled(height), rows.layers.cells[0].tensors[0, 0]
        sources = charge_table(first.legs[4].charges, 2)
        return SourcedMPO(whole, [len(basis.states) for basis in bases], sources)

    def mirrored(self) -> SourcedMPO:
        return replace(self, whole=self.whole.adjoint(), is_mirrored=True)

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

    def everywhere(self, *rows: Sequence[Product]) -> list[list[Placed]]:
        """From each lattice site, the product of one sum for each row; later rows stand first."""
        found = []
        for factors in product(*rows):
            states = np.array([*zip_longest(*factors, fillvalue=0)])
            # The network orders its factors by site first, and within a site by row.
            odd = self.sources[states, 0]
            swaps = odd[:, 0] @ np.cumsum(odd[:, 1:].sum(1))
            found.append((states, 1 - 2 * int(swaps % 2)))
        return [[self._placed(p, x, sign) for p, sign in found] for x in range(self.whole.width)]

    def _placed(self, states: Array, start: int, sign: int) -> Placed:
        width, layers, tensors, bonds = self.whole.width, self.whole.layers, [], {}
        # Gauss's law draws the line of links between charged factors.
        lines = -np.cumsum(self.sources[states, FLUX], axis=0)
        for n, (own, line) in enumerate(zip(states, lines, strict=True), start=1):
            tensors += self.inserted(own, (start + n - 1) % width)
            shifts = np.cumsum([0, *line])
            shifts = shifts[::-1] - shifts[-1] if self.is_mirrored else shifts
            plain = self.plain.sites[(start + n) % width * layers]
            moved = (replace(x, shift=x.shift + shifts[x.level]) for x in plain.plaquettes)
            bonds[n * layers] = replace(plain, plaquettes=tuple(moved)) if line.any() else plain
        return Placed(tensors, bonds, sign)

    def inserted(self, sources: Iterable[int], x: int) -> list[SparseOperator]:
        """The tensors of one lattice site, for the state of its source leg in each row."""
        found, layers = [], self.whole.layers
        source = np.array(
            [sum(state * len(self.sources) ** row for row, state in enumerate(sources))]
        )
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
