"""Evaluating an expanded polynomial without losing the digits that its terms cancel.

An action is kept expanded, so (φ − 1000)⁴ is a sum of terms of 10¹². Sums and products are
therefore carried with their rounding errors, which doubles the digits.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache, reduce
from operator import add, mul
from typing import Any

import numpy as np
import sympy
from numpy.typing import NDArray
from sympy import Basic, Expr

from ..compiled import evaluate_anywhere

Array = NDArray[Any]
EPSILON = float(np.finfo(float).eps)
#: A term is rounded once for each of its factors, and again as it is added.
_ROUNDINGS = 16
#: A polynomial that rounds by less, even at the largest values, does without the second part.
HARMLESS = 1e-12


@dataclass(frozen=True)
class Precise:
    """The number `high` + `low`, to within `rounding`. Without `low` it is an ordinary float."""

    high: Any
    low: Any = None
    rounding: Any = 0.0

    @property
    def value(self) -> Array:
        if self.low is None:
            return np.asarray(self.high)
        return np.asarray(self.high + np.where(np.isfinite(self.low), self.low, 0))

    @property
    def real(self) -> Precise:
        return Precise(
            np.real(self.high), None if self.low is None else np.real(self.low), self.rounding
        )

    @property
    def _rest(self) -> Any:
        return 0.0 if self.low is None else self.low

    def mapped(self, rearrange: Callable[[Array], Array]) -> Precise:
        """With its entries selected or moved."""
        high, low, rounding = np.broadcast_arrays(self.high, self._rest, self.rounding)
        return Precise(
            rearrange(high),
            None if self.low is None else rearrange(low),
            rearrange(rounding) if np.ndim(self.rounding) else self.rounding,
        )

    def __getitem__(self, index: Any) -> Precise:
        return self.mapped(lambda part: part[index])

    def scaled(self, power_of_two: float) -> Precise:
        low = None if self.low is None else self.low * power_of_two
        return Precise(self.high * power_of_two, low, self.rounding * abs(power_of_two))

    def __add__(self, other: Precise) -> Precise:
        rounding = self.rounding + other.rounding
        if self.low is None and other.low is None:
            return Precise(self.high + other.high, None, rounding)
        total, lost = _sum(self.high, other.high)
        return Precise(total, lost + (self._rest + other._rest), rounding)

    def __sub__(self, other: Precise) -> Precise:
        return self + other.scaled(-1)

    def __mul__(self, other: Precise) -> Precise:
        pairs = (self.rounding, other.high), (other.rounding, self.high)
        rounding = sum(error * abs(size) for error, size in pairs if np.any(error))
        if self.low is None and other.low is None:
            return Precise(self.high * other.high, None, rounding)
        product, lost = _product(self.high, other.high)
        lost = lost + self.high * other._rest + self._rest * (other.high + other._rest)
        return Precise(product, lost, rounding)

    def total(self) -> Precise:
        """The sum over the last axis."""
        return reduce(add, (self[..., n] for n in range(np.shape(self.high)[-1])))


def _sum(a: Any, b: Any) -> tuple[Any, Any]:
    """Knuth's sum, with exactly what its rounding has lost."""
    total = a + b
    part = total - a
    return total, (a - (total - part)) + (b - part)


def _product(a: Any, b: Any) -> tuple[Any, Any]:
    """Dekker's product, with exactly what its rounding has lost."""
    if np.iscomplexobj(a) and np.iscomplexobj(b):
        (first, first_lost), (second, second_lost) = _product(a.real, b), _product(a.imag, b)
        total, lost = _sum(first, 1j * second)
        return total, lost + first_lost + 1j * second_lost
    (a_high, a_low), (b_high, b_low), product = _halves(a), _halves(b), a * b
    return product, a_high * b_high - product + a_high * b_low + a_low * b_high + a_low * b_low


