"""Grassmann tensors held as lists of entries, for those that are far emptier than their blocks."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from ..machine.memory import require_memory
from . import series
from .graded import Blocks
from .legs import Array, Charge, Leg
from .tensor import GrassmannTensor

#: Its value and the keys by which it is sorted, beside its coordinates.
_BYTES_PER_ENTRY = 60
_REMEDY = "use a smaller --lattice, a larger --flux-tolerance, or --scheme btrg or hotrg"


@cache
def reordering_signs(order: tuple[int, ...]) -> Array:
    """The sign of a transposition for each choice of the legs' parities; 0 if that is odd."""
    even = 1 - np.indices((2,) * len(order)).sum(0) % 2
    probe = GrassmannTensor.from_array(even, [Leg.fermionic(2)] * len(order))
    return probe.transpose(*order).to_array().transpose(np.argsort(order))


@dataclass(frozen=True, eq=False)
class COOTensor:
    """Entry n stands at `where[:, n]`, and belongs to the Taylor coefficient `orders[n]`.

    Two legs with one label are a bond, as in `einsum`.
    """

    labels: tuple[Hashable, ...]
    legs: tuple[Leg, ...]
    where: Array
    orders: Array
    values: Array
    #: The number of Taylor coefficients.
    length: int

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(leg.dimension for leg in self.legs)

    def parities(self, axis: int) -> Array:
        odd = np.array([charge[0] for charge in self.legs[axis].charges], np.int8)
        return np.asarray(odd[self.where[axis]])

    def flip(self, *axes: int) -> COOTensor:
        """Send ψ to −ψ on some legs."""
        odd = sum(map(self.parities, axes)) % 2
        return replace(self, values=self.values * (1 - 2 * odd))

    def transpose(self, *axes: int) -> COOTensor:
        """Reorder the legs, with the sign of reordering their Grassmann variables."""
        values = self.values
        # Legs with only even states make no signs, which keeps the table of signs small.
        graded = [n for n in axes if any(charge[0] for charge in self.legs[n].charges)]
        if graded != sorted(graded):
            signs = reordering_signs(tuple(np.argsort(np.argsort(graded)).tolist()))
            values = values * signs[tuple(map(self.parities, sorted(graded)))]
        labels, legs = tuple(self.labels[n] for n in axes), tuple(self.legs[n] for n in axes)
        return COOTensor(labels, legs, self.where[list(axes)], self.orders, values, self.length)

    @property
    def blocks(self) -> Blocks:
        return {(): self.values[self.orders == 0]}

    def mapped(self, linear: Callable[[tuple[Charge, ...], Array], Array]) -> COOTensor:
        return replace(self, values=linear((), self.values))

    def magnitudes(self) -> COOTensor:
        """The absolute values, as a tensor that makes no signs."""
        legs, own = tuple(map(Leg.bosonic, self.shape)), self.orders == 0
        entries = self.where[:, own], self.orders[own], abs(self.values[own])
        return COOTensor(self.labels, legs, *entries, 1)

    def in_blocks(self) -> GrassmannTensor:
        """Every term gets the same blocks."""
        orders = (self.orders == order for order in range(self.length))
        terms = [
            GrassmannTensor.from_entries(self.legs, self.where[:, own], [self.values[own]]).blocks
            for own in orders
        ]
        blank = {key: np.zeros_like(block) for blocks in terms for key, block in blocks.items()}
        return GrassmannTensor(self.legs, tuple(blank | blocks for blocks in terms))

    def traced(self) -> COOTensor:
        """With every bond from the tensor to itself contracted."""
        for label in self.labels:
            if self.labels.count(label) == 2:
                ends = [n for n, other in enumerate(self.labels) if other == label]
                ends.sort(key=lambda n: self.legs[n].conjugate)
                rest = [n for n in range(len(self.legs)) if n not in ends]
                turned = self.transpose(*ends, *rest)
                same = turned.where[0] == turned.where[1]
                entries = turned.where[2:, same], turned.orders[same], turned.values[same]
                return COOTensor(turned.labels[2:], turned.legs[2:], *entries, self.length).traced()
        return self

    def number(self) -> list[complex]:
        """The Taylor coefficients of a tensor with no legs."""
        return [complex(self.values[self.orders == n].sum()) for n in range(self.length)]


def contracted(a: COOTensor, b: COOTensor) -> COOTensor:
    """Sum over the labels that two tensors share."""
    from scipy.sparse import csr_array

    shared = [label for label in a.labels if label in b.labels]
    free_a, free_b = ([n for n, x in enumerate(t.labels) if x not in shared] for t in (a, b))
    ends = [a.labels.index(label) for label in shared]
    # Nested as ψ₁ψ₂ ψ̄₂ψ̄₁, the contraction is a plain matrix product.
    a = a.flip(*(n for n in ends if a.legs[n].conjugate)).transpose(*free_a, *ends)
    b = b.transpose(*(b.labels.index(label) for label in shared[::-1]), *free_b)
    split, count = len(free_a), len(shared)
    rows, row = _distinct(a.where[:split], a.shape[:split])
    columns, column = _distinct(b.where[count:], b.shape[count:])
    inner, place = _distinct(np.hstack([a.where[split:], b.where[:count][::-1]]), a.shape[split:])
    left, right = np.split(place, [len(row)])
    sizes = rows.shape[1], inner.shape[1], columns.shape[1]

    def matrices(tensor: COOTensor, i: Array, j: Array, shape: tuple[int, ...]) -> list[object]:
        orders = (tensor.orders == order for order in range(tensor.length))
        return [csr_array((tensor.values[own], (i[own], j[own])), shape) for own in orders]

    products = np.bincount(left, minlength=sizes[1]) @ np.bincount(right, minlength=sizes[1])
    entries = min(float(products), float(sizes[0]) * sizes[2] * max(a.length, b.length))
    width = _BYTES_PER_ENTRY + 8 * (len(free_a) + len(free_b))
    require_memory(entries * width, "a step of the exact contraction", _REMEDY)
    factors = matrices(a, row, left, sizes[:2]), matrices(b, right, column, sizes[1:])
    terms = [term.tocoo() for term in series.product(*factors)]
    return COOTensor(
        a.labels[:split] + b.labels[count:],
        a.legs[:split] + b.legs[count:],
        np.hstack([np.vstack([rows[:, term.row], columns[:, term.col]]) for term in terms]),
        np.repeat(np.arange(len(terms), dtype=np.int8), [term.nnz for term in terms]),
        np.concatenate([term.data for term in terms]),
        len(terms),
    )


def _distinct(where: Array, shape: Sequence[int]) -> tuple[Array, Array]:
    """The distinct columns of some coordinates, and which of them each column is."""
    key, span = np.zeros(where.shape[1], np.int64), 1
    for states, size in zip(where, shape, strict=True):
        if span * size >= 1 << 62:
            key, span = np.unique(key, return_inverse=True)[1], len(key)
        key, span = key * size + states, span * size
    _, first, place = np.unique(key, return_index=True, return_inverse=True)
    return where[:, first], place
