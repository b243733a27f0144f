"""A network as one self-contained web page."""

import json
from importlib import resources
from typing import Any

import numpy as np

from ...symbolic.site_integral import SiteIntegral
from ..graph import Network
from ..summary import describe_legs, leg_cells
from .labels import dimension_labels
from .layout import MAX_PAGE_NODES, arrowhead, lay_out, outline
from .style import EDGE_STYLES, NODE_STYLES, flavor_name, meaning, title

#: For one lattice spacing, so that a node's letter is of the size of the page's text.
_PIXELS = 200
_FORMULAS = dict.fromkeys("LU", "1 if all legs hold the same link value, else 0") | {
    "E": "Picks the tensor of the last column or row, whose outgoing bond is empty.",
    "R": "A layer's site tensor, crossed by the bonds of the others. It takes the plaquettes on.",
    "A": "Found by VUMPS, as the leading eigenvector of the row.",
}


def page_text(graph: Network, view: str) -> str:
    scene = lay_out(graph, view, MAX_PAGE_NODES)
    low, high = scene.bounds

    def pixels(points: Any) -> Any:
        return (np.asarray(points) * (_PIXELS, -_PIXELS)).round(1).tolist()

    kinds = {graph.nodes[node]["kind"] for node in scene.nodes}
    data = {
        "title": title(graph),
        "box": [*pixels((low[0], high[1])), *((high - low + (0.6, 0)) * _PIXELS).tolist()],
        "font": scene.radius * _PIXELS * 1.15,
        "layers": {
            layer: flavor_name(graph, layer) or "shared"
            for layer in sorted({graph.nodes[node]["layer"] for node in scene.nodes})
        },
        "kinds": {
            kind: {
                **style._asdict(),
                "meaning": meaning(graph, kind),
                "shape": pixels(
                    outline(np.zeros(2), scene.radius * style.radius, style.corners, style.turn)
                ),
            }
            for kind, style in NODE_STYLES.items()
            if kind in kinds
        },
        "styles": {
            name: {**style._asdict(), "meaning": meaning(graph, name)}
            for name, style in EDGE_STYLES.items()
            if any(line.style == name for line in scene.lines)
        },
        "planes": [[layer, pixels(corners)] for layer, corners in scene.planes.items()],
        "captions": [[layer, pixels(spot), text] for layer, (spot, text) in scene.captions.items()],
        "labels": [
            [line.layers, pixels(spot), line.label] for spot, line in dimension_labels(scene)
        ],
        "lines": [
            [line.layers, line.style, pixels(line.points), pixels(arrowhead(line, scene.radius))]
            for line in scene.lines
        ],
        "nodes": [
            {**_node_data(graph, node), "at": pixels(at)} for node, at in scene.nodes.items()
        ],
        "tensors": {
            name: {
                "order": [leg.name for leg in tensor.legs],
                "rows": tensor.text_rows(name)
                if isinstance(tensor, SiteIntegral)
                else [[", ".join(map(str, index)), str(value)] for index, value in tensor.entries],
            }
            for name, tensor in graph.graph["tensors"].items()
        },
    }
    # With no "<" left in the data, no name can end the script element.
    embedded = json.dumps(data).replace("<", "\\u003c")
    template = resources.files(__package__).joinpath("page.html").read_text(encoding="utf-8")
    return template.replace("NETWORK_DATA", embedded)


def _node_data(graph: Network, node: str) -> dict[str, Any]:
    data = graph.nodes[node]
    return {
        "name": node,
        "kind": data["kind"],
        "layer": data["layer"],
        "tensor": data.get("tensor"),
        "formula": _formula(graph, data),
        "legs": [leg_cells(leg) for leg in describe_legs(graph, node)],
    }


def _formula(graph: Network, data: dict[str, Any]) -> str:
    flux = graph.graph["stage"] == "flux"
    if data["kind"] == "P":
        weight = f"({graph.graph['plaquette_weight']})^{data['share']:.4g}"
        return (
            f"f_n on four equal fluxes n, where Σ f_n exp(i n phi) = {weight}" if flux else weight
        )
    if data["kind"] == "W":
        return f"a current of {data['charge']}" if flux else f"exp({data['charge']} i φ)"
    if data["kind"] == "L" and flux:
        return "1 if flux(against) = flux(along) + Σ currents, else 0"
    return _FORMULAS.get(data["kind"], "")
