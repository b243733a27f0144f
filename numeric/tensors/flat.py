"""Block-sparse tensors, stored flat for iterative solvers, which repeat one planar contraction.

A planar network of even tensors makes no Grassmann signs once each tensor has its legs in matrix
order, so these hold the coefficients that `einsum` has put in that order, and know only charges.
All blocks lie in one vector, as one matrix for each sector. A contraction is planned once, and is
then a gather and one matrix product for each sector.
"""

from __future__ import annotations

import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from math import prod
from typing import Any

import numpy as np

from .legs import Array
from .spaces import Layout, Space, difference, forget_layouts, gather, label_of, layout_of
from .tensor import GrassmannTensor

#: BLAS beats a sparse product on a smaller matrix, and on one with a larger part of entries.
_SPARSE_SIZE, _SPARSE_DENSITY = 4096, 0.08
#: With so many copies of each row, two products take less time than one.
_COPIES = 4


def forget_plans() -> None:
    """Free the index tables. Call it when the spaces of a solver have changed for good."""
    forget_layouts()
    _plan.cache_clear()
    _scratch.views.clear()


class FlatTensor:
    """A tensor in a layout. It remembers each other arrangement that it is asked for."""

    __slots__ = ("_matrices", "data", "layout")

    def __init__(self, layout: Layout, data: Array) -> None:
        self.layout, self.data = layout, data
        self._matrices: dict[tuple[tuple[int, ...], int], list[Any]] = {}

    @staticmethod
    def from_dense(array: Array, spaces: Sequence[Space], rows: int) -> FlatTensor:
        """The entries that the charges allow."""
        layout = layout_of(spaces, rows)
        return FlatTensor(layout, array[tuple(layout.coordinates)])

    def dense(self) -> Array:
        array = np.zeros(self.layout.shape, self.data.dtype)
        array[tuple(self.layout.coordinates)] = self.data
        return array

    @property
    def dtype(self) -> Any:
        return self.data.dtype

    @property
    def spaces(self) -> tuple[Space, ...]:
        return self.layout.spaces

    def holding(self, data: Array) -> FlatTensor:
        return FlatTensor(self.layout, data)

    def __add__(self, other: FlatTensor) -> FlatTensor:
        return self.holding(self.data + other.data)

    def __mul__(self, factor: complex | Array) -> FlatTensor:
        return self.holding(self.data * factor)

    def arranged(self, order: tuple[int, ...], rows: int) -> FlatTensor:
        target, index = gather(self.layout, order, rows)
        return FlatTensor(target, self.data if index is None else self.data.take(index))

    def matrices(self, order: tuple[int, ...], rows: int) -> list[Any]:
        if (found := self._matrices.get((order, rows))) is None:
            moved = self.arranged(order, rows)
            found = self._matrices[order, rows] = moved.layout.matrices(moved.data)
        return found

    def each_matrix(self, change: Callable[[Array], Array]) -> FlatTensor:
        """Apply a map that keeps shapes to every sector."""
        parts = [change(matrix).ravel() for matrix in self.layout.matrices(self.data)]
        return self.holding(np.concatenate([self.data[:0], *parts]))

    def conj(self) -> FlatTensor:
        """The complex conjugate, on the dual legs."""
        layout = self.layout
        total = label_of([-q for q in layout.total], layout.moduli)
        dual = layout_of([space.dual for space in layout.spaces], layout.rows, total)
        return FlatTensor(dual, self.data.take(layout.places(dual.coordinates)).conj())


def entries_of(tensor: GrassmannTensor, order: int = 0) -> tuple[Array, Array]:
    """The coordinates and the values of the entries of one Taylor term that are not zero."""
    coordinates, values = [np.zeros((len(tensor.legs), 0), int)], [np.zeros(0)]
    for key, block in tensor.terms[order].items():
        found = np.nonzero(block)
        parts = zip(tensor.legs, key, found, strict=True)
        coordinates.append(np.array([leg.positions[charge][n] for leg, charge, n in parts]))
        values.append(block[found])
    return np.hstack(coordinates), np.concatenate(values)


