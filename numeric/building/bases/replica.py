"""The paper's replica basis: compress each layer with its own gauge field, then merge."""

from __future__ import annotations

from math import prod

from ....network import Network
from ....network.graph import Site, group_of
from ....network.stacks import Stack
from ....network.tiling import DEFAULT_BOUNDARY, Boundary
from ....symbolic import InputError
from ..compress import compress, compress_cost
from ..cost import BondShape, Budget
from ..evaluate import Point, is_steep
from ..flatten import Announce, LayerFlattener, Limits, Record, planar
from ..loops import LoopGrid
from ..merge import close_links
from ..plaquette import fluxes, replica_plaquette, require_plaquette_room
from ..sheet import Sheet


class ReplicaFlattener(LayerFlattener):
    on_links = True

    def __init__(
        self,
        cell: Network,
        stack: Stack,
        point: Point,
        lattice: Site,
        boundary: Boundary = DEFAULT_BOUNDARY,
    ) -> None:
        if "open" in boundary:
            raise InputError(
                "--gauge-basis: with an open edge only --scheme exact takes the replica basis; "
                "use the flux basis, with no --nodes"
            )
        # Evaluating the layers on all pairs of link values is slow, so this cannot wait for `cost`.
        require_plaquette_room(group_of(cell))
        super().__init__(cell, stack, point, lattice, boundary)

    def flatten(self, limits: Limits, announce: Announce) -> tuple[Sheet, Record]:
        record, haar = self.new_record(), self.group.haar()[1]
        if self.group.order:
            whole = fluxes(self.weight, self.stack.share, self.point, self.group)
            self.note_backgrounds(whole.relative, limits, record)
        sheets = self.prepared(lambda number: self._compressed(number, limits, record, announce))
        sheet = self.merged(sheets, limits, record, announce, haar=haar)
        if len(sheets) == 1:
            sheet = sheet.each(lambda tensor: close_links(tensor, haar))
        return planar(sheet).balanced(), record

    def cost(self, limits: Limits, budget: Budget) -> BondShape:
        links = len(self.group.haar()[1])
        tied = links if self.point.values.get("beta", 1) else 1
        budget.is_complex |= bool(self.point.values.get("theta"))
        chain = max(prod(layer.tensors[0, 0].shape[4:6]) for layer in self.layers)
        bonds = compress_cost(self.bond_shapes(budget), chain, links, tied, limits.compress, budget)
        return self.merging_cost(bonds, limits, budget, links, tied)

    def _compressed(self, number: int, limits: Limits, record: Record, announce: Announce) -> Sheet:
        announce(f"compressing layer {number + 1}")
        where = self.weight, self.stack.layers[number].share, self.point, self.group
        plaquette = replica_plaquette(*where)
        if len(plaquette) > 1:
            record.steep |= is_steep(fluxes(*where).weights, 1e-6)
        layer = Sheet(self.layers[number].tensors)
        if angles := layer.tensors[0, 0].shape[8:]:
            plaquette = LoopGrid(*angles).on_links(plaquette, self.group)
        sheet, cuts, report = compress(layer, plaquette, limits.compress, self.environment(limits))
        record.compress_cuts += cuts
        record.compressions.append(report)
        return sheet
