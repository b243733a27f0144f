"""A stack whose first layer has a source leg, through which a channel's operators come in."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from ...network import Network
from ...network.graph import group_of
from ...network.stacks import Stack, stacks
from ...symbolic import InputError, SymbolicTensor
from ...symbolic.action import symbol
from ...symbolic.channels import Channel

#: With this symbol at 0 a marked stack is the plain one, and its derivative holds the insertions.
MARK = "insertion mark"
ONLY_FINITE = " on an infinite lattice; only the exact scheme takes it, on a small finite one"


def require_plain_layers(
    cell: Network, refusal: Callable[[str], InputError], way_out: str, with_colour: bool = False
) -> None:
    """Refuse a network whose layers are tied by more than one plane of Abelian fluxes."""
    facts, group = cell.graph, group_of(cell)
    obstacles = {
        "SU(N)": group.colours > 1 and not with_colour,
        "the replica basis": group.order != 1 and facts["stage"] != "flux",
        "closed loops of links": any(tensor.loop_degree for tensor in facts["tensors"].values()),
        "several gauge fields": sum(stack.gauged for stack in stacks(cell)) > 1,
    }
    for obstacle in (words for words, is_there in obstacles.items() if is_there):
        raise refusal(f"is not built for {obstacle}{way_out}")


def sourced_stack(cell: Network, channel: Channel, marked: bool) -> Stack:
    """All layers up to the last that the operator reaches, directly or through others."""
    whole, *others = stacks(cell, factorise=False)
    if others:
        raise InputError("--observables: a channel needs one gauge field for all layers")
    touched = {
        number
        for number, tensors in enumerate(channel.site_tensors, start=1)
        if any(tensor.shape[4] > 1 for tensor in tensors.values())
    }
    joined = ({layer.number for layer in stack.layers} for stack in stacks(cell))
    count = max(max(numbers) for numbers in joined if numbers & touched)
    chains = [dict(tensors) for tensors in channel.chain_tensors[:count]]
    for site in chains[0] if marked else ():
        plain = {0}
        for chain in chains:
            chain[site], plain = _marked(chain[site], plain)
    layers = (
        replace(layer, site_tensors=sites, chain_tensors=chain)
        for layer, sites, chain in zip(whole.layers, channel.site_tensors, chains, strict=False)
    )
    return replace(whole, layers=tuple(layers))


def _marked(tensor: SymbolicTensor, plain: set[int]) -> tuple[SymbolicTensor, set[int]]:
    """With the mark wherever the state below is not `plain`; and the plain states above."""
    entries = tuple(
        (index, value if index[0] in plain else value * symbol(MARK))
        for index, value in tensor.entries
    )
    return replace(tensor, entries=entries), {i[2] for i, _ in entries if i[0] in plain}
