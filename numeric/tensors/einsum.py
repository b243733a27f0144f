"""Contraction by labels."""

from collections.abc import Collection, Hashable, Sequence
from math import prod

import numpy as np

from ..machine.memory import LARGE_BYTES, require_memory
from . import graded, series
from .graded import Blocks, Graded
from .legs import stored_elements
from .tensor import GrassmannTensor, add_blocks, bosonic_tensor

Labelled = tuple[GrassmannTensor, list[Hashable]]


def einsum(equation: str, *tensors: GrassmannTensor) -> GrassmannTensor:
    """Contract tensors from left to right, with all Grassmann signs.

    A fermionic label joins one plain leg ψ to one conjugate leg ψ̄ by ∫ dψ̄ dψ exp(−ψ̄ψ), or stays
    open. A bosonic label behaves as in NumPy, and may stand any number of times.

    >>> from flavortn.numeric import GrassmannTensor, Leg
    >>> legs = [Leg.fermionic(2, conjugate=True), Leg.fermionic(2)]
    >>> matrix = GrassmannTensor.from_array([[2.0, 0.0], [0.0, 3.0]], legs)
    >>> einsum("ab,ba->", matrix, matrix).item()
    (-5+0j)
    """
    if not tensors or not all(isinstance(tensor, GrassmannTensor) for tensor in tensors):
        raise TypeError("einsum takes GrassmannTensors; make one with GrassmannTensor.from_array")
    left, arrow, output = equation.replace(" ", "").partition("->")
    inputs = left.split(",")
    if "." in equation:
        raise ValueError(f"{equation!r} has an ellipsis; give each leg a label")
    if not arrow:
        output = "".join(sorted(x for x in set(left) - {","} if left.count(x) == 1))
    if [len(labels) for labels in inputs] != [len(t.legs) for t in tensors]:
        raise ValueError(f"{equation!r} needs one label for each leg of each tensor")
    legs = [leg for tensor in tensors for leg in tensor.legs]
    everything = "".join(inputs)
    for label, leg in zip(everything, legs, strict=True):
        if not leg.is_bosonic and (everything + output).count(label) != 2:
            raise ValueError(
                f"the fermionic label {label!r} must stand exactly twice in {equation!r}"
            )
    if len(set(output)) != len(output) or not set(output) <= set(everything):
        raise ValueError(f"each output label of {equation!r} must stand once, and name a leg")

    def needed_after(position: int) -> str:
        return output + "".join(inputs[position + 1 :])

    result = reduce_alone((tensors[0], list(inputs[0])), needed_after(0))
    for n in range(1, len(tensors)):
        result = contract_pair(result, (tensors[n], list(inputs[n])), needed_after(n))
    tensor, labels = result
    return tensor.transpose([labels.index(label) for label in output])


def reduce_alone(operand: Labelled, keep: Collection[Hashable]) -> Labelled:
    """Take the traces, diagonals and sums that involve only this tensor."""
    tensor, labels = operand
    keep = set(keep)
    for axis, label in enumerate(labels):
        size, count = tensor.legs[axis].dimension, labels.count(label)
        if count == 2 and label not in keep:
            other = labels.index(label, axis + 1)
            _check_bond(tensor, axis, tensor, other, label)
            rest = [n for n in range(len(labels)) if n not in (axis, other)]
            terms = (graded.trace(tensor.graded(n), axis, other) for n in range(len(tensor.terms)))
            traced = GrassmannTensor(
                tuple(tensor.legs[n] for n in rest), tuple(terms), tensor.modulus
            )
            return reduce_alone((traced, [labels[n] for n in rest]), keep)
        if count > 1:
            # Rename one of the legs, and tie it to the others by a delta.
            renamed = [*labels[:axis], (label, axis), *labels[axis + 1 :]]
            delta: Labelled = bosonic_tensor([np.eye(size)]), [(label, axis), label]
            if count > 2:
                alone = {other for other in renamed if renamed.count(other) == 1}
                tensor, renamed = reduce_alone((tensor, renamed), {*keep, label, *alone})
            return reduce_alone(_pair((tensor, renamed), delta, {label}), keep)
        if label not in keep:
            return reduce_alone(
                _pair(operand, (bosonic_tensor([np.ones(size)]), [label]), ()), keep
            )
    return operand


def contract_pair(first: Labelled, second: Labelled, keep: Collection[Hashable]) -> Labelled:
    """Contract all labels of two tensors, except those in `keep`."""
    first = reduce_alone(first, {*keep, *second[1]})
    return _pair(first, reduce_alone(second, {*keep, *first[1]}), set(keep))


def _pair(first: Labelled, second: Labelled, keep: Collection[Hashable]) -> Labelled:
    (a, labels_a), (b, labels_b) = first, second
    shared = [label for label in labels_a if label in labels_b]
    for label in shared:
        _check_bond(a, labels_a.index(label), b, labels_b.index(label), label)
    kept = [label for label in shared if label in keep]
    summed = [label for label in shared if label not in keep]

    def axes(labels: Sequence[Hashable]) -> tuple[list[int], list[int]]:
        return [labels_a.index(x) for x in labels], [labels_b.index(x) for x in labels]

    free_a = [n for n, label in enumerate(labels_a) if label not in shared]
    free_b = [n for n, label in enumerate(labels_b) if label not in shared]
    legs = (*(a.legs[n] for n in axes(kept)[0] + free_a), *(b.legs[n] for n in free_b))
    modulus = a.modulus or b.modulus
    if 16 * prod(leg.dimension for leg in legs) > LARGE_BYTES:
        count = stored_elements(legs, modulus) * max(len(a.terms), len(b.terms))
        require_memory(2 * count * (16 if complex in (a.dtype, b.dtype) else 8), "a contraction")

    def multiply(blocks_a: Blocks, blocks_b: Blocks) -> Blocks:
        x, y = Graded(blocks_a, a.legs, modulus), Graded(blocks_b, b.legs, modulus)
        if kept:
            return graded.batched_tensordot(x, y, axes(summed), axes(kept))
        return graded.tensordot(x, y, *axes(summed))

    terms = tuple(series.product(a.terms, b.terms, multiply, add_blocks))
    labels = [*kept, *(labels_a[n] for n in free_a), *(labels_b[n] for n in free_b)]
    return GrassmannTensor(legs, terms, modulus), labels


def _check_bond(a: GrassmannTensor, i: int, b: GrassmannTensor, j: int, label: Hashable) -> None:
    if a.legs[i].dual != b.legs[j]:
        raise ValueError(
            f"label {label!r} joins {a.legs[i]} to {b.legs[j]}; "
            "a bond needs the same states on both ends, and one of them conjugate"
        )
