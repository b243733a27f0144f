"""How each kind of node and edge looks. Shapes and lightness differ, so greyscale loses nothing."""

from typing import NamedTuple

from ..graph import KINDS, Network, scalar_layers


class NodeStyle(NamedTuple):
    """A regular polygon; with no corners, a circle."""

    corners: int
    turn: float
    radius: float
    fill: str
    ink: str
    #: Its name in Graphviz.
    shape: str


class EdgeStyle(NamedTuple):
    meaning: str
    colour: str
    width: float
    dashes: tuple[float, ...]


NODE_STYLES = {
    "S": NodeStyle(0, 0, 1.0, "#17457a", "#ffffff", "circle"),
    "P": NodeStyle(4, 45, 1.15, "#f3c54b", "#000000", "square"),
    "L": NodeStyle(4, 0, 1.0, "#ffffff", "#000000", "diamond"),
    "U": NodeStyle(3, 90, 1.35, "#9fd6b4", "#000000", "triangle"),
    "M": NodeStyle(6, 0, 1.1, "#b8432f", "#ffffff", "hexagon"),
    "T": NodeStyle(8, 22.5, 1.2, "#54357f", "#ffffff", "octagon"),
    "O": NodeStyle(5, 90, 1.25, "#f08c2e", "#000000", "pentagon"),
    "W": NodeStyle(3, 270, 1.45, "#f2a7c8", "#000000", "invtriangle"),
    "E": NodeStyle(5, 270, 1.1, "#c9ced6", "#000000", "invhouse"),
    "R": NodeStyle(4, 45, 1.45, "#1f6f78", "#ffffff", "box"),
    "A": NodeStyle(0, 0, 1.25, "#cfe3f7", "#000000", "ellipse"),
}
EDGE_STYLES = {
    "fermionic": EdgeStyle("fermionic bond, ψ → ψ̄", "#111111", 1.3, ()),
    "scalar": EdgeStyle("bond of a scalar field", "#17457a", 2.0, ()),
    "bosonic": EdgeStyle("gauge bond", "#666666", 0.9, (3, 2)),
    "tie": EdgeStyle("tie through the layers", "#1c7c4c", 1.1, (1, 1.4)),
    "seam": EdgeStyle("antiperiodic seam", "#c2185b", 1.6, (7, 2, 1, 2)),
}
_IN_FLUX_BASIS = {"P": "plaquette flux", "L": "Gauss's law", "tie": "current of a layer"}


def meaning(graph: Network, kind: str) -> str:
    """The legend's words for a kind of node or edge."""
    usual = KINDS[kind] if kind in KINDS else EDGE_STYLES[kind].meaning
    return _IN_FLUX_BASIS.get(kind, usual) if graph.graph["stage"] == "flux" else usual


def flavor_name(graph: Network, layer: int) -> str:
    return str(graph.graph["layers"][layer - 1]["name"]) if layer else ""


def title(graph: Network) -> str:
    facts = graph.graph
    where = "{} × {}".format(*facts["lattice"]) if facts["lattice"] else "unit cell"
    stage = {"built": "as built", "flux": "flux basis", "merged": "flavors merged"}
    group = "no gauge field" if facts["group"] == "none" else facts["group"]
    scalars = len(scalar_layers(graph))
    fields = f"Nf = {len(facts['layers']) - scalars}" + f", {scalars} scalar(s)" * bool(scalars)
    theory = f"{facts['model']}, {fields}, {group}"
    return f"{theory}; {where}, {stage.get(facts['stage'], facts['stage'])}"
