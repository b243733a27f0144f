"""The paper's replica basis: compress each layer with its own gauge field, then merge."""

from math import prod

import numpy as np

from ....network import Network
from ....network.graph import Site, group_of
from ....network.stacks import Stack
from ...tensors import Array, bosonic_tensor, einsum
from ..angles import AngleGrid
from ..builder import Announce
from ..cost import BondShape, Budget
from ..evaluate import Point, is_steep
from ..merge import close_links
from ..plaquette import replica_plaquette, require_plaquette_room
from ..record import Limits, Record
from ..unit_cell import LAYER, UnitCell
from .compress import compress, compress_cost
from .layered import LayerBuilder


class ReplicaBuilder(LayerBuilder):
    on_links = True

    def __init__(self, graph: Network, stack: Stack, point: Point, lattice: Site) -> None:
        # Evaluating the layers on all pairs of link values is slow, so this cannot wait for `cost`.
        require_plaquette_room(group_of(graph))
        super().__init__(graph, stack, point, lattice)

    def merged_sites(self, limits: Limits, announce: Announce) -> tuple[UnitCell, Record]:
        record, haar = self.new_record(), self.group.haar()[1]
        if self.group.order:
            self.note_backgrounds(self.fluxes(self.stack.share).relative, limits, record)
        cells = self.prepared(lambda number: self._compressed(number, limits, record, announce))
        cell = self.merged(cells, limits, record, announce, haar=haar)
        if len(cells) == 1:
            cell = cell.each(lambda tensor: close_links(tensor, haar))
        return cell.each(lambda tensor: tensor.reshaped(0, 1, 2, 3, 4, 9)).balanced(), record

    def cost(self, limits: Limits, budget: Budget) -> BondShape:
        links = len(self.group.haar()[1])
        tied = links if self.point.values.get("beta", 1) else 1
        budget.is_complex |= bool(self.point.values.get("theta"))
        chain = max(prod(cell.tensors[0, 0].shape[4:6]) for cell in self.cells) * len(self.variants)
        bonds = compress_cost(self.bond_shapes(budget), chain, links, tied, limits.compress, budget)
        return self.merging_cost(bonds, limits, budget, links, tied)

    def _compressed(
        self, number: int, limits: Limits, record: Record, announce: Announce
    ) -> UnitCell:
        announce(f"compressing layer {number + 1}")
        matter, share = self.cells[number], self.stack.layers[number].share
        inside = self._plaquette(share, not number)
        if len(inside) > 1:
            record.steep |= is_steep(self.fluxes(share).weights, 1e-6)
        angles = AngleGrid(matter.tensors[0, 0].shape[8])
        inside = angles.on_links(inside, self.group)
        missing = [np.full(term.shape, (not n) / angles.size) for n, term in enumerate(inside)]
        plaquettes = {
            site: [
                np.stack([b if x.ending(site, self.period) else a for x in self.edges], -1)
                for a, b in zip(inside, missing, strict=True)
            ]
            for site in matter.tensors
        }
        cell, cuts, report = compress(matter, plaquettes, limits.compress, self.mean_field(limits))
        record.compress_cuts += cuts
        record.compressions.append(report)
        if not self.stack.loop:
            return cell
        # [t link, x link, edge, variant]
        phases = []
        for x in self.variants:
            links = (self.group.phases(q * (not number)) for q in x.currents[1::-1])
            phases.append(np.einsum("m,n,e->mne", *links, [e.edges == x.edges for e in self.edges]))
        static = bosonic_tensor([np.stack(phases, -1)])
        return cell.each(lambda tensor: einsum(f"ruldbamnpe,mnew->{LAYER}", tensor, static))

    def _plaquette(self, share: float, is_first: bool) -> list[Array]:
        if not self.stack.background.fluxes:
            return replica_plaquette(self.weight, share, self.point, self.group)
        # A weight that lacks most fluxes has no root, so the first layer takes all of it.
        every, size = self.fluxes(self.stack.share), len(self.group.haar()[0])
        angles = self.group.plaquette_angles(*np.indices((size,) * 4))
        whole = np.exp(1j * angles[..., None] * every.values) @ every.weights[0]
        return [whole if is_first else np.ones(whole.shape)]
