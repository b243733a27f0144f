"""Writing a network in the form that a file ending names."""

from math import prod
from os import PathLike

from ..symbolic.files import output_path, write_atomically
from .exchange import dot_text, graphml_bytes
from .graph import Network, Site
from .nodelink import json_text
from .view.layout import MAX_PAGE_NODES, MAX_PICTURE_NODES, visible_part

PICTURES = (".png", ".svg", ".pdf")
ENDINGS = (*PICTURES, ".html", ".graphml", ".dot", ".json")


def require_drawable(cell: Network, lattice: Site, path: str | PathLike[str], view: str) -> None:
    """Refuse a picture or a page that would be too large, before the cell is tiled for it."""
    limits = {**dict.fromkeys(PICTURES, MAX_PICTURE_NODES), ".html": MAX_PAGE_NODES}
    if limit := limits.get(output_path(path, ENDINGS).suffix.lower()):
        visible_part(cell, view, limit, prod(lattice) // prod(cell.graph["period"]))


def notebook_svg(graph: Network) -> str | None:
    if "tensors" not in graph.graph or not 0 < len(graph) <= MAX_PICTURE_NODES:
        return None
    from .view.picture import picture_bytes

    return picture_bytes(graph, "auto", "svg").decode()


def save(graph: Network, path: str | PathLike[str], view: str = "auto") -> None:
    """Write a picture (.png, .svg, .pdf), a page (.html) or an export (.graphml, .dot, .json).

    `view` is one of cell, plane, stack, chain and row, for pictures and pages.
    """
    target = output_path(path, ENDINGS)
    ending = target.suffix.lower()
    content: str | bytes
    if ending in PICTURES:
        from .view.picture import picture_bytes

        content = picture_bytes(graph, view, ending[1:])
    elif ending == ".html":
        from .view.page import page_text

        content = page_text(graph, view)
    elif ending == ".graphml":
        content = graphml_bytes(graph)
    else:
        content = dot_text(graph) if ending == ".dot" else json_text(graph)
    write_atomically(target, content)
