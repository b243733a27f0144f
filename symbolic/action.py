"""The public way to write a lattice action."""

from __future__ import annotations

import re
import sys
from collections.abc import Iterable
from itertools import islice
from numbers import Integral
from pathlib import Path
from typing import Any

import sympy
from sympy import Expr, Symbol

from .alphabet import Alphabet, Mode, Offset, offset_text, stepped
from .errors import ActionError, TooLargeError, suggestion
from .grassmann import Grassmann, as_scalar
from .pairing import is_product
from .scalar_field import MAX_POINTS, Place, Scalar, ScalarField
from .spinor import Spinor
from .text import latex_text

#: What a user may try to set in an action, though it belongs to a run.
_OPTIONS = {name: name for name in ("charge", "mass", "kappa", "mu", "beta", "theta", "group")}
_OPTIONS |= {name: name for name in ("flavors", "boundary", "lattice")}
_OPTIONS |= {"q": "charge", "charges": "charge", "m": "mass"}
_WORD = r"[^\W\d]\w*"


def symbol(name: str) -> Symbol:
    """The one real symbol of this name. Parameters are matched by name alone."""
    return Symbol(name, real=True)


beta, theta, phi = symbol("beta"), symbol("theta"), symbol("phi")
flux = symbol("flux")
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

    _SETTABLE = ("name", "plaquette_weight", "flux_weight")

    def __init__(self, name: str = "action") -> None:
        self.name = str(name)
        #: The fermion fields and the complex scalars, which the lists of a run count.
        self.flavors: list[Any] = []
        self.scalars: list[Scalar] = []
        #: The weight of a plaquette, a SymPy expression in `phi` and any parameters.
        self.plaquette_weight: Expr = WILSON_PLAQUETTE
        #: In its place, the weight f_n of a whole flux n, in the symbol `flux`.
        self.flux_weight: Expr | None = None
        self.alphabet = Alphabet()
        self.defaults: dict[str, Expr] = {}
        #: The components of each operator that `operator` has named.
        self.operators: dict[str, list[Grassmann]] = {}
        #: What each `+=` added, with its file and line.
        self.statements: list[tuple[Grassmann, str]] = []

    def __setattr__(self, name: str, value: Any) -> None:
        # A misspelt attribute is an error, and not a setting that is ignored.
        if "statements" in vars(self) and name not in self._SETTABLE:
            raise _not_settable("action", name, suggestion(name, self._SETTABLE))
        super().__setattr__(name, str(value) if name == "name" else value)

    def flavor(self, components: int = 1, name: str | None = None) -> Field:
        """Add a fermion field. It becomes one layer of the network."""
        return self._new_field(Field, components, name)

    def majorana(self, components: int = 2, name: str | None = None) -> Field:
        """Add a field with no ψ̄. The action ½ χᵀAχ gives Z = Pf A.

        >>> action = Action()
        >>> chi = action.majorana(2)
        >>> action += chi.mass * chi[0] * chi[1]
        """
        chi = self._new_field(MajoranaField, components, name)
        if chi.size % 2:
            # A site tensor must be even. One more generator, paired off along x, adds a factor 1.
            here, there = (field._generator(chi.size, False) for field in (chi, chi.at(1)))
            pairing = -(1 + self.sign(1)) / 2 * here * there
            self.statements.append((pairing, f"the odd number of components of {chi.name}"))
        return chi

    def scalar(self, name: str, complex: bool = False) -> ScalarField:
        """Add a real field with the measure dφ/√(2π), or a complex one with d²φ/π.

        A complex one counts as a flavor, with a link, a μ and a charge.

        >>> action = Action("free")
        >>> phi = action.scalar("phi")
        >>> action += phi**2 + (phi.at(1) - phi) ** 2 / 2
        """
        return self._new_scalar(Scalar(name, (len(self.flavors) + 1) * bool(complex)))

    def spin(self, name: str, values: Iterable[float]) -> ScalarField:
        """Add a field that is summed over some real values, each with the weight 1."""
        given = [*islice(values, MAX_POINTS + 1)] if isinstance(values, Iterable) else []
        if len(given) > MAX_POINTS:
            raise TooLargeError(
                f"too large to sum: the spin {name} has over {MAX_POINTS:,} values; give it "
                "fewer, or make it a real field with action.scalar"
            )
        listed = [*map(as_scalar, given)]
        if not listed or not all(x is not None and x.is_number and x.is_real for x in listed):
            raise ActionError(
                f'a spin needs a list of real values, as in spin("s", [-1, 1]), not {values!r}'
            )
        return self._new_scalar(Scalar(name, 0, tuple(float(x or 0) for x in listed)))

    def _new_scalar(self, scalar: Scalar) -> ScalarField:
        if not isinstance(scalar.name, str) or not re.fullmatch(_WORD, scalar.name):
            raise ActionError(
                f'a scalar needs one word as its name, as in scalar("phi"), not {scalar.name!r}'
            )
        if scalar.name in (other.name for other in self.scalars):
            raise ActionError(f"the scalar {scalar.name} is defined twice")
        self.scalars.append(scalar)
        self.flavors.extend([scalar] * bool(scalar.number))
        return ScalarField.of(self.alphabet, Place(scalar, False, (0, 0)))

    def _new_field(self, kind: type[Field], components: int, name: str | None) -> Field:
        if not isinstance(components, Integral) or components < 1:
            raise ActionError(f"a flavor needs 1 or more components, not {components!r}")
        number = len(self.flavors) + 1
        field = kind(self, number, int(components), str(name or f"psi{number}"))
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

    def operator(self, name: str, expression: Grassmann | Spinor | Expr) -> None:
        """Name a polynomial in the fields of one time slice, or a spinor of them.

        It is then a channel, as in `mass:NAME`, and the observable `NAME` is its expectation value.
        For SU(N), a product of N fields ψ is a baryon.

        >>> action = Action()
        >>> up, down = action.flavor(2), action.flavor(2)
        >>> action.operator("delta", up.bar * down)
        """
        if not isinstance(name, str) or not re.fullmatch(_WORD, name):
            raise ActionError(
                f'an operator needs one word as its name, as in operator("delta", …), not {name!r}'
            )
        if name in self.operators:
            raise ActionError(f"the operator {name} is defined twice")
        parts = list(expression.components) if isinstance(expression, Spinor) else [expression]
        algebra = self.alphabet.algebra
        if has_scalars := isinstance(expression, Expr) and expression.has(ScalarField):
            parts = [algebra.monomial(0) * expression]
        if not all(isinstance(x, Grassmann) and x.algebra is algebra for x in parts) or not (
            has_scalars or any(any(part.terms) or is_product(part) for part in parts)
        ):
            raise ActionError(
                f"the operator {name} must be a polynomial in this action's fields that is not "
                f"constant, such as psi.bar * psi, and not {expression!r}"
            )
        self.operators[name] = [part for part in parts if part or is_product(part)]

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
            text += f"({offset_text(self._offset)})"
        indices.append(offset_text(self._offset, r"\hat{{{}}}"))
        latex += (f"^{{({self.number})}}" if standard else "") + f"_{{{','.join(indices)}}}"
        mode = Mode(self.number, self._index(component, barred), self._offset)
        return self._action.alphabet.generator(mode, text, latex)

    @staticmethod
    def _index(component: int, barred: bool) -> int:
        return 2 * component + barred

    @property
    def bar(self) -> Field:
        """ψ̄, a row."""
        return Field(self._action, self.number, self.size, self.name, self._offset, not self.row)

    def at(self, *steps: int, direction: int | None = None) -> Field:
        """The field at the end of a walk. A step is ±1 in space or ±2 in time.

        >>> Action().flavor().at(1, 1, -2)[0]
        psi1(x+1+1-2)
        """
        offset = stepped(self._offset, steps if direction is None else (*steps, direction))
        return type(self)(self._action, self.number, self.size, self.name, offset, self.row)

    def link(self, *steps: int, direction: int | None = None) -> Expr:
        """The product of exp(i q φ) along a walk, which carries `self.at(*steps)` to this site.

        >>> psi = Action().flavor()
        >>> psi.link(1, 2, -1, -2) == psi.link(1, 2) / psi.link(2, 1)
        True
        """
        walk = steps if direction is None else (*steps, direction)
        return self._action.alphabet.walk(self.number, self._offset, walk)

    @property
    def mass(self) -> Symbol:
        """This flavor's mass, set by `--mass` or `--kappa`."""
        return symbol(f"mass_{self.number}")

    @property
    def mu(self) -> Symbol:
        """This flavor's chemical potential, set by `--mu`."""
        return symbol(f"mu_{self.number}")


class MajoranaField(Field):
    """χ at a site, as made by `Action.majorana`. Its link is ±1."""

    @staticmethod
    def _index(component: int, barred: bool) -> int:
        # With χ₀ in the place of ψ̄ and χ₁ in that of ψ, the measure gives the Pfaffian's sign.
        return component ^ 1

    @property
    def bar(self) -> Field:
        raise ActionError(
            f"the Majorana field {self.name} has no bar; "
            f"write {self.name}.T * C, with C = sympy.Matrix([[0, 1], [-1, 0]])"
        )
