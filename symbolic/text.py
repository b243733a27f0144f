"""Users' names as inert text in LaTeX and in generated code."""

import re

import sympy
from sympy import Expr

_PLAIN = re.compile(r"[A-Za-z][A-Za-z0-9]*(_[A-Za-z0-9]+)?")


def latex_text(name: str) -> str:
    """Math-mode LaTeX that shows a name and can do nothing else."""
    if _PLAIN.fullmatch(name):
        return f"{{{sympy.latex(sympy.Symbol(name))}}}"
    letters = (
        c if c.isalnum() or c in " -.,()+" else rf"\symbol{{{ord(c)}}}" for c in ascii_text(name)
    )
    return rf"\texttt{{{''.join(letters)}}}"


def latex_expression(expression: Expr) -> str:
    """`sympy.latex`, with every symbol passed through `latex_text`."""
    names = {symbol: latex_text(symbol.name) for symbol in expression.free_symbols}
    return str(sympy.latex(expression, symbol_names=names))


def ascii_text(name: str) -> str:
    """Printable ASCII on one line, with anything else as a backslash escape."""
    return name.encode("unicode_escape").decode("ascii")
