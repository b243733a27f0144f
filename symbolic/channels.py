"""A channel: an operator O with its conjugate Ō, and the site tensors that have them inserted."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import NamedTuple

import sympy

from .alphabet import Mode, Site
from .charges import Vector, charges_of
from .coefficients import SIGN, seen_from
from .errors import ActionError
from .grassmann import multiply
from .scalar_terms import conjugated
from .tensor import SymbolicTensor
from .terms import Lagrangian, Term, net_numbers

Summands = tuple[Term, ...]
#: A state of the source leg for each of some sites along x. The rightmost factor stands first.
Product = tuple[int, ...]


class Pair(NamedTuple):
    """The states of the source leg that insert a part of O, of Ō, and their product O Ō.

    For an operator on several sites they number its `products`, and the third is the sum over all
    places at which the two overlap.
    """

    sink: int
    source: int
    contact: int
    is_odd: bool
    #: Whether it has no conserved charge, so that it may have an expectation value.
    is_neutral: bool


@dataclass(frozen=True, eq=False)
class Channel:
    """For each layer and site of the cell, an S and an M tensor with the plane's usual legs.

    The leg below the first M is the source leg. Its state 0 gives the plain site, and the others
    an insertion. The correlator is the sum of ⟨sink source⟩ over the `pairs`.
    """

    name: str
    site_tensors: tuple[dict[Site, SymbolicTensor], ...]
    chain_tensors: tuple[dict[Site, SymbolicTensor], ...]
    pairs: tuple[Pair, ...]
    #: For each term of O, its fields less its barred fields, by flavor.
    numbers: frozenset[Vector]
    #: Whether O has the factor (−1)^t, which the tensors leave out.
    alternates: bool
    #: For an operator on several sites: the sums that the pairs name, and on each site of each
    #: term the multiples of the flavors' charges by which it transforms.
    products: tuple[tuple[Product, ...], ...] = ()
    site_numbers: frozenset[Vector] = frozenset()

    def expanded(self, number: int) -> tuple[Product, ...]:
        """A member of a pair, as a sum of products."""
        return self.products[number] if self.products else ((number,),)


class Sources(NamedTuple):
    """The polynomial of each state of the source leg after the first, and what they mean."""

    polynomials: list[Summands]
    pairs: tuple[Pair, ...]
    numbers: frozenset[Vector]
    alternates: bool
    products: tuple[tuple[Product, ...], ...]
    site_numbers: frozenset[Vector]


def sources_of(
    name: str, components: Sequence[Summands], lagrangian: Lagrangian, charges: Sequence[Vector]
) -> Sources:
    """Split an operator into parts of definite charge, and pair them with their conjugates."""
    every, count = [term for terms in components for term in terms], len(lagrangian.components)
    places = [x.offset[0] + term.start[0] for term in every for x in term.modes] or [0]
    span = max(places) - min(places) + 1
    if span > 1 and lagrangian.colours > 1:
        raise ActionError(
            f"--observables: the operator {name} lies on several sites, and with colour it must "
            "lie on one; use an Abelian group"
        )
    if any(x.bosons and (x.direction or any(x.start) or span > 1) for x in every):
        raise ActionError(
            f"--observables: the operator {name} holds scalar fields, so as a channel it must lie "
            "on one site"
        )
    alternates = all(_is_odd_in(term, SIGN[2]) for term in every) and lagrangian.period[1] == 1
    polynomials: list[Summands] = []
    pairs = []
    for written in components:
        terms = [_moved(term, term.start[0] - min(places)) for term in written]
        conjugates = [_conjugate(term, lagrangian) for term in terms]
        sinks, sources = (
            _by_charge(_fitted(name, some, lagrangian, alternates), lagrangian, charges)
            for some in (terms, conjugates)
        )
        for (parity, *charge), sink in sinks.items():
            if source := sources.get((parity, *(-q for q in charge))):
                contact = tuple(
                    _times(a, b)
                    for shift in range(1 - span, span)
                    for a in (_moved(term, max(shift, 0)) for term in sink)
                    for b in (_moved(term, max(-shift, 0)) for term in source)
                )
                start = len(polynomials) + (span == 1)
                pairs.append(
                    Pair(start, start + 1, start + 2, bool(parity), not parity + any(charge))
                )
                polynomials += [tuple(sink), tuple(source), contact]
    if not pairs:
        raise ActionError(
            f"--observables: a symmetry of {lagrangian.name} makes the correlator of {name} vanish"
        )
    on_sites = [list(net_numbers(term, count).values()) for term in every]
    numbers = frozenset(tuple(map(sum, zip([0] * count, *x, strict=True))) for x in on_sites)
    products: tuple[tuple[Product, ...], ...] = ()
    if span > 1:
        spans = [span, span, 2 * span - 1] * len(pairs)
        polynomials, products = _site_by_site(polynomials, spans)
    site_numbers = frozenset(tuple(vector) for vectors in on_sites for vector in vectors)
    return Sources(polynomials, tuple(pairs), numbers, alternates, products, site_numbers)


def _times(a: Term, b: Term) -> Term:
    coefficient = multiply(a.coefficient, b.coefficient)
    return replace(a, coefficient=coefficient, modes=a.modes + b.modes, bosons=a.bosons + b.bosons)


def _moved(term: Term, steps: int) -> Term:
    """So many sites along x."""
    modes = tuple(mode._replace(offset=(mode.offset[0] + steps, 0)) for mode in term.modes)
    return replace(term, coefficient=seen_from((steps, 0), term.coefficient), modes=modes)


def _site_by_site(
    polynomials: Sequence[Summands], spans: Sequence[int]
) -> tuple[list[Summands], tuple[tuple[Product, ...], ...]]:
    """The factors on one site, and each polynomial as a sum of their products.

    The first site takes the coefficients, and the others a monomial each.
    """
    states: dict[Summands, int] = {(_on_site(sympy.S.One, ()),): 0}
    found = []
    for terms, span in zip(polynomials, spans, strict=True):
        firsts = defaultdict(list)
        for term in (term for term in terms if len(set(term.modes)) == len(term.modes)):
            keys = [(-mode.offset[0], mode) for mode in term.modes]
            swaps = sum(a > b for a, b in combinations(keys, 2))
            first, *rest = (
                tuple(sorted(m._replace(offset=(0, 0)) for m in term.modes if m.offset[0] == x))
                for x in range(span)
            )
            firsts[tuple(rest)].append(_on_site((-1) ** swaps * term.coefficient, first))
        factors = (
            [tuple(first), *((_on_site(sympy.S.One, modes),) for modes in rest)]
            for rest, first in firsts.items()
        )
        found.append(tuple(tuple(states.setdefault(x, len(states)) for x in p) for p in factors))
    return list(states)[1:], tuple(found)


def _on_site(coefficient: sympy.Expr, modes: tuple[Mode, ...]) -> Term:
    return Term(coefficient, modes, 0, 0, "")


def _is_odd_in(term: Term, sign: sympy.Symbol) -> bool:
    up, down = (term.coefficient.xreplace({sign: sympy.Integer(n)}) for n in (1, -1))
    return bool(sympy.expand(up + down) == 0)


def _fitted(name: str, terms: Iterable[Term], lagrangian: Lagrangian, alternates: bool) -> Summands:
    """Without an overall (−1)^t. Any other sign must repeat with the action's unit cell."""
    plain = {SIGN[2]: sympy.S.One} if alternates else {}
    found = tuple(replace(term, coefficient=term.coefficient.xreplace(plain)) for term in terms)
    for nu, period in enumerate(lagrangian.period, start=1):
        if period == 1 and any(term.coefficient.has(SIGN[nu]) for term in found):
            raise ActionError(
                f"--observables: the operator {name} holds sign({nu}) and the action does not, so "
                "it is not at rest; as a channel it may only have sign(2) as an overall factor"
            )
    return found


