"""Contracting labelled tensors to a number with no truncation, and bounding its rounding."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ...symbolic import InputError
from ..algebra import series
from ..algebra.einsum import Labelled, contract_pair, reduce_alone
from ..algebra.legs import Array
from ..algebra.tensor import GrassmannTensor
from .order import Path
from .torus import RESOLUTION, normalised

#: The second has a far wider range of exponents on most machines, but no BLAS.
_PRECISIONS: tuple[type[np.floating], ...] = (np.float64, np.longdouble)
OUT_OF_RANGE = (
    "the terms of Z span a wider range than floating-point numbers can hold; "
    "use a smaller --mu, --mass or --lattice"
)


def log_contraction(
    operands: Sequence[Labelled], path: Path, announce: Callable[[str], None]
) -> tuple[Array, float]:
    """ln Z as a series, and the size of the terms of Z over the size of Z."""
    announce("bounding the rounding error")
    magnitudes = [(_magnitudes(tensor), labels) for tensor, labels in operands]
    for precision in _PRECISIONS:
        if (log_terms := _terms_in_range(magnitudes, path, precision)) is not None:
            break
    else:
        raise InputError(OUT_OF_RANGE)
    announce("contracting")
    log_z = _contracted(operands, path, precision)
    excess = log_terms - log_z[0].real if np.isfinite(log_z[0].real) else np.inf
    resolved = excess <= -np.log(RESOLUTION)
    return log_z if resolved else series.log([0]), float(np.exp(min(excess, 700)))


def _terms_in_range(
    magnitudes: Sequence[Labelled], path: Path, precision: type[np.floating]
) -> float | None:
    """The logarithm of the sum of all terms' sizes, or None if underflow would change it.

    Entries that could underflow in a product are once raised and once dropped.
    """
    floor, touched = np.finfo(precision).tiny ** precision(0.45), False
    if any(_log_span(tensor) > -np.log(floor) for tensor, _ in magnitudes):
        return None

    def bound(replacement: np.floating | float) -> float:
        def guarded(_: object, block: Array) -> Array:
            nonlocal touched
            if not (small := (block < floor) & (block > 0)).any():
                return block
            touched = True
            return np.where(small, replacement, block)

        log_z = _contracted(magnitudes, path, precision, lambda t: t.mapped(guarded))
        return float(log_z[0].real)

    upper = bound(floor)
    return upper if not touched or np.isclose(upper, bound(0.0), rtol=1e-15, atol=1e-15) else None


def _contracted(
    operands: Sequence[Labelled],
    path: Path,
    precision: type[np.floating],
    guard: Callable[[GrassmannTensor], GrassmannTensor] = lambda tensor: tensor,
) -> Array:
    """Every intermediate is normalised, so nothing overflows."""
    pending, log_z = [], series.log([1])

    def push(operand: Labelled) -> None:
        nonlocal log_z
        tensor, log_size = operand[0], 0.0
        if precision is not np.float64:
            # Bring it into the range of a double, in which norms are taken.
            size = max((abs(block).max() for block in tensor.blocks.values()), default=0) or 1
            tensor = tensor.mapped(lambda _, block: block / precision(size))
            log_size = float(np.log(size))
        tensor, log_norm = normalised(tensor)
        log_z = series.total((1, log_z), (1, log_norm), (1, np.array([log_size])))
        pending.append((guard(tensor), operand[1]))

    for operand in operands:
        push(operand)
    for step in path:
        taken = [pending.pop(position) for position in sorted(step, reverse=True)]
        keep = {label for _, labels in pending for label in labels}
        push(
            contract_pair(taken[0], taken[1], keep)
            if len(taken) == 2
            else reduce_alone(taken[0], keep)
        )
    number = reduce_alone(pending[0], ())[0]
    return series.total((1, log_z), (1, series.log([complex(b.get((), 0)) for b in number.terms])))


def _log_span(tensor: GrassmannTensor) -> float:
    """The logarithm of the largest entry over the smallest that is not zero."""
    logs = np.log(np.concatenate([np.zeros(0), *(b[b > 0] for b in tensor.blocks.values())]))
    return float(np.ptp(logs)) if len(logs) else 0.0


def _magnitudes(tensor: GrassmannTensor) -> GrassmannTensor:
    """The absolute values, as a tensor that makes no signs. Parity lives on as a Z2 current."""
    blocks = {key: abs(block) for key, block in tensor.blocks.items()}
    unsigned = replace(tensor, terms=(blocks,), modulus=2)
    return unsigned.relabelled(lambda charge: (0, charge[0], 0))