class SparseOperator:
    """A constant tensor as a list of entries. Its large, thin sectors become sparse matrices."""

    def __init__(self, spaces: Sequence[Space], coordinates: Array, values: Array) -> None:
        self.spaces, self.coordinates, self.values = tuple(spaces), coordinates, values
        self.layout, self.dtype = layout_of(spaces, len(spaces) // 2), values.dtype
        self._matrices: dict[tuple[tuple[int, ...], int], list[Any]] = {}

    def matrices(self, order: tuple[int, ...], rows: int) -> list[Any]:
        if (order, rows) not in self._matrices:
            layout = layout_of([self.spaces[n] for n in order], rows)
            places = layout.places(self.coordinates[list(order)])
            self._matrices[order, rows] = [
                self._sector(places - start, len(r), len(c))
                for r, c, start in layout.blocks.values()
            ]
        return self._matrices[order, rows]

    def _sector(self, places: Array, height: int, width: int) -> Any:
        from scipy.sparse import csr_array

        inside = (places >= 0) & (places < height * width)
        matrix = csr_array((self.values[inside], divmod(places[inside], width)), (height, width))
        return _cheapest(matrix)


def _cheapest(matrix: Any) -> Any:
    """Dense or sparse; or as two factors, if most of its rows or columns are copies of others."""
    from scipy.sparse import csr_array
    from scipy.sparse.linalg import aslinearoperator

    for is_turned, whole in enumerate(
        (matrix, matrix.T.tocsr()) if matrix.nnz > _SPARSE_SIZE else ()
    ):
        rows = np.flatnonzero(np.diff(whole.indptr))
        marks = (whole @ np.random.default_rng(0).standard_normal(whole.shape[1]))[rows]
        _, first, which = np.unique(marks, return_index=True, return_inverse=True)
        if _COPIES * len(first) < len(rows):
            copy = csr_array((np.ones(len(rows)), (rows, which)), (whole.shape[0], len(first)))
            factors = (
                (whole[rows[first]].T.tocsr(), copy.T) if is_turned else (copy, whole[rows[first]])
            )
            left, right = (
                aslinearoperator(_cheapest(x) if x.nnz > len(rows) else x) for x in factors
            )
            return left @ right
    is_thin = prod(matrix.shape) > max(_SPARSE_SIZE, matrix.nnz / _SPARSE_DENSITY)
    return matrix if is_thin else matrix.toarray()


@dataclass(frozen=True)
class _Plan:
    """How each operand is arranged and whether it is then transposed; the sectors that meet."""

    first: tuple[tuple[int, ...], int, bool]
    second: tuple[tuple[int, ...], int, bool]
    result: Layout
    products: list[tuple[int, int, int]]
    empty: list[int]


class _Scratch(threading.local):
    """Memory for the results in between, whose matrices are then cut out only once."""

    def __init__(self) -> None:
        self.memory = [np.empty(0) for _ in range(3)]
        self.views: dict[object, tuple[Array, list[Array]]] = {}

    def view(self, slot: int, layout: Layout, dtype: Any) -> tuple[Array, list[Array]]:
        if (found := self.views.get((slot, layout, dtype))) is None:
            words = layout.size * dtype.itemsize // 8
            if len(self.memory[slot]) < words:
                self.memory[slot] = np.empty(words + words // 4)
                self.views.clear()
            data = self.memory[slot][:words].view(dtype)
            found = self.views[slot, layout, dtype] = data, layout.matrices(data)
        return found


_scratch = _Scratch()
_GATHERED = 2


class ScratchTensor:
    """A result that is good only as an operand of the next `dot`."""

    __slots__ = ("_own", "data", "dtype", "layout", "slot")

    def __init__(self, layout: Layout, dtype: Any, slot: int) -> None:
        self.layout, self.dtype, self.slot = layout, dtype, slot
        self.data, self._own = _scratch.view(slot, layout, dtype)

    def matrices(self, order: tuple[int, ...], rows: int) -> list[Array]:
        target, index = gather(self.layout, order, rows)
        if index is None:
            return self._own
        data, matrices = _scratch.view(_GATHERED, target, self.dtype)
        self.data.take(index, out=data, mode="wrap")
        return matrices


Factor = FlatTensor | SparseOperator | ScratchTensor


def dot(equation: str, a: Factor, b: Factor) -> FlatTensor:
    """Contract as in `"xwa,asb->xwsb"`. The legs of `a` come first, and make the rows."""
    plan = _plan(equation, a.layout, b.layout)
    data = np.empty(plan.result.size, np.promote_types(a.dtype, b.dtype))
    _multiply(plan, a, b, plan.result.matrices(data))
    return FlatTensor(plan.result, data)


def step(equation: str, a: Factor, b: Factor) -> ScratchTensor:
    """`dot`, for a result that goes straight into another contraction."""
    plan = _plan(equation, a.layout, b.layout)
    taken = [operand.slot for operand in (a, b) if isinstance(operand, ScratchTensor)]
    result = ScratchTensor(plan.result, np.promote_types(a.dtype, b.dtype), int(taken == [0]))
    _multiply(plan, a, b, result._own)
    return result


def _multiply(plan: _Plan, a: Factor, b: Factor, targets: list[Array]) -> None:
    left, right = a.matrices(*plan.first[:2]), b.matrices(*plan.second[:2])
    left = [matrix.T for matrix in left] if plan.first[2] else left
    right = [matrix.T for matrix in right] if plan.second[2] else right
    for target in plan.empty:
        targets[target].fill(0)
    _products(plan.products, left, right, targets)


def _products(
    sectors: list[tuple[int, int, int]], left: list[Any], right: list[Array], targets: list[Array]
) -> None:
    for x, y, target in sectors:
        if type(matrix := left[x]) is np.ndarray:
            matrix.dot(right[y], targets[target])
        else:
            targets[target][...] = matrix @ right[y]


@cache
def _plan(equation: str, a: Layout, b: Layout) -> _Plan:
    inputs, output = equation.split("->")
    on_a, on_b = inputs.split(",")
    shared = "".join(x for x in on_a if x in on_b)
    rows, columns = output[: len(on_a) - len(shared)], output[len(on_a) - len(shared) :]
    if any(a.spaces[on_a.index(x)].dual != b.spaces[on_b.index(x)] for x in shared):
        raise ValueError(f"{equation!r} joins legs that are not each other's duals")

    def arrangement(layout: Layout, labels: str, left: str, right: str) -> Any:
        turned = labels == right + left and layout.rows == len(right)
        order = tuple(map(labels.index, labels if turned else left + right))
        count = len(right if turned else left)
        stored = layout_of([layout.spaces[n] for n in order], count, layout.total)
        flows = [stored.partner(flow) if turned else flow for flow in stored.blocks]
        return (order, count, turned), {flow: number for number, flow in enumerate(flows)}

    first, in_first = arrangement(a, on_a, rows, shared)
    second, in_second = arrangement(b, on_b, shared, columns)
    spaces = [a.spaces[on_a.index(x)] for x in rows] + [b.spaces[on_b.index(x)] for x in columns]
    result = layout_of(spaces, len(rows), label_of(np.add(a.total, b.total), a.moduli))
    products, empty = [], []
    for number, flow in enumerate(result.blocks):
        through = difference(flow, a.total, a.moduli)
        if flow in in_first and through in in_second:
            products.append((in_first[flow], in_second[through], number))
        else:
            empty.append(number)
    return _Plan(first, second, result, products, empty)
