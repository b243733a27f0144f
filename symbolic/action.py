"""The public way to write a lattice action."""

from __future__ import annotations

import sys
from numbers import Integral
from pathlib import Path
from typing import Any

import sympy
from sympy import Expr, Symbol

from .alphabet import Alphabet, Link, Mode, Offset
from .errors import ActionError, suggestion
from .grassmann import Grassmann, as_scalar
from .spinor import Spinor
from .text import latex_text

#: What a user may try to set in an action, though it belongs to a run.
_OPTIONS = {name: name for name in ("charge", "mass", "kappa", "mu", "beta", "theta", "group")}
_OPTIONS |= {name: name for name in ("flavors", "boundary", "lattice")}
_OPTIONS |= {"q": "charge", "charges": "charge", "m": "mass"}


def symbol(name: str) -> Symbol:
    """The one real symbol of this name. Parameters are matched by name alone."""
    return Symbol(name, real=True)


beta, theta, phi = symbol("beta"), symbol("theta"), symbol("phi")
WILSON_PLAQUETTE = sympy.exp(-beta * (1 - sympy.cos(phi)) + sympy.I * theta * phi / (2 * sympy.pi))


def _not_settable(owner: str, name: str, otherwise: str) -> ActionError:
    option = _OPTIONS.get(name.lower())
    remedy = f"give it to the run, with --{option}" if option else otherwise
    return ActionError(f"{owner}.{name} cannot be set in an action; {remedy}")


class Action:
    """A lattice action, given by its terms at a site x. The sum over x is implied.

    >>> action = Action("heavy")
    >>> chi = action.flavor()
    >>> action += chi.mass * chi.bar * chi
    >>> action
    heavy: -mass_1 psi1 psibar1
    """

    _SETTABLE = ("name", "plaquette_weight")

    def __init__(self, name: str = "action") -> None:
        self.name = str(name)
        self.flavors: list[Field] = []
        #: The weight of a plaquette, a SymPy expression in `phi` and any parameters.
        self.plaquette_weight: Expr = WILSON_PLAQUETTE
        self.alphabet = Alphabet()
        self.defaults: dict[str, Expr] = {}
        #: What each `+=` added, with its file and line.
        self.statements: list[tuple[Grassmann, str]] = []

    def __setattr__(self, name: str, value: Any) -> None:
        # A misspelt attribute is an error, and not a setting that is ignored.
        if "statements" in vars(self) and name not in self._SETTABLE:
            raise _not_settable("action", name, suggestion(name, self._SETTABLE))
        super().__setattr__(name, str(value) if name == "name" else value)

    def flavor(self, components: int = 1, name: str | None = None) -> Field:
        """Add a fermion field. It becomes one layer of the network."""
        if not isinstance(components, Integral) or components < 1:
            raise ActionError(f"a flavor needs 1 or more components, not {components!r}")
        number = len(self.flavors) + 1
        field = Field(self, number, int(components), str(name or f"psi{number}"))
        self.flavors.append(field)
        return field

    def parameter(self, name: str, default: float | None = None) -> Symbol:
        """A free symbol. A default is substituted before the derivation, unless it is set."""
        if not isinstance(name, str) or not name.strip():
            raise ActionError(f'a parameter needs a name, as in parameter("g"), not {name!r}')
        if default is not None:
            value = as_scalar(default)
            if value is None or not value.is_real or not value.is_number:
                raise ActionError(f"the default of {name} must be a real number, not {default!r}")
            if self.defaults.setdefault(name, value) != value:
                raise ActionError(f"{name} already has the default {self.defaults[name]}")
        return symbol(name)

    def sign(self, direction: int) -> Symbol:
        """(−1)^x₁ or (−1)^x₂, which alternates from site to site."""
        if direction not in self.alphabet.signs:
            raise ActionError(f"sign({direction!r}): the direction is 1 (space) or 2 (time)")
        return self.alphabet.signs[direction]

    def __iadd__(self, term: Any) -> Action:
        return self._add(term, 1)

    def __isub__(self, term: Any) -> Action:
        return self._add(term, -1)

    def __add__(self, term: Any) -> Action:
        raise ActionError("an action grows in place; write `action += term` or `action -= term`")

    __sub__ = __radd__ = __rsub__ = __mul__ = __rmul__ = __add__

    def _add(self, term: Any, sign: int) -> Action:
        caller = sys._getframe(2)
        lifted = self.alphabet.algebra.monomial(0)._lift(term)
        if lifted is None:
            raise ActionError(
                f"the term {term!r} is not a scalar; a lone field is odd, "
                "so close its indices, as in psi.bar * psi"
            )
        origin = f"{Path(caller.f_code.co_filename).name}, line {caller.f_lineno}"
        self.statements.append((lifted if sign > 0 else -lifted, origin))
        return self

    @property
    def density(self) -> Grassmann:
        """The sum of all terms."""
        return self.alphabet.algebra.sum(term for term, _ in self.statements)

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
        super().__init__([self._generator(component, row) for component in range(size)], row)

    def __setattr__(self, name: str, value: Any) -> None:
        if "row" in vars(self):
            raise _not_settable(self.name, name, "a field is fixed once action.flavor has made it")
        super().__setattr__(name, value)

    def _generator(self, component: int, barred: bool) -> Grassmann:
        standard = self.name == f"psi{self.number}"
        text = f"psibar{self.number}" if standard else f"{self.name}bar"
        latex = r"\psi" if standard else latex_text(self.name)
        text, latex = (text, rf"\bar{{{latex}}}") if barred else (self.name, latex)
        indices = [str(component)] if self.size > 1 else []
        text += "".join(f"[{index}]" for index in indices)
        if any(self._offset):
            text += f"(x{_shift(self._offset, '{}')})"
        indices.append("x" + _shift(self._offset, r"\hat{{{}}}"))
        latex += (f"^{{({self.number})}}" if standard else "") + f"_{{{','.join(indices)}}}"
        mode = Mode(self.number, 2 * component + barred, self._offset)
        return self._action.alphabet.generator(mode, text, latex)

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
        variable = self._action.alphabet.variable(link)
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
