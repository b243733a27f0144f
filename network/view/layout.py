"""Where everything goes. Positions follow the lattice, in units of its spacing."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...symbolic import InputError, TooLargeError
from ...symbolic.errors import suggestion
from ..graph import SHARED, Network, ends, extent_of, nodes_of, scalar_layers
from .style import flavor_name

VIEWS = ("auto", "cell", "plane", "stack", "chain", "row")
#: With more, a picture is unreadable and a page drags.
MAX_PICTURE_NODES, MAX_PAGE_NODES = 700, 6000
Position = NDArray[np.float64]

#: Places, margins and the slant of the planes, chosen by eye so that no two lines coincide.
_IN_CELL = {"S": (0, 0), "T": (0, 0), "P": (0.64, 0.64), "Lx": (0.64, 0.24), "Lt": (0.24, 0.64)}
_IN_CELL |= {"Ux": _IN_CELL["Lx"], "Ut": _IN_CELL["Lt"], "M": (-0.22, -0.3)}
_IN_CELL |= {"O": (0.22, -0.26), "Wx": (0.88, 0.24), "Wt": (0.24, 0.88)}
_IN_CELL |= {"Ex": (0.86, 0.8), "Et": (-0.22, 0.8)}
_MARGIN = (-0.42, -0.06)
_SHEAR, _SQUASH = 0.37, 0.55
#: Ties run on a rail beside the nodes, so that each layer shows whether it is joined to it.
_RAIL = np.array([0.115, 0])


class Stroke(NamedTuple):
    points: list[Position]
    style: str
    layers: tuple[int, ...]
    #: The dimension, and what lines of the same meaning share; one of those gets the label.
    label: str = ""
    family: tuple[Any, ...] = ()


@dataclass
class Scene:
    radius: float
    nodes: dict[str, Position] = field(default_factory=dict)
    lines: list[Stroke] = field(default_factory=list)
    planes: dict[int, list[Position]] = field(default_factory=dict)
    captions: dict[int, tuple[Position, str]] = field(default_factory=dict)
    #: The directions of x and t on the page.
    axes: tuple[Position, Position] | None = None

    @property
    def bounds(self) -> tuple[Position, Position]:
        points = [*self.nodes.values(), *(p for line in self.lines for p in line.points)]
        points += [p for plane in self.planes.values() for p in plane]
        return np.min(points, axis=0) - 3 * self.radius, np.max(points, axis=0) + 3 * self.radius


def lay_out(graph: Network, view: str, max_nodes: int) -> Scene:
    """The row and its state stand below the cell that they are made of."""
    view, row = _resolved(graph, view), nodes_of(graph, "R", "A")
    if view == "row":
        return _with_row(Scene(0.075), graph.subgraph(row), np.zeros(2))
    cell = visible_part(graph.subgraph(n for n in graph if n not in row), view, max_nodes)
    scene = _chain(cell) if view == "chain" else _layers(cell, oblique=view == "stack")
    is_shown = row and view not in ("cell", "chain")
    return (
        _with_row(scene, graph.subgraph(row), scene.bounds[0] + (0.5, -0.5)) if is_shown else scene
    )


def visible_part(graph: Network, view: str, max_nodes: int, copies: int = 1) -> Network:
    """The nodes that a view shows. Refuses if `copies` of them are too many."""
    view = _resolved(graph, view)
    if view == "chain":
        graph = graph.subgraph(
            n for n in nodes_of(graph, "S", "M") if graph.nodes[n]["site"] == (0, 0)
        )
    elif view != "stack":
        first = min(graph.nodes[node]["layer"] for node in nodes_of(graph, "S", "T") or graph)
        in_plane = (n for n, layer in graph.nodes(data="layer") if layer in (SHARED, first))
        shown = [node for node in in_plane if graph.nodes[node]["kind"] != "U"]
        graph = graph.subgraph(shown)
    count = len(graph) * (1 if view == "chain" else copies)
    if count > max_nodes:
        cause, remedy = "--flavors", "use fewer flavors or --view plane"
        if copies > 1 or graph.graph["lattice"]:
            cause, remedy = "--lattice", "use a smaller lattice such as 3x3"
        raise TooLargeError(
            f"{cause}: {count:,} nodes are too many to draw, the limit is {max_nodes:,}; "
            f"{remedy}, or export .json or .graphml"
        )
    return graph


def _resolved(graph: Network, view: str) -> str:
    if view not in VIEWS:
        raise InputError(f"--view: unknown view {view!r}; {suggestion(view, VIEWS)}")
    if view == "chain" and not nodes_of(graph, "M"):
        raise InputError(
            "--view: only a model whose flavors interact has a chain, as built; use stack"
        )
    if view == "row" and not nodes_of(graph, "R"):
        raise InputError("--view: only the boundary scheme has a row; give --lattice inf")
    layers = {graph.nodes[node]["layer"] for node in nodes_of(graph, "S", "T")}
    return view if view != "auto" else "stack" if len(layers) > 1 else "plane"


def _layers(graph: Network, oblique: bool) -> Scene:
    extent, scalars = np.array(extent_of(graph)), scalar_layers(graph)
    gap = _SQUASH * (extent[1] + 0.36) + 0.3

    def project(place: Any, layer: float) -> Position:
        x, t = place
        return np.array([x + _SHEAR * t, _SQUASH * t + gap * layer] if oblique else [x, t], float)

    def place(node: str) -> Position:
        data = graph.nodes[node]
        return np.asarray(np.array(data["site"], float) + _IN_CELL[data["kind"] + data["axis"]])

    scene = Scene(0.066 if oblique else 0.075, axes=(project((1, 0), 0), project((0, 1), 0)))
    for node, data in graph.nodes(data=True):
        scene.nodes[node] = project(place(node), data["layer"]) + _RAIL * (data["kind"] == "U")
    low, high = _MARGIN[0], extent + _MARGIN[1]
    layers = sorted({layer for _, layer in graph.nodes(data="layer")})
    for layer in layers if oblique else layers[-1:]:
        corners = [(low, low), (high[0], low), high, (low, high[1])]
        scene.planes[layer] = [project(corner, layer) for corner in corners]
        name = f"{layer}: {flavor_name(graph, layer)}" if layer else "shared"
        if oblique or (layer and len(graph.graph["layers"]) > 1):
            scene.captions[layer] = project((high[0] + 0.08, high[1] - 0.2), layer), name
        for axis, boundary in enumerate(graph.graph["boundary"] or ()):
            if boundary == "antiperiodic" and (layer or not oblique) and layer not in scalars:
                at = extent[axis] - 0.16
                seam = [(at, low), (at, high[1])] if axis == 0 else [(low, at), (high[0], at)]
                scene.lines.append(Stroke([project(end, layer) for end in seam], "seam", (layer,)))
    for source, target, edge in graph.edges(data=True):
        is_scalar = all(graph.nodes[n]["kind"] == "S" for n in (source, target))
        if is_scalar and graph.nodes[source]["layer"] in scalars:
            edge = edge | {"kind": "scalar"}
        scene.lines += _edge_lines(graph, source, target, edge, place, project, oblique)
    return scene


def _edge_lines(
    graph: Network,
    source: str,
    target: str,
    edge: dict[str, Any],
    place: Callable[[str], Position],
    project: Callable[[Any, float], Position],
    oblique: bool,
) -> Iterator[Stroke]:
    a, b = graph.nodes[source], graph.nodes[target]
    start, end = place(source), place(target)
    layers = (a["layer"], b["layer"])
    label = str(edge["dimension"] or "∞")
    if edge["kind"] == "bosonic" and edge["direction"] == "flavor" and oblique:
        rail = _RAIL * (b["kind"] == "U")
        points = [project(start, layers[0]), *(project(end, layer) + rail for layer in layers)]
        yield Stroke(points, "tie", layers, label, ("tie", label))
        return
    family = edge["kind"], edge["direction"], a["kind"] + b["kind"], label
    wrap = np.add(a["site"], edge["offset"]) - b["site"]
    segments = [(start, end)]
    if wrap.any():
        # An edge around the torus leaves by one side of the plane and enters by the other.
        axis, step = int(wrap[1] != 0), end + wrap - start
        leaves = (wrap[axis] + _MARGIN[1] - start[axis]) / step[axis]
        enters = (end[axis] - _MARGIN[0]) / step[axis]
        segments = [(start, start + leaves * step), (end - min(enters, 1) * step, end)]
    for segment in segments:
        points = [project(point, layer) for point, layer in zip(segment, layers, strict=True)]
        yield Stroke(points, edge["kind"], layers, label, family)


def _chain(graph: Network) -> Scene:
    scene, scalars = Scene(0.075), scalar_layers(graph)
    for node, data in graph.nodes(data=True):
        layer, centre = data["layer"], np.array([1.0 * data["layer"], 0.6 * (data["kind"] == "M")])
        scene.nodes[node] = centre
        if data["kind"] == "M":
            name = f"{layer}: {flavor_name(graph, layer)}"
            scene.captions[layer] = centre + np.array([-0.15, 0.2]), name
            continue
        tensor = graph.graph["tensors"][data["tensor"]]
        style = "scalar" if layer in scalars else "fermionic"
        for axis, step in (("x", np.array([0.38, 0])), ("t", np.array([0.22, 0.27]))):
            size = str(tensor.leg(f"+{axis}").dimension or "∞")
            scene.lines.append(Stroke([centre, centre + step], style, (layer,), size, (node, axis)))
            scene.lines.append(Stroke([centre - step, centre], style, (layer,)))
    for source, target, edge in graph.edges(data=True):
        if edge["direction"] == "flavor":
            points = [scene.nodes[source], scene.nodes[target]]
            layers = graph.nodes[source]["layer"], graph.nodes[target]["layer"]
            scene.lines.append(
                Stroke(points, "fermionic", layers, str(edge["dimension"]), (source, target))
            )
    return scene


def _with_row(scene: Scene, row: Network, corner: Position) -> Scene:
    """One cell of the chain. Its bonds go on to both sides, and the row's legs upwards."""
    right, up = np.array([0.55, 0]), np.array([0, 0.42])
    order = sorted(
        nodes_of(row, "R"), key=lambda node: (row.nodes[node]["site"], row.nodes[node]["layer"])
    )
    for n, node in enumerate(order):
        layers, centre = (row.nodes[node]["layer"],), corner + n * right
        below = next(end for end in ends(row, node) if row.nodes[end.other]["kind"] == "A")
        for name, at in ((node, centre), (below.other, centre - up)):
            scene.nodes[name], bond = (
                at,
                next(end for end in ends(row, name) if end.outgoing and end.other[0] == name[0]),
            )
            size = str(bond.edge["dimension"] or "∞")
            scene.lines.append(Stroke([at, at + right], "fermionic", layers, size, (name[0],)))
            scene.lines += [Stroke([at - 0.7 * right, at], "fermionic", layers)] * (not n)
        size = str(below.edge["dimension"] or "∞")
        scene.lines.append(Stroke([centre - up, centre], "fermionic", layers, size, (node,)))
        scene.lines.append(Stroke([centre, centre + 0.8 * up], "fermionic", layers))
    return scene


def outline(centre: Position, radius: float, corners: int, turn: float) -> list[Position]:
    angles = np.radians(turn) + np.linspace(0, 2 * np.pi, corners or 40, endpoint=False)
    return list(centre + radius * np.column_stack([np.cos(angles), np.sin(angles)]))


def arrowhead(line: Stroke, size: float) -> list[Position]:
    start, end = line.points[-2:]
    along = (end - start) / np.linalg.norm(end - start) * size
    across, middle = np.array([-along[1], along[0]]), (start + end) / 2
    return [middle + 0.5 * along, *(middle - 0.4 * along + side * across for side in (0.32, -0.32))]
