"""The nodes of a tiled graph as labelled tensors, for the exact contraction."""

from collections.abc import Hashable, Iterator
from functools import cache
from math import prod

import networkx as nx
import numpy as np

from ....network import Network
from ....network.graph import (
    AXES,
    LOOP_LEG,
    PLAQUETTE_SIDES,
    End,
    ends,
    group_of,
    link_variables,
    nodes_of,
    tensor_of,
)
from ....symbolic import SymbolicTensor
from ....symbolic.quadrature.integration import Quadrature
from ....symbolic.site_integral import SiteIntegral
from ...machine.memory import require_memory
from ...sites import Point
from ...sites.angles import AngleGrid
from ...sites.evaluate import entries
from ...sites.integrals import Integration
from ...sites.plaquette import flux_weights, replica_plaquette, require_plaquette_room
from ...tensors import Array, GrassmannTensor, Leg, bosonic_tensor
from ...tensors.einsum import Labelled

REMEDY = "use a smaller --lattice, or --scheme btrg or hotrg"
#: A site tensor with more elements leaves its links to matrices on the bonds.
_WIDE = 1 << 16

Placed = tuple[str, Labelled]


class Operands:
    """Iterating gives each operand with the node at which it stands."""

    def __init__(self, graph: Network, point: Point, flux_tolerance: float) -> None:
        self.graph, self.point, self.group = graph, point, group_of(graph)
        self.flux_error, self._tolerance = 0.0, flux_tolerance
        is_open = tuple(side == "open" for side in graph.graph["boundary"])
        self.integration = Integration(point, graph.graph["lattice"], is_open, None, flux_tolerance)
        self._flux = graph.graph["stage"] == "flux"
        self._variable = {node: nodes[0] for nodes in link_variables(graph) for node in nodes}
        self._known: dict[object, GrassmannTensor] = {}
        #: The static charge that runs along a link.
        self._static: dict[str, int] = {
            self._legs(node)["link"].other: graph.nodes[node]["charge"]
            for node in nodes_of(graph, "W")
        }

    def __iter__(self) -> Iterator[Placed]:
        yield from self._fluxes() if self._flux else self._replicas()
        for node in nodes_of(self.graph, "S", "M", "O"):
            quadrature = self._on_nodes(node)
            operands = self._field(node, quadrature) if quadrature else self._matter(node)
            yield from ((node, operand) for operand in operands)

    def _tensor(self, node: str) -> SymbolicTensor:
        return self.integration(tensor_of(self.graph, node), self.graph.nodes[node]["layer"])

    def _on_nodes(self, node: str) -> Quadrature | None:
        return self.integration.uncut(tensor_of(self.graph, node), self.graph.nodes[node]["layer"])

    def _legs(self, node: str) -> dict[str, End]:
        return {end.leg: end for end in ends(self.graph, node)}

    def _charge(self, node: str) -> int:
        return int(self.graph.graph["layers"][self.graph.nodes[node]["layer"] - 1]["charge"])

    def _grid(self, plaquette: str) -> AngleGrid:
        sites = (end.other for end in ends(self.graph, plaquette) if end.other_leg == LOOP_LEG)
        return AngleGrid.of_product(
            ((tensor_of(self.graph, n), self._charge(n)) for n in sites), self.group
        )

    def _replicas(self) -> Iterator[Placed]:
        if not nodes_of(self.graph, "L"):
            return
        require_plaquette_room(self.group)
        for link in dict.fromkeys(self._variable.values()):
            yield link, (bosonic_tensor([self.group.haar()[1]]), [link])
        for link, charge in self._static.items():
            yield link, (bosonic_tensor([self.group.phases(charge)]), [self._variable[link]])

        @cache
        def plaquette(share: float, grid: AngleGrid) -> GrassmannTensor:
            weight = self.graph.graph["plaquette_weight"]
            terms = replica_plaquette(weight, share, self.point, self.group)
            return bosonic_tensor(grid.on_links(terms, self.group) if grid.size > 1 else terms)

        for node in nodes_of(self.graph, "P"):
            legs, grid = self._legs(node), self._grid(node)
            labels: list[Hashable] = [self._variable[legs[side].other] for side in PLAQUETTE_SIDES]
            labels += [(node, LOOP_LEG)] * (grid.size > 1)
            yield node, (plaquette(self.graph.nodes[node]["share"], grid), labels)

    def _fluxes(self) -> Iterator[Placed]:
        graph = self.graph
        sides = {link: self._legs(link) for link in nodes_of(graph, "L")}
        currents = {
            link: [end for end in legs.values() if graph.nodes[end.other]["kind"] == "S"]
            for link, legs in sides.items()
        }
        values = {
            link: [self._currents(end.other, end.other_leg[-1])[0] for end in joined]
            for link, joined in currents.items()
        }
        jump = max((sum(abs(v).max() for v in lists) for lists in values.values()), default=0)
        jump += max(map(abs, self._static.values()), default=0)
        # Beyond an open edge the flux is 0, so those near it are as large as the currents.
        is_open = "open" in graph.graph["boundary"]

        @cache
        def kept(share: float, grid: AngleGrid) -> tuple[Array, list[Array]]:
            everything = flux_weights(
                graph.graph["plaquette_weight"], share, self.point, self.group
            )
            reach = grid.widened(everything, np.ones(1)) if grid.size > 1 else everything
            volume = prod(graph.graph["lattice"])
            chosen, error = reach.restricted(jump, 1 if is_open else volume, self._tolerance)
            chosen = reach.including(chosen, 0) if is_open else chosen
            self.flux_error += error
            looped = grid.size > 1
            return chosen.values, grid.weights(
                everything, chosen.values
            ) if looped else chosen.weights

        def of(plaquette: str) -> tuple[Array, list[Array]]:
            return kept(graph.nodes[plaquette]["share"], self._grid(plaquette))

        # With no current through a link, the plaquettes on its two sides share one flux.
        same = nx.utils.UnionFind()
        for link, legs in sides.items():
            if not currents[link] and link not in self._static and {*legs} >= {"along", "against"}:
                same.union(legs["along"].other, legs["against"].other)
        for node in nodes_of(graph, "P"):
            weights = of(node)[1]
            yield node, (bosonic_tensor(weights), [same[node], (node, LOOP_LEG)][: weights[0].ndim])
        for link, legs in sides.items():
            beside = [(legs[k].other, n) for k, n in (("along", 1), ("against", -1)) if k in legs]
            if currents[link] or link in self._static or len(beside) == 1:
                summands = [*(sense * of(node)[0] for node, sense in beside), *values[link]]
                require_memory(24.0 * prod(map(len, summands)), "Gauss's law on one link", REMEDY)
                law = self.group.reduce(sum(np.ix_(*summands)) + self._static.get(link, 0)) == 0
                labels = [same[node] for node, _ in beside]
                labels += [(end.other, end.other_leg) for end in currents[link]]
                yield link, (bosonic_tensor([law.astype(float)]), labels)

    def _currents(self, node: str, axis: str) -> tuple[Array, Array]:
        """The distinct currents on one link of an S node, and which of them each state has."""
        if self._on_nodes(node):
            return np.zeros(1, int), np.zeros(1, int)
        states = self._tensor(node).leg(f"+{axis}").states
        currents = self._charge(node) * np.array([state.power for state in states])
        if order := self.group.order:
            currents = (currents + (order - 1) // 2) % order - (order - 1) // 2
        distinct, which = np.unique(currents, return_inverse=True)
        return distinct, which

    def _link_factor(self, node: str, axis: str) -> Array:
        """[state, value]: what each state of a bond makes of the link's current or its phase."""
        if self._flux:
            distinct, which = self._currents(node, axis)
            return np.eye(len(distinct))[which]
        powers = [state.power for state in self._tensor(node).leg(f"+{axis}").states]
        return np.asarray(self.group.phases(self._charge(node)) ** np.array(powers)[:, None])

    def _field(self, node: str, quadrature: Quadrature) -> Iterator[Labelled]:
        """A site of real scalar fields as one variable, whose links are matrices on its nodes."""
        joined, integral = self._legs(node), tensor_of(self.graph, node)
        assert isinstance(integral, SiteIntegral)
        terms, labels = quadrature.on_nodes(integral), list[Hashable]([(node, "field")])
        for axis, link in zip(AXES, quadrature.uncut_links, strict=True):
            for sense, half in (("+", link.near), ("-", link.far)):
                if sense + axis not in joined:
                    terms = [term * half[:, None] for term in terms]
            if (end := joined.get(f"+{axis}")) and end.other == node:
                yield bosonic_tensor([term[0].diagonal() for term in link.terms]), labels[:1]
            elif end:
                matrix = bosonic_tensor([term[0] for term in link.terms])
                yield matrix, [labels[0], (end.other, "field")]
        if not integral.functions:
            yield bosonic_tensor([term[:, 0] for term in terms]), labels
            return
        name = integral.legs[4].name
        end, legs = joined[name], [Leg.bosonic(len(terms[0])), _leg(integral, 4)]
        labels.append((node, name) if end.outgoing else (end.other, end.other_leg))
        places = np.indices(terms[0].shape).reshape(2, -1)
        yield GrassmannTensor.from_entries(legs, places, [x.ravel() for x in terms]), labels

    def _matter(self, node: str) -> Iterator[Labelled]:
        joined, symbolic = self._legs(node), self._tensor(node)
        present = [joined.get(leg.name) for leg in symbolic.legs]
        labels: list[Hashable] = [
            (end.other, end.other_leg) if end and not end.outgoing else (node, leg.name)
            for leg, end in zip(symbolic.legs, present, strict=True)
        ]
        attached = []
        for number, axis in enumerate(AXES):
            if end := joined.get(f"link {axis}"):
                link = (node, end.leg) if self._flux else self._variable[end.other]
                if prod(symbolic.shape) <= _WIDE:
                    attached.append(number)
                    labels.append(link)
                    continue
                leg, factor = _leg(symbolic, number), self._link_factor(node, axis)
                state, value = np.nonzero(factor)
                legs = [leg.dual, leg, Leg.bosonic(factor.shape[1])]
                matrix = GrassmannTensor.from_entries(
                    legs, np.array([state, state, value]), [factor[state, value]]
                )
                outer, labels[number] = labels[number], (node, axis)
                yield matrix, [labels[number], outer, link]
        grid = self._grid(joined[LOOP_LEG].other) if LOOP_LEG in joined else None
        if grid and grid.size > 1:
            labels.append((joined[LOOP_LEG].other, LOOP_LEG))
        data = self.graph.nodes[node]
        key = data["tensor"], data["layer"], tuple(map(bool, present)), tuple(attached), grid
        if key not in self._known:
            self._known[key] = self._evaluated(node, key[2], attached, grid)
        seams = (
            n for n, end in enumerate(present) if end and end.outgoing and end.edge["sign"] < 0
        )
        yield self._known[key].flip(*seams), labels

    def _evaluated(
        self, node: str, present: tuple[bool, ...], attached: list[int], grid: AngleGrid | None
    ) -> GrassmannTensor:
        """A leg that is not `present` is in its first state. The `attached` links get legs."""
        symbolic = self._tensor(node)
        point = self.point.for_layer(self.graph.nodes[node]["layer"])
        # With no gauge field a loop is 1, and across an open edge it is missing.
        whole = np.array([float(all(present[:2]))])
        loops = np.exp(1j * self._charge(node) * grid.angles) if grid else whole
        coordinates, terms = entries(symbolic, point, loops=loops)
        legs = [_leg(symbolic, n) if there else Leg.bosonic(1) for n, there in enumerate(present)]
        kept = ~coordinates[:-1][~np.array(present)].any(0)
        coordinates, angles = coordinates[:-1, kept], coordinates[-1:, kept]
        terms = [term[kept] for term in terms]
        for number in attached:
            factor = self._link_factor(node, AXES[number])
            entry, value = np.nonzero(factor[coordinates[number]])
            terms = [term[entry] * factor[coordinates[number, entry], value] for term in terms]
            coordinates, angles = np.vstack([coordinates[:, entry], value]), angles[:, entry]
            legs.append(Leg.bosonic(factor.shape[1]))
        if len(loops) > 1:
            coordinates = np.vstack([coordinates, angles])
            legs.append(Leg.bosonic(len(loops)))
        # It is copied once for the bound on the rounding, and once to be scaled.
        size = 3 * len(terms) * terms[0].itemsize * prod(leg.dimension for leg in legs)
        require_memory(size, "one site tensor", REMEDY)
        return GrassmannTensor.from_entries(legs, coordinates, terms)


def _leg(tensor: SymbolicTensor, number: int) -> Leg:
    leg = tensor.legs[number]
    return Leg(tuple((state.parity, 0, 0) for state in leg.states), leg.conjugate)
