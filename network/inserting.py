"""Tiled networks with something inserted: operators at sites, or a static charge on a loop."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence

import sympy

from ..symbolic import InputError, SymbolicTensor
from ..symbolic.alphabet import link_of, stepped
from ..symbolic.channels import Channel
from ..symbolic.site import FLAVOR_LEG
from ..symbolic.tensor import SymbolicLeg
from .graph import (
    AXES,
    Network,
    Site,
    add_edge,
    add_node,
    group_of,
    link_variables,
    node_name,
    nodes_of,
    shifted,
)


def with_correlation(tiled: Network, channel: Channel, sink: Site, source: Site) -> Network:
    """The network of Z ⟨O(sink) Ō(source)⟩, less a factor (−1)^t if the channel alternates."""
    if sink == source:
        return with_sources(tiled, channel, [sink], [(pair.contact,) for pair in channel.pairs])
    return with_sources(tiled, channel, [sink, source], [pair[:2] for pair in channel.pairs])


def with_sources(
    tiled: Network, channel: Channel, sites: Sequence[Site], states: Sequence[tuple[int, ...]]
) -> Network:
    """An O node feeds the source legs of some sites with the sum of these `states`."""
    graph: Network = tiled.copy()
    tensors = graph.graph["tensors"] = dict(tiled.graph["tensors"])
    firsts = [_insert_chain(graph, channel, site) for site in sites]
    below = [tensors[graph.nodes[first]["tensor"]].leg("below") for first in firsts]
    names = ("sink", "source")[: len(sites)]
    legs = tuple(SymbolicLeg(n, False, leg.states) for n, leg in zip(names, below, strict=True))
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
    graph.remove_nodes_from([n for n in nodes_of(graph, "M") if graph.nodes[n]["site"] == site])
    pairs = zip(channel.site_tensors, channel.chain_tensors, strict=True)
    for layer, (sites, chains) in enumerate(pairs, start=1):
        matter = node_name("S", layer, site)
        chain = add_node(graph, "M", layer, site)
        for node, tensor in ((matter, sites[place]), (chain, chains[place])):
            graph.nodes[node]["tensor"], tensors[node] = node, tensor
        below, flavor, _ = chains[place].shape
        add_edge(graph, (chain, FLAVOR_LEG), (matter, FLAVOR_LEG), "fermionic", flavor, "flavor")
        if layer > 1:
            lower = node_name("M", layer - 1, site), "above"
            add_edge(graph, lower, (chain, "below"), "fermionic", below, "flavor")
    return node_name("M", 1, site)


def with_loop(tiled: Network, start: Site, steps: Sequence[int], charge: int) -> Network:
    """The network of Z ⟨exp(i q Σφ)⟩ along a closed walk. Each of its links gets a W node."""
    graph: Network = tiled.copy()
    links = _links(graph)
    crossings, place = Counter[tuple[Site, str]](), start
    for step in steps:
        _, direction, offset = link_of(0, place, step)
        crossed = shifted(offset, (0, 0), graph.graph["lattice"]), AXES[direction - 1]
        crossings[crossed] += charge if step > 0 else -charge
        place = stepped(place, (step,))
    for (site, axis), current in crossings.items():
        link = links[site, axis]
        node = add_node(graph, "W", graph.nodes[link]["layer"], site, axis, charge=current)
        add_edge(graph, (node, "link"), (link, "static"), "bosonic", group_of(graph).size, axis)
    return graph


def _links(graph: Network) -> Mapping[tuple[Site, str], str]:
    """One L node for each link."""
    variables = (nodes_of(graph.subgraph(nodes), "L") for nodes in link_variables(graph))
    nodes = [min(found) for found in variables if found]
    links = {(graph.nodes[node]["site"], graph.nodes[node]["axis"]): node for node in nodes}
    if len(links) < len(nodes):
        raise InputError(
            "--observables: a loop needs one gauge field, and this network has several"
        )
    return links
