"""Source code for NumPy, Mathematica, Julia and Fortran: one function for each tensor."""

from __future__ import annotations

import keyword
import re
import textwrap
from collections.abc import Iterator
from typing import NamedTuple

import sympy
from sympy import Expr, Symbol
from sympy.printing.numpy import NumPyPrinter

from ..derivation import Derivation
from ..errors import InputError
from ..terms import LINK
from ..text import ascii_text
from .header import header_lines

_RESERVED = (
    "numpy tensor imaginary im pi e exp log sin cos tan sinh cosh tanh asin acos atan sqrt abs "
    "sign min max erf gamma zeros real complex end function begin let local do module using quote "
    "macro struct const export true false elseif catch baremodule result"
)


class _Function(NamedTuple):
    name: str
    shape: tuple[int, ...]
    arguments: list[str]
    entries: list[tuple[tuple[int, ...], Expr]]


def _identifiers(derivation: Derivation, underscores: bool) -> dict[Symbol, Symbol]:
    """Names that are safe and distinct in every language. Users' text reaches only comments."""
    symbols = sorted({s for tensor in derivation.tensors.values() for s in tensor.symbols}, key=str)
    taken = {*_RESERVED.split(), *keyword.kwlist, *map(str.lower, derivation.tensors)}
    renamed = {}
    for symbol in symbols:
        name = symbol.name if underscores else symbol.name.replace("_", "")
        if not re.fullmatch(r"[a-z]\w{0,20}", name, re.ASCII):
            name = "p" + re.sub(r"[^A-Za-z0-9]", "", name)[:20]
        stem, count = name, 1
        while name.lower() in taken:
            name, count = f"{stem}{count}", count + 1
        taken.add(name.lower())
        renamed[symbol] = Symbol(name)
    return renamed


def _functions(derivation: Derivation, underscores: bool = True) -> Iterator[_Function]:
    names = _identifiers(derivation, underscores)
    for name, tensor in derivation.tensors.items():
        # The link variables come last, so that they can have defaults.
        ordered = sorted(
            tensor.symbols,
            key=lambda s: [None, *LINK.values()].index(s) if s in LINK.values() else 0,
        )
        entries = [(index, sympy.factor_terms(v).xreplace(names)) for index, v in tensor.entries]
        yield _Function(name, tensor.shape, [names[s].name for s in ordered], entries)


def _comments(
    derivation: Derivation, first_index: int, mark: str, underscores: bool = True
) -> list[str]:
    lines = header_lines(derivation, first_index)
    lines += [
        f"The argument {new} is the symbol {ascii_text(old.name)}."
        for old, new in _identifiers(derivation, underscores).items()
        if new.name != old.name
    ]
    return [
        part
        for line in lines
        for part in textwrap.wrap(line, 98, initial_indent=mark, subsequent_indent=mark + "  ")
    ]


def _printed(printer: object, value: Expr, **settings: object) -> str:
    try:
        return str(printer(value, **settings))  # type: ignore[operator]
    except NotImplementedError as error:
        raise InputError(f"--out: this language has no form for {value}; export JSON") from error


def _indices(index: tuple[int, ...], first: int) -> str:
    return ", ".join(str(i + first) for i in index)


def numpy_module(derivation: Derivation) -> str:
    lines = [*_comments(derivation, 0, "# "), "", "import numpy", ""]
    legs = {
        name: [(leg.name, leg.conjugate, [s.parity for s in leg.states]) for leg in tensor.legs]
        for name, tensor in derivation.tensors.items()
    }
    lines += [
        "# For each tensor and leg: its name, whether it is conjugate, its parities.",
        "LEGS = {",
    ]
    lines += [*(f"    {name!r}: {value!r}," for name, value in legs.items()), "}"]
    links = {link.name for link in LINK.values()}
    printer = NumPyPrinter({"strict": True})
    body = []
    for function in _functions(derivation):
        arguments = (name + "=1.0" * (name in links) for name in function.arguments)
        body += ["", "", f"def {function.name}({', '.join(arguments)}):"]
        body.append(f"    tensor = numpy.zeros({function.shape}, dtype=complex)")
        for index, value in function.entries:
            body.append(f"    tensor[{_indices(index, 0)}] = {_printed(printer.doprint, value)}")
        body.append("    return tensor")
    extra = [f"import {module}" for module in sorted(printer.module_imports) if module != "numpy"]
    position = lines.index("import numpy")
    return "\n".join([*lines[:position], *extra, *lines[position:], *body, ""])


def mathematica(derivation: Derivation) -> str:
    # A star in a name could close the comment.
    comments = [line.replace("*", r"\x2a") for line in _comments(derivation, 1, " ", False)]
    lines = ["(*", *comments, "*)"]
    for function in _functions(derivation, underscores=False):
        rules = (
            f"  {{{_indices(index, 1)}}} -> {_printed(sympy.mathematica_code, value)}"
            for index, value in function.entries
        )
        patterns = ", ".join(f"{name}_" for name in function.arguments)
        lines += ["", f"{function.name}[{patterns}] := SparseArray[{{", ",\n".join(rules)]
        lines.append(f"}}, {{{_indices(function.shape, 0)}}}]")
    return "\n".join([*lines, ""])


def julia(derivation: Derivation) -> str:
    lines = _comments(derivation, 1, "# ")
    for function in _functions(derivation):
        lines += ["", f"function {function.name}({', '.join(function.arguments)})"]
        lines.append(f"    tensor = zeros(ComplexF64, {_indices(function.shape, 0)})")
        for index, value in function.entries:
            lines.append(f"    tensor[{_indices(index, 1)}] = {_printed(sympy.julia_code, value)}")
        lines += ["    return tensor", "end"]
    return "\n".join([*lines, ""])


def fortran(derivation: Derivation) -> str:
    lines = [*_comments(derivation, 1, "! "), "module flavortn_tensors", "  implicit none"]
    lines += ["  complex(kind(1d0)), parameter :: imaginary = (0d0, 1d0)", "contains"]
    links = {link.name for link in LINK.values()}
    # SymPy's own cmplx() and π would be in single precision, or need declarations.
    constants = {
        sympy.I: Symbol("imaginary"),
        sympy.pi: sympy.pi.evalf(17),
        sympy.E: sympy.E.evalf(17),
    }
    for function in _functions(derivation):
        arguments = ", &\n      ".join([*function.arguments, "tensor"])
        lines += ["", f"  subroutine {function.name}({arguments})"]
        for name in function.arguments:
            lines.append(
                f"    {'complex' if name in links else 'real'}(kind(1d0)), intent(in) :: {name}"
            )
        lines.append(
            f"    complex(kind(1d0)), intent(out) :: tensor({_indices(function.shape, 0)})"
        )
        lines.append("    tensor = 0")
        for index, value in function.entries:
            target = Symbol(f"tensor({_indices(index, 1)})")
            statement = _printed(
                sympy.fcode,
                value.xreplace(constants),
                assign_to=target,
                source_format="free",
                standard=2008,
                name_mangling=False,
            )
            lines.append(textwrap.indent(statement, "    "))
        lines.append(f"  end subroutine {function.name}")
    return "\n".join([*lines, "end module flavortn_tensors", ""])
