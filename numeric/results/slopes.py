"""The derivatives of NumPy's functions, at real and complex points."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

_Slope = Callable[..., Any]
_EPSILON = float(np.finfo(float).eps)

_OF_A_POWER: tuple[_Slope, ...] = (
    lambda a, b: b * a ** (b - 1) if b else 0,
    lambda a, b: a**b * np.log(a) if a else 0,
)
_OF_THE_LARGER: tuple[_Slope, ...] = (lambda a, b: int(a >= b), lambda a, b: int(a < b))
#: For each function, its derivative in each argument. All but the last few are analytic.
_EXACT: dict[np.ufunc, tuple[_Slope, ...]] = {
    np.add: (lambda a, b: 1, lambda a, b: 1),
    np.subtract: (lambda a, b: 1, lambda a, b: -1),
    np.multiply: (lambda a, b: b, lambda a, b: a),
    np.divide: (lambda a, b: 1 / b, lambda a, b: -(a / b) * (1 / b)),
    np.power: _OF_A_POWER,
    np.float_power: _OF_A_POWER,
    np.positive: (lambda x: 1,),
    np.negative: (lambda x: -1,),
    np.reciprocal: (lambda x: -1 / x / x,),
    np.square: (lambda x: 2 * x,),
    np.sqrt: (lambda x: 0.5 / np.sqrt(x),),
    np.cbrt: (lambda x: 1 / (3 * np.cbrt(x) ** 2),),
    np.exp: (np.exp,),
    np.expm1: (np.exp,),
    np.exp2: (lambda x: np.log(2) * np.exp2(x),),
    np.log: (lambda x: 1 / x,),
    np.log1p: (lambda x: 1 / (1 + x),),
    np.log2: (lambda x: 1 / (np.log(2) * x),),
    np.log10: (lambda x: 1 / (np.log(10) * x),),
    np.sin: (np.cos,),
    np.cos: (lambda x: -np.sin(x),),
    np.tan: (lambda x: np.cos(x) ** -2,),
    np.sinh: (np.cosh,),
    np.cosh: (np.sinh,),
    np.tanh: (lambda x: np.cosh(x) ** -2,),
    # Written by the function itself, these lie on its side of a branch cut.
    np.arcsin: (lambda x: 1 / np.cos(np.arcsin(x)) if x * x != 1 else np.inf,),
    np.arccos: (lambda x: -1 / np.sin(np.arccos(x)) if x * x != 1 else np.inf,),
    np.arcsinh: (lambda x: 1 / np.cosh(np.arcsinh(x)),),
    np.arccosh: (lambda x: 1 / np.sinh(np.arccosh(x)),),
    np.arctan: (lambda x: 1 / (1 + x * x),),
    np.arctanh: (lambda x: 1 / (1 - x * x),),
    np.arctan2: (
        lambda a, b: b / np.hypot(a, b) / np.hypot(a, b),
        lambda a, b: -a / np.hypot(a, b) / np.hypot(a, b),
    ),
    np.hypot: (lambda a, b: np.sin(np.arctan2(a, b)), lambda a, b: np.cos(np.arctan2(a, b))),
    np.fabs: (lambda x: np.copysign(1, x),),
    np.maximum: _OF_THE_LARGER,
    np.fmax: _OF_THE_LARGER,
    np.minimum: _OF_THE_LARGER[::-1],
    np.fmin: _OF_THE_LARGER[::-1],
}


def slopes(
    function: np.ufunc, point: Sequence[Any], n: int, error: float
) -> tuple[complex, complex]:
    """Along the real and the imaginary part of argument n, which has this error."""
    x = point[n]
    if function is np.conjugate:
        return 1, -1j
    if function is np.absolute:
        return x.real / abs(x), x.imag / abs(x)
    if function in _EXACT:
        slope = complex(_EXACT[function][n](*point))
        return slope, 1j * slope
    # A step that only followed the value would be lost in rounding near zero.
    step = max(error / 10, _EPSILON**0.5 * abs(x))

    def secant(shift: complex) -> complex:
        up, down = (function(*point[:n], x + s, *point[n + 1 :]) for s in (shift, -shift))
        return complex(up - down) / (2 * step)

    return secant(step), secant(1j * step) if x.imag else 1j * secant(step)
