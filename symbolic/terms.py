"""An action as checked data: on-site terms, and hops that start at x and end at x + ν."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace

import sympy
from sympy import Expr
from sympy.core.function import AppliedUndef

from .action import Action, phi, symbol, theta
from .alphabet import LatticeSymbol, Link, Mode
from .errors import ActionError
from .grassmann import Algebra, Grassmann, as_scalar, bits, exact_decimals
from .pairing import paired

#: exp(i q φ) on the links that leave a site, and the alternating signs, by direction.
LINK = {1: sympy.Symbol("u_x"), 2: sympy.Symbol("u_t")}
SIGN = {1: sympy.Symbol("sign_x"), 2: sympy.Symbol("sign_t")}
PER_FLAVOR = ("mass", "mu")
_RESERVED = {s.name for s in (*LINK.values(), *SIGN.values())}
_DIRECTION = {(0, 0): 0, (1, 0): 1, (0, 1): 2}


@dataclass(frozen=True)
class Term:
    """coefficient × (link variable)^power × the product of `modes` in order."""

    coefficient: Expr
    modes: tuple[Mode, ...]
    direction: int
    power: int
    source: str

    @property
    def flavors(self) -> set[int]:
        return {mode.flavor for mode in self.modes} or {1}


@dataclass(frozen=True)
class Lagrangian:
    """Everything in an action that later stages need."""

    name: str
    flavor_names: tuple[str, ...]
    components: tuple[int, ...]
    terms: tuple[Term, ...]
    plaquette_weight: Expr
    defaults: dict[str, float]
    #: With more than one, the `modes` of a term are pairs (ψ̄, ψ), each summed over colour.
    colours: int = 1

    @property
    def period(self) -> tuple[int, int]:
        """The size of the unit cell."""
        x, t = (1 + any(term.coefficient.has(SIGN[nu]) for term in self.terms) for nu in (1, 2))
        return x, t

    @property
    def parameters(self) -> list[str]:
        """The names of the symbols in the fermion terms."""
        symbols = {s for term in self.terms for s in term.coefficient.free_symbols}
        return sorted(s.name for s in symbols - set(SIGN.values()))

    @property
    def substituted(self) -> dict[str, float]:
        """The defaults that were put in, and so are no symbols any more."""
        free = {*self.parameters, *map(str, self.plaquette_weight.free_symbols)}
        return {name: value for name, value in self.defaults.items() if name not in free}

    def at(self, site: tuple[int, int]) -> list[Term]:
        """The terms that start at a site, with its alternating signs filled in."""
        signs = {SIGN[nu]: sympy.Integer(-1) ** site[nu - 1] for nu in (1, 2)}
        return [replace(t, coefficient=t.coefficient.xreplace(signs)) for t in self.terms]


def read_action(
    action: Action, free: Collection[str] = (), copies: int = 1, colours: int = 1
) -> Lagrangian:
    """Check an action and fill in its defaults, except those named in `free`.

    `copies` repeats a one-flavor action as that many flavors.
    """
    fixed = {name: value for name, value in action.defaults.items() if name not in free}
    terms = [
        term
        for polynomial, origin in action.statements
        for term in read_terms(action, polynomial, origin, fixed, colours)
    ]
    names = [field.name for field in action.flavors]
    sizes = [field.size for field in action.flavors]
    if terms and not names:
        raise ActionError(f"{action.name} has terms but no field; add one with action.flavor()")
    if copies != 1:
        terms = [_as_flavor(term, number + 1) for number in range(copies) for term in terms]
        stem = "psi" if names[0] == "psi1" else names[0]
        names, sizes = [f"{stem}{number + 1}" for number in range(copies)], sizes * copies
    weight = action.plaquette_weight
    if as_scalar(weight) is None:
        raise ActionError(f"the plaquette weight {weight!r} is not a SymPy expression in phi")
    weight = exact_decimals(sympy.sympify(weight, strict=True))
    weight = _by_name(weight, fixed, "the plaquette weight", flavor=1)
    defaults = {name: float(value) for name, value in action.defaults.items()}
    weight = _class_function(weight, colours) if colours > 1 else weight
    fields = tuple(names), tuple(sizes)
    return Lagrangian(action.name, *fields, tuple(terms), weight, defaults, colours)


def _class_function(weight: Expr, colours: int) -> Expr:
    """SU(N) has no θ term in two dimensions, and `cos(phi)` stands for Re tr U / N."""
    weight = weight.xreplace({theta: 0})
    if weight.xreplace({sympy.cos(phi): sympy.Dummy()}).has(phi):
        raise ActionError(
            f"the plaquette weight {weight} is ambiguous for SU({colours}), whose plaquette is no "
            "angle; write it with cos(phi) alone, which stands for Re tr U / N"
        )
    return weight


def read_terms(
    action: Action, polynomial: Grassmann, origin: str, fixed: dict[str, Expr], colours: int = 1
) -> Iterator[Term]:
    """Split one statement of an action into checked terms."""
    modes = list(action.alphabet.modes)
    links = {variable: link for link, variable in action.alphabet.links.items()}
    monomials = {tuple(bits(mask)): value for mask, value in polynomial.terms.items()}
    if colours > 1:
        monomials = paired(polynomial, lambda bit: modes[bit].generator % 2 == 1, origin)
    for generators, coefficient in monomials.items():
        named = {d: sympy.Symbol(d.name) for d in coefficient.atoms(sympy.Dummy)}
        word = Algebra()
        word.generators(*(polynomial.algebra.names[bit] for bit in generators))
        shown = Grassmann(word, {(1 << len(generators)) - 1: coefficient.xreplace(named)})
        source = f"the term {shown} ({origin})"
        if len(generators) % 2:
            raise ActionError(f"{source} is odd; each term needs an even number of fermion fields")
        if "phi" in map(str, coefficient.free_symbols):
            raise ActionError(
                f"{source} holds the plaquette angle phi; put exp(−that term) in "
                "action.plaquette_weight, or give your symbol another name"
            )
        factors = [modes[bit] for bit in generators]
        x, t = min((mode.offset for mode in factors), default=(0, 0))
        moved = tuple(m._replace(offset=(m.offset[0] - x, m.offset[1] - t)) for m in factors)
        far = {mode.offset for mode in moved} - {(0, 0)}
        if len(far) > 1 or not far <= _DIRECTION.keys():
            raise ActionError(
                f"{source} reaches beyond nearest neighbours; a term may join x and x ± ν only"
            )
        direction = _DIRECTION[far.pop()] if far else 0
        flavor = min((mode.flavor for mode in moved), default=1)
        if direction and any(mode.flavor != flavor for mode in moved):
            raise ActionError(
                f"{source} joins two flavors across a link; "
                "make them components of one flavor, or keep the term on one site"
            )
        signs = {
            action.alphabet.signs[1]: SIGN[1] * (-1) ** abs(x),
            action.alphabet.signs[2]: SIGN[2] * (-1) ** abs(t),
        }
        own = action.alphabet.links.get(Link(flavor, direction, (x, t)))
        for power, part in _by_power(coefficient, own).items():
            if part.free_symbols & links.keys():
                raise ActionError(
                    f"{source} is not gauge covariant: it may hold only whole powers of its own "
                    "flavor's link variable, on the link that it crosses; write U† as 1 / U"
                )
            part = _by_name(part, fixed, source, flavor, skip=signs).xreplace(signs)
            if (part := sympy.expand(part)) != 0:
                yield Term(part, moved, direction, power, source)


def _by_power(coefficient: Expr, variable: Expr | None) -> dict[int, Expr]:
    if variable is None:
        return {0: coefficient}
    groups = defaultdict(list)
    for summand in sympy.Add.make_args(coefficient):
        rest, power = summand.as_coeff_exponent(variable)
        groups[int(power) if power.is_Integer else 0].append(rest if power.is_Integer else summand)
    return {power: sympy.Add(*group) for power, group in groups.items()}


def _by_name(
    expression: Expr, fixed: dict[str, Expr], source: str, flavor: int, skip: Collection[Expr] = ()
) -> Expr:
    if expression.atoms(AppliedUndef):
        raise ActionError(f"{source} holds an undefined function; write it out")
    if expression.has(sympy.Indexed, sympy.MatrixSymbol):
        raise ActionError(
            f"{source} holds an indexed symbol; give each entry a name, as in parameter('g1')"
        )
    if expression.has(sympy.Sum, sympy.Product, sympy.Derivative):
        expression = expression.doit()
    replacements = {}
    for old in expression.free_symbols - set(skip):
        if isinstance(old, LatticeSymbol):
            raise ActionError(
                f"{source} holds {old.name}, a link or a sign that has no meaning there; "
                "these belong in the terms of the action that made them"
            )
        if old.name in _RESERVED:
            raise ActionError(f"{source}: the name {old.name} is reserved; choose another")
        name = f"{old.name}_{flavor}" if old.name in PER_FLAVOR else old.name
        replacements[old] = fixed.get(old.name, symbol(name))
    return expression.xreplace(replacements)


def _as_flavor(term: Term, number: int) -> Term:
    renamed = {symbol(f"{name}_1"): symbol(f"{name}_{number}") for name in PER_FLAVOR}
    if not term.modes and number > 1 and term.coefficient.has(*renamed):
        raise ActionError(f"{term.source} cannot be repeated; write `def action(flavors)` instead")
    modes = tuple(mode._replace(flavor=number) for mode in term.modes)
    return replace(term, coefficient=term.coefficient.xreplace(renamed), modes=modes)


def require_every_field(lagrangian: Lagrangian, inserted: Collection[Term] = ()) -> None:
    """Refuse an action that lacks a field, because the integral over that field is 0."""
    used = {mode[:2] for term in (*lagrangian.terms, *inserted) for mode in term.modes}
    fields = zip(lagrangian.flavor_names, lagrangian.components, strict=True)
    unused = [
        name + ".bar" * (generator % 2) + f"[{generator // 2}]" * (size > 1)
        for flavor, (name, size) in enumerate(fields, start=1)
        for generator in range(2 * size)
        if (flavor, generator) not in used
    ]
    if unused:
        off = [name for name, value in lagrangian.substituted.items() if value == 0]
        raise ActionError(
            f"{lagrangian.name} has no term with {', '.join(unused)}"
            + (f" while {', '.join(off)} = 0" if off else "")
            + ", so Z = 0 at every parameter value; add the missing terms, or drop the field"
        )


def gauge_conditions(lagrangian: Lagrangian) -> dict[tuple[int, ...], Term]:
    """Vectors c, each with a term that is gauge invariant only if Σ c_α q_α ≡ 0 in the group."""
    conditions: dict[tuple[int, ...], Term] = {}
    for term in lagrangian.terms:
        near, far = ([0] * len(lagrangian.components) for _ in range(2))
        for mode in term.modes:
            (far if any(mode.offset) else near)[mode.flavor - 1] += -1 if mode.generator % 2 else 1
        near[min(term.flavors) - 1] += term.power
        far[min(term.flavors) - 1] -= term.power
        for vector in (near, far):
            if any(vector):
                conditions.setdefault(tuple(vector), term)
    return conditions
