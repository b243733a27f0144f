"""Irreducible representations of SU(N), and their Clebsch–Gordan coefficients.

A representation is held as its lowering operators, which are real in the basis of Gelfand and
Tsetlin. Every coefficient is computed from them, so all of them are real and agree in sign.
"""

from collections.abc import Iterator, Sequence
from functools import cache, reduce
from itertools import combinations, combinations_with_replacement, pairwise, product
from math import prod, sqrt
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
#: Dynkin labels: (2j,) for SU(2), and (p, q) for SU(3).
Irrep = tuple[int, ...]
_Pattern = tuple[tuple[int, ...], ...]


def row_lengths(irrep: Irrep) -> tuple[int, ...]:
    """The N rows of its Young diagram; the last is empty."""
    return tuple(sum(irrep[n:]) for n in range(len(irrep) + 1))


@cache
def dimension(irrep: Irrep) -> int:
    """Weyl's formula.

    >>> dimension((1, 1))
    8
    """
    rows, pairs = row_lengths(irrep), list(combinations(range(len(irrep) + 1), 2))
    return prod(rows[i] - rows[j] + j - i for i, j in pairs) // prod(j - i for i, j in pairs)


def irrep_name(irrep: Irrep) -> str:
    """Its dimension, with a star for the conjugate and its labels where that is not unique.

    >>> [irrep_name(irrep) for irrep in [(2,), (0, 1), (2, 1)]]
    ['3', '3*', '15(2,1)']
    """
    if len(irrep) > 1 and dimension(irrep) > 10:
        return f"{dimension(irrep)}({','.join(map(str, irrep))})"
    return f"{dimension(irrep)}{'*' * (irrep < irrep[::-1])}"


def _patterns(top: tuple[int, ...]) -> Iterator[_Pattern]:
    """Triangles of interlacing rows, from the shortest up to `top`. The highest state is first."""
    if len(top) == 1:
        yield (top,)
        return
    for row in product(*(range(a, b - 1, -1) for a, b in pairwise(top))):
        yield from ((*below, top) for below in _patterns(row))


@cache
def lowering(irrep: Irrep) -> Array:
    """The N − 1 simple lowering operators, as an array [root, to, from]."""
    number = {pattern: n for n, pattern in enumerate(_patterns(row_lengths(irrep)))}
    operators = np.zeros((len(irrep), len(number), len(number)))
    for pattern, source in number.items():
        hooks = [[entry - i for i, entry in enumerate(row)] for row in pattern]
        for j, k in combinations_with_replacement(range(len(irrep)), 2):
            row = tuple(entry - (i == j) for i, entry in enumerate(pattern[k]))
            target = number.get((*pattern[:k], row, *pattern[k + 1 :]))
            if target is not None:
                own = hooks[k][j]
                above = prod(h - own + 1 for h in hooks[k + 1])
                below = prod(h - own for h in hooks[k - 1]) if k else 1
                beside = prod((h - own + 1) * (h - own) for h in hooks[k] if h != own)
                operators[k, target, source] = sqrt(-above * below / beside)
    return operators


def _weights(operators: Array) -> Array:
    """The Dynkin labels of each state, as [state, root]."""
    squares = np.square(operators)
    return np.asarray(np.rint(squares.sum(1) - squares.sum(2)).astype(int).T)


@cache
def _descent(irrep: Irrep) -> list[tuple[Array, Array, Array]]:
    """For each step down from the highest state: the old states, the new, and how they mix."""
    operators, steps, old = lowering(irrep), [], np.array([0])
    while len(new := np.flatnonzero(operators[:, :, old].any((0, 2)))):
        steps.append((old, new, np.linalg.pinv(np.hstack(list(operators[:, new][:, :, old])))))
        old = new
    return steps


def _acted(factors: Sequence[Array], states: Array) -> list[Array]:
    """Each root's operator on some columns, which are states of a product of representations."""
    sizes = [factor.shape[1] for factor in factors]
    moved = sum(
        (factor[:, None] @ states.reshape(prod(sizes[:n]), sizes[n], -1)).reshape(-1, *states.shape)
        for n, factor in enumerate(factors)
    )
    return list(np.asarray(moved))


