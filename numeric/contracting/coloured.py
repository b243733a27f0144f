"""The exact contraction of SU(N): sparse site tensors, from which only representations are cut."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache
from math import prod

import networkx as nx
import numpy as np

from ...network import Network, NetworkError, tile, validate
from ...network.graph import AXES, Site, ends, node_name, nodes_of, shifted, sites_of
from ...network.stacks import Stack, stacks
from ...network.tiling import Boundary, check_lattice
from ...symbolic import InputError
from ..algebra import series
from ..algebra.einsum import Labelled
from ..algebra.legs import Array, Leg
from ..algebra.scattered import Scattered, contracted
from ..algebra.tensor import GrassmannTensor
from ..building.bases.character import CharacterFlattener
from ..building.colour.blueprint import Blueprint, blueprint
from ..building.colour.layers import ColourLayer, static_layer
from ..building.colour.reduced import Reduced
from ..building.colour.squeezing import bonds_around, coordinates, leg_of
from ..building.cost import Budget
from ..building.evaluate import Point
from ..building.flatten import Record
from ..building.sourced import sourced_stack
from .order import Path, contraction_order
from .torus import RESOLUTION, Torus
from .unabridged import OUT_OF_RANGE

_BYTES_PER_ENTRY = 120
#: Two entries this far below the largest can still be multiplied.
_FLOOR = 1e-150


class ColouredContraction:
    """The states of the bonds and the order. Choosing them is cheap, and gives the cost.

    `marked` is the tiled network with the W nodes of a loop or the O node of a channel.
    """

    def __init__(
        self,
        graph: Network,
        point: Point,
        flux_tolerance: float,
        lattice: Site,
        boundary: Boundary,
        marked: Network | None = None,
    ) -> None:
        cell = _unit_cell(graph) if graph.graph["lattice"] else graph
        check_lattice(lattice, cell.graph["period"])
        self.lattice, self.volume, self.sites = lattice, prod(lattice), sites_of(lattice)
        self.seams = [{"periodic": False, "antiperiodic": True}[side] for side in boundary]
        marked = Network() if marked is None else marked
        found, self.sources = _sources(marked, cell)
        self.plans = []
        for stack in found:
            builder = CharacterFlattener(cell, stack, point, lattice)
            layers = builder.layers
            if loop := _loop(marked, builder.group.colours):
                layers = [*(layer.repeated(lattice) for layer in layers), loop]
            self.plans.append(blueprint(layers, builder.characters, flux_tolerance, self.volume))
        self.record = Record(
            flux_error=sum(plan.flux_error for plan in self.plans),
            representations=max((plan.representations for plan in self.plans), key=len),
        )
        budget = Budget()
        entries = max(plan.cost(budget) for plan in self.plans)
        # A sparse tensor is costed as a dense one with as many entries.
        dense = GrassmannTensor((Leg.bosonic(max(1, round(entries**0.25))),) * 4, ({},))
        operands: list[Labelled] = [(dense, list(bonds_around(s, lattice))) for s in self.sites]
        self.path, peak, self.operations = contraction_order(
            operands, self.sites, [0] * self.volume
        )
        self.peak_elements = max(peak, *(stage.elements for stage in budget.stages))
        self.memory = _BYTES_PER_ENTRY * self.peak_elements

    def run(self, announce: Callable[[str], None]) -> Torus:
        log_z, excess = series.log([1]), 0.0
        for plan in self.plans:
            announce("contracting")
            own, bound = series.log([0]), -np.inf
            if all(choice.scores.size for choice in plan.bonds.values()):
                logs, bounds = zip(*(self._logs(plan, one) for one in self.sources), strict=True)
                own, bound = logs[0], np.logaddexp.reduce(bounds)
                if len(logs) > 1 and np.isfinite(bound):
                    own = series.log([sum(np.exp(log[0] - bound) for log in logs)]) + bound
            excess += bound - own[0].real if np.isfinite(own[0].real) else np.inf
            scale = np.array([plan.log_scale])
            log_z = series.total((1, log_z), (1 / self.volume, own), (1, scale))
        if excess > -np.log(RESOLUTION):
            log_z = series.log([0])
        return Torus(self.lattice, log_z, float(np.exp(min(excess, 700))))

    def _logs(self, plan: Blueprint, sources: Mapping[Site, int]) -> tuple[Array, float]:
        """ln Z as a series, and the logarithm of the sum of its terms' sizes."""
        listed = cache(_scattered)
        operands = [
            self._placed(listed(plan.tensor(shifted(s, (0, 0), plan.period), sources.get(s, 0))), s)
            for s in self.sites
        ]
        bound = _log_terms([operand.magnitudes() for operand in operands], self.path)
        return _log_contraction(operands, self.path)[0], bound

    def _placed(self, tensor: Scattered, site: Site) -> Scattered:
        seams = [n for n in (0, 1) if self.seams[n] and site[n] + 1 == self.lattice[n]]
        return replace(tensor, labels=tuple(bonds_around(site, self.lattice))).flip(*seams)


