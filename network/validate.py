"""Checks that every leg of a network is joined once, to a leg that fits it."""

from collections import Counter

from ..symbolic import InputError
from ..symbolic.site import FLAVOR_LEG
from ..symbolic.tensor import SymbolicLeg
from .graph import (
    AXES,
    KINDS,
    LOOP_LEG,
    PLAQUETTE_SIDES,
    STEP,
    End,
    Network,
    ends,
    extent_of,
    group_of,
    open_axes,
    shifted,
    tensor_of,
)

_EDGE_KEYS = {"source_leg", "target_leg", "kind", "dimension", "direction", "offset", "sign"}
_BOSONIC_PARTNERS = {"S": "L", "P": "L", "L": "SPULW", "U": "LT", "W": "L"}


class NetworkError(InputError):
    """A graph that is no valid tensor network."""


def validate(graph: Network) -> None:
    """Raise `NetworkError` for a dangling, doubled or mismatched leg."""
    if "tensors" not in graph.graph:
        raise NetworkError("this graph is no flavortn network; build one with unit_cell")
    for node, data in graph.nodes(data=True):
        if data.get("kind") not in KINDS or not {"layer", "site", "axis"} <= data.keys():
            raise NetworkError(f"node {node} needs a layer, site, axis and a kind of {list(KINDS)}")
        if data["kind"] in "SMO" and data.get("tensor") not in graph.graph["tensors"]:
            raise NetworkError(f"node {node} names no tensor of this network")
        if data["kind"] in "SM" and not 1 <= data["layer"] <= len(graph.graph["layers"]):
            raise NetworkError(f"node {node} is in layer {data['layer']}, which does not exist")
        if data["kind"] == "P" and not isinstance(data.get("share"), int | float):
            raise NetworkError(f"node {node} needs its share of the plaquette action")
        if data["kind"] == "W" and not isinstance(data.get("charge"), int):
            raise NetworkError(f"node {node} needs a whole charge")
    for source, target, edge in graph.edges(data=True):
        if missing := _EDGE_KEYS - edge.keys():
            raise NetworkError(f"the edge {source} → {target} lacks {', '.join(sorted(missing))}")
        reached = shifted(graph.nodes[source]["site"], edge["offset"], extent_of(graph))
        if reached != graph.nodes[target]["site"]:
            raise NetworkError(f"the offset of the edge {source} → {target} leads to {reached}")
    group = group_of(graph)
    for name, tensor in graph.graph["tensors"].items():
        if not all(_has_colours(leg, group.colours) for leg in tensor.legs):
            raise NetworkError(f"the tensor {name} was not derived for the group {group.name}")
    for node, data in graph.nodes(data=True):
        joined = list(ends(graph, node))
        count = Counter(end.leg for end in joined)
        for leg in (
            _required_legs(graph, node, group.order != 1) - count.keys() - _cut_off(graph, node)
        ):
            raise NetworkError(f"leg {leg!r} of {node} dangles; join it to another node")
        for end in joined:
            if count[end.leg] > 1:
                raise NetworkError(f"leg {end.leg!r} of {node} is joined twice")
            if data["kind"] not in "TRA" and (problem := _mismatch(graph, node, end, group.size)):
                raise NetworkError(
                    f"leg {end.leg!r} of {node} does not match leg {end.other_leg!r} "
                    f"of {end.other}: {problem}"
                )


def fermionic_legs(graph: Network, node: str) -> dict[str, SymbolicLeg]:
    """The legs of an S or M node's tensor by name; empty for other nodes."""
    tensor = graph.graph["tensors"].get(graph.nodes[node].get("tensor"))
    return {leg.name: leg for leg in tensor.legs} if tensor else {}


def _has_colours(leg: SymbolicLeg, colours: int) -> bool:
    if leg.name[0] not in "+-":
        return len(leg.masks) == leg.dimension * (colours > 1 and leg.name == FLAVOR_LEG)
    return leg.dimension == 2 ** (colours * len(leg.senses)) if colours > 1 else not leg.senses


def _required_legs(graph: Network, node: str, gauged: bool) -> set[str]:
    kind = graph.nodes[node]["kind"]
    if kind == "S":
        loops = tensor_of(graph, node).loop_degree
        gauge = [*(f"link {axis}" for axis in AXES), *[LOOP_LEG] * bool(loops)]
        return {*fermionic_legs(graph, node), *(gauge if gauged else ())}
    if kind == "M":
        # The two ends of a chain have one state, and nothing to join.
        legs = fermionic_legs(graph, node).values()
        return {leg.name for leg in legs if leg.dimension > 1 or leg.name == "flavor"}
    if kind == "O":
        return set(fermionic_legs(graph, node))
    if kind == "T":
        return {sense + axis for sense in "+-" for axis in AXES}
    return {"P": set(PLAQUETTE_SIDES), "L": {"along", "against"}, "W": {"link"}}.get(kind, set())


def _cut_off(graph: Network, node: str) -> set[str]:
    """The legs that would cross an open edge, or lead to a plaquette that does."""
    (x, t), axis = graph.nodes[node]["site"], graph.nodes[node]["axis"]
    last = open_axes(graph, (x, t))
    first = {a for a in AXES if a in open_axes(graph, (x - STEP[a][0], t - STEP[a][1]))}
    if graph.nodes[node]["kind"] == "L":
        sides = [side for side in PLAQUETTE_SIDES.values() if side[0] == axis]
        return {sense for _, offset, sense in sides if (first if any(offset) else last) - {axis}}
    legs = {f"-{a}" for a in first} | {leg for a in last for leg in (f"+{a}", f"link {a}")}
    return legs | ({LOOP_LEG} if last else set())


def _mismatch(graph: Network, node: str, end: End, link_size: int | None) -> str | None:
    here = fermionic_legs(graph, node).get(end.leg)
    there = fermionic_legs(graph, end.other).get(end.other_leg)
    if here is None and there is None:
        kind = graph.nodes[node]["kind"]
        if end.edge["kind"] != "bosonic":
            return "a fermionic edge joins two bosonic legs"
        if "E" in (kind, graph.nodes[end.other]["kind"]):
            return "an open edge of a tiled lattice has no node" if graph.graph["lattice"] else None
        if LOOP_LEG in (end.leg, end.other_leg):
            pair = kind + graph.nodes[end.other]["kind"]
            return (
                None if pair == ("SP" if end.leg == LOOP_LEG else "PS") else "a loop joins S to P"
            )
        if graph.nodes[end.other]["kind"] not in _BOSONIC_PARTNERS.get(kind, ""):
            return "these kinds of node share no bosonic bond"
        if kind in "SPW" and end.leg not in _required_legs(graph, node, True):
            return "there is no such leg"
        if end.edge["sign"] != 1:
            return "only a fermionic edge can carry a sign"
        if end.edge["dimension"] != link_size and graph.graph["stage"] == "built":
            return f"the edge has dimension {end.edge['dimension']}, the group {link_size}"
        return None
    if here is None or there is None or end.edge["kind"] != "fermionic":
        return "one is fermionic and the other, or the edge, is bosonic"
    if here.conjugate == end.outgoing or there.conjugate != end.outgoing:
        return "a fermionic edge must run from a plain leg to a conjugate one"
    if not here.dimension == there.dimension == (end.edge["dimension"] or 0):
        return f"dimensions {here.dimension} and {there.dimension}, edge {end.edge['dimension']}"
    if [s.parity for s in here.states] != [s.parity for s in there.states]:
        return "their states have different parities"
    if here.senses != there.senses:
        return "their states have different colours"
    return None if end.edge["sign"] in (1, -1) else "the edge's sign must be 1 or -1"
