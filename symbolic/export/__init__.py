"""Writing a derivation to a file, in the language that its ending names."""

from collections.abc import Mapping
from os import PathLike

from ..cell import Cell
from ..errors import InputError
from ..files import output_path, write_atomically
from ..site_integral import SiteIntegral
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
    has_integral = any(isinstance(x, SiteIntegral) for x in derivation.tensors.values())
    if has_integral and writer and writer.__module__ == code.__name__:
        raise InputError(
            f"--out: the tensor of a scalar field is an integral, which {target.suffix} cannot "
            "hold; use .tex or .json for the integral, or .npz for its numbers"
        )
    write_atomically(target, writer(derivation) if writer else data.npz_bytes(derivation, values))