def _halves(x: Any) -> tuple[Any, Any]:
    spread = (2.0**27 + 1) * x
    high = spread - (spread - x)
    return high, x - high


def precisely(expression: Expr, values: Mapping[str, Any], harmless: float = HARMLESS) -> Precise:
    """Also where it overflows. Values broadcast, and so does the result."""
    shape = np.broadcast_shapes(*map(np.shape, values.values()))
    doubled = harmless < np.inf
    with np.errstate(all="ignore"):
        if doubled and _is_polynomial(expression):
            largest = {name: np.max(np.abs(x), initial=0) for name, x in values.items()}
            doubled = _Evaluation(largest, False).of(expression).rounding > harmless
        found = _Evaluation(values, doubled).of(expression)
    return Precise(np.broadcast_to(found.high, shape), found.low, found.rounding)


@lru_cache(maxsize=512)
def _is_polynomial(expression: Expr) -> bool:
    """In the fields, whose symbols name their site."""
    return bool(expression.is_polynomial(*(x for x in expression.free_symbols if "(" in x.name)))


class _Evaluation:
    def __init__(self, values: Mapping[str, Any], doubled: bool) -> None:
        self._values, self._low = values, 0.0 if doubled else None
        self._epsilon = _ROUNDINGS * (EPSILON**2 if doubled else EPSILON / 4)
        self._known: dict[Expr, Precise] = {}

    def of(self, expression: Expr) -> Precise:
        """The terms are added one by one, since each can be a large array."""
        terms = map(self._factor, sympy.Add.make_args(expression))
        rounded = (Precise(x.high, x.low, x.rounding + self._epsilon * abs(x.high)) for x in terms)
        return reduce(add, rounded)

    def _factor(self, part: Expr) -> Precise:
        if part.is_Mul:
            return reduce(mul, sorted(map(self._factor, part.args), key=lambda x: np.size(x.high)))
        if part not in self._known:
            self._known[part] = self._new_factor(part)
        return self._known[part]

    def _new_factor(self, part: Expr) -> Precise:
        if part.is_Symbol:
            return Precise(1.0 * np.asarray(self._values[part.name]), self._low)
        if part.is_number:
            high, low = _number(part)
            return Precise(high, None if self._low is None else low)
        if part.is_Add:
            return self.of(part)
        if part.is_Pow and part.exp.is_Integer and part.exp > 1:
            half = self._factor(part.base ** (part.exp // 2))
            return half * half * self._factor(part.base) if part.exp % 2 else half * half
        function, arguments = _outermost(part)
        at = {}
        for name, argument in arguments.items():
            found = self.of(argument)
            is_real = np.all(abs(found.value.imag) <= found.rounding)
            at[name] = found.value.real if is_real else found.value
        value = evaluate_anywhere(function, at)
        # One number for all nodes is a coupling, and its rounding cancels with its terms.
        return Precise(value, self._low, EPSILON * abs(value) if value.ndim else 0.0)


@lru_cache(maxsize=1024)
def _number(number: Expr) -> tuple[Any, Any]:
    parts = []
    for part in number.evalf(40).as_real_imag():
        high = np.float64(part)
        is_in_range = high and np.isfinite(high)
        parts.append((high, float(Fraction(str(part)) - Fraction(high)) if is_in_range else 0.0))
    (high, low), (imaginary, rest) = parts
    return (np.complex128(high, imaginary), complex(low, rest)) if imaginary else (high, low)


@lru_cache(maxsize=1024)
def _outermost(function: Expr) -> tuple[Expr, dict[str, Expr]]:
    """A function with symbols in the place of its arguments, and what they stand for."""
    arguments: dict[str, Expr] = {}

    def named(part: Basic) -> Basic:
        if not part.free_symbols:
            return part
        if not isinstance(part, Expr):
            return part.func(*map(named, part.args))
        arguments[name := f"argument {len(arguments)}"] = part
        return sympy.Symbol(name)

    return function.func(*map(named, function.args)), arguments
