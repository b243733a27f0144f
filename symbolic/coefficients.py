"""The symbols that coefficients may hold, and reading a user's expressions into them."""

from collections import defaultdict
from collections.abc import Collection, Mapping

import sympy
from sympy import Expr, Symbol
from sympy.core.function import AppliedUndef

from .action import WILSON_PLAQUETTE, Action, flux, phi, symbol, theta
from .alphabet import LatticeSymbol, Link, LinkSymbol, Offset
from .errors import ActionError
from .grassmann import as_scalar, exact_decimals

#: exp(i q φ) on the links that leave a site, and the alternating signs, by direction.
LINK = {1: Symbol("u_x"), 2: Symbol("u_t")}
SIGN = {1: Symbol("sign_x"), 2: Symbol("sign_t")}
#: cos qφ and sin qφ of the plaquette that has the site at its lower left corner.
LOOP = symbol("cos_loop"), symbol("sin_loop")
PER_FLAVOR = ("mass", "mu")
_RESERVED = {s.name for s in (*LINK.values(), *SIGN.values(), *LOOP)}

#: Link variables, each with its power.
Links = tuple[tuple[Link, int], ...]


def seen_from(offset: Offset, coefficient: Expr) -> Expr:
    """The same number, written in the alternating signs of the site at `offset`."""
    return coefficient.xreplace({SIGN[nu]: -SIGN[nu] for nu in (1, 2) if offset[nu - 1] % 2})


def by_links(coefficient: Expr, links: Mapping[Symbol, Link]) -> dict[Links, Expr]:
    """Sort the summands by their whole powers of link variables, and take those out."""
    if coefficient.has(sympy.re, sympy.im):
        coefficient = sympy.expand(coefficient.replace(_is_part_of_a_link, _with_conjugate))
    groups = defaultdict(list)
    for summand in sympy.Add.make_args(coefficient):
        powers, rest = [], []
        for factor in sympy.Mul.make_args(summand):
            base, power = factor.as_base_exp()
            if base in links and power.is_Integer:
                powers.append((links[base], int(power)))
            else:
                rest.append(factor)
        groups[tuple(sorted(powers))].append(sympy.Mul(*rest) if powers else summand)
    return {key: sympy.Add(*group) for key, group in groups.items()}


def _is_part_of_a_link(part: Expr) -> bool:
    return isinstance(part, sympy.re | sympy.im) and part.has(LinkSymbol)


def _with_conjugate(part: Expr) -> Expr:
    z, mirrored = part.args[0], sympy.conjugate(part.args[0])
    return (z + mirrored) / 2 if isinstance(part, sympy.re) else (z - mirrored) / (2 * sympy.I)


def by_name(
    expression: Expr, fixed: dict[str, Expr], source: str, flavor: int, skip: Collection[Expr] = ()
) -> Expr:
    """With the one symbol of each name, and the `fixed` values put in."""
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
                f"{source} holds {old.name}, a link, sign or field that has no meaning there; "
                "these belong in the terms of the action that made them"
            )
        if old.name in _RESERVED:
            raise ActionError(f"{source}: the name {old.name} is reserved; choose another")
        name = f"{old.name}_{flavor}" if old.name in PER_FLAVOR else old.name
        replacements[old] = fixed.get(old.name, symbol(name))
    return expression.xreplace(replacements)


def plaquette_weight(action: Action, fixed: dict[str, Expr], colours: int) -> Expr:
    """The weight as a function of `phi`. One given by its fluxes is a Fourier series."""
    if action.flux_weight is None:
        weight = _weight(action.plaquette_weight, fixed, "the plaquette weight", phi)
        return _class_function(weight, colours) if colours > 1 else weight
    if action.plaquette_weight != WILSON_PLAQUETTE:
        raise ActionError(f"{action.name} sets both flux_weight and plaquette_weight; keep one")
    if colours > 1:
        raise ActionError(
            f"flux_weight weighs whole numbers, and a flux of SU({colours}) is a representation; "
            "set plaquette_weight instead"
        )
    f = _weight(action.flux_weight, fixed, "the flux weight", flux)
    if f.has(phi) or not f.has(flux):
        raise ActionError(f"the flux weight {f} must hold the symbol flux, and not phi")
    up, down = f, f.subs(flux, -flux)
    waves = (up + down) * sympy.cos(flux * phi) + sympy.I * (up - down) * sympy.sin(flux * phi)
    # Flux 0 stands apart, so that Villain's weight is also defined at β = 0.
    return f.subs(flux, 0) + sympy.Sum(waves, (flux, 1, sympy.oo))


def _weight(given: object, fixed: dict[str, Expr], source: str, variable: Symbol) -> Expr:
    if as_scalar(given) is None:
        raise ActionError(f"{source} {given!r} is not a SymPy expression in {variable}")
    return by_name(exact_decimals(sympy.sympify(given, strict=True)), fixed, source, flavor=1)


def _class_function(weight: Expr, colours: int) -> Expr:
    """SU(N) has no θ term in two dimensions, and `cos(phi)` stands for Re tr U / N."""
    weight = weight.xreplace({theta: 0})
    if weight.xreplace({sympy.cos(phi): sympy.Dummy()}).has(phi):
        raise ActionError(
            f"the plaquette weight {weight} is ambiguous for SU({colours}), whose plaquette is no "
            "angle; write it with cos(phi) alone, which stands for Re tr U / N"
        )
    return weight
