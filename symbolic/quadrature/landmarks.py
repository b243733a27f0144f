"""The values of a field at which its formulas do something, however narrow that is.

They are read from the polynomials in the formulas, so no grid has to hit them.
"""

from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import sympy
from sympy import Expr, Symbol

from ..alphabet import STEPS
from ..coefficients import SIGN
from ..kinks import KINKS, switches
from ..scalar_field import Scalar
from .landscape import Landscape, Motion, taylor_term
from .precise import EPSILON, Array, precisely

#: The value of one real field, and the modulus of a complex one.
_VALUE, _MODULUS = Symbol("value()", real=True), Symbol("modulus()", positive=True)
#: The points at which a switch is tried for a change of its sign, besides the landmarks.
_SAMPLES = 2048
#: A kink that depends on spins is looked for at each of their values, if there are no more.
_MAX_SPIN_VALUES = 64
_PLACES = (0, 0), STEPS[1], STEPS[2]


class Landmark(NamedTuple):
    place: float
    #: The distance over which a function changes there. It is 0 at a singular point.
    width: float = np.inf


class Kink(NamedTuple):
    place: float
    #: The first two Taylor terms of its place.
    shifts: tuple[complex, complex] = (0, 0)


def formulas(landscape: Landscape) -> list[Expr]:
    action = landscape.action
    return [*landscape.parts, *action.factors, *action.operators]


@lru_cache(maxsize=256)
def _along(formula: Expr, scalar: Scalar) -> tuple[Expr, Symbol]:
    """With one value for the field on all sites."""
    variable = _MODULUS if scalar.number else _VALUE
    own = (scalar.symbol(bar, at) for bar in (False, True) for at in _PLACES)
    return formula.xreplace(dict.fromkeys(own, variable)), variable


@lru_cache(maxsize=256)
def _polynomials(formula: Expr, scalar: Scalar) -> list[tuple[list[Expr], Expr | None]]:
    """The coefficients of each, with the function whose argument it is."""
    formula, variable = _along(formula, scalar)
    held: list[tuple[Expr, Expr | None]] = [(formula, None)]
    held += [(x.lhs - x.rhs, None) for x in formula.atoms(sympy.Rel)]
    for function in sorted(formula.atoms(sympy.Function, sympy.Pow), key=sympy.default_sort_key):
        if not function.is_polynomial(variable):
            held += [(x, function) for x in function.args if isinstance(x, Expr)]
            held += [(x.args[0], function) for x in function.args if isinstance(x, sympy.Abs)]
    found = []
    for whole, function in held:
        part = sympy.Add(*(x for x in sympy.Add.make_args(whole) if x.is_polynomial(variable)))
        if part.has(variable):
            found.append((sympy.Poly(part, variable, domain="EX").all_coeffs(), function))
    return found


def landmarks(landscape: Landscape, field: int, beside: Sequence[float]) -> list[Landmark]:
    """Those of one field, while the others have the values `beside`."""
    scalars, found = landscape.action.scalars, {Landmark(0.0)}
    values = {**landscape.values}
    for direction in range(3):
        values |= landscape.at(list(np.array(beside, float)), direction)
    uniform = sympy.Add(*landscape.parts)
    for formula in dict.fromkeys([uniform, *formulas(landscape)[:1], *formulas(landscape)[3:]]):
        for coefficients, function in _polynomials(formula, scalars[field]):
            for signs in product(*((1, -1)[:n] for n in landscape.period)):
                at = values | {SIGN[nu].name: signs[nu - 1] for nu in (1, 2)}
                found.update(_of_polynomial([_exact(x, at) for x in coefficients], function))
    return sorted(x for x in found if x.place >= 0 or not scalars[field].number)


def _exact(coefficient: Expr, values: Mapping[str, Any]) -> Expr:
    found = precisely(coefficient, {x.name: values[x.name] for x in coefficient.free_symbols}).real
    parts = float(found.high), float(found.low or 0)
    return sum(map(sympy.Rational, parts)) if np.isfinite(parts).all() else sympy.S.Zero


def _of_polynomial(coefficients: list[Expr], function: Expr | None) -> Iterator[Landmark]:
    polynomial = sympy.Poly(coefficients, _VALUE, domain="QQ")
    is_flat = function is None or isinstance(function, (*KINKS, sympy.sin, sympy.cos))
    is_singular = isinstance(function, sympy.log) or (
        isinstance(function, sympy.Pow) and not function.base.is_number
    )
    for root in _roots(polynomial):
        if is_singular:
            yield Landmark(root.real, abs(root.imag))
        else:
            yield Landmark(root.real, np.inf if is_flat else _unit_change(polynomial, root.real))
    for root in _roots(polynomial.diff()):
        is_plain = is_flat or is_singular
        yield Landmark(root.real, np.inf if is_plain else _unit_change(polynomial, root.real))


def _about(polynomial: sympy.Poly, centre: float) -> Array:
    return np.array(polynomial.shift(sympy.Rational(centre)).all_coeffs(), float)


