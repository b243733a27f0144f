"""One expression in each language. A function that is not listed for a language is refused."""

from typing import Any

import sympy
from sympy import Expr
from sympy.printing.fortran import FCodePrinter
from sympy.printing.julia import JuliaCodePrinter
from sympy.printing.mathematica import MCodePrinter

from ..coefficients import LINK
from ..compiled import NumberPrinter
from ..errors import InputError

_ELEMENTARY = "exp log sin cos tan sinh cosh tanh asin acos atan asinh acosh atanh"
#: Each language's form of a function, with SymPy's arguments in order; `{all}` lists them.
_COMMON = {name: name + "({0})" for name in _ELEMENTARY.split()}
_COMMON |= {"Abs": "abs({0})", "Max": "max({all})", "Min": "min({all})"}
_COMMON |= {name: name + "({0})" for name in ("erf", "erfc", "gamma")}
_BESSEL = ("besseli", "besselj", "besselk", "bessely")

JULIA_SPECIAL = {"erf", "erfc", "gamma", "loggamma", *_BESSEL}
_JULIA = _COMMON | {name: name + "({all})" for name in ("sign", "floor", *JULIA_SPECIAL)}
_JULIA |= {"atan2": "atan({all})", "re": "real({0})", "im": "imag({0})", "arg": "angle({0})"}
_JULIA |= {"conjugate": "conj({0})"}

_FORTRAN = _COMMON | {"atan2": "atan2({all})", "loggamma": "log_gamma({0})"}
_FORTRAN |= {"floor": "(({0}) - modulo({0}, 1d0))"}
_FORTRAN |= {
    name: intrinsic + "(cmplx({0}, kind=kind(1d0)))"
    for name, intrinsic in (("re", "real"), ("im", "aimag"), ("conjugate", "conjg"))
}

_MATHEMATICA = {
    name: ("Arc" + name[1:].title() if name[0] == "a" else name.title()) + "[{0}]"
    for name in _ELEMENTARY.split()
}
_MATHEMATICA |= {
    name: name.title() + "[{all}]"
    for name in ("Abs", "Max", "Min", "sign", "floor", "erf", "erfc", "gamma", "re", "im", "arg")
}
_MATHEMATICA |= {name: f"Bessel{name[-1].upper()}[{{all}}]" for name in _BESSEL}
_MATHEMATICA |= {"atan2": "ArcTan[{1}, {0}]", "loggamma": "LogGamma[{0}]"}
_MATHEMATICA |= {"conjugate": "Conjugate[{0}]"}

#: Functions that the languages lack or define otherwise, in terms of those that they share.
_LOWERED: dict[Any, Any] = {
    sympy.Heaviside: lambda x, h=sympy.S.Half: sympy.Piecewise((0, x < 0), (1, x > 0), (h, True)),
    sympy.sinc: lambda x: sympy.Piecewise((1, sympy.Eq(x, 0)), (sympy.sin(x) / x, True)),
    sympy.cot: lambda x: sympy.cos(x) / sympy.sin(x),
    sympy.sec: lambda x: 1 / sympy.cos(x),
    sympy.csc: lambda x: 1 / sympy.sin(x),
    sympy.coth: lambda x: 1 / sympy.tanh(x),
    sympy.sech: lambda x: 1 / sympy.cosh(x),
    sympy.csch: lambda x: 1 / sympy.sinh(x),
    sympy.acot: lambda x: sympy.atan(1 / x),
    sympy.factorial: lambda x: sympy.gamma(x + 1),
    sympy.ceiling: lambda x: -sympy.floor(-x, evaluate=False),
    sympy.frac: lambda x: x - sympy.floor(x),
    sympy.Mod: lambda x, y: x - y * sympy.floor(x / y),
    sympy.ITE: lambda a, b, c: (a & b) | (~a & c),
}


def lowered(expression: Expr) -> Expr:
    """The same value, with fewer kinds of function."""
    return expression.replace(lambda e: type(e) in _LOWERED, lambda e: _LOWERED[type(e)](*e.args))


class _Listed:
    """SymPy's printers pass on the name of a function that they do not know; this does not."""

    title: str
    forms: dict[str, str] | None = None
    #: SymPy's names for what the printer below handles well.
    _STRUCTURE = (sympy.Piecewise, sympy.And, sympy.Or, sympy.Not)

    def _print(self, expr: Any, **settings: Any) -> str:
        name = type(expr).__name__
        is_function = isinstance(expr, sympy.Function | sympy.Max | sympy.Min)
        if self.forms is None or not is_function or isinstance(expr, self._STRUCTURE):
            return str(super()._print(expr, **settings))  # type: ignore[misc]
        if name not in self.forms:
            raise NotImplementedError(name)
        arguments = [self._argument(argument) for argument in expr.args]
        return self.forms[name].format(*arguments, all=", ".join(arguments))

    def _argument(self, expr: Expr) -> str:
        return self._print(expr)

    def text(self, expression: Expr) -> str:
        """The expression on one line."""
        try:
            return self._print(lowered(expression)).replace("\n", " ")
        except NotImplementedError as error:
            name = str(error).splitlines()[0].split()[-1].strip("'>").rpartition(".")[2]
            raise InputError(
                f"--out: {self.title} has no form for {name}, which a coefficient holds; "
                "rewrite it with exp, cos and the like, or export .npz"
            ) from error


