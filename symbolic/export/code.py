"""Source code for NumPy, Mathematica, Julia and Fortran: one function for each tensor."""

import re
import textwrap
from collections.abc import Callable, Iterator
from typing import NamedTuple

import sympy
from sympy import Expr, Symbol

from ..cell import Cell
from ..coefficients import LINK
from ..errors import InputError
from ..text import one_line, spelt_out
from . import printers
from .header import header_lines
from .names import argument_names

#: Compilers limit the length of a statement, so a longer sum is added up in parts.
_TERMS_AT_ONCE = 20
#: The standard allows 255 continuation lines, of up to 132 characters.
_FORTRAN_LINES = 255
_FORTRAN_WIDTH = 100

Renamed = dict[Symbol, Symbol]


class _Routine(NamedTuple):
    name: str
    shape: tuple[int, ...]
    arguments: list[str]
    links: list[str]
    #: Each index, with the parts of the sum that is its value.
    entries: list[tuple[tuple[int, ...], list[Expr]]]


def _functions(cell: Cell, names: Renamed) -> Iterator[_Routine]:
    for name, tensor in cell.tensors.items():
        # The link variables come last, so that they can have defaults.
        links = [link for link in LINK.values() if link in tensor.symbols]
        ordered = [*(s for s in tensor.symbols if s not in links), *links]
        entries = [(index, _parts(value, names)) for index, value in tensor.entries]
        arguments = [names[s].name for s in ordered]
        yield _Routine(name, tensor.shape, arguments, [names[s].name for s in links], entries)


def _parts(value: Expr, names: Renamed) -> list[Expr]:
    terms = sympy.Add.make_args(value)
    sums = (sympy.Add(*terms[n : n + _TERMS_AT_ONCE]) for n in range(0, len(terms), _TERMS_AT_ONCE))
    return [sympy.factor_terms(part).xreplace(names) for part in sums]


def _comments(
    cell: Cell, names: Renamed, first_index: int, mark: str, shown: Callable[[str], str] = str
) -> list[str]:
    lines = header_lines(cell, first_index)
    lines += [
        f"The argument {new} is the symbol {one_line(old.name)}."
        for old, new in names.items()
        if new.name != shown(old.name)
    ]
    indents = {"initial_indent": mark, "subsequent_indent": mark + "  "}
    return [part for line in lines for part in textwrap.wrap(shown(line), 98, **indents)]  # type: ignore[arg-type]


def _indices(index: tuple[int, ...], first: int) -> str:
    return ", ".join(str(i + first) for i in index)


def _assignments(function: _Routine, first: int, text: Callable[[Expr], str]) -> Iterator[str]:
    for index, parts in function.entries:
        for number, part in enumerate(parts):
            yield f"    tensor[{_indices(index, first)}] {'+=' if number else '='} {text(part)}"


def numpy_module(cell: Cell) -> str:
    names, printer = argument_names(cell, unicode=True), printers.Python()
    body = ["# For each tensor and leg: its name, whether it is conjugate, its parities."]
    body.append("LEGS = {")
    for name, tensor in cell.tensors.items():
        legs = [(leg.name, leg.conjugate, [s.parity for s in leg.states]) for leg in tensor.legs]
        body.append(f"    {name!r}: {legs!r},")
    body.append("}")
    for function in _functions(cell, names):
        arguments = (name + "=1.0" * (name in function.links) for name in function.arguments)
        body += ["", "", f"def {function.name}({', '.join(arguments)}):"]
        body.append(f"    tensor = numpy.zeros({function.shape}, dtype=complex)")
        body += [*_assignments(function, 0, printer.text), "    return tensor"]
    imports = [f"import {module}" for module in sorted({"numpy", *printer.module_imports})]
    # Without the first line, "coding:" in an action's name would be read as the file's encoding.
    comments = ["# coding: utf-8", *_comments(cell, names, 0, "# ")]
    return "\n".join([*comments, "", *imports, "", *body, ""])


def mathematica(cell: Cell) -> str:
    names, printer = argument_names(cell, unicode=False, underscores=False), printers.Mathematica()
    # A star in a name could close the comment, and a backslash starts an escape even there.
    comments = _comments(cell, names, 1, " ", spelt_out)
    lines = [
        "(*",
        *(line.replace("*", "U+002A").replace("\\", "U+005C") for line in comments),
        "*)",
    ]
    for function in _functions(cell, names):
        rules = (
            f"  {{{_indices(index, 1)}}} -> " + " +\n    ".join(map(printer.text, parts))
            for index, parts in function.entries
        )
        patterns = ", ".join(f"{name}_" for name in function.arguments)
        lines += ["", f"{function.name}[{patterns}] := SparseArray[{{", ",\n".join(rules)]
        lines.append(f"}}, {{{_indices(function.shape, 0)}}}]")
    return "\n".join([*lines, ""])


def julia(cell: Cell) -> str:
    names, printer = argument_names(cell, unicode=True), printers.Julia()
    body = []
    for function in _functions(cell, names):
        body += ["", f"function {function.name}({', '.join(function.arguments)})"]
        body.append(f"    tensor = zeros(ComplexF64, {_indices(function.shape, 0)})")
        body += [*_assignments(function, 1, printer.text), "    return tensor", "end"]
    special = printers.JULIA_SPECIAL & set(re.findall(r"(\w+)\(", "\n".join(body)))
    imports = ["", "using SpecialFunctions"] if special else []
    return "\n".join([*_comments(cell, names, 1, "# "), *imports, *body, ""])


def fortran(cell: Cell) -> str:
    names, printer = argument_names(cell, unicode=False), printers.Fortran()
    lines = [*_comments(cell, names, 1, "! ", spelt_out), "module flavortn_tensors"]
    lines += ["  implicit none", "  complex(kind(1d0)), parameter :: imaginary = (0d0, 1d0)"]
    lines.append("contains")
    for function in _functions(cell, names):
        arguments = ", ".join([*function.arguments, "tensor"])
        lines += ["", _continued(f"  subroutine {function.name}({arguments})")]
        for name in function.arguments:
            kind = "complex" if name in function.links else "real"
            lines.append(f"    {kind}(kind(1d0)), intent(in) :: {name}")
        shape = _indices(function.shape, 0)
        lines += [f"    complex(kind(1d0)), intent(out) :: tensor({shape})", "    tensor = 0"]
        for index, parts in function.entries:
            entry = f"tensor({_indices(index, 1)})"
            for number, text in enumerate(map(printer.text, parts)):
                lines.append(
                    _continued(f"    {entry} = {f'{entry} + ({text})' if number else text}")
                )
        lines.append(f"  end subroutine {function.name}")
    return "\n".join([*lines, "end module flavortn_tensors", ""])


def _continued(statement: str) -> str:
    # With & on both sides of the break, a line may end anywhere, even inside a word.
    lines = textwrap.wrap(statement, _FORTRAN_WIDTH, drop_whitespace=False, break_on_hyphens=False)
    if len(lines) > _FORTRAN_LINES:
        raise InputError(
            f"--out: one product in a coefficient needs {len(lines)} lines, and Fortran allows "
            f"{_FORTRAN_LINES}; give a part of it a symbol of its own, or export .npz"
        )
    return "&\n      &".join(lines)
