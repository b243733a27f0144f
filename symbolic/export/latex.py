"""A LaTeX document that lists every coefficient."""

import sympy

from ..derivation import Derivation
from ..tensor import SymbolicTensor
from .header import header_lines

_PREAMBLE = r"""\documentclass{article}
\usepackage[margin=2cm]{geometry}
\usepackage{amsmath}
\allowdisplaybreaks
\setlength{\parindent}{0pt}
\setlength{\parskip}{0.5ex}
\begin{document}
\raggedright"""
_ROWS_AT_ONCE = 200


def document(derivation: Derivation) -> str:
    lines = [_PREAMBLE, r"\section*{Conventions}"]
    lines += [_prose(line) + "\n" for line in header_lines(derivation, 0)]
    for name, tensor in derivation.tensors.items():
        factored = tuple((index, sympy.factor_terms(value)) for index, value in tensor.entries)
        rows = SymbolicTensor(tensor.legs, factored).latex_rows(name)
        lines.append(rf"\section*{{{name}}}")
        for start in range(0, len(rows), _ROWS_AT_ONCE):
            body = " \\\\\n".join(rows[start : start + _ROWS_AT_ONCE])
            lines += [r"\begin{align*}", body, r"\end{align*}"]
    return "\n".join([*lines, r"\end{document}", ""])


def _prose(text: str) -> str:
    return "".join(
        c if c.isalnum() or c in " .,:;()+-='[]" else rf"\texttt{{\symbol{{{ord(c)}}}}}"
        for c in text
    )
