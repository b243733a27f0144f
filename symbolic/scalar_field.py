"""A scalar field as an action writes it: a SymPy symbol that knows its site."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from sympy import Expr, Symbol

from .alphabet import Alphabet, LatticeSymbol, Offset, offset_text, stepped
from .errors import ActionError

#: The values in one integral or sum. A link is a matrix of this size, and takes seconds to cut.
MAX_POINTS = 2500


@dataclass(frozen=True)
class Scalar:
    """A real or a complex field, or a spin with these `values`."""

    name: str
    #: A complex field counts as a flavor, and this is its number. The others have 0.
    number: int = 0
    values: tuple[float, ...] = ()
    #: Its Grassmann components.
    size = 0

    def symbol(self, barred: bool = False, offset: Offset = (0, 0)) -> Symbol:
        """What stands for it in a checked term. SymPy takes φ and φ̄ for two real numbers."""
        name = f"{self.name}{'.bar' * (barred and bool(self.number))}({offset_text(offset)})"
        return Symbol(name, real=True)

    @property
    def symbols(self) -> frozenset[Symbol]:
        """On one site."""
        return frozenset(map(self.symbol, (False, True)))


class Place(NamedTuple):
    scalar: Scalar
    barred: bool
    offset: Offset


class ScalarField(LatticeSymbol):
    """φ at a site, as made by `Action.scalar` or `Action.spin`."""

    _alphabet: Alphabet
    _place: Place

    @staticmethod
    def of(alphabet: Alphabet, place: Place) -> ScalarField:
        if place not in alphabet.scalars:
            where = f"({offset_text(place.offset)})" * any(place.offset)
            name = place.scalar.name + ".bar" * place.barred + where
            field = ScalarField(name) if place.scalar.number else ScalarField(name, real=True)
            field._alphabet, field._place, alphabet.scalars[place] = alphabet, place, field
        found: ScalarField = alphabet.scalars[place]
        return found

    def at(self, *steps: int, direction: int | None = None) -> ScalarField:
        """The field at the end of a walk. A step is ±1 in space or ±2 in time."""
        offset = stepped(self._place.offset, steps if direction is None else (*steps, direction))
        return self.of(self._alphabet, self._place._replace(offset=offset))

    @property
    def bar(self) -> ScalarField:
        """The complex conjugate."""
        barred = bool(self._place.scalar.number) and not self._place.barred
        return self.of(self._alphabet, self._place._replace(barred=barred))

    def link(self, *steps: int, direction: int | None = None) -> Expr:
        """The product of exp(i q φ) along a walk, as for a flavor."""
        walk = steps if direction is None else (*steps, direction)
        return self._alphabet.walk(self._flavor("link"), self._place.offset, walk)

    @property
    def mass(self) -> Symbol:
        """The symbol that `--mass` sets for this field."""
        return Symbol(f"mass_{self._flavor('mass')}", real=True)

    @property
    def mu(self) -> Symbol:
        """Its chemical potential, set by `--mu`."""
        return Symbol(f"mu_{self._flavor('mu')}", real=True)

    def _flavor(self, wanted: str) -> int:
        if not (scalar := self._place.scalar).number:
            raise ActionError(
                f"{scalar.name} is real, so it has no {wanted}; use action.parameter for its "
                "couplings, or make it with complex=True"
            )
        return scalar.number
