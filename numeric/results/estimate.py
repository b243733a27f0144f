"""A number with its error: how it is printed, and how one computes with it."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from .slopes import slopes

_Binary = Callable[[Any, Any], "Estimate"]


def _operators(ufunc: np.ufunc) -> tuple[_Binary, _Binary]:
    """The method for an estimate on the left of an operator, and that for one on its right."""
    return lambda a, b: ufunc(a, b), lambda a, b: ufunc(b, a)


@dataclass(frozen=True)
class Estimate:
    """A real value with its estimated absolute error, and the imaginary part if there is one.

    >>> condensate = Estimate(1.68692, 0.0003)
    >>> f"{condensate}, {condensate:.2f}, {float(condensate)}"
    '1.6869(3), 1.69, 1.68692'

    Arithmetic and NumPy's functions propagate the error to first order.

    >>> print(np.sqrt(2 * condensate), condensate - condensate)
    1.83680(16) 0
    """

    value: float
    error: float | None
    imaginary: float = 0.0

    def __post_init__(self) -> None:
        if self.error is not None and self.error < 0:
            raise ValueError(f"an error cannot be negative, and this one is {self.error}")

    def __round__(self, digits: int | None = None) -> float:
        return round(self.value, digits)

    def __float__(self) -> float:
        return float(self.value)

    def __complex__(self) -> complex:
        return complex(self.value, self.imaginary)

    def __str__(self) -> str:
        resolved = abs(self.imaginary) > (self.error or 0)
        imaginary = f"{'+-'[self.imaginary < 0]}{compact(abs(self.imaginary), self.error)}i"
        return compact(self.value, self.error) + imaginary * resolved

    def __format__(self, spec: str) -> str:
        """A width and an alignment apply to 1.6869(3), and a float's format to the value."""
        if re.fullmatch(r"(.?[<>^])?([1-9]\d*)?s?", spec):
            return format(str(self), spec)
        return format(self.value, spec)

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))

    @property
    def real(self) -> Estimate:
        return _linear(self.value, [(self, 1, 0)])

    @property
    def imag(self) -> Estimate:
        return _linear(self.imaginary, [(self, 0, 1)])

    @cached_property
    def _deviations(self) -> tuple[Any, Any]:
        """How far its two parts are off, as numbers of `uncertainties`, or 0.

        Those remember their sources, so a shared error counts once. Each source has the size 1.
        """
        from uncertainties import ufloat

        if not self.error:
            return 0.0, 0.0
        error = float(self.error)
        return error * ufloat(0, 1), error * ufloat(0, 1) if self.imaginary else 0.0

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if method != "__call__" or options or ufunc.nout > 1:
            return NotImplemented
        # An array of objects hides them from NumPy, which would only call this again.
        arrays = (np.array(x, object) for x in inputs)
        return np.frompyfunc(partial(_propagated, ufunc), ufunc.nin, 1)(*arrays)

    __add__, __radd__ = _operators(np.add)
    __sub__, __rsub__ = _operators(np.subtract)
    __mul__, __rmul__ = _operators(np.multiply)
    __truediv__, __rtruediv__ = _operators(np.divide)
    __pow__, __rpow__ = _operators(np.power)

    def __neg__(self) -> Estimate:
        return 0 - self

    def __abs__(self) -> Estimate:
        found: Estimate = _propagated(np.absolute, self)
        return found

    if not TYPE_CHECKING:

        def __getattr__(self, name):
            """On an array of objects, np.sqrt looks for a method of that name."""
            if not isinstance(ufunc := vars(np).get(name), np.ufunc):
                raise AttributeError(f"an Estimate has no {name!r}")
            return partial(ufunc, self)


def as_estimate(number: Any) -> Estimate:
    """A plain number is exact."""
    if isinstance(number, Estimate):
        return number
    value = complex(number)
    return Estimate(value.real, 0.0, value.imag)


def error_sources(estimate: Estimate) -> dict[Hashable, complex]:
    """By how much each independent source moves an estimate whose error is finite."""
    return _sources(*estimate._deviations)


