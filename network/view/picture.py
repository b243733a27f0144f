"""A network as a matplotlib figure."""

import io
from functools import partial
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ..graph import Network
from .labels import dimension_labels
from .layout import MAX_PICTURE_NODES, Scene, arrowhead, lay_out, outline
from .style import EDGE_STYLES, NODE_STYLES, meaning, title

#: Text stays text, and the same network gives the same file.
RC: dict[Any, Any] = {
    "svg.fonttype": "none",
    "pdf.fonttype": 42,
    "svg.hashsalt": "flavortn",
    "text.parse_math": False,
}


def picture_bytes(graph: Network, view: str, format: str) -> bytes:
    with matplotlib.rc_context(RC):
        return figure_bytes(draw(graph, view), format)


def figure_bytes(figure: Figure, format: str) -> bytes:
    buffer = io.BytesIO()
    undated = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(format)
    dpi = min(150, 6000 / max(figure.get_size_inches()))
    figure.savefig(buffer, format=format, dpi=dpi, bbox_inches="tight", metadata=undated)
    return buffer.getvalue()


def draw(graph: Network, view: str = "auto") -> Figure:
    scene = lay_out(graph, view, MAX_PICTURE_NODES)
    low, high = scene.bounds
    inches = float(np.clip(5.0 / max(high - low), 1.45, 2.4))
    figure = Figure(figsize=tuple((high - low) * inches))
    axes = figure.add_axes((0, 0, 1, 1), xlim=(low[0], high[0]), ylim=(low[1], high[1]))
    axes.set_axis_off()
    font = 72 * inches * scene.radius * 1.15
    write = partial(axes.text, size=font, ha="center", va="center_baseline", zorder=5)
    planes = list(scene.planes.values())
    axes.add_collection(PolyCollection(planes, fc="#f1f3f6", ec="#d0d4da", lw=0.6))
    _draw_lines(axes, scene)
    for node, centre in scene.nodes.items():
        style = NODE_STYLES[kind := graph.nodes[node]["kind"]]
        shape = outline(centre, scene.radius * style.radius, style.corners, style.turn)
        axes.add_collection(PolyCollection([shape], fc=style.fill, ec="k", lw=0.7, zorder=4))
        write(centre[0], centre[1], kind, color=style.ink)
    for spot, line in dimension_labels(scene):
        write(spot[0], spot[1], line.label, color=EDGE_STYLES[line.style].colour, weight="bold")
    for spot, caption in scene.captions.values():
        axes.text(spot[0], spot[1], caption, size=9, va="center", parse_math=False)
    if scene.axes:
        origin = next(iter(scene.planes.values()))[0] - np.array([3.5, 1.5]) * scene.radius
        for name, direction in zip("xt", scene.axes, strict=True):
            arrow = {"arrowstyle": "<-", "color": "#555555", "shrinkA": 1, "shrinkB": 0}
            tip = origin + 0.4 * direction / np.linalg.norm(direction)
            text: dict[str, Any] = {"size": 9, "ha": "center", "va": "center", "style": "italic"}
            axes.annotate(
                name, (*origin,), (*tip,), arrowprops=arrow, annotation_clip=False, **text
            )
    axes.set_title(title(graph), size=10, pad=14, parse_math=False)
    axes.legend(
        handles=_legend(graph, scene),
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        frameon=False,
        ncols=2 if figure.get_figwidth() < 6.5 else 3,
        fontsize=8.5,
        handlelength=2.8,
        title="numbers are bond dimensions",
        title_fontsize=8.5,
    )
    return figure


def _draw_lines(axes: Axes, scene: Scene) -> None:
    for name, style in EDGE_STYLES.items():
        paths = [line.points for line in scene.lines if line.style == name]
        if name == "tie":
            # Ties share their rail. Drawn from the common end, their dots coincide.
            paths = [points[::-1] for points in paths]
        dashes = (0, style.dashes or None)
        lines = LineCollection(paths, color=style.colour, linewidth=style.width, linestyle=dashes)
        axes.add_collection(lines)
    heads = [arrowhead(line, scene.radius) for line in scene.lines if line.style == "fermionic"]
    axes.add_collection(
        PolyCollection(heads, color=EDGE_STYLES["fermionic"].colour, linewidth=0, zorder=3)
    )


def _legend(graph: Network, scene: Scene) -> list[Line2D]:
    handles, entry = [], partial(Line2D, [], [])
    for kind, node in NODE_STYLES.items():
        if any(graph.nodes[name]["kind"] == kind for name in scene.nodes):
            marker: Any = (node.corners, 0, node.turn - 90) if node.corners else "o"
            handles.append(entry(ls="", marker=marker, ms=10, mfc=node.fill, mec="k", mew=0.7))
            handles[-1].set_label(f"{kind}: {meaning(graph, kind)}")
    for name, edge in EDGE_STYLES.items():
        if any(line.style == name for line in scene.lines):
            dashes, marker = (0, edge.dashes or None), ">" * (name == "fermionic")
            handles.append(entry(color=edge.colour, lw=edge.width, ls=dashes, marker=marker, ms=4))
            handles[-1].set_label(meaning(graph, name))
    return handles
