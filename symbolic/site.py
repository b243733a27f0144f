"""The site tensor S of one flavor: integrate out the site fermions between four cut links."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import sympy
from sympy import Expr

from .bond import bond_states
from .charges import Vector, charges_of
from .errors import TooLargeError
from .grassmann import Algebra, Grassmann, multiply, product_sign, summands
from .tensor import State, SymbolicLeg, SymbolicTensor
from .terms import LINK, Term

#: The lattice legs of S, in order. The first two are plain and the last two conjugate.
PLANE_LEGS = ("+x", "+t", "-x", "-t")
FLAVOR_LEG = "flavor"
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


def monomial_state(mask: int, size: int, charges: Sequence[Vector]) -> State:
    """The state of a conjugate leg that inserts a monomial of the site fermions."""
    content = [mask >> g & 1 for g in range(size)]
    names = [f"{'ψ̄' if g % 2 else 'ψ'}{g // 2}" for g in range(size) if content[g]]
    number = sum(content[::2]) - sum(content[1::2])
    return State(" ".join(names) or "1", mask.bit_count() % 2, charges_of(content, charges), number)


@lru_cache(maxsize=256)
def site_tensor(problem: SiteProblem) -> SymbolicTensor:
    """S = ∫ dψ̄ dψ exp(−on-site terms) × the half links that touch the site."""
    site = Algebra()
    site.generators(*(f"g{n}" for n in range(problem.size)))
    # An odd state anticommutes like one generator, which marks it until the integral is done.
    markers = site.generators(*PLANE_LEGS, FLAVOR_LEG)

    def polynomial(terms: Sequence[Term]) -> Grassmann:
        return site.sum(
            site.product(site.monomial(1 << mode.generator) for mode in term.modes)
            * term.coefficient
            for term in terms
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

    weight = (-polynomial(problem.on_site)).exp()
    if problem.insertion is not None:
        weight = weight * polynomial(problem.insertion)
    if problem.flavor_states:
        monomials = [site.monomial(mask) for mask in problem.flavor_states]
        legs.append(SymbolicLeg(FLAVOR_LEG, True, tuple(map(graded, monomials))))
        operators.append([markers[4] ** (m.parity or 0) * m for m in monomials])

    outgoing = half_products(weight, operators[:2])
    incoming = half_products(site.monomial(0), operators[2:])
    return SymbolicTensor(tuple(legs), integrated(outgoing, incoming, problem.size))


Products = dict[tuple[int, ...], Grassmann]


def half_products(start: Grassmann, operators: list[list[Grassmann]]) -> Products:
    products: Products = {(): start}
    for choices in operators:
        _check_size(
            sum(len(value.terms) for value in products.values())
            * sum(len(choice.terms) for choice in choices)
        )
        products = {
            (*index, number): product
            for index, value in products.items()
            for number, choice in enumerate(choices)
            if (product := value * choice)
        }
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
    sums = defaultdict(list)
    for index, mask, coefficient in terms:
        for other_index, other_mask, other in partners.get(mask & top, ()):
            sign = product_sign(mask, other_mask)
            sums[index + other_index].append(sign * multiply(coefficient, other))
    entries = ((index, sympy.Add(*sums[index])) for index in sorted(sums))
    return tuple((index, value) for index, value in entries if value != 0)


def _check_size(count: int) -> None:
    if count > MAX_PRODUCTS:
        raise TooLargeError(
            f"too large to expand: the site tensor needs {count:,} products of terms, and the "
            f"limit is {MAX_PRODUCTS:,}; use fewer components in each flavor, and more flavors"
        )
