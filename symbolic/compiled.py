"""SymPy expressions as vectorised NumPy functions, compiled once."""

import re
from collections.abc import Callable, Iterable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import sympy
from numpy.typing import NDArray
from sympy import Expr
from sympy.printing.numpy import SciPyPrinter

from .errors import InputError
from .kinks import has_kink, taylor_coefficient

#: Python's compiler recurses once for each term of a sum.
_LONGEST_SUM = 200
#: A flux weight is summed in batches until it dies out, which an integrable one does long before.
_FLUXES_AT_ONCE, _MAX_FLUX = 32, 2048
_OWN_OPTION = re.compile(r"(mass|mu)(?:_\d+)?|(beta|theta)")


def evaluate(
    expressions: tuple[Expr, ...],
    values: Mapping[str, Any],
    moving: frozenset[str] = frozenset(),
    order: int = 0,
) -> NDArray[Any]:
    """The Taylor coefficient of the given order, when all `moving` symbols shift together.

    Values may be arrays, which broadcast. The first axis of the result runs over the expressions.
    """
    require_analytic(expressions, values, moving, order)
    return _evaluated(expressions, values, moving, order)


def require_analytic(
    expressions: tuple[Expr, ...], values: Mapping[str, Any], moving: frozenset[str], order: int
) -> None:
    """Refuse a complex value in a function with a kink, and a derivative at the kink itself."""
    complex_names = frozenset(name for name, value in values.items() if isinstance(value, complex))
    if complex_names and has_kink(expressions, complex_names):
        raise InputError(
            f"{', '.join(sorted(complex_names))} is complex, and stands in a function such as "
            "Abs or Max that has no analytic continuation; give a real value"
        )
    if order and has_kink(expressions, moving):
        kinked = tuple(x for x in expressions if has_kink((x,), moving))
        _require_smooth(kinked, values, moving, order)


def require_values(symbols: Iterable[object], values: Mapping[str, Any]) -> None:
    for name in sorted(set(map(str, symbols)) - values.keys()):
        own = _OWN_OPTION.fullmatch(name)
        option = f"--{own[1] or own[2]} VALUE" if own else f"--set {name}=VALUE"
        raise InputError(f"the symbol {name} has no value; give it with {option}")


def evaluate_anywhere(expression: Expr, values: Mapping[str, Any]) -> NDArray[Any]:
    """Also where it overflows."""
    return np.asarray(_evaluated((expression,), values, frozenset(), 0, False)[0])


def _require_smooth(
    expressions: tuple[Expr, ...], values: Mapping[str, Any], moving: frozenset[str], order: int
) -> None:
    """Refuse a point at which the two sides of a kink or a jump give different derivatives."""
    steps = {name: 1e-13 * max(1, abs(values[name])) for name in moving & values.keys()}
    sides = [{**values, **{k: values[k] + s * h for k, h in steps.items()}} for s in (-1, 0, 1)]
    for n in range(order + 1):
        left, here, right = (_evaluated(expressions, side, moving, n) for side in sides)
        broken = abs(left - here) + abs(right - here) > 1e-6 * (1e-3 + abs(here))
        if broken.any():
            bad = expressions[np.argwhere(broken)[0][0]]
            raise InputError(
                f"the coefficient {bad} has a kink or a jump at {_place(bad, values)}, "
                "so this derivative does not exist there; move to one side of it"
            )


def _place(expression: Expr, values: Mapping[str, Any]) -> str:
    used = sorted(s.name for s in expression.free_symbols if np.ndim(values.get(s.name, ())) == 0)
    return ", ".join(f"{name} = {values[name]}" for name in used)


