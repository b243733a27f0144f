"""The graph type, its node names, and how to follow a leg."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any, ClassVar, NamedTuple

import networkx as nx

from ..symbolic import SymbolicTensor
from ..symbolic.site_integral import SiteIntegral
from .groups import Group

Site = tuple[int, int]
AXES = ("x", "t")
STEP = {"x": (1, 0), "t": (0, 1)}
SHARED = 0
#: The leg by which a site tensor with closed loops of links sees its plaquette.
LOOP_LEG = "loop"
#: The leg of a unit cell's S or P node by which it learns that it lies at an open edge.
EDGE_LEG = "edge"
KINDS = {
    "S": "site tensor",
    "P": "plaquette",
    "L": "link delta",
    "U": "shared link variable",
    "M": "flavor interaction",
    "T": "compressed tensor",
    "O": "inserted operator",
    "W": "static charge",
    "E": "open edge",
    "R": "row tensor (MPO)",
    "A": "boundary state (MPS)",
}
#: Each side of a plaquette: the link's axis, its offset, and whether the loop runs along it.
PLAQUETTE_SIDES = {
    "bottom": ("x", (0, 0), "along"),
    "right": ("t", (1, 0), "along"),
    "top": ("x", (0, 1), "against"),
    "left": ("t", (0, 0), "against"),
}


class Network(nx.MultiDiGraph):  # type: ignore[misc]
    """A `networkx.MultiDiGraph` that also draws itself in a notebook."""

    #: The package supplies this, because the views are built on this module.
    painter: ClassVar[Callable[[Network], str | None]]

    def _repr_svg_(self) -> str | None:
        return Network.painter(self)


class End(NamedTuple):
    """One end of an edge, seen from its node. `offset` leads to the other node."""

    leg: str
    other: str
    other_leg: str
    offset: Site
    outgoing: bool
    edge: dict[str, Any]


def node_name(kind: str, layer: int, site: Site, axis: str = "") -> str:
    """For example `S1(0,0)`, `Lx2(0,0)`, or `Ut(0,0)` for a node shared by the layers."""
    return f"{kind}{axis}{layer or ''}({site[0]},{site[1]})"


def add_node(
    graph: Network, kind: str, layer: int, site: Site, axis: str = "", **extra: Any
) -> str:
    name = node_name(kind, layer, site, axis)
    graph.add_node(name, kind=kind, layer=layer, site=site, axis=axis, **extra)
    return name


def add_edge(
    graph: Network,
    source: tuple[str, str],
    target: tuple[str, str],
    kind: str,
    dimension: int | None,
    direction: str,
    offset: Site = (0, 0),
) -> None:
    """Join two (node, leg) pairs."""
    legs = {"source_leg": source[1], "target_leg": target[1]}
    facts = {"kind": kind, "dimension": dimension, "direction": direction, "offset": offset}
    graph.add_edge(source[0], target[0], key=source[1], **legs, **facts, sign=1)


def ends(graph: Network, node: str) -> Iterator[End]:
    """All edges at a node. An edge from the node to itself comes twice."""
    for _, other, edge in graph.out_edges(node, data=True):
        yield End(edge["source_leg"], other, edge["target_leg"], edge["offset"], True, edge)
    for other, _, edge in graph.in_edges(node, data=True):
        back = (-edge["offset"][0], -edge["offset"][1])
        yield End(edge["target_leg"], other, edge["source_leg"], back, False, edge)


def follow(graph: Network, node: str, leg: str) -> End | None:
    """The edge on one leg of a node."""
    return next((end for end in ends(graph, node) if end.leg == leg), None)


def nodes_of(graph: Network, *kinds: str) -> list[str]:
    return [node for node, kind in graph.nodes(data="kind") if kind in kinds]


def sites_of(extent: Site) -> list[Site]:
    return [(x, t) for x in range(extent[0]) for t in range(extent[1])]


def shifted(site: Site, offset: Site, extent: Site) -> Site:
    return (site[0] + offset[0]) % extent[0], (site[1] + offset[1]) % extent[1]


def extent_of(graph: Network) -> Site:
    """The size of the lattice, or of the unit cell if the graph is not tiled."""
    extent: Site = graph.graph["lattice"] or graph.graph["period"]
    return extent


def open_axes(graph: Network, site: Site) -> set[str]:
    """The axes along which a tiled lattice ends at this site."""
    if not graph.graph["lattice"]:
        return set()
    ending = zip(AXES, site, graph.graph["lattice"], graph.graph["boundary"], strict=True)
    return {axis for axis, at, extent, side in ending if side == "open" and (at + 1) % extent == 0}


def group_of(graph: Network) -> Group:
    return Group.parse(graph.graph["group"], graph.graph["quadrature"])


def link_variables(graph: Network) -> list[list[str]]:
    """The sets of delta nodes that are tied together. Each set is one link variable."""
    deltas = nodes_of(graph, "L", "U")
    order = {node: number for number, node in enumerate(deltas)}
    tied = nx.weakly_connected_components(graph.subgraph(deltas))
    variables = [sorted(nodes, key=order.__getitem__) for nodes in tied]
    return sorted(variables, key=lambda nodes: order[nodes[0]])


def tensor_of(graph: Network, node: str) -> SymbolicTensor:
    tensor: SymbolicTensor = graph.graph["tensors"][graph.nodes[node]["tensor"]]
    return tensor


def scalar_layers(graph: Network) -> set[int]:
    """Those that hold a scalar field or a spin."""
    integrals = (n for n in nodes_of(graph, "S") if isinstance(tensor_of(graph, n), SiteIntegral))
    return {graph.nodes[node]["layer"] for node in integrals}


def gauge_fields(graph: Network) -> int:
    """The most link variables that lie on one link."""
    links = (nodes for nodes in link_variables(graph) if nodes_of(graph.subgraph(nodes), "L"))
    firsts = (graph.nodes[nodes[0]] for nodes in links)
    return max(Counter((data["site"], data["axis"]) for data in firsts).values(), default=0)
