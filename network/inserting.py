"""Networks with something inserted: operators, static charges, or open edges.

On a tiled lattice the nodes stand where the insertion is. On a unit cell they stand at every place
where it could be, and a scheme then picks for each site whether it is there.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import networkx as nx
import sympy

from ..symbolic import SymbolicTensor
from ..symbolic.alphabet import link_of, stepped
from ..symbolic.channels import Channel
from ..symbolic.site import FLAVOR_LEG
from ..symbolic.tensor import SymbolicLeg
from . import Network
from .graph import (
    AXES,
    EDGE_LEG,
    Site,
    add_edge,
    add_node,
    group_of,
    link_variables,
    node_name,
    nodes_of,
    shifted,
    sites_of,
    tensor_of,
)
from .stacks import Background, StaticLoop, stacks
from .tiling import Boundary


def with_operator(cell: Network, channel: Channel) -> Network:
    """An O node on each site of a cell, below the layers that the operator reaches."""
    layers = enumerate(channel.site_tensors, start=1)
    touched = {n for n, tensors in layers if any(x.shape[4] > 1 for x in tensors.values())}
    joined = ({layer.number for layer in stack.layers} for stack in stacks(cell))
    count = max(max(numbers) for numbers in joined if numbers & touched)
    reached = replace(channel, site_tensors=channel.site_tensors[:count])
    states = [(n,) for n in range(channel.chain_tensors[0][0, 0].shape[0])]
    for site in sites_of(cell.graph["period"]):
        cell = with_sources(cell, reached, [site], states)
    return cell


def with_correlation(tiled: Network, channel: Channel, sink: Site, source: Site) -> Network:
    """The network of Z ⟨O(sink) Ō(source)⟩, less a factor (−1)^t if the channel alternates."""
    if sink == source:
        return with_sources(tiled, channel, [sink], [(pair.contact,) for pair in channel.pairs])
    return with_sources(tiled, channel, [sink, source], [pair[:2] for pair in channel.pairs])


def with_sources(
    plain: Network, channel: Channel, sites: Sequence[Site], states: Sequence[tuple[int, ...]]
) -> Network:
    """An O node feeds the source legs of some sites with the sum of these `states`."""
    graph: Network = plain.copy()
    tensors = graph.graph["tensors"] = dict(plain.graph["tensors"])
    firsts = [_insert_chain(graph, channel, site) for site in sites]
    legs = tuple(
        SymbolicLeg(name, False, tensor_of(graph, first).leg("below").states)
        for name, first in zip(("sink", "source")[-len(sites) :], firsts, strict=True)
    )
    tensors["O"] = SymbolicTensor(legs, tuple((index, sympy.S.One) for index in sorted(states)))
    node = add_node(graph, "O", 1, sites[-1], tensor="O", operator=channel.name)
    for leg, first, site in zip(legs, firsts, sites, strict=True):
        offset = site[0] - sites[-1][0], site[1] - sites[-1][1]
        add_edge(
            graph, (node, leg.name), (first, "below"), "fermionic", leg.dimension, "flavor", offset
        )
    return graph


def _insert_chain(graph: Network, channel: Channel, site: Site) -> str:
    """Put the channel's S and M tensors at a site, and name its first M node."""
    place, tensors = shifted(site, (0, 0), graph.graph["period"]), graph.graph["tensors"]
    pairs = zip(channel.site_tensors, channel.chain_tensors, strict=False)
    for layer, (sites, chains) in enumerate(pairs, start=1):
        graph.remove_nodes_from([node_name("M", layer, site)])
        matter, chain = node_name("S", layer, site), add_node(graph, "M", layer, site)
        for node, tensor in ((matter, sites[place]), (chain, chains[place])):
            graph.nodes[node]["tensor"], tensors[node] = node, tensor
        below, flavor, _ = chains[place].shape
        add_edge(graph, (chain, FLAVOR_LEG), (matter, FLAVOR_LEG), "fermionic", flavor, "flavor")
        if layer > 1:
            lower = node_name("M", layer - 1, site), "above"
            add_edge(graph, lower, (chain, "below"), "fermionic", below, "flavor")
    return node_name("M", 1, site)


def with_static_charge(cell: Network, loop: StaticLoop) -> Network:
    """A W node on each link of a cell that the loop may run along."""
    links = product(sites_of(cell.graph["period"]), AXES if loop.rectangle else "t")
    return _with_currents(cell, dict.fromkeys(links, loop.charge), rectangle=loop.rectangle)


def with_loop(tiled: Network, start: Site, steps: Sequence[int], charge: int) -> Network:
    """The network of Z ⟨exp(i q Σφ)⟩ along a closed walk. Each of its links gets a W node."""
    crossings, place = Counter[tuple[Site, str]](), start
    for step in steps:
        _, direction, offset = link_of(0, place, step)
        crossed = shifted(offset, (0, 0), tiled.graph["lattice"]), AXES[direction - 1]
        crossings[crossed] += charge if step > 0 else -charge
        place = stepped(place, (step,))
    return _with_currents(tiled, crossings)


def _with_currents(
    plain: Network, currents: Mapping[tuple[Site, str], int], **data: Any
) -> Network:
    graph: Network = plain.copy()
    variables = (nodes_of(graph.subgraph(nodes), "L") for nodes in link_variables(graph))
    links = {
        (graph.nodes[x]["site"], graph.nodes[x]["axis"]): x
        for x in map(min, filter(None, variables))
    }
    for (site, axis), current in currents.items():
        link = links[site, axis]
        node = add_node(graph, "W", graph.nodes[link]["layer"], site, axis, charge=current, **data)
        add_edge(graph, (node, "link"), (link, "static"), "bosonic", group_of(graph).size, axis)
    return graph


def with_background(cell: Network, background: Background) -> Network:
    """The vacuum between two static charges that are infinitely far apart."""
    graph: Network = cell.copy()
    nx.set_node_attributes(graph, dict.fromkeys(nodes_of(cell, "P"), background), "background")
    return graph


def with_open_edges(cell: Network, boundary: Boundary) -> Network:
    """E nodes tell the last sites of a cell, and their plaquettes, whether the lattice ends."""
    graph: Network = cell.copy()
    for node, (number, axis) in product(nodes_of(cell, "S", "P"), enumerate(AXES)):
        kind, layer, site = (cell.nodes[node][key] for key in ("kind", "layer", "site"))
        if boundary[number] == "open" and site[number] + 1 == cell.graph["period"][number]:
            edge = add_node(graph, "E", layer, site, axis), kind
            add_edge(graph, edge, (node, f"{EDGE_LEG} {axis}"), "bosonic", 2, axis)
    return graph
