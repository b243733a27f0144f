"""The names of symbols as arguments in generated code. Other text reaches only comments."""

import keyword
import re
import unicodedata

from sympy import Symbol

from ..cell import Cell
from ..coefficients import LINK
from ..text import spelt_out

#: Every word that the generated code of any language uses or reserves.
_RESERVED = (
    "numpy scipy math functools tensor imaginary im pi e exp log sin cos tan sinh cosh tanh asin "
    "acos atan asinh acosh atanh atan2 sqrt abs sign min max erf erfc gamma loggamma log_gamma "
    "besseli besselj besselk bessely floor modulo merge tiny kind cmplx aimag conjg imag conj "
    "angle zeros real complex end function begin let local do module using quote macro struct "
    "const export true false elseif catch baremodule result flavortn_tensors"
)


def argument_names(cell: Cell, unicode: bool, underscores: bool = True) -> dict[Symbol, Symbol]:
    """Safe and distinct names. A Greek letter stays if `unicode` allows, or else is spelt out."""
    symbols = {s for tensor in cell.tensors.values() for s in tensor.symbols}
    taken = {*_RESERVED.split(), *keyword.kwlist, *map(str.lower, cell.tensors), "π", "ℯ"}
    renamed = {}
    # Who needs no new name keeps the old one.
    for symbol in sorted(
        symbols, key=lambda s: (s not in LINK.values(), not _plain(s.name), s.name)
    ):
        name = unicodedata.normalize("NFKC", symbol.name)
        if not (unicode and name.isidentifier() and not name.isascii() and name[0].isalpha()):
            name = spelt_out(name) if underscores else spelt_out(name).replace("_", "")
            name = name if _plain(name) else "p" + re.sub(r"[^A-Za-z0-9]", "", name)[:20]
        stem, count = name, 1
        while (key := name.lower() if name.isascii() else name) in taken:
            name, count = f"{stem}{count}", count + 1
        taken.add(key)
        renamed[symbol] = Symbol(name, **symbol.assumptions0)
    return renamed


def _plain(name: str) -> bool:
    return bool(re.fullmatch(r"[a-z]\w{0,20}", name, re.ASCII))