def _roots(polynomial: sympy.Poly) -> list[complex]:
    """Each is found again from an exact expansion about its first estimate."""
    if polynomial.degree() < 1:
        return []
    polynomial, found = polynomial.sqf_part(), []
    mean = float(-polynomial.all_coeffs()[1] / polynomial.degree())
    for rough in mean + np.roots(_about(polynomial, mean)):
        closer = rough.real + np.roots(_about(polynomial, rough.real))
        found.append(complex(closer[abs(closer - rough).argmin()]))
    return found


def _unit_change(polynomial: sympy.Poly, centre: float) -> float:
    """The distance at which the first of its terms about a centre reaches 1."""
    terms = enumerate(abs(_about(polynomial, centre))[-2::-1], start=1)
    return float(min(size ** (-1 / power) for power, size in terms if size))


class Kinks:
    """The kinks and jumps at fixed values of one field, and whether there are others."""

    def __init__(self, landscape: Landscape, motion: Motion) -> None:
        self._landscape, self._motion = landscape, motion
        self._switches: dict[int, list[Expr]] = {n: [] for n in landscape.continuous}
        #: Whether one runs across the nodes, as that of |φ − φ′| does.
        self.is_rough = False
        #: Whether one moves in a way that the nodes cannot follow.
        self.is_lost = False
        scalars = landscape.action.scalars
        for switch in set().union(*map(switches, formulas(landscape))):
            held = [
                (n, at)
                for n, at in product(landscape.continuous, _PLACES)
                if switch.has(*(scalars[n].symbol(bar, at) for bar in (False, True)))
            ]
            if len(held) == 1 and (forms := self._forms(switch, *held[0])):
                self._switches[held[0][0]] += forms
            elif held:
                self.is_rough = True
                self.is_lost |= self._moves(switch)

    def _moves(self, switch: Expr) -> bool:
        return any(symbol.name in self._motion.moving for symbol in switch.free_symbols)

    def _forms(self, switch: Expr, field: int, at: tuple[int, int]) -> list[Expr]:
        """As functions of that field alone, for all values of the spins and signs."""
        scalars = self._landscape.action.scalars
        if scalars[field].number:
            z, pair = sympy.Dummy(), [scalars[field].symbol(bar, at) for bar in (False, True)]
            if switch.xreplace({pair[0]: pair[0] * z, pair[1]: pair[1] / z}).has(z):
                return []
        choices: dict[Symbol, Sequence[float]] = dict.fromkeys(SIGN.values(), (1, -1))
        choices |= {x.symbol(False, place): x.values for x in scalars for place in _PLACES}
        choices = {symbol: x for symbol, x in choices.items() if x and switch.has(symbol)}
        if np.prod([len(x) for x in choices.values()], dtype=float) > _MAX_SPIN_VALUES:
            return []
        fixed = (
            zip(choices, map(sympy.Rational, x), strict=True) for x in product(*choices.values())
        )
        return [_along(switch.xreplace(dict(x)), scalars[field])[0] for x in fixed]

    def within(self, field: int, low: float, high: float, marks: Sequence[Landmark]) -> list[Kink]:
        inside = [x.place for x in marks if low < x.place < high]
        axis = np.union1d(np.linspace(low, high, _SAMPLES), inside)
        variable = _MODULUS if self._landscape.action.scalars[field].number else _VALUE
        every = (x for switch in self._switches[field] for x in self._of(switch, variable, axis))
        found: list[Kink] = []
        for kink in sorted(every, key=lambda x: x.place):
            if not found or kink.place - found[-1].place > 16 * EPSILON * max(-low, high):
                found.append(kink)
            elif not np.allclose(kink.shifts, found[-1].shifts, atol=0):
                self.is_lost = True
        self.is_lost |= self._motion.order > 2 and any(any(x.shifts) for x in found)
        return found

    def _of(self, switch: Expr, variable: Symbol, axis: Array) -> Iterator[Kink]:
        from scipy.optimize import brentq

        def value(x: Any, formula: Expr = switch) -> Any:
            return precisely(formula, {**self._landscape.values, variable.name: x}).value.real

        along, moving = frozenset([variable.name]), self._motion.moving
        for n in np.flatnonzero(np.diff(value(axis) > 0)):
            resolution = EPSILON * (axis[n + 1] - axis[n])
            place = brentq(value, axis[n], axis[n + 1], xtol=resolution, disp=False)
            if not self._moves(switch):
                yield Kink(place)
                continue
            # The Taylor terms of the switch in the field and in the shift keep it at zero.
            s = {
                (i, j): value(place, taylor_term(taylor_term(switch, moving, j), along, i))
                for i, j in product(range(3), repeat=2)
                if 0 < i + j < 3
            }
            if not s[1, 0] or not np.isfinite([*s.values()]).all():
                self.is_lost = True
                yield Kink(place)
                continue
            speed = -s[0, 1] / s[1, 0]
            yield Kink(place, (speed, -(s[0, 2] + s[1, 1] * speed + s[2, 0] * speed**2) / s[1, 0]))