class Python(_Listed, NumberPrinter):
    """NumPy, and SciPy only for special functions."""

    title = "NumPy"

    def __init__(self) -> None:
        super().__init__({"strict": True})

    def _print_Pi(self, expr: Expr) -> str:
        return "numpy.pi"

    def _print_NumberSymbol(self, expr: Expr) -> str:
        return repr(float(expr))

    _print_GoldenRatio = _print_Catalan = _print_NumberSymbol


class Mathematica(_Listed, MCodePrinter):  # type: ignore[misc]
    title, forms = "Mathematica", _MATHEMATICA

    def _print_Piecewise(self, expr: Expr) -> str:
        cases = (f"{{{self._print(value)}, {self._print(where)}}}" for value, where in expr.args)
        return f"Piecewise[{{{', '.join(cases)}}}]"

    def _print_Relational(self, expr: Expr) -> str:
        return f"({self._print(expr.lhs)} {expr.rel_op} {self._print(expr.rhs)})"

    def _print_And(self, expr: Expr) -> str:
        return f"{type(expr).__name__}[{', '.join(map(self._print, expr.args))}]"

    _print_Or = _print_Not = _print_And


class Julia(_Listed, JuliaCodePrinter):  # type: ignore[misc]
    title, forms = "Julia", _JULIA

    def _print_Integer(self, expr: Expr) -> str:
        # Products of large integers would overflow in silence.
        return str(expr if abs(expr.p) < 2**31 else sympy.Float(expr, 17))

    def _print_NumberSymbol(self, expr: Expr) -> str:
        return repr(float(expr))

    _print_Exp1 = _print_EulerGamma = _print_GoldenRatio = _print_Catalan = _print_NumberSymbol

    def _print_Piecewise(self, expr: Expr) -> str:
        cases = (
            f"({self._print(where)}) ? ({self._print(value)}) : " for value, where in expr.args
        )
        return f"({''.join(cases)}NaN)"


class Fortran(_Listed, FCodePrinter):  # type: ignore[misc]
    """Every number is a double, except a whole exponent."""

    title, forms = "Fortran", _FORTRAN

    def __init__(self) -> None:
        settings = {"source_format": "free", "standard": 2008, "name_mangling": False}
        super().__init__({**settings, "strict": True})

    def _print_Integer(self, expr: Expr) -> str:
        mantissa, _, exponent = repr(float(expr)).partition("e")
        return f"{mantissa.removesuffix('.0')}d{int(exponent or 0)}"

    _print_Zero = _print_NumberSymbol = _print_Integer
    _print_Pi = _print_Exp1 = _print_EulerGamma = _print_GoldenRatio = _print_Integer
    _print_Catalan = _print_Integer

    def _print_Rational(self, expr: Expr) -> str:
        return self._print_Integer(expr)

    def _print_ImaginaryUnit(self, expr: Expr) -> str:
        return "imaginary"

    # SymPy's Fortran forms of these write complex constants in single precision.
    _print_Add = sympy.printing.StrPrinter._print_Add
    _print_Mul = sympy.printing.codeprinter.CodePrinter._print_Mul

    def _print_Pow(self, expr: Expr) -> str:
        base, exponent = self._print(expr.base), expr.exp
        base = base if expr.base.is_Symbol else f"({base})"
        if expr.base.is_negative and not exponent.is_Integer:
            base = f"cmplx({base}, kind=kind(1d0))"
        if exponent.is_Integer and abs(exponent) < 2**31:
            return f"{base}**{exponent}" if exponent > 0 else f"{base}**({exponent})"
        return f"{base}**({self._print(exponent)})"

    def _print(self, expr: Any, **settings: Any) -> str:
        if not isinstance(expr, sympy.sign):
            return super()._print(expr, **settings)
        inner = self._print(expr.args[0])
        return f"(({inner})/max(abs({inner}), tiny(1d0)))"

    def _print_Piecewise(self, expr: Expr) -> str:
        # The two values of `merge` must be of one type.
        mixed = expr.has(sympy.I, sympy.conjugate, *LINK.values())
        form = "cmplx({}, kind=kind(1d0))" if mixed else "{}"
        text = form.format(self._print(expr.args[-1][0]))
        for value, where in reversed(expr.args[:-1]):
            text = f"merge({form.format(self._print(value))}, {text}, {self._print(where)})"
        return text