def _sources(marked: Network, cell: Network) -> tuple[list[Stack], list[dict[Site, int]]]:
    """The stacks, and for each summand of an O node the state that it gives each of its sites."""
    for node in nodes_of(marked, "O"):
        data, places = marked.nodes[node], {end.leg: end.other for end in ends(marked, node)}
        tensor, channel = (
            marked.graph["tensors"][data["tensor"]],
            marked.graph["channels"][data["operator"]],
        )
        sites = [marked.nodes[places[leg.name]]["site"] for leg in tensor.legs]
        summands = [dict(zip(sites, index, strict=True)) for index in tensor.coefficients]
        return [sourced_stack(cell, channel, marked=False)], summands
    return stacks(cell), [{}]


def _loop(marked: Network, colours: int) -> ColourLayer | None:
    """The layer of tr U / N along the links that have W nodes."""
    nodes = [marked.nodes[node] for node in nodes_of(marked, "W")]
    charges = {(data["site"], AXES.index(data["axis"])): data["charge"] for data in nodes}
    if not charges:
        return None
    if not set(charges.values()) <= {1, -1}:
        raise InputError(
            "--observables: a loop of SU(N) has the charge 1 or −1, the fundamental or its "
            "conjugate, and its sides must be shorter than the lattice"
        )
    lattice = marked.graph["lattice"]
    layer = static_layer(charges, colours, lattice)
    return replace(layer, log_scale=-np.log(colours) / prod(lattice))


def _scattered(tensor: Reduced) -> Scattered:
    legs = tuple(leg_of(leg.charges, axis >= 2) for axis, leg in enumerate(tensor.legs))
    where, values = zip(*(coordinates(tensor, term) for term in tensor.terms), strict=True)
    orders = np.repeat(np.arange(len(values), dtype=np.int8), [len(term) for term in values])
    return Scattered(
        (), legs, np.hstack(where, dtype=np.int32), orders, np.hstack(values), len(values)
    )


def _log_terms(magnitudes: Sequence[Scattered], path: Path) -> float:
    """The logarithm of the sum of all terms' sizes. Underflow must not be able to change it."""
    upper, touched = _log_contraction(magnitudes, path, _FLOOR)
    if (
        touched
        and np.isfinite(upper[0].real)
        and not np.isclose(upper[0], _log_contraction(magnitudes, path)[0][0], 1e-15, 1e-15)
    ):
        raise InputError(OUT_OF_RANGE)
    return float(upper[0].real)


def _log_contraction(
    operands: Sequence[Scattered], path: Path, floor: float = 0.0
) -> tuple[Array, bool]:
    """ln Z as a series, and whether some entry was raised to `floor` of the largest."""
    pending, log_scale, touched = [], 0.0, False

    def push(tensor: Scattered) -> None:
        nonlocal log_scale, touched
        largest = abs(tensor.values[tensor.orders == 0]).max(initial=0) or 1.0
        log_scale += np.log(largest)
        values = tensor.values / largest
        if floor and values.min(initial=1) < floor:
            values, touched = np.maximum(values, floor), True
        pending.append(replace(tensor, values=values))

    for operand in operands:
        push(operand.traced())
    for step in path:
        if len(step) == 2:
            push(contracted(*(pending.pop(position) for position in sorted(step, reverse=True))))
        else:
            pending.append(pending.pop(step[0]))
    return series.total((1, series.log(pending[0].number())), (1, np.array([log_scale]))), touched


def _unit_cell(tiled: Network) -> Network:
    """The cell that a tiled network repeats."""
    validate(tiled)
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
