"""The public way to write a lattice action."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import Any, NamedTuple

import sympy
from sympy import Expr, Symbol

from .errors import ActionError
from .grassmann import Algebra, Grassmann, as_scalar
from .spinor import Spinor
from .text import latex_text

Offset = tuple[int, int]


def symbol(name: str) -> Symbol:
    """The one real symbol of this name. Parameters are matched by name alone."""
    return Symbol(name, real=True)


beta, theta, phi = symbol("beta"), symbol("theta"), symbol("phi")
WILSON_PLAQUETTE = sympy.exp(-beta * (1 - sympy.cos(phi)) + sympy.I * theta * phi / (2 * sympy.pi))


class Mode(NamedTuple):
    """One Grassmann generator of the lattice. Index 2a is ψ_a and 2a + 1 is ψ̄_a."""

    flavor: int
    generator: int
    offset: Offset


class Link(NamedTuple):
    """exp(i q φ) of one flavor, on the link from `offset` in a positive direction."""

    flavor: int
    direction: int
    offset: Offset


class Action:
    """A lattice action, given by its terms at a site x. The sum over x is implied.

    >>> action = Action("heavy")
    >>> chi = action.flavor()
    >>> action += chi.mass * chi.bar * chi
    >>> action
    heavy: -mass_1 psi1 psibar1
    """

    # A misspelt attribute is then an error, and not a setting that is ignored.
    __slots__ = (
        "_algebra",
        "_defaults",
        "_links",
        "_modes",
        "_signs",
        "_statements",
        "flavors",
        "name",
        "plaquette_weight",
    )

    def __init__(self, name: str = "action") -> None:
        self.name = str(name)
        self.flavors: list[Field] = []
        #: The weight of a plaquette, a SymPy expression in `phi` and any parameters.
        self.plaquette_weight: Expr = WILSON_PLAQUETTE
        self._algebra = Algebra()
        self._modes: dict[Mode, Grassmann] = {}
        self._links: dict[Link, Symbol] = {}
        self._signs = {nu: sympy.Dummy(f"sign{nu}") for nu in (1, 2)}
        self._defaults: dict[str, Expr] = {}
        self._statements: list[tuple[Grassmann, str]] = []

    def flavor(self, components: int = 1, name: str | None = None) -> Field:
        """Add a fermion field. It becomes one layer of the network."""
        if not isinstance(components, int) or components < 1:
            raise ActionError(f"a flavor needs 1 or more components, not {components!r}")
        number = len(self.flavors) + 1
        field = Field(self, number, components, str(name or f"psi{number}"))
        self.flavors.append(field)
        return field

    def parameter(self, name: str, default: float | None = None) -> Symbol:
        """A free symbol. A default is substituted before the derivation, unless it is set."""
        if default is not None:
            value = as_scalar(default)
            if value is None or not value.is_real or not value.is_number:
                raise ActionError(f"the default of {name} must be a real number, not {default!r}")
            if self._defaults.setdefault(name, value) != value:
                raise ActionError(f"{name} already has the default {self._defaults[name]}")
        return symbol(name)

    def sign(self, direction: int) -> Symbol:
        """(−1)^x₁ or (−1)^x₂, which alternates from site to site."""
        if direction not in self._signs:
            raise ActionError(f"sign({direction!r}): the direction is 1 (space) or 2 (time)")
        return self._signs[direction]

    def __iadd__(self, term: Any) -> Action:
        return self._add(term, 1)

    def __isub__(self, term: Any) -> Action:
        return self._add(term, -1)

    def _add(self, term: Any, sign: int) -> Action:
        caller = sys._getframe(2)
        lifted = self._algebra.monomial(0)._lift(term)
        if lifted is None:
            raise ActionError(
                f"the term {term!r} is not a scalar; a lone field is odd, "
                "so close its indices, as in psi.bar * psi"
            )
        origin = f"{Path(caller.f_code.co_filename).name}, line {caller.f_lineno}"
        self._statements.append((lifted if sign > 0 else -lifted, origin))
        return self

    @property
    def density(self) -> Grassmann:
        """The sum of all terms."""
        return self._algebra.sum(term for term, _ in self._statements)

    def __repr__(self) -> str:
        return f"{self.name}: {self.density}"

    def _repr_latex_(self) -> str:
        return rf"$S = \sum_x \left[{self.density.latex()}\right]$"


class Field(Spinor):
    """ψ at a site, as made by `Action.flavor`. `psi[a]` is a component."""

    def __init__(
        self,
        action: Action,
        number: int,
        size: int,
        name: str,
        offset: Offset = (0, 0),
        row: bool = False,
    ) -> None:
        self._action, self._offset = action, offset
        self.number, self.size, self.name = number, size, name
        self._barred = row
        super().__init__([self._generator(component) for component in range(size)], row)

    def _generator(self, component: int) -> Grassmann:
        mode = Mode(self.number, 2 * component + self._barred, self._offset)
        if mode not in self._action._modes:
            standard = self.name == f"psi{self.number}"
            text = f"psibar{self.number}" if standard else f"{self.name}bar"
            latex = r"\psi" if standard else latex_text(self.name)
            text, latex = (text, rf"\bar{{{latex}}}") if self._barred else (self.name, latex)
            indices = [str(component)] if self.size > 1 else []
            text += "".join(f"[{index}]" for index in indices)
            if any(self._offset):
                text += f"(x{_shift(self._offset, '{}')})"
            indices.append("x" + _shift(self._offset, r"\hat{{{}}}"))
            latex += (f"^{{({self.number})}}" if standard else "") + f"_{{{','.join(indices)}}}"
            self._action._modes[mode] = self._action._algebra.generator(text, latex)
        return self._action._modes[mode]

    @property
    def bar(self) -> Field:
        """ψ̄, a row."""
        return Field(self._action, self.number, self.size, self.name, self._offset, not self.row)

    def at(self, direction: int) -> Field:
        """The field one step away: ±1 is space and ±2 is time."""
        offset = _step(self._offset, direction)
        return Field(self._action, self.number, self.size, self.name, offset, self.row)

    def link(self, direction: int) -> Expr:
        """exp(i q φ), which carries `self.at(direction)` back to this site."""
        far = _step(self._offset, direction)
        link = Link(self.number, abs(direction), self._offset if direction > 0 else far)
        name = f"u{self.number}_{abs(direction)}"
        variable = self._action._links.setdefault(link, sympy.Dummy(name))
        return variable if direction > 0 else 1 / variable

    @property
    def mass(self) -> Symbol:
        """This flavor's mass, set by `--mass` or `--kappa`."""
        return symbol(f"mass_{self.number}")

    @property
    def mu(self) -> Symbol:
        """This flavor's chemical potential, set by `--mu`."""
        return symbol(f"mu_{self.number}")


def _step(offset: Offset, direction: int) -> Offset:
    steps = {1: (1, 0), 2: (0, 1), -1: (-1, 0), -2: (0, -1)}
    if direction not in steps:
        raise ActionError(f"{direction!r} is no direction; use ±1 for space and ±2 for time")
    return offset[0] + steps[direction][0], offset[1] + steps[direction][1]


def _shift(offset: Offset, unit: str) -> str:
    return "".join(
        ("+" if steps > 0 else "-") + unit.format(nu)
        for nu, steps in zip((1, 2), offset, strict=True)
        for _ in range(abs(steps))
    )
