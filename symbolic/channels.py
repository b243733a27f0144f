"""A channel: an operator O with its conjugate Ō, and the site tensors that have them inserted."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import sympy

from .alphabet import Mode, Site
from .charges import Vector, charges_of
from .coefficients import SIGN
from .errors import ActionError
from .tensor import SymbolicTensor
from .terms import Lagrangian, Term

Summands = tuple[Term, ...]


class Pair(NamedTuple):
    """The states of the source leg that insert a part of O, of Ō, and their product O Ō."""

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


class Sources(NamedTuple):
    """The polynomial of each state of the source leg after the first, and what they mean."""

    polynomials: list[Summands]
    pairs: tuple[Pair, ...]
    numbers: frozenset[Vector]
    alternates: bool


def sources_of(
    name: str, components: Sequence[Summands], lagrangian: Lagrangian, charges: Sequence[Vector]
) -> Sources:
    """Split an operator into parts of definite charge, and pair them with their conjugates."""
    every = [term for terms in components for term in terms]
    alternates = all(_is_odd_in(term, SIGN[2]) for term in every) and lagrangian.period[1] == 1
    polynomials: list[Summands] = []
    pairs = []
    for terms in components:
        conjugates = [_conjugate(term, lagrangian) for term in terms]
        sinks, sources = (
            _by_charge(_fitted(name, some, lagrangian, alternates), lagrangian, charges)
            for some in (terms, conjugates)
        )
        for (parity, *charge), sink in sinks.items():
            if source := sources.get((parity, *(-q for q in charge))):
                contact = tuple(
                    replace(a, coefficient=a.coefficient * b.coefficient, modes=a.modes + b.modes)
                    for a in sink
                    for b in source
                )
                start = len(polynomials) + 1
                pairs.append(
                    Pair(start, start + 1, start + 2, bool(parity), not parity + any(charge))
                )
                polynomials += [tuple(sink), tuple(source), contact]
    if not pairs:
        raise ActionError(
            f"--observables: a symmetry of {lagrangian.name} makes the correlator of {name} vanish"
        )
    flavors = range(1, len(lagrangian.components) + 1)
    numbers = frozenset(
        tuple(sum(1 - m.generator % 2 * 2 for m in term.modes if m.flavor == f) for f in flavors)
        for term in every
    )
    return Sources(polynomials, tuple(pairs), numbers, alternates)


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
        modes.append(Mode(flavor, generator ^ (majorana in (None, 2)), offset))
    return replace(term, coefficient=sympy.expand(coefficient), modes=tuple(modes))


def _by_charge(
    terms: Summands, lagrangian: Lagrangian, charges: Sequence[Vector]
) -> dict[Vector, list[Term]]:
    """By parity and conserved charges."""
    sizes = enumerate(lagrangian.components, start=1)
    generators = [(flavor, g) for flavor, count in sizes for g in range(2 * count)]
    parts = defaultdict(list)
    for term in terms:
        held = [mode[:2] for mode in term.modes]
        content = [held.count(generator) for generator in generators]
        parts[len(held) % 2, *charges_of(content, charges)].append(term)
    return parts
