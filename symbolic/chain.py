"""The weight of the inter-flavor terms as a chain of M tensors, one for each layer.

Across a cut between two layers the terms read Σ a_k R_k, with R_k made of the layers above it.
A state of the chain's bond is a monomial in the R_k. So the weight is never expanded as a whole,
and the work grows as a power of the number of flavors. Scalar fields stay in the coefficients.
"""

from collections import defaultdict
from collections.abc import Sequence
from operator import mul
from typing import Any, NamedTuple

import sympy
from sympy import Expr, Symbol

from .alphabet import Mode
from .errors import TooLargeError
from .factor import factor_by_rank
from .grassmann import Algebra, Grassmann, multiply
from .scalar_terms import by_function
from .terms import Term

#: No scheme could carry a wider chain between its layers.
MAX_STATES = 1_000

Exponents = tuple[int, ...]
ChainEntries = dict[tuple[int, Any, int], Expr]
#: A polynomial in the R_k. The key holds powers of the even ones; odd ones are generators.
Series = dict[Exponents, Grassmann]


class ChainLayer(NamedTuple):
    """M[below, monomial, above], with the generator content of each state above."""

    entries: ChainEntries
    above: list[list[int]]
    #: For each state above, the scalar fields that it still has to meet.
    functions: list[Expr]


def interaction_chain(
    terms: Sequence[Term],
    sizes: Sequence[int],
    sources: Sequence[Sequence[Term]] = (),
    scalars: Sequence[frozenset[Symbol]] = (),
) -> list[ChainLayer]:
    """Split exp(−terms), for layers with `sizes` generators each, and these `scalars`.

    The state k > 0 below the first layer multiplies that by the sum of `sources[k − 1]`.
    """
    starts = [sum(sizes[:layer]) for layer in range(len(sizes))]
    everything = Algebra()

    def polynomial(summands: Sequence[Term]) -> Grassmann:
        def field(mode: Mode) -> Grassmann:
            return everything.monomial(1 << starts[mode.flavor - 1] + mode.generator)

        return everything.sum(
            everything.product(map(field, x.modes)) * x.coefficient for x in summands
        )

    pending = (-polynomial(terms)).terms
    operators = [dict(polynomial(source).terms) for source in sources]
    count = len(operators)
    first = states = [tuple(int(j == k) for j in range(count)) for k in range(-1, count)]
    steps = []
    scalars = scalars or [frozenset()] * len(sizes)
    for layer, (start, size) in enumerate(zip(starts, sizes, strict=True)):
        own, later = ((1 << size) - 1) << start, frozenset().union(*scalars[layer + 1 :])
        waiting = {
            mask: by_function(value, scalars[layer]).get(sympy.S.One, sympy.S.Zero)
            for mask, value in pending.items()
            if not mask & own
        }
        fresh = {m: x - waiting.get(m, 0) for m, x in pending.items() if x != waiting.get(m, 0)}
        pending = {mask: value for mask, value in waiting.items() if value != 0}
        images, operators = _rewritten([*operators, fresh], start, size, scalars[layer], later)
        room = sum(sizes) - start - size
        entries = _transitions(states, images, operators, size, room)
        states = sorted({above for _, _, above in entries})
        if len(states) > MAX_STATES:
            raise TooLargeError(
                f"too large to expand: the bond between two flavors needs {len(states):,} states, "
                f"and the limit is {MAX_STATES:,}; use fewer flavors or simpler inter-flavor terms"
            )
        steps.append((entries, operators))
    return _numbered(steps, sum(sizes), first, frozenset().union(*scalars))