def _conjugate(term: Term, lagrangian: Lagrangian) -> Term:
    """The reflection in time, with ψ̄ = ψ†γ₂ for two components, so that correlators are positive.

    An odd term takes no γ₂, and so the fermion's correlator is the trace of the propagator.
    """
    is_even = len(term.modes) % 2 == 0
    coefficient = sympy.conjugate(term.coefficient.xreplace({SIGN[2]: -SIGN[2]}))
    coefficient = coefficient.xreplace({sympy.conjugate(sign): sign for sign in SIGN.values()})
    modes = []
    for flavor, generator, offset in term.modes[::-1]:
        majorana = lagrangian.majorana.get(flavor)
        if majorana == 2:
            # With χ̄ = χᵀC, which is (−χ₁, χ₀).
            coefficient *= -1 if is_even or generator else 1
        elif not majorana and is_even and lagrangian.components[flavor - 1] == 2:
            coefficient *= (-1) ** (generator // 2)
        elif not majorana and is_even and lagrangian.period[0] == 2:
            # For a staggered field the sign (−1)^x takes the place of γ₂.
            coefficient *= (-1) ** offset[0]
        modes.append(Mode(flavor, generator ^ (majorana in (None, 2)), offset))
    coefficient = conjugated(sympy.expand(coefficient), lagrangian.scalars.values())
    bosons = tuple(boson._replace(number=-boson.number) for boson in term.bosons)
    return replace(term, coefficient=coefficient, modes=tuple(modes), bosons=bosons)


def _by_charge(
    terms: Summands, lagrangian: Lagrangian, charges: Sequence[Vector]
) -> dict[Vector, list[Term]]:
    """By parity and conserved charges."""
    parts = defaultdict(list)
    for term in terms:
        held, content = [mode[:2] for mode in term.modes], []
        for flavor, count in enumerate(lagrangian.components[: lagrangian.flavors], start=1):
            turns = sum(x.number for x in term.bosons if x.scalar.number == flavor)
            content += [held.count((flavor, g)) for g in range(2 * count)] or [turns]
        parts[len(held) % 2, *charges_of(content, charges)].append(term)
    return parts
