"""A stack with scalar layers: their integrals are done first, and any basis then takes over."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ....network import Network
from ....network.graph import Site
from ....network.stacks import Background, Stack
from ...tensors import series
from ..builder import Announce, SideBySide, SiteBuilder
from ..cost import BondShape, Budget
from ..evaluate import Point
from ..integrals import Integration
from ..layers import identity_of
from ..record import Limits, Record
from ..unit_cell import UnitCell

Basis = Callable[[Network, Stack, Point, Site], SiteBuilder]
#: Bonds that have every current that a scalar field screens a charge with.
_FOR_CURRENTS = Limits(16, 16, 1e-13)


class IntegratingBuilder(SiteBuilder):
    """The limit `compress` is that of a scalar field's bonds."""

    def __init__(
        self, graph: Network, stack: Stack, point: Point, lattice: Site, basis: Basis
    ) -> None:
        super().__init__(graph, stack, point, lattice)
        self._graph, self._basis = graph, basis
        self._known: dict[int, tuple[SiteBuilder, Integration]] = {}

    @property
    def identity(self) -> object:
        layers = (identity_of(x, self.point.for_layer(x.number)) for x in self.stack.layers)
        return *layers, self.stack.gauged, self.stack.share, self.stack.has_source

    def merged_sites(self, limits: Limits, announce: Announce) -> tuple[UnitCell, Record]:
        builder, integration = self._within(limits)
        cell, record = builder.merged_sites(limits, announce)
        return _scaled(cell, integration), integration.noted(record)

    def side_by_side(self, limits: Limits, announce: Announce) -> SideBySide:
        builder, integration = self._within(limits)
        layers = builder.side_by_side(limits, announce)
        cells = [_scaled(layers.cells[0], integration), *layers.cells[1:]]
        return replace(layers, cells=cells, record=integration.noted(layers.record))

    def cost(self, limits: Limits, budget: Budget) -> BondShape:
        return self._within(limits)[0].cost(limits, budget)

    def side_by_side_cost(self, limits: Limits, budget: Budget) -> tuple[list[BondShape], int]:
        return self._within(limits)[0].side_by_side_cost(limits, budget)

    def universes(self, charge: float) -> list[tuple[Background, Background]]:
        return self._within(_FOR_CURRENTS)[0].universes(charge)

    def _within(self, limits: Limits) -> tuple[SiteBuilder, Integration]:
        if limits.compress not in self._known:
            where = self.point, self.lattice, self.stack.is_open
            done = Integration(*where, limits.compress, limits.flux_tolerance)
            layers = tuple(
                replace(x, site_tensors={s: done(t, x.number) for s, t in x.site_tensors.items()})
                for x in self.stack.layers
            )
            stack = replace(self.stack, layers=layers)
            self._known[limits.compress] = self._basis(self._graph, stack, *where[:2]), done
        return self._known[limits.compress]


def _scaled(cell: UnitCell, integration: Integration) -> UnitCell:
    scale = np.array([integration.log_scale], complex)
    return replace(cell, log_scale=series.total((1, cell.log_scale), (1, scale)))