def decomposed(factors: Sequence[Array]) -> dict[Irrep, Array]:
    """The irreducible parts of a product, given the lowering operators of each factor.

    Each part comes as isometries [copy, state of the product, state of the part].
    """
    roots = len(factors[0])
    weights = reduce(lambda a, b: (a[:, None] + b).reshape(-1, roots), map(_weights, factors))
    raising = [factor.transpose(0, 2, 1) for factor in factors]
    parts = {}
    for irrep in sorted({tuple(weight) for weight in weights.tolist() if min(weight) >= 0}):
        members = np.flatnonzero((weights == irrep).all(1))
        basis = np.zeros((len(weights), len(members)))
        basis[members, range(len(members))] = 1
        raised = np.vstack(_acted(raising, basis))
        values, vectors = np.linalg.eigh(raised.T @ raised)
        # The eigenvalues are whole numbers, and a highest state has 0.
        highest = basis @ vectors[:, values < 0.5]
        copies = np.zeros((highest.shape[1], len(weights), dimension(irrep)))
        copies[:, :, 0] = highest.T
        for copy, (old, new, mixing) in product(copies, _descent(irrep) if len(copies) else ()):
            copy[:, new] = np.hstack(_acted(factors, copy[:, old])) @ mixing
        if len(copies):
            parts[irrep] = copies
    return parts


@cache
def couplings(first: Irrep, second: Irrep) -> dict[Irrep, Array]:
    """The Clebsch–Gordan coefficients of each part of a product, as [copy, first, second, part].

    >>> {part: len(copies) for part, copies in couplings((1, 1), (1, 1)).items()}
    {(0, 0): 1, (0, 3): 1, (1, 1): 2, (2, 2): 1, (3, 0): 1}
    """
    shape = dimension(first), dimension(second)
    if 1 in shape:
        return {max(first, second): np.eye(max(shape)).reshape(1, *shape, -1)}
    parts = decomposed([lowering(first), lowering(second)])
    return {part: copies.reshape(len(copies), *shape, -1) for part, copies in parts.items()}


@cache
def fusion_channels(first: Irrep, second: Irrep) -> tuple[tuple[Irrep, int], ...]:
    """Each part of a product with the number of its copy, by the rule of Racah and Speiser.

    It needs no coefficients, so it stays cheap when `first` is large.
    """
    counts: dict[Irrep, int] = {}
    for weight in _weights(lowering(second)).tolist():
        rows = row_lengths(tuple(a + b + 1 for a, b in zip(first, weight, strict=True)))
        if len(set(rows)) == len(rows):
            ordered = sorted(rows, reverse=True)
            part = tuple(a - b - 1 for a, b in pairwise(ordered))
            swaps = sum(a < b for a, b in combinations(rows, 2))
            counts[part] = counts.get(part, 0) + (-1) ** swaps
    return tuple((part, copy) for part in sorted(counts) for copy in range(counts[part]))


def shell_of(mask: int, fermions: int, colours: int) -> tuple[int, ...]:
    """How many colours of each fermion a state has."""
    return tuple((mask >> colours * k & (1 << colours) - 1).bit_count() for k in range(fermions))


@cache
def multiplets(
    senses: tuple[int, ...], colours: int, shells: tuple[tuple[int, ...], ...] = ()
) -> list[tuple[Irrep, Array, Array]]:
    """The multiplets among the states of some coloured fermions, each +1 as ψ or −1 as ψ̄.

    A state is a bit mask, with the colours of one fermion side by side. Each multiplet is given
    with the states that it mixes, and with its isometry [state, member]. `shells` picks some.

    >>> sorted(dimension(irrep) for irrep, _, _ in multiplets((1, -1), 2))
    [1, 1, 1, 1, 1, 2, 2, 2, 2, 3]
    """
    hops = np.zeros((colours - 1, 1 << colours, 1 << colours))
    for root, mask in product(range(colours - 1), range(1 << colours)):
        if mask >> root & 3 == 1:
            hops[root, mask ^ 3 << root, mask] = 1
    found = []
    for counts in shells or product(range(colours + 1), repeat=len(senses)):
        chosen = [[m for m in range(1 << colours) if m.bit_count() == n] for n in counts]
        factors = [
            (hops if sense > 0 else -hops.transpose(0, 2, 1))[:, shell][:, :, shell]
            for sense, shell in zip(senses, chosen, strict=True)
        ]
        masks = [sum(m << colours * k for k, m in enumerate(one)) for one in product(*chosen)]
        for irrep, copies in decomposed(factors or [hops[:, :1, :1]]).items():
            found += [(irrep, np.array(masks), copy) for copy in copies]
    return found
