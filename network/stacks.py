"""Walking a unit cell to find its stacks: the sets of layers that must be contracted together."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import networkx as nx

from ..symbolic import SymbolicTensor
from ..symbolic.site import FLAVOR_LEG
from .graph import (
    AXES,
    EDGE_LEG,
    LOOP_LEG,
    PLAQUETTE_SIDES,
    STEP,
    Network,
    Site,
    ends,
    follow,
    link_variables,
    nodes_of,
    sites_of,
    tensor_of,
)
from .validate import NetworkError, validate


@dataclass(frozen=True)
class StackLayer:
    """One flavor's tensors by site of the cell. A pure gauge layer has none."""

    number: int
    charge: int
    embedding: tuple[tuple[int, ...], ...]
    site_tensors: dict[Site, SymbolicTensor]
    chain_tensors: dict[Site, SymbolicTensor]
    #: The power of the plaquette weight in this layer's own P nodes.
    share: float


class StaticLoop(NamedTuple):
    """A static charge around a rectangle, or with none around time."""

    charge: int
    rectangle: Site | None


class Background(NamedTuple):
    """Plaquettes that lie between two static charges, and take only some fluxes."""

    charge: float = 0.0
    fluxes: tuple[Any, ...] | None = None


@dataclass(frozen=True)
class Stack:
    """Layers with one gauge field. Z is the product over all stacks."""

    layers: tuple[StackLayer, ...]
    gauged: bool
    #: The power of the plaquette weight in all its P nodes together.
    share: float
    #: What its E, O, W and P nodes say: along which axes it ends, and what is inserted.
    is_open: tuple[bool, ...] = (False, False)
    has_source: bool = False
    loop: StaticLoop | None = None
    background: Background = field(default_factory=Background)


def stacks(cell: Network, factorise: bool = True) -> list[Stack]:
    """Follow the edges of a unit cell. `factorise=False` joins layers that nothing ties."""
    validate(cell)
    if nodes_of(cell, "T"):
        raise NetworkError(
            f"the {cell.graph['stage']} stage is a picture of the run and holds no tensors; "
            "contract the network as built or in the flux basis"
        )
    for node in nodes_of(cell, "S", "P", "M"):
        _check_square(cell, node)
    joined = nx.Graph(cell.to_undirected(as_view=True))
    joined.add_edges_from(_same_layer(cell))
    if not factorise and not nodes_of(cell, "L"):
        nx.add_path(joined, list(cell))
    parts = [cell.subgraph(nodes) for nodes in nx.connected_components(joined)]
    found = [_stack(cell, part) for part in parts if nodes_of(part, "S", "P")]
    return sorted(found, key=lambda stack: stack.layers[0].number)


def _same_layer(cell: Network) -> list[tuple[str, str]]:
    first: dict[int, str] = {}
    return [(first.setdefault(cell.nodes[n]["layer"], n), n) for n in nodes_of(cell, "S")]


def _irregular(what: str) -> NetworkError:
    return NetworkError(
        f"{what}, so this is no layered square lattice; "
        "tile it as built and use the exact scheme, which takes any wiring"
    )


def _check_square(cell: Network, node: str) -> None:
    data = cell.nodes[node]
    for end in ends(cell, node):
        other = cell.nodes[end.other]
        rise = other["layer"] - data["layer"]
        if end.leg.startswith((LOOP_LEG, EDGE_LEG)):
            regular = end.offset == (0, 0)
        elif data["kind"] == "P":
            axis, offset, sense = PLAQUETTE_SIDES[end.leg]
            regular = (other["axis"], end.offset, end.other_leg, rise) == (axis, offset, sense, 0)
        elif end.leg.startswith("link"):
            regular = (f"link {other['axis']}", end.offset) == (end.leg, (0, 0))
        elif not end.outgoing:
            continue
        else:
            expected = {f"+{axis}": (f"-{axis}", STEP[axis], 0) for axis in AXES}
            expected |= {FLAVOR_LEG: (FLAVOR_LEG, (0, 0), 0), "above": ("below", (0, 0), 1)}
            regular = (end.other_leg, end.offset, rise) == expected.get(end.leg)
        if not regular or end.edge["sign"] != 1:
            raise _irregular(f"leg {end.leg!r} of {node} has been rewired")


def _stack(cell: Network, part: Network) -> Stack:
    sites = sites_of(cell.graph["period"])
    variables = [nodes for nodes in link_variables(part) if nodes_of(part.subgraph(nodes), "L")]
    if len(variables) not in (0, len(AXES) * len(sites)):
        raise _irregular("some layers are tied on a part of their links, or interact untied")
    shares: dict[int, set[float]] = {}
    for node in nodes_of(part, "P"):
        shares.setdefault(cell.nodes[node]["layer"], set()).add(cell.nodes[node]["share"])
    if any(len(values) > 1 for values in shares.values()):
        raise _irregular("the plaquettes of one layer have different shares")
    share = {number: values.pop() for number, values in shares.items()}

    layers = []
    matter = nodes_of(part, "S")
    for number in sorted({cell.nodes[node]["layer"] for node in matter}):
        facts = cell.graph["layers"][number - 1]
        layer = StackLayer(
            number, facts["charge"], facts["embedding"], {}, {}, share.get(number, 0)
        )
        for node in (node for node in matter if cell.nodes[node]["layer"] == number):
            site = cell.nodes[node]["site"]
            layer.site_tensors[site] = tensor_of(cell, node)
            if end := follow(cell, node, FLAVOR_LEG):
                layer.chain_tensors[site] = tensor_of(cell, end.other)
        layers.append(layer)
    total = sum(share.values())
    pure_gauge = StackLayer(0, 0, (), {}, {}, total)
    edges, charges, plaquettes = ([cell.nodes[n] for n in nodes_of(part, kind)] for kind in "EWP")
    return Stack(
        tuple(layers) or (pure_gauge,),
        bool(variables),
        round(total, 14),
        tuple(any(data["axis"] == axis for data in edges) for axis in AXES),
        bool(nodes_of(part, "O")),
        next((StaticLoop(data["charge"], data["rectangle"]) for data in charges), None),
        next((data["background"] for data in plaquettes if "background" in data), Background()),
    )
