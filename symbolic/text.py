"""Users' names as inert text in LaTeX and in generated code."""

import re
import unicodedata
from itertools import groupby

import sympy
from sympy import Expr

_PLAIN = re.compile(r"[A-Za-z][A-Za-z0-9]*(_[A-Za-z0-9]+)?")
_GREEK = re.compile(r"GREEK (SMALL|CAPITAL) LETTER (?:FINAL )?([A-Z]+)")
#: Combining marks, as LaTeX's accents in text.
_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0307\u0308\u030c\u0327", "`'^~=.\"vc", strict=True)
)
_SPELT = {"ß": "ss", "ø": "o", "Ø": "O", "ł": "l", "Ł": "L", "ħ": "hbar", "′": "prime"}
_SPELT |= {"–": "-", "—": "-", "−": "-", "×": "x", "’": "'"}


def _greek(character: str) -> str | None:
    """The name of a Greek letter, as LaTeX and SymPy spell it."""
    found = _GREEK.fullmatch(unicodedata.name(character, ""))
    if not found:
        return None
    name = found[2].lower().replace("lamda", "lambda")
    return name if found[1] == "SMALL" else name.title()


def spelt_out(name: str) -> str:
    """Printable ASCII that reads as the name does.

    >>> spelt_out("λ₂"), spelt_out("Schrödinger")
    ('lambda2', 'Schrodinger')
    """
    letters = (c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    return "".join(
        c if " " <= c <= "~" else _greek(c) or _SPELT.get(c) or f"U+{ord(c):04X}" for c in letters
    )


def latex_prose(text: str) -> str:
    """Text-mode LaTeX that shows any text and can do nothing else."""
    pieces: list[str] = []
    for c in unicodedata.normalize("NFKD", text):
        if c in _ACCENTS and pieces and pieces[-1].isalpha():
            pieces[-1] = f"\\{_ACCENTS[c]}{{{pieces[-1]}}}"
        elif greek := _greek(c):
            pieces.append(rf"\ensuremath{{{sympy.latex(sympy.Symbol(greek))}}}")
        else:
            pieces += (
                a if a.isalnum() or a in " .,:;()+-='[]" else rf"\texttt{{\symbol{{{ord(a)}}}}}"
                for a in spelt_out(c)
            )
    return "".join(pieces)


def latex_text(name: str) -> str:
    """Math-mode LaTeX that shows a name and can do nothing else."""
    if _PLAIN.fullmatch(name):
        return f"{{{sympy.latex(sympy.Symbol(name))}}}"
    plain = unicodedata.normalize("NFKC", name)
    if _PLAIN.fullmatch("".join("a" if _greek(c) else c for c in plain)):
        stem, _, index = plain.partition("_")
        letters = stem.rstrip("0123456789")
        index = _math_letters(" ".join(filter(None, (stem[len(letters) :], index))))
        return f"{{{_math_letters(letters)}{f'_{{{index}}}' if index else ''}}}"
    return rf"\texttt{{{latex_prose(name)}}}"


def _math_letters(word: str) -> str:
    runs = ("".join(run) for _, run in groupby(word, _greek))
    return " ".join(
        run if run.isascii() else sympy.latex(sympy.Symbol(spelt_out(run[0]))) * len(run)
        for run in runs
    )


def latex_expression(expression: Expr) -> str:
    """`sympy.latex`, with every symbol passed through `latex_text`."""
    names = {symbol: latex_text(symbol.name) for symbol in expression.free_symbols}
    return str(sympy.latex(expression, symbol_names=names))


def ascii_text(name: str) -> str:
    """Printable ASCII on one line, with anything else as a backslash escape."""
    return name.encode("unicode_escape").decode("ascii")


def one_line(name: str) -> str:
    """The name itself, with a backslash escape for each character that cannot be printed."""
    return "".join(c if c.isprintable() else ascii_text(c) for c in name)
