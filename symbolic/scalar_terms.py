"""The scalar fields in a coefficient: which they are, and how they turn with their phases."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from typing import NamedTuple

import sympy
from sympy import Expr, Symbol

from .alphabet import Alphabet, Offset
from .errors import ActionError
from .scalar_field import Place, Scalar, ScalarField


class Boson(NamedTuple):
    """A term depends on this field at this site, and turns as its power `number`."""

    scalar: Scalar
    offset: Offset
    number: int


def written_out(coefficient: Expr, alphabet: Alphabet) -> Expr:
    """With φ̄ in the place of conjugates, moduli, and real and imaginary parts."""
    if not coefficient.has(ScalarField):
        return coefficient
    if strangers := coefficient.atoms(ScalarField) - set(alphabet.scalars.values()):
        raise ActionError(f"the field {min(x.name for x in strangers)} belongs to another action")
    bars = {
        field: ScalarField.of(alphabet, place._replace(barred=not place.barred))
        for place, field in list(alphabet.scalars.items())
        if place.scalar.number
    }

    def replaced(part: Expr) -> Expr:
        z = part.args[0]
        bar = sympy.conjugate(z).xreplace({sympy.conjugate(x): y for x, y in bars.items()})
        forms = {sympy.Abs: sympy.sqrt(z * bar), sympy.re: (z + bar) / 2, sympy.conjugate: bar}
        return forms.get(part.func, (z - bar) / (2 * sympy.I))

    kinds = sympy.Abs, sympy.re, sympy.im, sympy.conjugate
    coefficient = coefficient.replace(lambda x: isinstance(x, kinds) and x.has(*bars), replaced)
    return sympy.expand(coefficient.replace(sympy.KroneckerDelta, _delta))


def _delta(a: Expr, b: Expr) -> Expr:
    return sympy.Piecewise((1, sympy.Eq(a, b)), (0, True))


def by_bosons(coefficient: Expr, alphabet: Alphabet) -> Iterator[tuple[tuple[Boson, ...], Expr]]:
    """Each summand with its scalar fields. Those that have none stay together."""
    if not coefficient.has(ScalarField):
        yield (), coefficient
        return
    places, plain = {field: place for place, field in alphabet.scalars.items()}, []
    for summand in sympy.Add.make_args(coefficient):
        held = {places[field] for field in summand.atoms(ScalarField)}
        bosons = []
        for scalar, offset in sorted({(x.scalar, x.offset) for x in held}, key=repr):
            pair = (alphabet.scalars.get(Place(scalar, bar, offset)) for bar in (False, True))
            number = phase_number(summand, *pair) if scalar.number else 0
            # A function with no definite number keeps no symmetry, just as φ itself does.
            bosons.append(Boson(scalar, offset, 1 if number is None else number))
        if bosons:
            yield tuple(bosons), summand
        else:
            plain.append(summand)
    yield (), sympy.Add(*plain)


def phase_number(function: Expr, field: Symbol | None, bar: Symbol | None) -> int | None:
    """The n with which a product takes the factor zⁿ as φ → z φ and φ̄ → φ̄ / z, if there is one."""
    z = sympy.Dummy(positive=True)
    turned = function.xreplace({x: x * z**n for x, n in ((field, 1), (bar, -1)) if x is not None})
    base, power = turned.as_independent(z, as_Add=False)[1].as_base_exp()
    return 0 if base == 1 else int(power) if base == z and power.is_Integer else None


def by_function(value: Expr, fields: Collection[Symbol]) -> dict[Expr, Expr]:
    """The coefficient of each function of these fields. That of 1 is what holds none of them."""
    if not value.free_symbols.intersection(fields):
        return {sympy.S.One: value}
    groups = defaultdict(list)
    for summand in sympy.Add.make_args(value):
        rest, own = summand.as_independent(*fields, as_Add=False)
        groups[own].append(rest)
    return {function: sympy.Add(*group) for function, group in groups.items()}


def conjugated(value: Expr, scalars: Iterable[Scalar]) -> Expr:
    """With φ and φ̄ exchanged."""
    return value.xreplace(
        {x.symbol(bar): x.symbol(not bar) for x in scalars for bar in (False, True)}
    )
