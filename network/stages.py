"""The network after the numeric stage has compressed its layers, or merged them."""

from collections.abc import Sequence
from itertools import product

from .graph import (
    AXES,
    SHARED,
    STEP,
    Network,
    add_edge,
    add_node,
    group_of,
    node_name,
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


def _add_plane(graph: Network, layer: int, bond: int) -> None:
    period = graph.graph["period"]
    sites = sites_of(period)
    for site in sites:
        add_node(graph, "T", layer, site)
    for site, axis in product(sites, AXES):
        there = node_name("T", layer, shifted(site, STEP[axis], period)), f"-{axis}"
        add_edge(
            graph,
            (node_name("T", layer, site), f"+{axis}"),
            there,
            "fermionic",
            bond,
            axis,
            STEP[axis],
        )