def _rewritten(
    polynomials: list[dict[int, Expr]],
    start: int,
    size: int,
    scalars: frozenset[Symbol],
    later: frozenset[Symbol],
) -> tuple[list[Series], list[dict[int, Expr]]]:
    """Each polynomial in terms of this layer's fields and the next cut's operators."""
    own, local = ((1 << size) - 1) << start, Algebra()
    matrix, endings = {}, defaultdict(list)
    for n, mask, value in ((n, *x) for n, part in enumerate(polynomials) for x in part.items()):
        for far, rest in by_function(value, later).items():
            if not mask & ~own and far == 1:
                endings[n].append((mask >> start, rest))
                continue
            for near, number in by_function(rest, scalars).items():
                matrix[(n, (mask & own) >> start, near), (mask & ~own, far)] = number
    pairs = factor_by_rank(matrix)
    operators = [
        local.collect((mask, multiply(x, far)) for (mask, far), x in right.items()).terms
        for _, right in pairs
    ]
    images = []
    for number in range(len(polynomials)):
        pieces = [((0,) * len(pairs), local.collect(endings[number]))]
        for k, (left, _) in enumerate(pairs):
            mine = ((m, multiply(x, near)) for (n, m, near), x in left.items() if n == number)
            odd = next(iter(operators[k])).bit_count() % 2
            key = tuple(int(j == k and not odd) for j in range(len(pairs)))
            pieces.append((key, local.collect(mine) * local.monomial(odd << size + k)))
        images.append(_collected(pieces))
    return images, operators


def _collected(pieces: list[tuple[Exponents, Grassmann]]) -> Series:
    groups = defaultdict(list)
    for key, value in pieces:
        groups[key].append(value)
    sums = {key: group[0].algebra.sum(group) for key, group in groups.items()}
    return {key: value for key, value in sums.items() if value}


def _transitions(
    states: list[Exponents],
    images: list[Series],
    operators: list[dict[int, Expr]],
    size: int,
    room: int,
) -> dict[tuple[Exponents, int, Exponents], Expr]:
    degrees = [min(mask.bit_count() for mask in operator) for operator in operators]

    def fits(key: Exponents) -> bool:
        return sum(n * degree for n, degree in zip(key, degrees, strict=True)) <= room

    def times(a: Series, b: Series) -> Series:
        keyed = ((tuple(map(sum, zip(i, j, strict=True))), i, j) for i in a for j in b)
        return _collected([(key, a[i] * b[j]) for key, i, j in keyed if fits(key)])

    algebra = next((value.algebra for image in images for value in image.values()), Algebra())
    term: Series = {(0,) * len(operators): algebra.monomial(0)}
    pieces, order = list(term.items()), 0
    # Each factor holds a fermion field.
    while term and order < size + room:
        order += 1
        term = {key: value / order for key, value in times(term, images[-1]).items()}
        pieces += term.items()
    known = {(0,) * (len(images) - 1): _collected(pieces)}

    def image_of(state: Exponents) -> Series:
        if state not in known:
            k = next(k for k, power in enumerate(state) if power)
            known[state] = times(images[k], image_of((*state[:k], state[k] - 1, *state[k + 1 :])))
        return known[state]

    entries = {}
    for state in states:
        for key, polynomial in image_of(state).items():
            for mask, value in polynomial.terms.items():
                above = tuple(n + (mask >> size + k & 1) for k, n in enumerate(key))
                if fits(above):
                    entries[state, mask % (1 << size), above] = sympy.sympify(value)
    return entries


def _numbered(
    steps: list[tuple[dict[tuple[Exponents, int, Exponents], Expr], list[dict[int, Expr]]]],
    generators: int,
    first: list[Exponents],
    scalars: frozenset[Symbol],
) -> list[ChainLayer]:
    """Drop the states that cannot reach the top of the chain, and number the others."""
    layers: list[ChainLayer] = []
    alive: list[Exponents] = [()]
    for entries, operators in reversed(steps):
        above = {state: number for number, state in enumerate(alive)}
        kept = {key: value for key, value in entries.items() if key[2] in above}
        alive = sorted({key[0] for key in kept}) if len(layers) + 1 < len(steps) else first
        below = {state: number for number, state in enumerate(alive)}
        masks = [next(iter(operator)) for operator in operators]
        present = [[mask >> g & 1 for mask in masks] for g in range(generators)]
        content = [[sum(map(mul, state, flags)) for flags in present] for state in above]
        numbered = {(below[a], mask, above[b]): value for (a, mask, b), value in kept.items()}
        leading = [next(iter(by_function(next(iter(x.values())), scalars))) for x in operators]
        functions = [sympy.Mul(*map(pow, leading, state)) for state in above]
        layers.append(ChainLayer(numbered, content, functions))
    return layers[::-1]
