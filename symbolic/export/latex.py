"""A LaTeX document that lists every coefficient."""

import sympy
from sympy import Expr

from ..cell import Cell
from ..site_integral import SiteIntegral
from ..text import latex_expression, latex_prose, latex_text
from .header import header_lines

# A coefficient is a paragraph, so that it breaks between its terms and runs over pages.
_PREAMBLE = r"""\documentclass{article}
\usepackage[margin=2cm]{geometry}
\usepackage{amsmath,graphicx}
\setlength{\parindent}{0pt}
\setlength{\parskip}{0.7ex}
\setlength{\lineskiplimit}{3pt}
\setlength{\lineskip}{3pt}
\newcommand{\entry}[1]{\par\hangindent=3em $#1 ={}$}
\newsavebox{\termbox}
\newcommand{\term}[1]{\sbox{\termbox}{$\displaystyle #1$}%
  \ifdim\wd\termbox>0.9\linewidth\resizebox{0.9\linewidth}{!}{\usebox{\termbox}}%
  \else\usebox{\termbox}\fi}
\begin{document}
\raggedright"""
#: A sum of up to this many operations fits a line, and reads best with its common factor outside.
_SHORT = 25


def document(cell: Cell) -> str:
    lines = [_PREAMBLE, r"\section*{Conventions}"]
    lines += [latex_prose(line) + "\n" for line in header_lines(cell, 0)]
    for name, tensor in cell.tensors.items():
        lines.append(rf"\section*{{{name}}}")
        for left, right in tensor.latex_sides(name) if isinstance(tensor, SiteIntegral) else ():
            lines += [rf"\entry{{{left}}}", rf"\term{{{right}}}"]
        for index, value in tensor.entries:
            lines.append(rf"\entry{{{latex_text(name)}[{','.join(map(str, index))}]}}")
            lines += [rf"\term{{{term}}}" for term in _terms(value)]
    return "\n".join([*lines, "", r"\end{document}", ""])


def _terms(value: Expr) -> list[str]:
    if len(value.args) <= _SHORT and sympy.count_ops(value) <= _SHORT:
        return [latex_expression(sympy.factor_terms(value))]
    first, *others = map(latex_expression, value.as_ordered_terms())
    return [first, *("{}" + term if term.startswith("-") else "{}+ " + term for term in others)]
