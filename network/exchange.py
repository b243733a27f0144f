"""The network's structure for other programs: GraphML and Graphviz."""

from functools import lru_cache
from html import escape
from typing import Any

from ..symbolic.text import ascii_text
from .graph import Network
from .view.style import NODE_STYLES, flavor_name

FORMAT_VERSION = 1
_GRAPHML_HEAD = (
    '<?xml version="1.0" encoding="utf-8"?>\n'
    '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">'
)
_GRAPHML_TYPES: dict[type, str] = {bool: "boolean", int: "long", float: "double"}


def graphml_bytes(graph: Network) -> bytes:
    """Attributes are plain numbers and text. A continuous link variable has dimension 0.

    networkx's writer holds the whole XML tree, which for a large tiling takes gigabytes.
    """
    keys: dict[tuple[str, str, type], str] = {}

    @lru_cache(maxsize=None, typed=True)
    def entry(scope: str, name: str, value: object) -> str:
        key = keys.setdefault((scope, name, type(value)), f"d{len(keys)}")
        return f'<data key="{key}">{escape(_printable(str(value)))}</data>'

    def entries(scope: str, attributes: dict[str, Any]) -> str:
        return "".join(entry(scope, name, value) for name, value in attributes.items())

    facts = {key: str(graph.graph[key]) for key in ("model", "group", "stage")}
    body = [entries("graph", {"format_version": FORMAT_VERSION, **facts})]
    ids = {node: f'"{escape(_printable(node))}"' for node in graph}
    for node, data in graph.nodes(data=True):
        flat = _flat(data, "site", "x", "t") | {"flavor": flavor_name(graph, data["layer"])}
        body.append(f"<node id={ids[node]}>{entries('node', flat)}</node>")
    for number, (source, target, edge) in enumerate(graph.edges(data=True)):
        ends = f'id="e{number}" source={ids[source]} target={ids[target]}'
        flat = _flat(edge, "offset", "offset_x", "offset_t")
        body.append(f"<edge {ends}>{entries('edge', flat)}</edge>")
    declared = [
        f'<key id="{key}" for="{scope}" attr.name="{escape(name)}" '
        f'attr.type="{_GRAPHML_TYPES.get(kind, "string")}"/>'
        for (scope, name, kind), key in keys.items()
    ]
    lines = [_GRAPHML_HEAD, *declared, '<graph edgedefault="directed">', *body]
    return "\n".join([*lines, "</graph></graphml>", ""]).encode()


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
            "shape": style.shape,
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
