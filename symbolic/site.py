"""The site tensor S of one flavor: integrate out the site fermions between four cut links."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache, reduce
from operator import or_

import sympy
from sympy import Expr

from .bond import bond_states, link_fermions, require_narrow
from .charges import Vector, charges_of
from .coefficients import LINK
from .errors import TooLargeError
from .grassmann import Algebra, Grassmann, multiply, product_sign, summands
from .tensor import State, SymbolicLeg, SymbolicTensor
from .terms import Term

#: The lattice legs of S, in order. The first two are plain and the last two conjugate.
PLANE_LEGS = ("+x", "+t", "-x", "-t")
FLAVOR_LEG = "flavor"
#: With more, SymPy would keep a user waiting for a tensor that no scheme could contract.
MAX_PRODUCTS = 600_000


@dataclass(frozen=True)
class SiteProblem:
    """All that determines one site tensor. Equal problems are solved once."""

    size: int
    on_site: tuple[Term, ...]
    #: The hops on the links +x, +t, −x and −t of the site.
    hops: tuple[tuple[Term, ...], ...]
    charges: tuple[Vector, ...]
    #: The monomials through which other flavors act on this one.
    flavor_states: tuple[int, ...]
    reduced: bool
    insertion: tuple[Term, ...] | None
    #: How many of the last generators belong to stand-ins.
    stand_ins: int = 0


def monomial_state(mask: int, size: int, charges: Sequence[Vector]) -> State:
    """The state of a conjugate leg that inserts a monomial of the site fermions."""
    content = [mask >> g & 1 for g in range(size)]
    names = [f"{'ψ̄' if g % 2 else 'ψ'}{g // 2}" for g in range(size) if content[g]]
    number = sum(content[::2]) - sum(content[1::2])
    return State(" ".join(names) or "1", mask.bit_count() % 2, charges_of(content, charges), number)


@lru_cache(maxsize=256)
def site_tensor(problem: SiteProblem) -> SymbolicTensor:
    """S = ∫ dψ̄ dψ exp(−on-site terms) × the half links that touch the site."""
    counts = [link_fermions(hops, problem.size, problem.reduced) for hops in problem.hops]
    require_narrow(max(counts[::2]), max(counts[1::2]))
    site = Algebra()
    site.generators(*(f"g{n}" for n in range(problem.size)))
    # An odd state anticommutes like one generator, which marks it until the integral is done.
    markers = site.generators(*PLANE_LEGS, FLAVOR_LEG)

    def polynomial(terms: Sequence[Term]) -> Grassmann:
        fields = ([site.monomial(1 << mode.generator) for mode in term.modes] for term in terms)
        return site.sum(
            site.product(x) * term.coefficient for x, term in zip(fields, terms, strict=True)
        )

    def graded(operator: Grassmann) -> State:
        return monomial_state(next(iter(operator.terms)), problem.size, problem.charges)

    legs, operators = [], []
    for axis, hops in enumerate(problem.hops):
        states, halves = [], []
        for bond in bond_states(hops, site, problem.size, problem.reduced):
            grade = graded(bond.far)
            states.append(State(bond.label, grade.parity, grade.charges, bond.power))
            marker = markers[axis] ** grade.parity
            link = LINK[axis % 2 + 1] ** bond.power
            halves.append(bond.near * link * marker if axis < 2 else marker * bond.far)
        legs.append(SymbolicLeg(PLANE_LEGS[axis], axis >= 2, tuple(states)))
        operators.append(halves)

    local, first = -polynomial(problem.on_site), problem.size - problem.stand_ins
    weight = Grassmann(site, {m: v for m, v in local.terms.items() if not m >> first}).exp()
    if problem.insertion is not None:
        weight = weight * polynomial(problem.insertion)
    if problem.flavor_states:
        monomials = [site.monomial(mask) for mask in problem.flavor_states]
        legs.append(SymbolicLeg(FLAVOR_LEG, True, tuple(map(graded, monomials))))
        operators.append([markers[4] ** (m.parity or 0) * m for m in monomials])

    if problem.stand_ins:
        routed = [Grassmann(site, {m: v}).exp() for m, v in local.terms.items() if m >> first]
        return SymbolicTensor(tuple(legs), _by_axes(weight, operators, routed, problem.size))
    outgoing = half_products(weight, operators[:2])
    incoming = half_products(site.monomial(0), operators[2:])
    return SymbolicTensor(tuple(legs), integrated(outgoing, incoming, problem.size))


Products = dict[tuple[int, ...], Grassmann]


def _by_axes(
    weight: Grassmann, operators: list[list[Grassmann]], routed: list[Grassmann], size: int
) -> tuple[tuple[tuple[int, ...], Expr], ...]:
    """The same integral, from the x legs and the t legs, since most stand-ins keep to one axis."""

    def held(choices: Iterable[Grassmann]) -> int:
        return reduce(or_, (mask for choice in choices for mask in choice.terms), 0)

    order = [0, 2, 1, 3, *range(4, len(operators))]
    legs = [operators[leg] for leg in order]
    only_x = held([*legs[0], *legs[1]]) & ~held([*legs[2], *legs[3]])
    factors = [
        [*legs[:2], *([f] for f in routed if not held([f]) & ~only_x)],
        [*legs[2:], *([f] for f in routed if held([f]) & ~only_x), [weight]],
    ]
    halves = []
    for own, other, count in zip(factors, factors[::-1], (2, len(legs) - 2), strict=True):
        products: Products = {(): weight.algebra.monomial(0)}
        for number, choices in enumerate(own):
            # A generator that no other factor holds must be there by now, or the integral is 0.
            due = (1 << size) - 1 & ~held(
                c for later in (*own[number + 1 :], *other) for c in later
            )
            products = _extended(products, choices, due)
        halves.append({index[:count]: value for index, value in products.items()})
    entries = integrated(halves[0], halves[1], size)
    return tuple(sorted((tuple(index[leg] for leg in order), value) for index, value in entries))


def _extended(products: Products, choices: list[Grassmann], due: int = 0) -> Products:
    _check_size(
        sum(len(value.terms) for value in products.values())
        * sum(len(choice.terms) for choice in choices)
    )
    return {
        (*index, number): product
        for index, value in products.items()
        for number, choice in enumerate(choices)
        if (product := value.times(choice, due))
    }


def half_products(start: Grassmann, operators: list[list[Grassmann]]) -> Products:
    products: Products = {(): start}
    for choices in operators:
        products = _extended(products, choices)
    return products


def integrated(
    left: Products, right: Products, size: int
) -> tuple[tuple[tuple[int, ...], Expr], ...]:
    """The coefficient of ψ₀ψ̄₀ψ₁ψ̄₁… in every product, which is its integral."""
    top = (1 << size) - 1
    partners = defaultdict(list)
    for index, value in right.items():
        for mask, coefficient in value.terms.items():
            partners[top ^ mask & top].append((index, mask, coefficient))
    cost = {key: sum(summands(c) for *_, c in group) for key, group in partners.items()}
    terms = [(index, *item) for index, value in left.items() for item in value.terms.items()]
    _check_size(sum(summands(c) * cost.get(mask & top, 0) for _, mask, c in terms))
    sums, times = defaultdict(list), cache(lambda sign, a, b: sign * multiply(a, b))
    for index, mask, coefficient in terms:
        for other_index, other_mask, other in partners.get(mask & top, ()):
            sign = product_sign(mask, other_mask)
            sums[index + other_index].append(times(sign, coefficient, other))
    entries = ((index, sympy.Add(*sums[index])) for index in sorted(sums))
    return tuple((index, value) for index, value in entries if value != 0)


def _check_size(count: int) -> None:
    if count > MAX_PRODUCTS:
        raise TooLargeError(
            f"too large to expand: the site tensor needs {count:,} products of terms, and the "
            f"limit is {MAX_PRODUCTS:,}; use shorter walks, or fewer components in each flavor"
            " and more flavors"
        )
