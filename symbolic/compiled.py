"""SymPy expressions as vectorised NumPy functions, compiled once."""

from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import sympy
from numpy.typing import NDArray
from sympy import Expr
from sympy.printing.numpy import SciPyPrinter

from .errors import InputError


def evaluate(
    expressions: tuple[Expr, ...],
    values: Mapping[str, Any],
    moving: frozenset[str] = frozenset(),
    order: int = 0,
) -> NDArray[Any]:
    """The Taylor coefficient of the given order, when all `moving` symbols shift together.

    Values may be arrays, which broadcast. The first axis of the result runs over the expressions.
    """
    names, function = _compiled(expressions, moving if order else frozenset(), order)
    for name in names:
        if name not in values:
            raise InputError(f"the symbol {name} has no value; give it with --set {name}=VALUE")
    shape = np.broadcast_shapes(*(np.shape(value) for value in values.values()))
    result = np.empty((len(expressions), *shape), dtype=complex)
    with np.errstate(all="ignore"):
        for row, value in enumerate(function(*(np.asarray(values[name]) for name in names))):
            result[row] = value
    if not np.isfinite(result).all():
        bad = expressions[np.argwhere(~np.isfinite(result))[0][0]]
        used = sorted(s.name for s in bad.free_symbols if np.ndim(values.get(s.name, ())) == 0)
        at = ", ".join(f"{name} = {values[name]}" for name in used)
        raise InputError(
            f"the coefficient {bad} overflows or is undefined at {at}; use other values"
        )
    return result if result.imag.any() else result.real.copy()


@lru_cache(maxsize=512)
def _compiled(
    expressions: tuple[Expr, ...], moving: frozenset[str], order: int
) -> tuple[list[str], Callable[..., list[Any]]]:
    for n in range(1, order + 1):
        expressions = tuple(
            sympy.Add(*(e.diff(s) for s in e.free_symbols if s.name in moving)) / n
            for e in expressions
        )
    symbols = sorted({s for e in expressions for s in e.free_symbols}, key=str)
    # Users' names never reach the generated source.
    safe = {old: sympy.Symbol(f"x{number}") for number, old in enumerate(symbols)}
    # A number for π spares the import of scipy.constants.
    bodies = [e.xreplace({**safe, sympy.pi: sympy.pi.evalf(20)}) for e in expressions]
    # With a printer and no module list, lambdify imports only what the expressions use.
    printer = SciPyPrinter({"fully_qualified_modules": False, "order": "none"})
    function = sympy.lambdify(list(safe.values()), bodies, [{}], printer, docstring_limit=0)
    return [s.name for s in symbols], function
