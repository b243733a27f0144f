"""What every gauge basis does: from a stack of layers to the tensors of a site."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...network import Network
from ...network.graph import Site, group_of
from ...network.stacks import Background, Stack
from ..tensors import Array
from .cost import BondShape, Budget
from .evaluate import Point
from .mean_field import MeanField
from .plaquette import Fluxes
from .record import Limits, Record
from .unit_cell import UnitCell, as_source_terms
from .variants import variants_of

Announce = Callable[[str], None]


class OpenPlaquettes(NamedTuple):
    """All fluxes, and those that a state keeps.

    With closed loops of links, a layer has a seventh leg for its power of exp(iφ), which shifts
    the flux. The `envelope` is then how much each flux can weigh.
    """

    every: Fluxes
    kept: Fluxes
    envelope: Fluxes | None = None


@dataclass(frozen=True)
class SideBySide:
    """Layers with the legs (right, up, left, down, below, above), for a scheme that merges none.

    What an insertion adds is their derivative, and the lowest chain leg picks it.
    """

    cells: list[UnitCell]
    record: Record
    #: The plaquettes, if they are still to be attached.
    plaquettes: OpenPlaquettes | None = None
    #: Whether the one layer holds the gauge field, and whether its currents must then be kept.
    is_merged: bool = False
    has_colour: bool = False


class SiteBuilder(ABC):
    """One stack at one point, with all that its graph inserts."""

    def __init__(self, graph: Network, stack: Stack, point: Point, lattice: Site) -> None:
        self.stack, self.point, self.lattice = stack, point, lattice
        self.group, self.weight = group_of(graph), graph.graph["plaquette_weight"]
        self.period: Site = graph.graph["period"]
        self.variants = variants_of(stack, lattice)

    def build(self, limits: Limits, announce: Announce) -> tuple[UnitCell, Record]:
        """One tensor for each site, with all flavors and the gauge field, and what was cut."""
        cell, record = self.merged_sites(limits, announce)
        is_plain = len(self.variants) == 1 and not self.stack.has_source
        cell = cell.each(lambda tensor: tensor.reshaped(0, 1, 2, 3)) if is_plain else cell
        return replace(cell, variants=self.variants), record

    def side_by_side(self, limits: Limits, announce: Announce) -> SideBySide:
        """A basis that ties its layers by more than fluxes gives them as one."""
        cell, record = self.merged_sites(limits.for_merging, announce)
        if not self.stack.has_source:
            # The variants of a loop take the place of the source.
            cell = cell.each(lambda tensor: tensor.reshaped(0, 1, 2, 3, 5, None))
        cells = as_source_terms([cell]) if self.stack.has_source or self.stack.loop else [cell]
        return SideBySide(cells, record, None, True, self.group.colours > 1)

    def side_by_side_cost(self, limits: Limits, budget: Budget) -> tuple[list[BondShape], int]:
        """The bond of each of those layers, and the widest chain leg."""
        return [self.cost(limits.for_merging, budget)], 1

    def mean_field(self, limits: Limits) -> MeanField | None:
        return MeanField.on(self.lattice, limits.weighted)

    def note_backgrounds(self, relative: Array, limits: Limits, record: Record) -> None:
        record.runner_up = float(np.sort([0, *relative])[-2])
        if mean_field := self.mean_field(limits):
            record.backgrounds, record.reach = relative.tolist(), mean_field.reaches[-1]

    def representations(self, limits: Limits) -> list[str]:
        """The names of those that `build` would keep, if the group is SU(N)."""
        return []

    @property
    @abstractmethod
    def identity(self) -> object:
        """Equal for two stacks of one network that give the same tensors."""

    @abstractmethod
    def merged_sites(self, limits: Limits, announce: Announce) -> tuple[UnitCell, Record]:
        """With the legs (right, up, left, down, source, variant)."""

    @abstractmethod
    def cost(self, limits: Limits, budget: Budget) -> BondShape:
        """Enter the stages of `build`, and foresee its bond."""

    @abstractmethod
    def universes(self, charge: float) -> list[tuple[Background, Background]]:
        """For each likely set of fluxes that matter joins: that set, and it between two charges.

        There are none if matter screens the charges, since the vacuum between them is the same.
        """