def _evaluated(
    expressions: tuple[Expr, ...],
    values: Mapping[str, Any],
    moving: frozenset[str],
    order: int,
    must_be_finite: bool = True,
) -> NDArray[Any]:
    names, function = _compiled(expressions, moving if order else frozenset(), order)
    require_values(names, values)
    shape = np.broadcast_shapes(*(np.shape(value) for value in values.values()))
    result = np.empty((len(expressions), *shape), dtype=complex)
    with np.errstate(all="ignore"):
        try:
            rows = function(*(1.0 * np.asarray(values[name]) for name in names))
        except OverflowError:
            rows = [np.inf] * len(expressions)
        for row, value in enumerate(rows):
            result[row] = value
    if must_be_finite and not np.isfinite(result).all():
        bad = expressions[np.argwhere(~np.isfinite(result))[0][0]]
        what = "the flux weight" if bad.has(sympy.Sum) else f"the coefficient {bad}"
        raise InputError(
            f"{what} overflows or is undefined at {_place(bad, values)}; use other values"
        )
    return result if result.imag.any() else result.real.copy()


def _series(term: Callable[[Any], Any]) -> Any:
    """The sum of a Fourier series over the fluxes 1, 2, …"""
    total, largest = 0.0, 0.0
    for start in range(1, _MAX_FLUX, _FLUXES_AT_ONCE):
        terms = np.array([term(np.float64(n)) for n in range(start, start + _FLUXES_AT_ONCE)])
        total, size = total + terms.sum(0), abs(terms).max()
        if not np.isfinite(size) or (start > 1 and size <= 1e-17 * largest):
            return total
        largest = max(largest, size)
    raise InputError(
        f"the flux weight has not died out by flux {_MAX_FLUX}; it must fall off with |flux|, "
        "so lower β or use a plaquette weight"
    )


class NumberPrinter(SciPyPrinter):  # type: ignore[misc]
    """Python source that NumPy and SciPy can evaluate."""

    def _print_conjugate(self, expr: Expr) -> str:
        return f"{self._module_format('numpy.conj')}({self._print(expr.args[0])})"

    def _print_Add(self, expr: Expr, order: str | None = None) -> str:
        if len(expr.args) <= _LONGEST_SUM:
            return str(super()._print_Add(expr, order))
        starts = range(0, len(expr.args), _LONGEST_SUM)
        parts = (sympy.Add(*expr.args[n : n + _LONGEST_SUM], evaluate=False) for n in starts)
        return " + ".join(f"({self._print(part)})" for part in parts)

    def _print_Sum(self, expr: Expr) -> str:
        (variable, low, high), *others = expr.limits
        if others or (low, high) != (1, sympy.oo):
            raise NotImplementedError("Sum")
        term = self._print(expr.function.xreplace({variable: sympy.Symbol("n")}))
        return f"series(lambda n: {term})"

    def _print_Integer(self, expr: Expr) -> str:
        # NumPy's functions take no integer beyond 64 bits.
        return str(expr) if abs(expr.p) < 2**63 else str(sympy.Float(expr, 17))


@lru_cache(maxsize=512)
def _compiled(
    expressions: tuple[Expr, ...], moving: frozenset[str], order: int
) -> tuple[list[str], Callable[..., list[Any]]]:
    expressions = tuple(taylor_coefficient(e, moving, order) for e in expressions)
    symbols = sorted({s for e in expressions for s in e.free_symbols}, key=str)
    # Users' names never reach the generated source.
    safe = {old: sympy.Symbol(f"x{number}") for number, old in enumerate(symbols)}
    # A number for π spares the import of scipy.constants.
    bodies = [e.xreplace({**safe, sympy.pi: sympy.pi.evalf(20)}) for e in expressions]
    # With a printer and no module list, lambdify imports only what the expressions use.
    printer = NumberPrinter({"fully_qualified_modules": False, "order": "none", "strict": True})
    try:
        function = sympy.lambdify(
            list(safe.values()), bodies, [{"series": _series}], printer, docstring_limit=0
        )
    except NotImplementedError as error:
        unknown = re.findall(r"\w+", str(error).splitlines()[0])[-1]
        raise InputError(
            f"a coefficient or its derivative holds {unknown}, which NumPy and SciPy cannot "
            "evaluate; rewrite it with exp, cos and the like"
        ) from error
    return [s.name for s in symbols], function
