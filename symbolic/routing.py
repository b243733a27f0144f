"""Any term as terms on one site or one link, by stand-in fields.

A stand-in ξ is a new pair of generators with the term ξ̄(ξ − f). Its integral is δ(ξ − f), with
Jacobian 1, so ξ means f wherever it stands. With f = U ψ(x + ν) it shortens a walk by one step:

    ψ̄ ── ξ₂ ── ξ₁ ── ψ        ψ̄ U U U ψ  =  ψ̄ U ξ₂,   ξ₂ = U ξ₁,   ξ₁ = U ψ

The last steps of all walks are factorised by rank together, so walks that end alike share their
stand-ins. The cut of each link then shares link fermions between those and the plain hops.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from math import prod
from typing import Any

import sympy
from sympy import Expr

from .alphabet import Mode, stepped
from .coefficients import seen_from
from .errors import ActionError, TooLargeError
from .factor import Row, factor_by_rank
from .loops import loop_factor
from .terms import WALK, Lagrangian, Term, net_numbers
from .walks import Shape, Walk

HERE = (0, 0)
#: Those of a loop of 3 × 3, which is too wide already. A larger one would not even expand.
_MOST_MONOMIALS = 2**9
#: A generator of one flavor at the end of a walk, carried back by the links on the way.
Far = tuple[Walk, int]


class Router:
    """`terms` and `sizes` are those of an equal action with nothing but local terms.

    `hosts` names for a flavor the layer that carries its hops, if that is not its own.
    """

    def __init__(self, lagrangian: Lagrangian, hosts: Mapping[int, int]) -> None:
        self.sizes = [2 * count for count in lagrangian.components]
        self.terms: list[Term] = []
        self._majorana, self._neutral = lagrangian.majorana, _neutral(lagrangian)
        self._stand_ins: dict[object, Mode] = {}
        #: Coefficients of (a generator here) × (a far one), by flavor.
        self._hops: dict[int, dict[tuple[int, Far], Expr]] = defaultdict(_sums)
        #: The same, where the generator here is of another flavor.
        self._mixing: dict[int, dict[tuple[Mode, Far], Expr]] = defaultdict(_sums)
        #: Terms on one site whose coefficients hold plaquettes, by the flavor of those.
        self._enclosing: dict[tuple[int, tuple[Mode, ...]], Expr] = _sums()
        for term in lagrangian.terms:
            if term.direction == WALK or (is_hop(term) and term.flavors & hosts.keys()):
                self._route(term, hosts)
            else:
                self.terms.append(term)
        self._localise_loops()
        self._localise_mixing()
        for flavor, hops in self._hops.items():
            self._shorten(flavor, hops)

    def _route(self, term: Term, hosts: Mapping[int, int]) -> None:
        shape = Shape(term)
        loops = shape.loops
        if len(term.modes) == 2 and not loops:
            # It is always ψ that travels, so that the walks of different terms can be shared.
            here, far = sorted(term.modes, key=lambda m: (-self._kind(m), m.offset))
            coefficient = seen_from(here.offset, term.coefficient)
            coefficient *= 1 if here == term.modes[0] else -1
            walk = shape.walk(here.offset, far.offset)
            here, far = (self._hosted(mode, hosts) for mode in (here, far))
            if here.flavor == far.flavor:
                self._hops[far.flavor][here.generator, (walk, far.generator)] += coefficient
            else:
                self._mixing[far.flavor][here, (walk, far.generator)] += coefficient
            return
        centre = shape.centre
        coefficient = seen_from(centre, term.coefficient)
        walks = [shape.walk(centre, mode.offset) for mode in term.modes]
        last: Walk = ()
        if len(term.flavors) == 1 and not loops and any(walks):
            # One link can be cut as it is, which is cheaper than a stand-in for each field.
            last = Counter(walk[:1] for walk in walks if walk).most_common(1)[0][0]
        modes = tuple(
            self._carried(mode, walk[len(last) :])._replace(offset=stepped(HERE, last))
            if walk[:1] == last
            else self._carried(mode, walk)
            for mode, walk in zip(term.modes, walks, strict=True)
        )
        if not loops:
            return self._emit(coefficient, modes)
        flavor, *others = {flavor for flavor, _ in loops}
        if others:
            raise ActionError(f"{term.source} holds closed loops of two flavors; use one's links")
        if prod(abs(power) + 1 for power in loops.values()) > _MOST_MONOMIALS:
            raise TooLargeError(
                f"too large to expand: a term of {term.origin} goes around "
                f"{sum(map(abs, loops.values()))} plaquettes, and each widens the bonds by a "
                "factor; use smaller loops"
            )
        for (_, (x, t)), power in loops.items():
            coefficient *= loop_factor((x - centre[0], t - centre[1]), power)
        self._enclosing[flavor, modes] += sympy.expand(coefficient)

    def _kind(self, mode: Mode) -> int:
        """1 for what transforms as ψ̄, else 0."""
        return 0 if mode.flavor in self._majorana else mode.generator % 2

    def _stand_in(self, flavor: int, kind: int, meaning: object) -> tuple[Mode, Mode | None]:
        """The stand-in, and if it is new, the generator whose product with f is added to S."""
        if (flavor, meaning) in self._stand_ins:
            return self._stand_ins[flavor, meaning], None
        pair = [Mode(flavor, self.sizes[flavor - 1] + bar, HERE) for bar in (0, 1)]
        self.sizes[flavor - 1] += 2
        self._emit(sympy.S.One, (pair[1], pair[0]))
        self._stand_ins[flavor, meaning] = pair[kind]
        return pair[kind], pair[1 - kind]

    def _combined(self, flavor: int, combination: Mapping[Far, Expr]) -> Mode:
        """A generator that means a sum of far ones."""
        (walk, generator), weight = next(iter(combination.items()))
        if len(combination) == 1 and not walk and weight == 1:
            return Mode(flavor, generator, HERE)
        kind = self._kind(Mode(flavor, generator, HERE))
        stand_in, partner = self._stand_in(flavor, kind, frozenset(combination.items()))
        if partner:
            for far, weight in combination.items():
                self._hops[flavor][partner.generator, far] += weight if kind else -weight
        return stand_in

    def _carried(self, mode: Mode, walk: Walk) -> Mode:
        mode = mode._replace(offset=HERE)
        for step in reversed(walk):
            mode = self._combined(mode.flavor, {((step,), mode.generator): sympy.S.One})
        return mode

    def _hosted(self, mode: Mode, hosts: Mapping[int, int]) -> Mode:
        mode = mode._replace(offset=HERE)
        if mode.flavor not in hosts:
            return mode
        kind = self._kind(mode)
        stand_in, partner = self._stand_in(hosts[mode.flavor], kind, mode)
        if partner:
            self._emit(sympy.Integer(1 if kind else -1), (partner, mode))
        return stand_in

    def _localise_loops(self) -> None:
        """A plaquette is known to one layer, so a term between layers gets it by a stand-in."""
        for (flavor, modes), coefficient in self._enclosing.items():
            if coefficient != 0 and any(mode.flavor != flavor for mode in modes):
                own = next(mode for mode in modes if mode.flavor == flavor)
                stand_in = self._combined(flavor, {((), own.generator): coefficient})
                position = modes.index(own)
                modes = (*modes[:position], stand_in, *modes[position + 1 :])
                coefficient = sympy.S.One
            self._emit(coefficient, modes)

    def _localise_mixing(self) -> None:
        """A field travels in its own layer, and meets the other flavor on one site."""
        for flavor, matrix in self._mixing.items():
            for rows, combination in self._factorised(flavor, matrix):
                stand_in = self._combined(flavor, combination)
                for row, coefficient in rows.items():
                    self._emit(coefficient, (row, stand_in))

    def _shorten(self, flavor: int, hops: dict[tuple[int, Far], Expr]) -> None:
        while (length := max((len(walk) for _, (walk, _) in hops), default=0)) > 1:
            by_last_step: dict[int, dict[tuple[tuple[int, Walk], Far], Expr]] = defaultdict(dict)
            for row, (walk, generator) in [key for key in hops if len(key[1][0]) == length]:
                coefficient = seen_from(
                    stepped(HERE, walk[:-1]), hops.pop((row, (walk, generator)))
                )
                by_last_step[walk[-1]][(row, walk[:-1]), (walk[-1:], generator)] = coefficient
            for matrix in by_last_step.values():
                for rows, combination in self._factorised(flavor, matrix):
                    generator = self._combined(flavor, combination).generator
                    for (row, walk), coefficient in rows.items():
                        hops[row, (walk, generator)] += seen_from(stepped(HERE, walk), coefficient)
        for (row, (walk, generator)), coefficient in hops.items():
            far = Mode(flavor, generator, stepped(HERE, walk))
            self._emit(coefficient, (Mode(flavor, row, HERE), far))

    def _factorised(
        self, flavor: int, matrix: Mapping[tuple[Row, Far], Expr]
    ) -> Iterable[tuple[dict[Row, Expr], dict[Far, Expr]]]:
        """By rank, with ψ and ψ̄ apart, because their links differ."""
        for kind in (0, 1):
            yield from factor_by_rank(
                {k: v for k, v in matrix.items() if self._kind(Mode(flavor, k[1][1], HERE)) == kind}
            )

    def _emit(self, coefficient: Expr, modes: tuple[Mode, ...]) -> None:
        """Add a term on one site, or on one link with the power that its travelling fields need."""
        if coefficient == 0:
            return
        x, t = next((mode.offset for mode in modes if any(mode.offset)), HERE)
        power = (x + t) * sum(1 - 2 * self._kind(mode) for mode in modes if any(mode.offset))
        flavor = modes[0].flavor
        power = 0 if flavor in self._neutral else power % 2 if flavor in self._majorana else power
        if x + t < 0:
            coefficient = seen_from((x, t), coefficient)
            modes = tuple(m._replace(offset=(m.offset[0] - x, m.offset[1] - t)) for m in modes)
        self.terms.append(Term(coefficient, modes, abs(x) + 2 * abs(t), power, "a routed term"))


def is_hop(term: Term) -> bool:
    return len(term.modes) == 2 and term.modes[0].offset != term.modes[1].offset


def _sums() -> dict[Any, Expr]:
    return defaultdict(lambda: sympy.S.Zero)


def _neutral(lagrangian: Lagrangian) -> set[int]:
    """Flavors that hop with no links. Gauge invariance leaves them no charge."""
    count = len(lagrangian.components)
    linked = {flavor for term in lagrangian.terms if term.links for flavor in term.flavors}
    lone = (
        1 + [abs(n) for n in numbers].index(1)
        for term in lagrangian.terms
        for numbers in net_numbers(term, count).values()
        if sum(map(abs, numbers)) == 1 and not term.links
    )
    return set(lone) - linked
