"""Writing a network in the form that a file ending names."""

from os import PathLike

from ..symbolic.files import output_path, write_atomically
from .exchange import dot_text, graphml_bytes
from .graph import Network
from .nodelink import json_text

PICTURES = (".png", ".svg", ".pdf")
ENDINGS = (*PICTURES, ".html", ".graphml", ".dot", ".json")


def save(graph: Network, path: str | PathLike[str], view: str = "auto") -> None:
    """Write a picture (.png, .svg, .pdf), a page (.html) or an export (.graphml, .dot, .json).

    `view` is one of cell, plane, stack and chain, for pictures and pages.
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
