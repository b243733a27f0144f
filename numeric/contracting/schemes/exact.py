"""The untruncated contraction of a tiled graph, node by node, in an order that cotengra finds."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator
from functools import cache
from typing import Protocol

import networkx as nx
import numpy as np

from ....network import Network, tile, validate
from ....network.graph import PLAQUETTE_SIDES, ends, group_of, link_variables, nodes_of
from ....network.validate import NetworkError
from ....symbolic import TooLargeError
from ...algebra import series
from ...algebra.einsum import Labelled
from ...algebra.legs import Array, Leg
from ...algebra.tensor import GrassmannTensor, bosonic_tensor
from ...building.cost import BASE_MEMORY, Stage
from ...building.evaluate import Point, entries
from ...building.flatten import Record
from ...building.plaquette import Fluxes, fluxes, replica_plaquette, require_plaquette_room
from ...machine.memory import require_memory
from ..order import contraction_order
from ..passes import Job, Pass, Rung
from ..scheme import Scheme
from ..torus import Torus
from ..unabridged import log_contraction

MAX_SITES = 1024
REMEDY = "use a smaller --lattice, or --scheme btrg or hotrg"


class Contraction(Protocol):
    """A planned contraction, which knows its cost and what it leaves out."""

    peak_elements: float
    memory: float
    operations: float
    record: Record

    def run(self, announce: Callable[[str], None]) -> Torus: ...


class Exact(Scheme):
    def cost(self, job: Job, point: Point, rung: Rung, order: int) -> list[Stage]:
        exact = self._contraction(job, point)
        sizes = exact.peak_elements, BASE_MEMORY + exact.memory * (1 + order), exact.operations
        return [Stage("contract exactly", None, *sizes, REMEDY)]

    def run(self, job: Job, point: Point, rung: Rung) -> Pass:
        exact = self._contraction(job, point)
        return Pass([exact.run(job.announce)], [], [exact.record])

    def _contraction(self, job: Job, point: Point) -> Contraction:
        (lx, lt), graph = job.settings.lattice, job.graph
        if lx * lt > MAX_SITES:
            raise TooLargeError(
                f"--lattice: the exact scheme takes at most {MAX_SITES} sites, and {lx}x{lt} "
                f"needs over 2^{2 * min(lx, lt)} numbers in memory; {REMEDY}"
            )
        where = job.settings.lattice, job.settings.boundary
        if group_of(graph).colours > 1:
            from ..coloured import ColouredContraction  # It alone needs scipy.sparse.

            return ColouredContraction(graph, point, job.settings.flux_tolerance, *where)
        if "tiled" not in job.memo:
            job.memo["tiled"] = graph if graph.graph["lattice"] else tile(graph, *where)
        return ExactContraction(job.memo["tiled"], point, job.settings.flux_tolerance)


SCHEMES = (Exact("exact"),)


class ExactContraction:
    """The operands and the order. Building them is cheap, and gives the cost before any work."""

    def __init__(self, graph: Network, point: Point, flux_tolerance: float) -> None:
        validate(graph)
        if nodes_of(graph, "T"):
            raise NetworkError("this stage holds no tensors; contract the network as built")
        self.graph, self.point, self.group = graph, point, group_of(graph)
        self.volume = graph.graph["lattice"][0] * graph.graph["lattice"][1]
        self.record = Record()
        self._variable: dict[str, Hashable] = {}
        self._flux = graph.graph["stage"] == "flux"
        gauge = self._flux_operands(flux_tolerance) if self._flux else self._replica_operands()
        placed = [
            *gauge,
            *((node, self._matter_operand(node)) for node in nodes_of(graph, "S", "M")),
        ]
        self.operands = [operand for _, operand in placed]
        places = ([graph.nodes[node][key] for node, _ in placed] for key in ("site", "layer"))
        self.path, self.peak_elements, self.operations = contraction_order(self.operands, *places)
        is_complex = any(tensor.dtype is complex for tensor, _ in self.operands)
        orders = max(len(tensor.terms) for tensor, _ in self.operands)
        self.memory = 1.5 * self.peak_elements * orders * (16 if is_complex else 8)

    def run(self, announce: Callable[[str], None]) -> Torus:
        require_memory(self.memory, "the exact contraction", REMEDY)
        log_z, cancellation = log_contraction(self.operands, self.path, announce)
        lattice = self.graph.graph["lattice"]
        return Torus(lattice, series.total((1 / self.volume, log_z)), cancellation)

    def _replica_operands(self) -> Iterator[tuple[str, Labelled]]:
        if not nodes_of(self.graph, "L"):
            return
        require_plaquette_room(self.group)
        for nodes in link_variables(self.graph):
            self._variable.update(dict.fromkeys(nodes, nodes[0]))
            yield nodes[0], (bosonic_tensor([self.group.haar()[1]]), [nodes[0]])

        @cache
        def plaquette(share: float) -> GrassmannTensor:
            weight = self.graph.graph["plaquette_weight"]
            return bosonic_tensor(replica_plaquette(weight, share, self.point, self.group))

        for node in nodes_of(self.graph, "P"):
            links = {end.leg: self._variable[end.other] for end in ends(self.graph, node)}
            labels = [links[side] for side in PLAQUETTE_SIDES]
            yield node, (plaquette(self.graph.nodes[node]["share"]), labels)

    def _flux_operands(self, tolerance: float) -> Iterator[tuple[str, Labelled]]:
        graph = self.graph
        sides = {link: {end.leg: end for end in ends(graph, link)} for link in nodes_of(graph, "L")}
        currents = {
            link: [end for end in legs.values() if graph.nodes[end.other]["kind"] == "S"]
            for link, legs in sides.items()
        }
        values = {
            link: [self._currents(end.other, end.other_leg)[0] for end in joined]
            for link, joined in currents.items()
        }
        jump = max((sum(abs(v).max() for v in lists) for lists in values.values()), default=0)

        @cache
        def kept(share: float) -> Fluxes:
            everything = fluxes(graph.graph["plaquette_weight"], share, self.point, self.group)
            chosen, error = everything.restricted(jump, self.volume, tolerance)
            self.record.flux_error += error
            return chosen

        # With no current through a link, the plaquettes on its two sides share one flux.
        same = nx.utils.UnionFind()
        for link, legs in sides.items():
            if not currents[link]:
                same.union(legs["along"].other, legs["against"].other)
        for node in nodes_of(graph, "P"):
            yield node, (bosonic_tensor(kept(graph.nodes[node]["share"]).weights), [same[node]])
        for link, legs in sides.items():
            if currents[link]:
                plaquettes = [legs[sense].other for sense in ("along", "against")]
                along, against = (kept(graph.nodes[node]["share"]).values for node in plaquettes)
                size = float(
                    np.prod([len(v) for v in (along, against, *values[link])], dtype=float)
                )
                require_memory(24 * size, "Gauss's law on one link", REMEDY)
                law = self.group.reduce(sum(np.ix_(along, -against, *values[link]))) == 0
                labels = [same[node] for node in plaquettes]
                labels += [(end.other, end.other_leg) for end in currents[link]]
                yield link, (bosonic_tensor([law.astype(float)]), labels)

    def _currents(self, node: str, link_leg: str) -> tuple[Array, Array]:
        """The distinct currents on one link of an S node, and which of them each state has."""
        data = self.graph.nodes[node]
        states = self.graph.graph["tensors"][data["tensor"]].leg(f"+{link_leg[-1]}").states
        charge = self.graph.graph["layers"][data["layer"] - 1]["charge"]
        currents = np.array([charge * state.power for state in states])
        if order := self.group.order:
            currents = (currents + (order - 1) // 2) % order - (order - 1) // 2
        distinct, which = np.unique(currents, return_inverse=True)
        return distinct, which

    def _matter_operand(self, node: str) -> Labelled:
        data, joined = self.graph.nodes[node], {end.leg: end for end in ends(self.graph, node)}
        symbolic = self.graph.graph["tensors"][data["tensor"]]
        point = self.point.for_layer(data["layer"])
        legs = [
            Leg(tuple((s.parity, 0, 0) for s in leg.states), leg.conjugate) for leg in symbolic.legs
        ]
        labels: list[Hashable] = []
        seams = []
        for axis, leg in enumerate(symbolic.legs):
            end = joined.get(leg.name)
            if end is None:
                legs[axis] = Leg.bosonic(1)
            elif end.outgoing and end.edge["sign"] < 0:
                seams.append(axis)
            labels.append(
                (end.other, end.other_leg) if end and not end.outgoing else (node, leg.name)
            )
        links = [joined[name] for name in ("link x", "link t") if name in joined]
        if links and not self._flux:
            phases = self.group.phases(self.graph.graph["layers"][data["layer"] - 1]["charge"])
            coordinates, terms = entries(symbolic, point, phases)
            legs += [Leg.bosonic(len(phases))] * 2
            labels += [self._variable[end.other] for end in links]
        else:
            coordinates, terms = entries(symbolic, point)
            for axis, end in enumerate(links):
                distinct, which = self._currents(node, end.leg)
                coordinates = np.vstack([coordinates, which[coordinates[axis]]])
                legs.append(Leg.bosonic(len(distinct)))
                labels.append((node, end.leg))
        return GrassmannTensor.from_entries(legs, coordinates, terms).flip(*seams), labels