def joint_error(shifts: Iterable[complex]) -> float:
    """Of independent shifts, in the direction of the complex plane in which it is largest."""
    found = np.array([*shifts, 0], complex)
    if not np.isfinite(found).all():
        return math.inf
    if not found.imag.any():
        return math.hypot(*found.real)
    return float(np.linalg.norm([found.real, found.imag], 2))


def _sources(real: Any, imaginary: Any) -> dict[Hashable, complex]:
    first, second = (getattr(part, "derivatives", {}) for part in (real, imaginary))
    return {key: complex(first.get(key, 0), second.get(key, 0)) for key in {**first, **second}}


def _linear(value: complex, terms: list[tuple[Estimate, complex, complex]]) -> Estimate:
    """A value that moves with the real and the imaginary part of each estimate, by these slopes."""
    errors, parts = [x.error for x, _, _ in terms], (float(value.real), float(value.imag))
    if None in errors or math.inf in errors or not np.isfinite(value):
        return Estimate(parts[0], None if None in errors else math.inf, parts[1])
    real = imaginary = 0.0
    for estimate, *along in terms:
        for slope, deviation in zip(map(complex, along), estimate._deviations, strict=True):
            if isinstance(deviation, float):
                continue
            real += slope.real * deviation
            if slope.imag:
                imaginary += slope.imag * deviation
    found = Estimate(parts[0], joint_error(_sources(real, imaginary).values()), parts[1])
    vars(found)["_deviations"] = real, imaginary
    return found


def _propagated(function: np.ufunc, *inputs: Any) -> Any:
    """A function of numbers and estimates. It has no error if one of those has none."""
    parts = [*map(as_estimate, inputs)]
    point = [np.complex128(complex(x)) if x.imaginary else np.float64(x.value) for x in parts]
    if isinstance(value := function(*point), np.bool_):
        return bool(value)
    if function is np.absolute and not value:
        # At its kink it grows in every direction, as no linear function does.
        return Estimate(0.0, parts[0].error)
    terms = []
    for n, x in enumerate(parts):
        with np.errstate(all="ignore"):
            along_real, along_imaginary = slopes(function, point, n, x.error) if x.error else (0, 0)
        terms.append((x, along_real, along_imaginary))
    return _linear(value, terms)


def with_error(value: float, error: float | None) -> str:
    """Only the digits that the error supports.

    >>> with_error(3.884031, 0.0012)
    '3.8840 ± 0.0012'
    """
    if not math.isfinite(value):
        return "−∞ (Z = 0)" if value < 0 else "∞" if value > 0 else "undefined"
    if error is None:
        return f"{value:.12g}"
    if not math.isfinite(error):
        return f"{value:.2g} ± unknown"
    places = min(15, 1 - math.floor(math.log10(max(error, 1e-15))))
    shown = f"{error:.1e}" if places > 6 else f"{round(error, places):.{max(places, 0)}f}"
    return f"{round(value, places) + 0.0:.{max(places, 0)}f} ± {shown}"


def compact(value: float, error: float | None) -> str:
    """The error in units of the last digit. It has two digits if it begins with 1 or 2.

    >>> compact(1.687083, 0.00028), compact(2.5e-9, 4e-10)
    ('1.68708(28)', '2.5(4)e-09')
    """
    if not error or not math.isfinite(value) or not math.isfinite(error):
        return with_error(value, error or None)
    error = max(error, math.ulp(value))
    leading, power = f"{error:.1e}".split("e")
    last = int(power) - (leading[0] in "12")
    exponent = int(f"{max(abs(value), error):e}".split("e")[1])
    scale = 0 if -5 < exponent < 7 else exponent
    places = max(scale - last, 0)
    rounded, width = (round(Decimal(x).scaleb(-scale), scale - last) for x in (value, error))
    text = f"{rounded:z.{places}f}"
    digits = f"{width:.{places}f}" if width >= 1 else f"{width.scaleb(places):.0f}"
    return f"{text}({digits})" + f"e{scale:+03}" * bool(scale)
