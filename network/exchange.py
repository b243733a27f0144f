"""The network's structure for other programs: GraphML and Graphviz."""

import io
from typing import Any

import networkx as nx

from ..symbolic.text import ascii_text
from .graph import Network
from .view.style import NODE_STYLES, flavor_name

FORMAT_VERSION = 1
_DOT_SHAPES = {
    "S": "circle",
    "P": "square",
    "L": "diamond",
    "U": "triangle",
    "M": "hexagon",
    "T": "octagon",
}


def graphml_bytes(graph: Network) -> bytes:
    """Attributes are plain numbers and text. A continuous link variable has dimension 0."""
    facts = {key: _printable(str(graph.graph[key])) for key in ("model", "group", "stage")}
    plain = nx.MultiDiGraph(format_version=FORMAT_VERSION, **facts)
    for node, data in graph.nodes(data=True):
        name = _printable(flavor_name(graph, data["layer"]))
        plain.add_node(node, **_flat(data, "site", "x", "t"), flavor=name)
    for number, (source, target, edge) in enumerate(graph.edges(data=True)):
        plain.add_edge(
            source, target, key=f"e{number}", **_flat(edge, "offset", "offset_x", "offset_t")
        )
    buffer = io.BytesIO()
    nx.write_graphml(plain, buffer)
    return buffer.getvalue()


def dot_text(graph: Network) -> str:
    lines = [f"// flavortn network, format version {FORMAT_VERSION}", "digraph network {"]
    lines.append(f"  label={_quoted(graph.graph['model'])}; node [style=filled];")
    for node, data in graph.nodes(data=True):
        style = NODE_STYLES[data["kind"]]
        attributes = {
            "kind": data["kind"],
            # Graphviz keeps the attribute `layer` for itself.
            "flavor_layer": data["layer"],
            "tooltip": flavor_name(graph, data["layer"]) or "shared",
            "shape": _DOT_SHAPES[data["kind"]],
            "fillcolor": style.fill,
            "fontcolor": style.ink,
        }
        lines.append(f"  {_quoted(node)} [{_listed(attributes)}];")
    for source, target, edge in graph.edges(data=True):
        attributes = {"kind": edge["kind"], "label": edge["dimension"] or "∞"}
        if edge["kind"] == "bosonic":
            attributes |= {"dir": "none", "style": "dashed"}
        if edge["sign"] < 0:
            attributes |= {"label": f"{edge['dimension']} (−)", "penwidth": 3}
        lines.append(f"  {_quoted(source)} -> {_quoted(target)} [{_listed(attributes)}];")
    return "\n".join([*lines, "}", ""])


def _flat(data: dict[str, Any], pair: str, first: str, second: str) -> dict[str, Any]:
    flat = {key: 0 if value is None else value for key, value in data.items() if key != pair}
    return {**flat, first: data[pair][0], second: data[pair][1]}


def _printable(text: str) -> str:
    return text if text.isprintable() else ascii_text(text)


def _quoted(value: object) -> str:
    # Graphviz reads entities and backslash codes even inside quotes.
    text = _printable(str(value)).replace("\\", "\\\\").replace("&", "&amp;").replace('"', '\\"')
    return f'"{text}"'


def _listed(attributes: dict[str, Any]) -> str:
    return ", ".join(f"{key}={_quoted(value)}" for key, value in attributes.items())
