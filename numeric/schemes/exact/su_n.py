"""The nodes of a tiled SU(N) graph as sparse tensors, one for each site.

Colour indices close only around a whole site, so its nodes are taken together.
"""

from collections.abc import Hashable, Iterator
from dataclasses import replace
from functools import reduce
from itertools import product
from math import prod
from operator import add

import networkx as nx
import numpy as np

from ....network import Network, NetworkError, tile
from ....network.graph import (
    AXES,
    Site,
    ends,
    group_of,
    node_name,
    nodes_of,
    open_axes,
    shifted,
    sites_of,
    tensor_of,
)
from ....network.stacks import stacks
from ...sites import Budget, Point, Record
from ...sites.gauge.su_n.bond_basis import BondBases
from ...sites.gauge.su_n.builder import ColourBuilder
from ...sites.gauge.su_n.projection import listed
from ...sites.unit_cell import bonds_around
from ...tensors import GrassmannTensor, Leg
from ...tensors.coo import COOTensor
from .executor import Operand


class ColourOperands:
    """Choosing the states of the bonds is cheap, and gives the cost before any tensor is formed."""

    def __init__(self, tiled: Network, cell: Network, point: Point, flux_tolerance: float) -> None:
        """`cell` has the nodes of the lattice's open edges, and of its insertion."""
        self.tiled, self.lattice, budget = tiled, tiled.graph["lattice"], Budget()
        self._builders = [ColourBuilder(cell, x, point, self.lattice) for x in stacks(cell)]
        self._bases = [x.bases(flux_tolerance, prod(self.lattice)) for x in self._builders]
        self.log_scale = sum(builder.log_scale for builder in self._builders)
        self.record = Record(
            flux_error=sum(bases.flux_error for bases in self._bases),
            representations=max((bases.representations for bases in self._bases), key=len),
        )
        self._static = {
            (data["site"], AXES.index(data["axis"])): data["charge"]
            for data in (tiled.nodes[node] for node in nodes_of(tiled, "W"))
        }
        self.log_scale -= bool(self._static) * np.log(group_of(cell).colours) / prod(self.lattice)
        #: The sites that an O node feeds, in the order of its legs.
        self._fed = [
            tiled.nodes[x.other]["site"] for o in nodes_of(tiled, "O") for x in ends(tiled, o)
        ]
        # A sparse tensor is costed as a dense one with as many entries.
        leg = Leg.bosonic(max(1, round(max(bases.cost(budget) for bases in self._bases) ** 0.25)))
        self.building = max(stage.elements for stage in budget.stages)
        self.places = list(product(sites_of(self.lattice), range(len(self._builders))))
        self.outlines = [
            (GrassmannTensor((leg,) * 4, ({},)), self._labels(*x)[:4]) for x in self.places
        ]

    def __iter__(self) -> Iterator[Operand]:
        for site, number in self.places:
            yield (
                self._tensor(site, self._builders[number], self._bases[number]),
                self._labels(site, number),
            )

    def _labels(self, site: Site, number: int) -> list[Hashable]:
        return [
            *((number, bond) for bond in bonds_around(site, self.lattice)),
            *["O"] * (site in self._fed and len(self._fed) > 1),
        ]

    def _tensor(self, site: Site, builder: ColourBuilder, bases: BondBases) -> COOTensor:
        """An O node's sum runs on a leg between its two sites, or within its only one."""
        operators = (tensor_of(self.tiled, node) for node in nodes_of(self.tiled, "O"))
        summands = [index for tensor in operators for index in tensor.coefficients]
        sources = [x[self._fed.index(site)] for x in summands] if site in self._fed else [0]
        ending = [AXES.index(axis) for axis in sorted(open_axes(self.tiled, site))]
        currents = [self._static.get(bond, 0) for bond in bonds_around(site, self.lattice)]
        place = shifted(site, (0, 0), builder.period)
        tensors = [builder.tensor(bases, place, ending, currents, source) for source in sources]
        is_joined = site in self._fed and len(self._fed) > 1
        found = listed(
            [[x] for x in tensors] if is_joined else [[reduce(add, tensors)]],
            Leg.bosonic(len(tensors)),
        )
        found = replace(found, legs=found.legs[: 4 + is_joined], where=found.where[: 4 + is_joined])
        seams = (n for n, side in enumerate(self.tiled.graph["boundary"]) if side == "antiperiodic")
        return found.flip(*(n for n in seams if site[n] + 1 == self.lattice[n]))


def folded_cell(tiled: Network) -> Network:
    """The cell that a tiled network repeats."""
    if nodes_of(tiled, "O", "W"):
        raise NetworkError("SU(N) takes an insertion from --observables, not from a network")
    period = tiled.graph["period"]
    cell = Network(**{**tiled.graph, "lattice": None, "boundary": None})

    def folded(node: str) -> str:
        data = tiled.nodes[node]
        site = shifted(data["site"], (0, 0), period)
        return node_name(data["kind"], data["layer"], site, data["axis"])

    cell.add_nodes_from(
        (node, data) for node, data in tiled.nodes(data=True) if folded(node) == node
    )
    for source, target, key, edge in tiled.out_edges(list(cell), keys=True, data=True):
        cell.add_edge(source, folded(target), key, **{**edge, "sign": 1})
    where = tiled.graph["lattice"], tiled.graph["boundary"]
    if not nx.utils.graphs_equal(tile(cell, *where), tiled):
        raise NetworkError(
            "this tiled network has been edited, and SU(N) needs the regular lattice to close its "
            "colour indices; edit the unit cell instead"
        )
    return cell
