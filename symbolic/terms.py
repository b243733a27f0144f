"""An action as checked data: products of fields near a site x, with the links between them."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import sympy
from sympy import Expr

from .action import Action, MajoranaField, symbol
from .alphabet import Link, Mode, Offset, stepped
from .coefficients import LINK as LINK
from .coefficients import PER_FLAVOR as PER_FLAVOR
from .coefficients import SIGN as SIGN
from .coefficients import Links, by_links, by_name, plaquette_weight, seen_from
from .errors import ActionError
from .grassmann import Algebra, Grassmann, bits
from .pairing import paired
from .scalar_field import Place, Scalar
from .scalar_terms import Boson, by_bosons, phase_number, written_out

#: The direction of a term that is neither on one site nor one flavor's on one link.
WALK = -1
_DIRECTION = {(0, 0): 0, (1, 0): 1, (0, 1): 2}


@dataclass(frozen=True)
class Term:
    """coefficient × `links` × the product of `modes` in order.

    A term on the link from x in `direction` holds that link's variable to a `power`.
    Any other that is not on one site has the direction `WALK`, and lists its links in `walk`.
    """

    coefficient: Expr
    modes: tuple[Mode, ...]
    direction: int
    power: int
    source: str
    walk: Links = ()
    #: The scalar fields that the coefficient holds.
    bosons: tuple[Boson, ...] = ()
    #: The file and line that added it, and where its x lies as it was written.
    origin: str = field(default="", compare=False)
    start: Offset = field(default=(0, 0), compare=False)

    @property
    def flavors(self) -> set[int]:
        scalars = {boson.scalar.number for boson in self.bosons} - {0}
        return {mode.flavor for mode in self.modes} | scalars or {1}

    @property
    def parameters(self) -> set[Expr]:
        """The symbols of its coefficient that are the same on every site."""
        fields = {x.scalar.symbol(bar, x.offset) for x in self.bosons for bar in (False, True)}
        return set(self.coefficient.free_symbols) - fields - set(SIGN.values())

    @property
    def links(self) -> Links:
        own = Link(min(self.flavors), self.direction, (0, 0))
        return ((own, self.power),) if self.power else self.walk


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
    #: The number of components of each Majorana flavor. Two of them count as one in `components`.
    majorana: dict[int, int] = field(default_factory=dict)
    #: The terms of each component of the action's own operators.
    operators: dict[str, tuple[tuple[Term, ...], ...]] = field(default_factory=dict)
    #: By layer. Those that are no flavors come last, and all have no `components`.
    scalars: dict[int, Scalar] = field(default_factory=dict)

    @property
    def flavors(self) -> int:
        """The fields that the lists of a run count: fermions and complex scalars."""
        return len(self.components) - sum(not x.number for x in self.scalars.values())

    def with_neutral(self, charges: Sequence[int]) -> list[int]:
        """The charges of all layers, from those of the flavors."""
        neutral = len(self.components) - self.flavors
        return [*charges, *[0] * neutral * (len(charges) == self.flavors)]

    @property
    def fields(self) -> list[list[str]]:
        """The name of each generator of each flavor."""

        def label(flavor: int, g: int) -> str:
            name, count = self.flavor_names[flavor - 1], self.components[flavor - 1]
            plain = name + ".bar" * (g % 2) + f"[{g // 2}]" * (count > 1)
            return f"{name}[{g ^ 1}]" if flavor in self.majorana else plain

        return [[label(f, g) for g in range(2 * n)] for f, n in enumerate(self.components, start=1)]

    @property
    def fingerprint(self) -> list[object]:
        """What decides Z. Stored points are named by it, so an old action's must not change."""
        terms = sorted(repr((str(t.coefficient), t.modes, t.power, *t.walk)) for t in self.terms)
        content = [terms, self.components, sympy.sstr(self.plaquette_weight), self.defaults]
        operators = [
            [name, *(sorted(repr((str(t.coefficient), t.modes)) for t in part) for part in parts)]
            for name, parts in sorted(self.operators.items())
        ]
        content += [sorted(self.majorana.items())] * bool(self.majorana)
        return [*content, *operators, *map(repr, self.scalars.values())]

    @property
    def period(self) -> tuple[int, int]:
        """The size of the unit cell."""
        x, t = (1 + any(term.coefficient.has(SIGN[nu]) for term in self.terms) for nu in (1, 2))
        return x, t

    @property
    def parameters(self) -> list[str]:
        """The names of the symbols in the fermion terms and in the operators."""
        inserted = (term for parts in self.operators.values() for part in parts for term in part)
        return sorted({s.name for term in (*self.terms, *inserted) for s in term.parameters})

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
    if action.scalars and colours > 1:
        raise ActionError(
            f"the scalar field {action.scalars[0].name} cannot go with colour; use an Abelian group"
        )
    fixed = {name: value for name, value in action.defaults.items() if name not in free}
    parts = (read_terms(action, *statement, fixed, colours) for statement in action.statements)
    terms = [term for part in parts for term in part]
    names = [x.name for x in action.flavors]
    majorana = {x.number: x.size for x in action.flavors if isinstance(x, MajoranaField)}
    sizes = [(x.size + 1) // 2 if x.number in majorana else x.size for x in action.flavors]
    scalars = {x.number: x for x in action.scalars if x.number}
    neutral = [x for x in action.scalars if not x.number]
    if terms and not names and not neutral:
        raise ActionError(f"{action.name} has terms but no field; add one with action.flavor()")
    if copies != 1:
        # All copies of a flavor share the real scalars.
        once = [x for x in terms if x.bosons and not x.modes and not _has_complex(x)]
        own = [term for term in terms if term not in once]
        terms = [_as_flavor(term, number + 1) for number in range(copies) for term in own] + once
        stem = "psi" if names[0] == "psi1" else names[0]
        names, sizes = [f"{stem}{number + 1}" for number in range(copies)], sizes * copies
        majorana = dict.fromkeys(range(1, copies + 1), majorana[1]) if majorana else {}
        scalars = {n + 1: _copied(x, n + 1) for x in scalars.values() for n in range(copies)}
    scalars |= dict(enumerate(neutral, start=len(names) + 1))
    names, sizes = names + [x.name for x in neutral], sizes + [0] * len(neutral)
    weight = plaquette_weight(action, fixed, colours)
    defaults = {name: float(value) for name, value in action.defaults.items()}
    fields = tuple(names), tuple(sizes)
    operators = {
        name: tuple(_with_any_colours(action, part, name, fixed) for part in parts)
        for name, parts in action.operators.items()
    }
    return Lagrangian(
        action.name, *fields, tuple(terms), weight, defaults, colours, majorana, operators, scalars
    )


def _with_any_colours(
    action: Action, polynomial: Grassmann, name: str, fixed: dict[str, Expr]
) -> tuple[Term, ...]:
    """An operator's terms. A baryon's may vanish without colour."""
    for colours in (2, 3) * (not polynomial):
        with suppress(ActionError):
            return read_operator(action, polynomial, name, fixed, colours)
    return read_operator(action, polynomial, name, fixed)


def read_operator(
    action: Action, polynomial: Grassmann, name: str, fixed: dict[str, Expr], colours: int = 1
) -> tuple[Term, ...]:
    """The checked terms of an operator, which may be odd."""
    terms = tuple(read_terms(action, polynomial, f"the operator {name}", fixed, colours, False))
    for term in terms:
        require_one_slice(term)
    return terms


def require_one_slice(term: Term) -> None:
    places = [term.start, *(x.offset for x in term.modes), *(x.offset for x in term.bosons)]
    places += [stepped(link.offset, (link.direction,)) for link, _ in term.links]
    if any(t for _, t in places) or any(link.direction == 2 for link, _ in term.links):
        raise ActionError(
            f"{term.source} reaches beyond the time slice; an operator may hold at() and link() "
            "with steps of ±1 only"
        )


def read_terms(
    action: Action,
    polynomial: Grassmann,
    origin: str,
    fixed: dict[str, Expr],
    colours: int = 1,
    even: bool = True,
) -> Iterator[Term]:
    """Split one statement of an action into checked terms."""
    modes = list(action.alphabet.modes)
    links = {variable: link for link, variable in action.alphabet.links.items()}
    monomials = {tuple(bits(mask)): value for mask, value in polynomial.terms.items()}
    if colours > 1:
        baryon = 0 if even else colours
        monomials = paired(polynomial, lambda bit: modes[bit].generator % 2 == 1, origin, baryon)
    real = {x.number for x in action.flavors if isinstance(x, MajoranaField)}
    signs = {action.alphabet.signs[nu]: SIGN[nu] for nu in (1, 2)}
    for generators, coefficient in monomials.items():
        word = Algebra()
        word.generators(*(polynomial.algebra.names[bit] for bit in generators))
        factors = [modes[bit] for bit in generators]
        coefficient = written_out(coefficient, action.alphabet)
        parts = by_links(coefficient, links).items()
        for held, (bosons, part) in (
            (k, y) for k, x in parts for y in by_bosons(x, action.alphabet)
        ):
            shown = part * sympy.Mul(*(action.alphabet.links[link] ** n for link, n in held))
            shown = shown.xreplace({d: sympy.Symbol(d.name) for d in shown.atoms(sympy.Dummy)})
            source = f"the term {Grassmann(word, {(1 << len(factors)) - 1: shown})} ({origin})"
            flavors = {mode.flavor for mode in factors} | {x.scalar.number for x in bosons} - {0}
            if even and len(factors) % 2:
                raise ActionError(
                    f"{source} is odd; each term needs an even number of fermion fields"
                )
            if part == 0:
                continue
            _require_readable(source, len(factors) + len(bosons), part, links.keys(), held, flavors)
            skipped = *signs, *action.alphabet.scalars.values()
            part = by_name(part, fixed, source, min(flavors, default=1), skip=skipped)
            if (part := sympy.expand(part.xreplace(signs))) != 0:
                # A Majorana field's link is its own inverse.
                held = tuple((k, m) for k, n in held if (m := n % 2 if k.flavor in real else n))
                term = _placed(part, factors, held, source, origin, bosons)
                yield _with_scalars(term, action.alphabet.scalars) if bosons else term


def _with_scalars(term: Term, fields: Mapping[Place, Expr]) -> Term:
    """With the symbols that its scalar fields have where it now stands."""
    (x, t), source = term.start, term.source
    symbols = {
        field: scalar.symbol(barred, (offset[0] - x, offset[1] - t))
        for (scalar, barred, offset), field in fields.items()
    }
    term = replace(term, coefficient=term.coefficient.xreplace(symbols))
    if term.modes and (term.direction or term.links):
        raise ActionError(f"{source}: scalar fields may multiply fermions only on their own site")
    if term.direction == WALK:
        raise ActionError(f"{source}: scalar fields must lie on one site, or on the ends of a link")
    if term.direction and term.coefficient.has(*SIGN.values()):
        raise ActionError(f"{source}: the hop of a scalar field must be the same on every link")
    for scalar, offset, _ in (boson for boson in term.bosons if boson.scalar.number):
        pair = scalar.symbol(False, offset), scalar.symbol(True, offset)
        numbers = (phase_number(x, *pair) for x in sympy.Add.make_args(term.coefficient))
        total = sum(boson.number for boson in term.bosons if boson.scalar == scalar)
        if (term.direction and total) or (None in numbers and (term.modes or term.direction)):
            raise ActionError(
                f"{source} must hold whole powers of {scalar.name} and its bar, or functions of "
                "their product; and on a link as many of one as of the other"
            )
    return term


def _has_complex(term: Term) -> bool:
    return any(boson.scalar.number for boson in term.bosons)


def _copied(scalar: Scalar, number: int) -> Scalar:
    """The first copy keeps its name, by which the action's operators know it."""
    is_new = scalar.number and number > 1
    return Scalar(f"{scalar.name}{number}", number) if is_new else scalar


def _require_readable(
    source: str, count: int, rest: Expr, links: Collection[Expr], held: Links, flavors: set[int]
) -> None:
    if "phi" in map(str, rest.free_symbols):
        raise ActionError(
            f"{source} holds the plaquette angle phi; put exp(−that term) in "
            "action.plaquette_weight, or give your symbol another name"
        )
    if not count and (held or rest.free_symbols.intersection(links)):
        raise ActionError(
            f"{source} holds links but no field; the gauge field's own action is a function of "
            "one plaquette, so put it in action.plaquette_weight or action.flux_weight"
        )
    if rest.free_symbols.intersection(links) or any(k.flavor not in flavors for k, _ in held):
        raise ActionError(
            f"{source} is not gauge covariant: it may hold only whole powers of its own "
            "flavors' link variables, outside any function"
        )


def _placed(
    coefficient: Expr,
    modes: list[Mode],
    links: Links,
    source: str,
    origin: str,
    bosons: Sequence[Boson],
) -> Term:
    """Moved so that its first field stands at x."""
    places = [mode.offset for mode in modes] + [boson.offset for boson in bosons]
    x, t = start = min(places, default=(0, 0))

    def moved(offset: Offset) -> Offset:
        return offset[0] - x, offset[1] - t

    fields = tuple(mode._replace(offset=moved(mode.offset)) for mode in modes)
    links = tuple((link._replace(offset=moved(link.offset)), n) for link, n in links)
    held = tuple(boson._replace(offset=moved(boson.offset)) for boson in bosons)
    term = Term(seen_from(start, coefficient), fields, WALK, 0, source, links, held, origin, start)
    far, *others = set(map(moved, places)) - {(0, 0)} or {(0, 0)}
    direction = (
        WALK if others or (any(far) and len(term.flavors) > 1) else _DIRECTION.get(far, WALK)
    )
    if direction == WALK or any(link[1:] != (direction, (0, 0)) for link, _ in links):
        return term
    return replace(term, direction=direction, power=sum(n for _, n in links), walk=())


def _as_flavor(term: Term, number: int) -> Term:
    renamed = {symbol(f"{name}_1"): symbol(f"{name}_{number}") for name in PER_FLAVOR}
    if not (term.modes or term.bosons) and number > 1 and term.coefficient.has(*renamed):
        raise ActionError(f"{term.source} cannot be repeated; write `def action(flavors)` instead")
    modes = tuple(mode._replace(flavor=number) for mode in term.modes)
    walk = tuple((link._replace(flavor=number), power) for link, power in term.walk)
    bosons = tuple(x._replace(scalar=_copied(x.scalar, number)) for x in term.bosons)
    for (old, offset, _), (new, *_) in zip(term.bosons, bosons, strict=True):
        renamed |= {old.symbol(bar, offset): new.symbol(bar, offset) for bar in (False, True)}
    coefficient = term.coefficient.xreplace(renamed)
    return replace(term, coefficient=coefficient, modes=modes, walk=walk, bosons=bosons)


def require_every_field(lagrangian: Lagrangian, inserted: Collection[Term] = ()) -> None:
    """Refuse an action that lacks a field, because the integral over that field is 0."""
    used = {mode[:2] for term in (*lagrangian.terms, *inserted) for mode in term.modes}
    flavors = enumerate(lagrangian.fields, start=1)
    unused = [x for n, names in flavors for g, x in enumerate(names) if (n, g) not in used]
    if unused:
        off = [name for name, value in lagrangian.substituted.items() if value == 0]
        raise ActionError(
            f"{lagrangian.name} has no term with {', '.join(unused)}"
            + (f" while {', '.join(off)} = 0" if off else "")
            + ", so Z = 0 at every parameter value; add the missing terms, or drop the field"
        )


def net_numbers(term: Term, flavors: int) -> dict[Offset, list[int]]:
    """At each site, the multiples of the flavors' charges by which the term transforms."""
    numbers: dict[Offset, list[int]] = defaultdict(lambda: [0] * flavors)
    for mode in term.modes:
        numbers[mode.offset][mode.flavor - 1] += -1 if mode.generator % 2 else 1
    for scalar, offset, number in term.bosons:
        numbers[offset][scalar.number - 1] += number
    for link, power in term.links:
        numbers[link.offset][link.flavor - 1] += power
        numbers[stepped(link.offset, (link.direction,))][link.flavor - 1] -= power
    return numbers


def gauge_conditions(lagrangian: Lagrangian) -> dict[tuple[int, ...], Term]:
    """Vectors c, each with a term that is gauge invariant only if Σ c_α q_α ≡ 0 in the group."""
    conditions: dict[tuple[int, ...], Term] = {}
    for term in lagrangian.terms:
        for vector in net_numbers(term, len(lagrangian.components)).values():
            if any(vector):
                conditions.setdefault(tuple(vector), term)
    return conditions
