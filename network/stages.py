"""The network after the numeric stage has compressed its layers, merged them, or made a row."""

from collections.abc import Sequence
from itertools import pairwise, product

from .graph import (
    AXES,
    SHARED,
    STEP,
    Network,
    add_edge,
    add_node,
    group_of,
    node_name,
    nodes_of,
    shifted,
    sites_of,
)
from .stacks import stacks


def compressed(cell: Network, bonds: Sequence[int]) -> Network:
    """One T node for each layer and site, still tied to the shared link variables."""
    graph = Network(**{**cell.graph, "stage": "compressed"})
    for stack in stacks(cell):
        for layer in stack.layers:
            _add_plane(graph, layer.number, bonds[max(layer.number - 1, 0)])
        for layer, site in product(stack.layers, sites_of(cell.graph["period"])):
            here = node_name("T", layer.number, site)
            for axis in AXES if stack.gauged else ():
                owner = SHARED if 1 in (x.number for x in stack.layers) else stack.layers[0].number
                shared = add_node(graph, "U", owner, site, axis), f"layer {layer.number}"
                add_edge(
                    graph, (here, f"link {axis}"), shared, "bosonic", group_of(cell).size, "flavor"
                )
            if layer.chain_tensors and layer is not stack.layers[-1]:
                above = node_name("T", layer.number + 1, site), "below"
                dimension = layer.chain_tensors[site].leg("above").dimension
                add_edge(graph, (here, "above"), above, "fermionic", dimension, "flavor")
    return graph


def merged(cell: Network, bond: int) -> Network:
    """One T node for each site: the plane that is coarse-grained."""
    graph = Network(**{**cell.graph, "stage": "merged"})
    _add_plane(graph, SHARED, bond)
    return graph


def with_row(cell: Network, along: int, row: int, chi: int, merged: int | None) -> Network:
    """A cell with the row of its largest stack as R nodes, and the boundary state as A nodes.

    The layers stand side by side, unless they are `merged` into one with bonds of that size.
    """
    graph: Network = cell.copy()
    stack, period = max(stacks(cell), key=lambda s: len(s.layers)), cell.graph["period"]
    axis, across = AXES[along], AXES[1 - along]
    sites = [site for site in sites_of(period) if not site[1 - along]]
    chain = list(product(sites, stack.layers[: 1 if merged else None]))
    for site, layer in chain:
        number, tensor = SHARED if merged else layer.number, layer.site_tensors.get(site)
        size = merged or (tensor.leg(f"+{across}").dimension if tensor else 1)
        state, operator = (add_node(graph, kind, number, site) for kind in "AR")
        ends = (state, f"+{across}"), (operator, f"-{across}")
        add_edge(graph, *ends, "fermionic", size ** period[1 - along] or None, across)
    for kind, bond in (("R", row), ("A", chi)):
        nodes = nodes_of(graph, kind)
        for n, (here, there) in enumerate(pairwise([*nodes, nodes[0]])):
            step = STEP[axis] if merged or chain[n][1] is stack.layers[-1] else (0, 0)
            add_edge(graph, (here, f"+{axis}"), (there, f"-{axis}"), "fermionic", bond, axis, step)
    return graph


def _add_plane(graph: Network, layer: int, bond: int) -> None:
    period = graph.graph["period"]
    sites = sites_of(period)
    for site in sites:
        add_node(graph, "T", layer, site)
    for site, axis in product(sites, AXES):
        here, there = (node_name("T", layer, x) for x in (site, shifted(site, STEP[axis], period)))
        add_edge(
            graph, (here, f"+{axis}"), (there, f"-{axis}"), "fermionic", bond, axis, STEP[axis]
        )
