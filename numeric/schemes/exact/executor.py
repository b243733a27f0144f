"""Contracting labelled tensors to a number with no truncation, and bounding its rounding."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np

from ....symbolic import InputError
from ...tensors import Array, GrassmannTensor, series
from ...tensors.coo import COOTensor, contracted
from ...tensors.einsum import contract_pair, reduce_alone
from ..torus import RESOLUTION
from .order import Path

#: The second has a far wider range of exponents on most machines, but no BLAS.
_PRECISIONS: tuple[type[np.floating], ...] = (np.float64, np.longdouble)
_OUT_OF_RANGE = (
    "the terms of Z span a wider range than floating-point numbers can hold; "
    "use a smaller --mu, --mass or --lattice"
)


#: Block-sparse tensors, or for SU(N) lists of entries.
Tensor = GrassmannTensor | COOTensor
Operand = tuple[Tensor, list[Hashable]]


def log_contraction(
    operands: Sequence[Operand], path: Path, announce: Callable[[str], None]
) -> tuple[Array, float]:
    """ln Z as a series, and the size of the terms of Z over the size of Z."""
    announce("bounding the rounding error")
    magnitudes = [(_magnitudes(tensor), labels) for tensor, labels in operands]
    for precision in _PRECISIONS:
        if (log_terms := _terms_in_range(magnitudes, path, precision)) is not None:
            break
    else:
        raise InputError(_OUT_OF_RANGE)
    announce("contracting")
    log_z = _contracted(operands, path, precision)
    excess = log_terms - log_z[0].real if np.isfinite(log_z[0].real) else np.inf
    resolved = excess <= -np.log(RESOLUTION)
    return log_z if resolved else series.log([0]), float(np.exp(min(excess, 700)))


def _terms_in_range(
    magnitudes: Sequence[Operand], path: Path, precision: type[np.floating]
) -> float | None:
    """The logarithm of the sum of all terms' sizes, or None if underflow would change it.

    Entries that could underflow in a product are once raised and once dropped.
    """
    floor, touched = np.finfo(precision).tiny ** precision(0.45), False
    if any(_log_span(tensor) > -np.log(floor) for tensor, _ in magnitudes):
        return None

    def bound(replacement: np.floating | float) -> float:
        def guarded(block: Array) -> Array:
            nonlocal touched
            if not (small := (block < floor) & (block > 0)).any():
                return block
            touched = True
            return np.where(small, replacement, block)

        return float(_contracted(magnitudes, path, precision, guarded)[0].real)

    upper = bound(floor)
    return upper if not touched or np.isclose(upper, bound(0.0), rtol=1e-15, atol=1e-15) else None


def _contracted(
    operands: Sequence[Operand],
    path: Path,
    precision: type[np.floating],
    guard: Callable[[Array], Array] = lambda block: block,
) -> Array:
    """Every intermediate is divided by its largest entry, so nothing overflows."""
    pending, log_scale = list[Operand](), 0.0

    def push(tensor: Tensor, labels: list[Hashable]) -> None:
        nonlocal log_scale
        size = precision(
            max((abs(x).max(initial=0) for x in tensor.blocks.values()), default=0) or 1
        )
        log_scale += float(np.log(size))
        pending.append((tensor.mapped(lambda _, block: guard(block / size)), labels))

    for operand in operands:
        push(*operand)
    for step in (*path, [0]):
        taken = [pending.pop(position) for position in sorted(step, reverse=True)]
        push(*_joined(taken, {label for _, labels in pending for label in labels}))
    last = pending[0][0]
    terms = (
        last.number()
        if isinstance(last, COOTensor)
        else [complex(x.get((), 0)) for x in last.terms]
    )
    return series.total((1, series.log(terms)), (1, np.array([log_scale])))


def _joined(operands: Sequence[Any], keep: set[Hashable]) -> Operand:
    """One or two, with all labels summed that no other operand has."""
    if isinstance(operands[0][0], COOTensor):
        whole = reduce(
            contracted, (replace(x, labels=tuple(labels)).traced() for x, labels in operands)
        )
        return whole, list(whole.labels)
    first, *others = operands
    return contract_pair(first, others[0], keep) if others else reduce_alone(first, keep)


def _log_span(tensor: Tensor) -> float:
    """The logarithm of the largest entry over the smallest that is not zero."""
    logs = np.log(np.concatenate([np.zeros(0), *(b[b > 0] for b in tensor.blocks.values())]))
    return float(np.ptp(logs)) if len(logs) else 0.0


def _magnitudes(tensor: Tensor) -> Tensor:
    """The absolute values, as a tensor that makes no signs. Parity lives on as a Z2 current."""
    if isinstance(tensor, COOTensor):
        return tensor.magnitudes()
    blocks = {key: abs(block) for key, block in tensor.blocks.items()}
    unsigned = replace(tensor, terms=(blocks,), modulus=2)
    return unsigned.relabelled(lambda charge: (0, charge[0], 0))
