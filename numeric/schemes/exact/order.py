"""The order in which to contract a tiled network."""

from collections.abc import Hashable, Sequence
from functools import reduce
from itertools import chain

from ....network.graph import Site
from ...tensors.einsum import Labelled

Path = Sequence[Sequence[int]]
#: The costs are whole numbers of any size, and this one is still a float.
_HUGE = 10**300


def contraction_order(
    operands: Sequence[Labelled], sites: Sequence[Site], layers: Sequence[int]
) -> tuple[Path, float, float]:
    """A path for cotengra's convention, its peak number of entries, and its operations.

    The candidates are a seeded greedy search, the halving of the lattice, and a sweep through
    the layers. cotengra refines them.
    """
    if len(operands) == 1:
        return [], 1.0, 1.0
    import cotengra

    names: dict[Hashable, str] = {}
    inputs = [
        [names.setdefault(label, cotengra.get_symbol(len(names))) for label in labels]
        for _, labels in operands
    ]
    shapes = (tensor.shape for tensor, _ in operands)
    sizes = dict(zip(chain(*inputs), chain(*shapes), strict=True))
    repeats = 32 if len(operands) < 200 else 1
    greedy = cotengra.RandomGreedyOptimizer(
        max_repeats=repeats, seed=0, accel=False, parallel=False
    )
    trees = [
        greedy.search(inputs, (), sizes),
        cotengra.ContractionTree.from_path(inputs, (), sizes, ssa_path=_halving(sites)),
        cotengra.ContractionTree.from_path(inputs, (), sizes, ssa_path=_sweep(sites, layers)),
    ]
    if 1e8 < min(tree.total_flops() for tree in trees) < 1e16:
        trees += [tree.subtree_reconfigure(minimize="combo", seed=0) for tree in trees]
    best = min(trees, key=lambda tree: tree.total_flops() + 256 * tree.total_write())
    size, operations = (float(min(x, _HUGE)) for x in (best.peak_size(), best.total_flops()))
    return best.get_path(), size, operations


def _halving(sites: Sequence[Site]) -> list[tuple[int, int]]:
    """Contract each half of the longer side, then the two halves. Results are numbered on."""
    steps: list[tuple[int, int]] = []

    def contract(members: list[int]) -> int:
        if len(members) == 1:
            return members[0]
        spans = [sorted({sites[n][axis] for n in members}) for axis in (0, 1)]
        axis = int(len(spans[1]) > len(spans[0]))
        low = [n for n in members if sites[n][axis] < spans[axis][len(spans[axis]) // 2]]
        low = low or members[: len(members) // 2]
        pair = contract(low), contract(sorted(set(members) - set(low)))
        steps.append(pair)
        return len(sites) + len(steps) - 1

    contract(list(range(len(sites))))
    return steps


def _sweep(sites: Sequence[Site], layers: Sequence[int]) -> list[tuple[int, int]]:
    """Contract each layer's operands at a site, and absorb those site by site, layer by layer."""
    steps: list[tuple[int, int]] = []

    def join(first: int, second: int) -> int:
        steps.append((first, second))
        return len(sites) + len(steps) - 1

    groups: dict[tuple[int, Site], list[int]] = {}
    for number, place in enumerate(zip(layers, sites, strict=True)):
        groups.setdefault(place, []).append(number)
    reduce(join, [reduce(join, groups[place]) for place in sorted(groups)])
    return steps
