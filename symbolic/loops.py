"""Closed loops of links, as in a clover term: plaquettes near a site that its terms depend on.

A site tensor sees one plaquette, the one at its upper right. It learns of the others through
relays: a relay is a number that a neighbour knows, and a state of the bond between them is a
power of that number. Fermions are nilpotent, so a few powers are enough.

      s₁ │ s₀          The clover sum is s₀ + a + b. The relay a = s₀ comes from the left,
    ─────x─────        and b = s₀ + a from below.
      s₂ │ s₃
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cache
from itertools import product
from math import prod
from typing import NamedTuple

import sympy
from sympy import Expr, Symbol

from .action import symbol
from .alphabet import STEPS, Offset
from .coefficients import LOOP
from .errors import TooLargeError
from .factor import factor_by_rank
from .grassmann import Algebra, multiply
from .tensor import SymbolicTensor
from .terms import Term

#: Each power of a link multiplies a bond, and no scheme could carry more.
MAX_POWERS = 40
#: The step to the neighbour on each leg of a site tensor.
_LEG_STEPS = (1, 2, -1, -2)
_AWAY = re.compile(r"(cos_loop|sin_loop) at (-?\d+),(-?\d+)")
Powers = tuple[int, ...]


class Relays(NamedTuple):
    """Relay k comes from the neighbour at `steps[k]`, where it is worth `values[k]`."""

    steps: tuple[int, ...] = ()
    values: tuple[Expr, ...] = ()
    #: For each of `_LEG_STEPS`, the products of its relays that a site needs.
    needed: tuple[tuple[Powers, ...], ...] = ()

    def width(self, axis: int) -> int:
        """The factor by which they widen the bonds along an axis."""
        return prod(map(len, self.needed[axis::2]))


def _away(part: Symbol, offset: Offset) -> Symbol:
    return symbol(f"{part.name} at {offset[0]},{offset[1]}") if any(offset) else part


def _channel(number: int) -> Symbol:
    return symbol(f"loop relay {number}")


def loop_factor(offset: Offset, power: int) -> Expr:
    """A power of the product of links around the plaquette with this lower left corner."""
    cos, sin = (_away(part, offset) for part in LOOP)
    return (cos + sympy.I * sin * (1 if power > 0 else -1)) ** abs(power)


def _distant(expression: Expr) -> dict[Symbol, tuple[Symbol, Offset]]:
    found = ((s, _AWAY.fullmatch(s.name)) for s in expression.free_symbols)
    return {s: (symbol(m[1]), (int(m[2]), int(m[3]))) for s, m in found if m}


def with_relays(terms: Sequence[Term]) -> tuple[list[Term], Relays]:
    """The terms of one layer with relays in place of distant plaquettes."""
    distant = [term for term in terms if _distant(term.coefficient)]
    if not distant:
        return list(terms), Relays()
    known: dict[tuple[int, Expr], int] = {}
    coefficients = _pulled([term.coefficient for term in distant], known)
    near = [replace(t, coefficient=c) for t, c in zip(distant, coefficients, strict=True)]
    steps, values = zip(*known, strict=True)
    relays = Relays(steps, values, _needed(near, steps, values))
    return [*(term for term in terms if term not in distant), *near], relays


def _pulled(expressions: list[Expr], known: dict[tuple[int, Expr], int]) -> list[Expr]:
    """Factorise by rank what lies beyond each bond, so that few relays cross it."""
    for step in (-2, 2, -1, 1):
        dx, dt = STEPS[step]
        beyond = {
            s: _away(part, (x - dx, t - dt))
            for expression in expressions
            for s, (part, (x, t)) in _distant(expression).items()
            if x * dx + t * dt > 0
        }
        if not beyond:
            continue
        matrix: dict[tuple[tuple[int, Expr], Expr], Expr] = defaultdict(lambda: sympy.S.Zero)
        parts: list[list[Expr]] = [[] for _ in expressions]
        for number, expression in enumerate(expressions):
            for summand in sympy.Add.make_args(expression):
                near, far = summand.as_independent(*beyond, as_Add=False)
                weight, rest = near.as_independent(*near.free_symbols, as_Add=False)
                if far == 1:
                    parts[number].append(summand)
                else:
                    matrix[(number, rest), far.xreplace(beyond)] += weight
        pairs = factor_by_rank(matrix)
        sums = [sympy.Add(*(multiply(*item) for item in right.items())) for _, right in pairs]
        for (left, _), value in zip(pairs, _pulled(sums, known), strict=True):
            relay = _channel(known.setdefault((step, value), len(known)))
            for (number, rest), weight in left.items():
                parts[number].append(multiply(rest * relay, weight))
        expressions = [sympy.Add(*summands) for summands in parts]
    return expressions


def _by_powers(expression: Expr, count: int) -> dict[Powers, Expr]:
    relays = [_channel(number) for number in range(count)]
    groups = defaultdict(list)
    for summand in sympy.Add.make_args(expression):
        rest, monomial = summand.as_independent(*relays, as_Add=False)
        powers = monomial.as_powers_dict()
        groups[tuple(int(powers.get(relay, 0)) for relay in relays)].append(rest)
    return {powers: sympy.Add(*group) for powers, group in groups.items()}


def _only(powers: Powers, steps: Sequence[int], step: int) -> Powers:
    return tuple(n * (own == step) for n, own in zip(powers, steps, strict=True))


@cache
def _worth(powers: Powers, values: tuple[Expr, ...]) -> Expr:
    return sympy.expand(sympy.Mul(*(value**n for value, n in zip(values, powers, strict=True))))


def _needed(
    terms: Sequence[Term], steps: tuple[int, ...], values: tuple[Expr, ...]
) -> tuple[tuple[Powers, ...], ...]:
    """A site needs relays for its own weight, and for the values that it passes on."""

    def occurring(expressions: Iterable[Expr]) -> set[Powers]:
        return {powers for e in expressions for powers in _by_powers(e, len(steps))}

    site = Algebra()
    monomials = (site.product(site.monomial(1 << m.generator) for m in t.modes) for t in terms)
    weight = site.sum(m * t.coefficient for m, t in zip(monomials, terms, strict=True)).exp()
    own, needed = occurring(weight.terms.values()), [set[Powers]() for _ in _LEG_STEPS]
    while True:
        wanted = own
        for powers in filter(None, needed):
            passed = occurring(_worth(p, values) for p in powers)
            wanted = {tuple(map(sum, zip(a, b, strict=True))) for a in wanted for b in passed}
        grown = [{_only(powers, steps, step) for powers in wanted} for step in _LEG_STEPS]
        if grown == needed:
            return tuple(tuple(sorted(powers)) for powers in needed)
        needed = grown
        if (
            width := max(len(needed[axis]) * len(needed[axis + 2]) for axis in (0, 1))
        ) > MAX_POWERS:
            raise TooLargeError(
                f"too large to expand: the closed loops of links make a bond at least {width} "
                f"times as wide, and the limit is {MAX_POWERS}; use smaller or fewer loops"
            )


def threaded(tensor: SymbolicTensor, relays: Relays) -> SymbolicTensor:
    """Widen each bond state by the powers that cross the bond, forwards and backwards."""
    if not relays.steps:
        return tensor
    count, needed = len(relays.steps), dict(zip(_LEG_STEPS, relays.needed, strict=True))

    @cache
    def split(value: Expr, passed: Powers) -> dict[Powers, Expr]:
        return _by_powers(multiply(value, _worth(passed, relays.values)), count)

    def state(leg: int, fermions: int, taken: Powers, given: Powers) -> int:
        step = abs(_LEG_STEPS[leg])
        backwards, forwards = (taken, given) if leg < 2 else (given, taken)
        number = needed[step].index(backwards) * len(needed[-step]) + needed[-step].index(forwards)
        return number * tensor.shape[leg] + fermions

    entries = []
    for given in product(*(needed[-step] for step in _LEG_STEPS)):
        passed = tuple(map(sum, zip(*given, strict=True)))
        for index, value in tensor.entries:
            for powers, coefficient in split(value, passed).items():
                plane = (
                    state(leg, index[leg], _only(powers, relays.steps, step), given[leg])
                    for leg, step in enumerate(_LEG_STEPS)
                )
                entries.append(((*plane, *index[4:]), coefficient))
    legs = []
    for leg, step in zip(tensor.legs, _LEG_STEPS, strict=False):
        kinds = product(needed[abs(step)], needed[-abs(step)], leg.states)
        states = (replace(s, label=_label(s.label, back, forth)) for back, forth, s in kinds)
        legs.append(replace(leg, states=tuple(states)))
    return SymbolicTensor((*legs, *tensor.legs[4:]), tuple(sorted(entries, key=lambda e: e[0])))


def _label(fermions: str, *crossing: Powers) -> str:
    totals = map(sum, zip(*crossing, strict=True))
    words = [f"c{k}" + f"^{n}" * (n > 1) for k, n in enumerate(totals, start=1) if n]
    return " ".join([fermions] * (fermions != "1" or not words) + words)
