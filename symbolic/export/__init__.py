"""Writing a derivation to a file, in the language that its ending names."""

from collections.abc import Mapping
from os import PathLike

from ..cell import Cell
from ..files import output_path, write_atomically
from . import code, data, latex

_TEXT = {
    ".tex": latex.document,
    ".json": data.json_text,
    ".py": code.numpy_module,
    ".m": code.mathematica,
    ".wl": code.mathematica,
    ".jl": code.julia,
    ".f90": code.fortran,
}
ENDINGS = (*_TEXT, ".npz")


def save(derivation: Cell, path: str | PathLike[str], values: Mapping[str, complex]) -> None:
    target = output_path(path, ENDINGS)
    writer = _TEXT.get(target.suffix.lower())
    write_atomically(target, writer(derivation) if writer else data.npz_bytes(derivation, values))
