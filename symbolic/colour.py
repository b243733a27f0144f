"""The site tensor of a flavor with N colours.

A state of a bond is a set of coloured link fermions. The link matrix acts on those as it does on
the far fields, so it stands on the bond, and the coefficients do not hold it.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache, lru_cache
from itertools import accumulate, permutations, product, starmap
from math import inf, prod
from typing import NamedTuple

import sympy
from sympy import Expr

from .alphabet import Mode
from .charges import Vector, charges_of
from .errors import ActionError, InputError, TooLargeError
from .factor import factor_by_rank
from .grassmann import Algebra, Grassmann, bits, multiply, product_sign
from .site import (
    FLAVOR_LEG,
    MAX_PRODUCTS,
    PLANE_LEGS,
    SiteProblem,
    half_products,
    integrated,
    monomial_state,
)
from .tensor import State, SymbolicLeg, SymbolicTensor
from .terms import WALK, Lagrangian, Term

#: A bond has 2ⁿ states, and a site tensor with wider ones would not fit in memory.
MAX_COLOURED_FERMIONS = 9
COLOUR_NAMES = "rgb"
Entries = tuple[tuple[tuple[int, ...], Expr], ...]


class _ColouredHops(NamedTuple):
    """−hops as a sum of coefficient × generators, where number `size` + k is link fermion k."""

    terms: list[tuple[Expr, list[int]]]
    #: What each link fermion stands for: a coefficient for each generator of the far site.
    fermions: list[dict[int, Expr]]


def check_colours(lagrangian: Lagrangian, reduced: bool) -> None:
    """Refuse what has no coloured tensor."""
    if lagrangian.colours not in range(1, len(COLOUR_NAMES) + 1):
        raise InputError(f"colours: {lagrangian.colours!r} is out of range; give 1, 2 or 3")
    if lagrangian.colours == 1:
        return
    if not reduced:
        raise InputError("--unreduced: with colour the bonds would be far too wide; drop it")
    if lagrangian.majorana:
        raise ActionError(
            "a Majorana field is real, and a flavor with colour is not; use --group Z2"
        )
    for term in lagrangian.terms:
        if 2 * sum(mode.generator % 2 for mode in term.modes) != len(term.modes):
            raise ActionError(
                f"--observables: {term.source} carries baryon number, so it has no expectation "
                "value; use its mass or its correlator, as in mass:diquark"
            )
        if term.direction == WALK:
            raise ActionError(
                f"{term.source} takes more than one step, or hops from one flavor to another, and "
                "with colour a term must lie on one site or one flavor's link; use an Abelian group"
            )


def with_colours(terms: Sequence[Term], colours: int) -> list[Term]:
    """Terms on one site with their sums written out. Generator g with colour c is g N + c."""
    if colours == 1:
        return list(terms)
    return [
        replace(term, coefficient=sign * term.coefficient, modes=modes)
        for term in terms
        for sign, colouring in _colourings([mode.generator for mode in term.modes], inf, colours)
        for pairs in [zip(term.modes, colouring, strict=True)]
        for modes in [tuple(m._replace(generator=m.generator * colours + c) for m, c in pairs)]
    ]


def flavor_leg(
    masks: Sequence[int], size: int, charges: Sequence[Vector], colours: int
) -> SymbolicLeg:
    """That of S, whose states insert these monomials of `size` generators with their colours."""
    if colours == 1:
        return SymbolicLeg(FLAVOR_LEG, True, tuple(monomial_state(m, size, charges) for m in masks))
    fields = _ColouredHops([], [{generator: sympy.S.One} for generator in range(size)])
    return replace(_leg(FLAVOR_LEG, fields, size, charges, colours, masks), masks=tuple(masks))


@lru_cache(maxsize=32)
def coloured_tensor(problem: SiteProblem, colours: int) -> SymbolicTensor:
    """S for terms whose fields come in pairs, each summed over colour."""
    links, size = [_link(hops, problem.size) for hops in problem.hops], problem.size
    counts = [len(link.fermions) for link in links]
    if (count := colours * max(counts)) > MAX_COLOURED_FERMIONS:
        raise _too_large(f"a link needs {count} coloured link fermions, or {2**count:,} states")
    legs = [
        _leg(name, link, size, problem.charges, colours, range(1 << colours * len(link.fermions)))
        for name, link in zip(PLANE_LEGS, links, strict=True)
    ]
    if monomials := problem.flavor_states:
        legs.append(flavor_leg(monomials, size, problem.charges, colours))
    terms = [*problem.on_site, *(hop for hops in problem.hops for hop in hops)]
    if problem.insertion is not None or any(len(term.modes) > 2 for term in terms):
        return SymbolicTensor(tuple(legs), _berezin(problem, links, colours))
    # With no interaction the integral is a product over the colours.
    every = replace(problem, flavor_states=tuple(range(1 << size)) if monomials else ())
    single = _berezin(every, links, 1, constant_share=sympy.Rational(1, colours))
    entries = _power(single, counts + [size] * bool(monomials), colours, monomials)
    return SymbolicTensor(tuple(legs), entries)


def _too_large(what: str) -> TooLargeError:
    return TooLargeError(
        f"too large to expand with colour: {what}; use fewer components in each flavor, or hops "
        "of lower rank, such as Wilson's at r = 1"
    )


def _link(hops: Sequence[Term], size: int) -> _ColouredHops:
    if any(len(hop.modes) > 2 for hop in hops):
        far = sorted({mode.generator for hop in hops for mode in hop.modes if any(mode.offset)})

        def place(mode: Mode) -> int:
            return size + far.index(mode.generator) if any(mode.offset) else mode.generator

        terms = [(-hop.coefficient, [*map(place, hop.modes)]) for hop in hops]
        return _ColouredHops(terms, [{generator: sympy.S.One} for generator in far])
    matrix: dict[tuple[int, int], Expr] = defaultdict(lambda: sympy.S.Zero)
    for hop in hops:
        first, second = sorted(hop.modes, key=lambda mode: mode.offset)
        matrix[first.generator, second.generator] += hop.coefficient * (
            -1 if first is hop.modes[0] else 1
        )
    pairs = sorted(factor_by_rank(matrix), key=lambda pair: min(pair[1]) % 2)
    terms = [(c, [g, size + k]) for k, (near, _) in enumerate(pairs) for g, c in near.items()]
    return _ColouredHops(terms, [far for _, far in pairs])


def _leg(
    name: str,
    link: _ColouredHops,
    size: int,
    charges: Sequence[Vector],
    colours: int,
    masks: Sequence[int],
) -> SymbolicLeg:
    generators = [min(fermion) for fermion in link.fermions]
    senses = tuple(-1 if generator % 2 else 1 for generator in generators)
    states = []
    for mask in masks:
        held = [divmod(bit, colours) for bit in bits(mask)]
        content = [sum(generators[k] == g for k, _ in held) for g in range(size)]
        label = " ".join(f"η{k + 1}{COLOUR_NAMES[colour]}" for k, colour in held) or "1"
        power = sum(senses[k] for k, _ in held)
        states.append(State(label, len(held) % 2, charges_of(content, charges), power))
    return SymbolicLeg(name, name[0] != "+", tuple(states), senses)


def coloured_generator(generator: int, colour: int, colours: int) -> int:
    """Component a with colour c is component a N + c, so ψ and ψ̄ still alternate."""
    return 2 * (generator // 2 * colours + colour) + generator % 2


def _colourings(
    generators: Sequence[int], size: float, colours: int
) -> Iterator[tuple[int, list[int]]]:
    """A sign and a colour for each field. A pair shares one, but N fields ψ are joined by ε."""
    choices: list[list[tuple[int, ...]]] = []
    while generators:
        first, second = generators[:2]
        if max(first, second) < size and first % 2 == second % 2:
            # The conjugate has its fields in the opposite order.
            orders = permutations(range(colours))
            choices.append([(int(sympy.LeviCivita(*x)) * (-1) ** (first % 2), *x) for x in orders])
        else:
            choices.append([(1, colour, colour) for colour in range(colours)])
        generators = generators[len(choices[-1][0]) - 1 :]
    for chosen in product(*choices):
        yield prod(sign for sign, *_ in chosen), [c for _, *singlet in chosen for c in singlet]


def _berezin(
    problem: SiteProblem,
    links: Sequence[_ColouredHops],
    colours: int,
    constant_share: Expr = sympy.S.One,
) -> Entries:
    site, size = Algebra(), problem.size * colours
    site.generators(*(f"g{n}" for n in range(size)))
    markers = site.generators(*PLANE_LEGS, FLAVOR_LEG)

    def field(generator: int, colour: int) -> Grassmann:
        if generator >= problem.size:
            return site.monomial(1 << size + (generator - problem.size) * colours + colour)
        return site.monomial(1 << coloured_generator(generator, colour, colours))

    def polynomial(terms: Sequence[tuple[Expr, list[int]]]) -> Grassmann:
        return site.sum(
            site.product(map(field, generators, colouring))
            * (sign * coefficient if generators else coefficient * constant_share)
            for coefficient, generators in terms
            for sign, colouring in _colourings(generators, problem.size, colours)
        )

    def local(terms: Sequence[Term]) -> Grassmann:
        return polynomial([(t.coefficient, [mode.generator for mode in t.modes]) for t in terms])

    operators = []
    for axis, link in enumerate(links):
        halves = [site.monomial(0)]
        for fermion, colour in product(link.fermions, range(colours)):
            far = site.sum(field(generator, colour) * c for generator, c in fermion.items())
            halves += [half * far for half in halves]
        if axis < 2:
            near: list[dict[int, Expr]] = [{} for _ in halves]
            for mask, value in polynomial(link.terms).exp().terms.items():
                near[mask >> size][mask % (1 << size)] = value
            halves = [Grassmann(site, terms) for terms in near]
        marks = [markers[axis] ** (state.bit_count() % 2) for state in range(len(halves))]
        pairs = zip(halves, marks, strict=True)
        operators.append([half * mark if axis < 2 else mark * half for half, mark in pairs])
    if problem.flavor_states:
        held = ([divmod(bit, colours) for bit in bits(mask)] for mask in problem.flavor_states)
        operators.append(
            [site.product([markers[4] ** (len(x) % 2), *starmap(field, x)]) for x in held]
        )
    weight = (-local(problem.on_site)).exp()
    if problem.insertion is not None:
        weight = weight * local(problem.insertion)
    outgoing = half_products(weight, operators[:2])
    incoming = half_products(site.monomial(0), operators[2:])
    return integrated(outgoing, incoming, size)


def _power(
    single: Entries, counts: Sequence[int], colours: int, monomials: Sequence[int]
) -> Entries:
    """The product of one tensor for each colour. A flavor leg keeps only these `monomials`."""
    starts = [0, *accumulate(count * colours for count in counts)]

    def placed(index: tuple[int, ...], colour: int) -> tuple[tuple[int, ...], int]:
        """The coloured index, and its monomial; a conjugate leg lists its fermions backwards."""
        states = tuple(sum(1 << k * colours + colour for k in bits(state)) for state in index)
        monomial = sum(
            1 << (starts[axis] + bit if axis < 2 else starts[axis + 1] - 1 - bit)
            for axis, state in enumerate(states)
            for bit in bits(state)
        )
        return (*states, 0)[:5], monomial

    @cache
    def times(left: Expr, right: Expr, sign: int) -> Expr:
        return multiply(sign * left, right)

    found, seen = {0: [((0, 0, 0, 0), 0, sympy.S.One)]}, 0
    for colour in range(colours):
        factors = defaultdict(list)
        for (*index, inserted), monomial, value in ((*placed(i, colour), x) for i, x in single):
            factors[inserted].append((index, monomial, value))
        own = sum(1 << k * colours + colour for k in range(counts[-1]))
        pairs = {(mask & seen, mask & own) for mask in monomials or [0]}
        if (count := sum(len(found[m]) * len(factors[n]) for m, n in pairs)) > MAX_PRODUCTS:
            raise _too_large(f"the site tensor has {count:,} coefficients")
        seen |= own
        found = {
            m | n: [
                ((r | R, u | U, w | W, d | D), a | b, times(left, right, product_sign(a, b)))
                for (r, u, w, d), a, left in found[m]
                for (R, U, W, D), b, right in factors[n]
            ]
            for m, n in pairs
        }
    numbers: dict[int, tuple[int, ...]] = {mask: (number,) for number, mask in enumerate(monomials)}
    return tuple(sorted(((*i, *numbers.get(m, ())), x) for m in found for i, _, x in found[m]))
