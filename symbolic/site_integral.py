"""The site tensor of scalar fields. It stays an integral until its symbols have values.

    S = ∫ dφ exp(−V(φ)) f(φ) f(φ) g(φ) g(φ),   where   exp(−L(φ, φ′)) = Σ f(φ) g(φ′)

on each link. Fields that a term couples to each other share one integral, in the first one's layer.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from math import gcd
from typing import NamedTuple

import sympy
from sympy import Expr, Symbol

from .alphabet import STEPS, Site
from .coefficients import SIGN
from .errors import ActionError
from .scalar_field import Scalar
from .scalar_terms import phase_number
from .site import FLAVOR_LEG, PLANE_LEGS
from .tensor import State, SymbolicLeg, SymbolicTensor
from .terms import Lagrangian, Term
from .text import latex_expression, latex_text


class Summand(NamedTuple):
    """A term of the action with its links set to 1: on a site, or on the link in a direction."""

    value: Expr
    direction: int
    source: str


@dataclass(frozen=True)
class ScalarAction:
    """That of some scalar fields alone. Only the first may be complex."""

    scalars: tuple[Scalar, ...]
    summands: tuple[Summand, ...]
    #: The potential is invariant under so many turns of the phase, or with 0 under all.
    symmetry: int = 0
    #: The functions of the fields that fermions multiply in, on any site.
    factors: tuple[Expr, ...] = ()
    #: The further ones that channels insert. All tensors of a layer share their nodes.
    operators: tuple[Expr, ...] = ()
    #: Whether a fermion has no term without a factor, so that Z is as small as the factors make it.
    needs_factors: bool = False

    @property
    def is_conserved(self) -> bool:
        """Whether the bonds have a conserved number."""
        return any(scalar.number for scalar in self.scalars) and not self.symmetry

    def part(self, direction: int) -> Expr:
        """V for the direction 0, and L for the others."""
        return sympy.Add(*(x.value for x in self.summands if x.direction == direction))

    @cached_property
    def fields(self) -> set[Symbol]:
        places = (0, 0), STEPS[1], STEPS[2]
        return {x.symbol(bar, at) for x in self.scalars for bar in (False, True) for at in places}

    @cached_property
    def parameters(self) -> set[Symbol]:
        symbols = {s for summand in self.summands for s in summand.value.free_symbols}
        return symbols - self.fields - set(SIGN.values())

    @cached_property
    def symbols(self) -> set[Symbol]:
        """The parameters, with those of the factors and operators."""
        inserted = {s for x in (*self.factors, *self.operators) for s in x.free_symbols}
        return self.parameters | inserted - self.fields


@dataclass(frozen=True, repr=False)
class SiteIntegral(SymbolicTensor):
    """Its plane legs have no states yet. Each state of a flavor leg inserts one function."""

    action: ScalarAction = field(kw_only=True)
    functions: tuple[Expr, ...] = ()
    #: The alternating signs at its site.
    signs: Site = (1, 1)

    @cached_property
    def symbols(self) -> tuple[Symbol, ...]:
        inserted = {s for function in self.functions for s in function.free_symbols}
        return tuple(sorted(self.action.symbols | inserted - self.action.fields, key=str))

    @property
    def potential(self) -> Expr:
        signs = dict(zip(SIGN.values(), map(sympy.Integer, self.signs), strict=True))
        return self.action.part(0).xreplace(signs)

    def text_rows(self, name: str = "S") -> list[tuple[str, str]]:
        """The two sides of each equation that defines it."""
        return [(left, str(right)) for left, right in self._equations(name, False)]

    def latex_rows(self, name: str = "T") -> list[str]:
        return [f"{left} &= {right}" for left, right in self.latex_sides(name)]

    def latex_sides(self, name: str) -> list[tuple[str, str]]:
        rows = self._equations(latex_text(name), True)
        return [(left, x if isinstance(x, str) else latex_expression(x)) for left, x in rows]

    def _equations(self, name: str, is_latex: bool) -> list[tuple[str, str | Expr]]:
        flavor = bool(self.functions)
        measure = " ".join(_measure(scalar, is_latex) for scalar in self.action.scalars)
        product = "f^1_a f^2_b g^1_c g^2_d" + " O_m" * flavor
        exp, total = (r"\exp", r"\sum_a") if is_latex else ("exp", "Σ_a")
        rows: list[tuple[str, str | Expr]] = [
            (f"{name}[a,b,c,d{',m' * flavor}]", f"{measure} {exp}(-V) {product}"),
            ("V", self.potential),
        ]
        for nu in (1, 2):
            rows.append((f"{total} f^{nu}_a(x) g^{nu}_a(x+{nu})", f"{exp}(-L_{nu})"))
            rows.append((f"L_{nu}", self.action.part(nu)))
        return rows + [(f"O_{{{n}}}", x) for n, x in enumerate(self.functions)]

    def __repr__(self) -> str:
        return "; ".join(map(" = ".join, self.text_rows()))


def _measure(scalar: Scalar, is_latex: bool) -> str:
    name = latex_text(scalar.name) if is_latex else scalar.name
    if scalar.values:
        values = ", ".join(f"{value:g}" for value in scalar.values)
        return rf"\sum_{{{name} = {values}}}" if is_latex else f"Σ({name} = {values})"
    if is_latex:
        return (
            rf"\int \frac{{d^2{name}}}{{\pi}}"
            if scalar.number
            else rf"\int \frac{{d{name}}}{{\sqrt{{2\pi}}}}"
        )
    return f"∫ d²{name}/π" if scalar.number else f"∫ d{name}/√(2π)"


def hosted_scalars(lagrangian: Lagrangian) -> dict[int, tuple[Scalar, ...]]:
    """For the layer of each scalar field, those that it integrates."""
    layers = {scalar: layer for layer, scalar in lagrangian.scalars.items()}
    groups = {layer: {layer} for layer in lagrangian.scalars}
    for term in (term for term in lagrangian.terms if term.bosons and not term.modes):
        joined = set().union(*(groups[layers[boson.scalar]] for boson in term.bosons))
        if sum(bool(lagrangian.scalars[layer].number) for layer in joined) > 1:
            raise ActionError(
                f"{term.source} couples two complex scalars, and only one phase can be "
                "integrated exactly; couple them through fermions or the gauge field alone"
            )
        groups |= dict.fromkeys(joined, joined)
    return {
        layer: tuple(lagrangian.scalars[n] for n in sorted(group) if layer == min(group))
        for layer, group in groups.items()
    }


def terms_of(scalars: Sequence[Scalar], lagrangian: Lagrangian, layer: int) -> list[Term]:
    """Those with no fermions. The first scalar takes the constants, which may cancel its terms."""
    plain = (term for term in lagrangian.terms if not term.modes)
    is_first = layer == min(lagrangian.scalars)
    return [x for x in plain if (x.bosons[0].scalar in scalars if x.bosons else is_first)]


def number_of(function: Expr, scalar: Scalar) -> int:
    """The power of the phase of a complex field that a function holds."""
    found = phase_number(function, scalar.symbol(), scalar.symbol(True)) if scalar.number else 0
    if found is None:
        raise ActionError(f"{function} has no definite charge; write it with powers of the field")
    return found


def function_leg(
    functions: Iterable[Expr], scalars: Sequence[Scalar], charges: Sequence[int]
) -> SymbolicLeg:
    """A flavor leg. `charges` are those of the first field."""
    numbers = ((str(x), number_of(x, scalars[0]) if scalars else 0) for x in functions)
    states = (State(label, 0, tuple(n * q for q in charges), n) for label, n in numbers)
    return SymbolicLeg(FLAVOR_LEG, True, tuple(states))


def scalar_action(scalars: Sequence[Scalar], terms: Sequence[Term]) -> ScalarAction:
    # Expanding has split each exponential into factors, which can overflow one by one.
    values = (sympy.powsimp(term.coefficient, combine="exp", deep=True) for term in terms)
    summands = tuple(Summand(x, t.direction, t.source) for x, t in zip(values, terms, strict=True))
    symmetry = gcd(*(sum(boson.number for boson in term.bosons) for term in terms))
    return ScalarAction(tuple(scalars), summands, symmetry)


def with_shared_nodes(
    plain: Iterable[SymbolicTensor], inserted: Iterable[SymbolicTensor], needs_factors: bool
) -> dict[SymbolicTensor, SymbolicTensor]:
    """Each integral, with an action that lists the functions of all tensors of its layer."""
    groups = [[x for x in group if isinstance(x, SiteIntegral)] for group in (plain, inserted)]
    found: dict[SymbolicTensor, SymbolicTensor] = {}
    for tensor in (*groups[0], *groups[1]):
        factors, operators = (
            {f for x in group if x.action == tensor.action for f in x.functions} - {sympy.S.One}
            for group in groups
        )
        listed = [tuple(sympy.ordered(x)) for x in (factors, operators - factors)]
        action = replace(tensor.action, factors=listed[0], operators=listed[1])
        action = replace(action, needs_factors=needs_factors and bool(factors))
        found[tensor] = replace(tensor, action=action)
    return found


def site_integral(
    scalars: Sequence[Scalar],
    terms: Sequence[Term],
    site: Site,
    functions: Sequence[Expr],
) -> SymbolicTensor:
    """A layer whose field another one integrates has the tensor 1."""
    states = () if scalars else (State("1", 0, ()),)
    legs = [SymbolicLeg(name, axis >= 2, states) for axis, name in enumerate(PLANE_LEGS)]
    action = scalar_action(scalars, terms)
    legs += [function_leg(functions, scalars, [1] * action.is_conserved)] * bool(functions)
    if not scalars:
        return SymbolicTensor(tuple(legs), (((0,) * len(legs), sympy.S.One),))
    x, t = ((-1) ** (site[nu - 1] * action.part(0).has(SIGN[nu])) for nu in (1, 2))
    return SiteIntegral(tuple(legs), (), tuple(functions), (x, t), action=action)
