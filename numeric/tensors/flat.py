"""Block-sparse tensors, stored flat for iterative solvers, which repeat one planar contraction.

A planar network of even tensors makes no Grassmann signs once each tensor has its legs in matrix
order, so these hold the coefficients that `einsum` has put in that order, and know only charges.
All blocks lie in one vector, as one matrix for each sector. A contraction is planned once, and is
then a gather and one matrix product for each sector. Large ones run in `kernels`.
"""

from __future__ import annotations

import importlib
import threading
from collections.abc import Sequence
from functools import cache, cached_property
from math import prod
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from .legs import Array
from .linalg.lapack import dense_svd
from .spaces import (
    Label,
    Layout,
    Rearrangement,
    Space,
    forget_layouts,
    found_in,
    label_of,
    layout_of,
    modulo,
    ranges,
    rearrangement,
)
from .tensor import GrassmannTensor

#: BLAS beats a sparse product on a smaller matrix, and on one with a larger part of entries.
_SPARSE_SIZE, _SPARSE_DENSITY = 4096, 0.08
#: With so many copies of each row, two products take less time than one.
_COPIES = 4
#: With so many entries in a row on average, a sparse product is as fast as BLAS on a sector.
_THIN = 24
#: Smaller contractions are done before the kernels would have loaded, and NumPy makes them.
#: But no job is small that has more charges than two gauged flavors.
COMPILED_SIZE, _COMPILED_CHARGES = 12_000, 4


def forget_plans() -> None:
    """Free the index tables. Call it when the spaces of a solver have changed for good."""
    forget_layouts()
    _plan.cache_clear()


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
        change = rearrangement(self.layout, order, rows)
        return FlatTensor(
            change.target, self.data.take(change.index) if change.moves else self.data
        )

    def matrices(self, order: tuple[int, ...], rows: int) -> list[Any]:
        if (found := self._matrices.get((order, rows))) is None:
            moved = self.arranged(order, rows)
            found = self._matrices[order, rows] = moved.layout.matrices(moved.data)
        return found

    def by_sector(self) -> dict[Label, Array]:
        return dict(zip(self.layout.labels, self.layout.matrices(self.data), strict=True))

    def isometry(self) -> FlatTensor:
        """The unitary factor of each matrix's polar decomposition."""
        data = np.empty_like(self.data)
        for places in self.layout.by_shape:
            u, _, vh = dense_svd(self.data[places])
            data[places] = u @ vh
        return self.holding(data)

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
        self._known: dict[tuple[object, ...], Any] = {}

    def compressed(self, order: tuple[int, ...], rows: int) -> tuple[Array, Array, Array]:
        """The rows of all sectors: where their entries end, and the columns and values of those."""
        if (key := ("compressed", order, rows)) not in self._known:
            layout = layout_of([self.spaces[n] for n in order], rows)
            places = layout.places(self.coordinates[list(order)])
            rising, starts = np.argsort(places, kind="stable"), layout.row_start[layout.row_states]
            ends = np.append(np.searchsorted(places[rising], starts), len(places))
            self._known[key] = (
                ends,
                places[rising] - starts.repeat(np.diff(ends)),
                self.values[rising],
            )
        return self._known[key]  # type: ignore[no-any-return]

    def matrices(self, order: tuple[int, ...], rows: int) -> list[Any]:
        if (order, rows) not in self._known:
            layout = layout_of([self.spaces[n] for n in order], rows)
            (ends, columns, values), found = self.compressed(order, rows), []
            for stop, *shape in zip(
                layout.heights.cumsum(), layout.heights, layout.widths, strict=True
            ):
                own = ends[stop - shape[0] : stop + 1]
                inside = slice(own[0], own[-1])
                found.append(_matrix(values[inside], columns[inside], own - own[0], shape))
            self._known[order, rows] = found
        return self._known[order, rows]  # type: ignore[no-any-return]

    def is_thin(self, order: tuple[int, ...], rows: int) -> bool:
        """Whether nothing beats the plain sparse product."""
        if (key := ("thin", order, rows)) not in self._known:
            lengths = np.diff(self.compressed(order, rows)[0])
            self._known[key] = lengths.sum() <= _THIN * np.count_nonzero(lengths)
        return bool(self._known[key])


def _matrix(values: Array, columns: Array, ends: Array, shape: Sequence[int]) -> Any:
    if prod(shape) > _SPARSE_SIZE:
        from scipy.sparse import csr_array

        return _cheapest(csr_array((values, columns, ends), tuple(shape)))
    matrix = np.zeros(shape, values.dtype)
    np.add.at(matrix, (np.arange(shape[0]).repeat(np.diff(ends)), columns), values)
    return matrix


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


class _Side(NamedTuple):
    """How a factor's legs are arranged, and whether its matrices are then transposed."""

    order: tuple[int, ...]
    rows: int
    is_turned: bool


class _Plan:
    """The sectors that meet in a contraction, by their numbers in both factors and the result."""

    def __init__(self, equation: str, a: Layout, b: Layout) -> None:
        inputs, output = equation.split("->")
        on_a, on_b = inputs.split(",")
        shared = "".join(x for x in on_a if x in on_b)
        rows, columns = output[: len(on_a) - len(shared)], output[len(on_a) - len(shared) :]
        if any(a.spaces[on_a.index(x)].dual != b.spaces[on_b.index(x)] for x in shared):
            raise ValueError(f"{equation!r} joins legs that are not each other's duals")
        spaces = [a.spaces[on_a.index(x)] for x in rows] + [
            b.spaces[on_b.index(x)] for x in columns
        ]
        self.result = layout_of(spaces, len(rows), label_of(np.add(a.total, b.total), a.moduli))
        self.is_compiled = max(a.size, b.size, self.result.size) > COMPILED_SIZE
        self.is_compiled |= bool(self.result.flows.any(0).sum() > _COMPILED_CHARGES)
        through = modulo(self.result.flows - a.total, a.moduli)
        self.sides, self._changes, numbers = list[_Side](), list[Rearrangement](), []
        factors = (a, on_a, rows, shared, self.result.flows), (b, on_b, shared, columns, through)
        for layout, labels, left, right, flows in factors:
            turned = labels == right + left and layout.rows == len(right) and not self.is_compiled
            order = tuple(map(labels.index, labels if turned else left + right))
            self.sides.append(side := _Side(order, len(right if turned else left), turned))
            self._changes.append(change := rearrangement(layout, order, side.rows))
            own = change.target.column_flows if turned else change.target.flows
            numbers.append(found_in(flows, own))
        meet = np.minimum(*numbers) >= 0
        self._meeting = numbers[0][meet], numbers[1][meet], np.flatnonzero(meet)
        self.products = np.transpose(self._meeting).tolist()
        self.empty = np.flatnonzero(~meet).tolist()

    def _read(self, side: int) -> tuple[Array, Array]:
        """The runs of a factor, if it has to be gathered, and where each matrix starts."""
        change = self._changes[side]
        return change.runs if change.moves else (np.zeros((0, 2), np.uint32), change.target.starts)

    def _table(self, firsts: Array) -> Array:
        (a, b), (i, j, n) = (change.target for change in self._changes), self._meeting
        starts = firsts[i], self._read(1)[1][j], self.result.starts[n]
        return np.column_stack([*starts, a.heights[i], a.widths[i], b.widths[j]])

    @cached_property
    def dense(self) -> tuple[Array, Array, Array]:
        """The table for `dense_products`, and the runs of both factors."""
        return self._table(self._read(0)[1]), self._read(0)[0], self._read(1)[0]

    @cached_property
    def sparse(self) -> tuple[Array, Array]:
        """The table for `sparse_products`, and the runs of the second factor."""
        heights = self._changes[0].target.heights
        return self._table(heights.cumsum() - heights), self._read(1)[0]

    @cached_property
    def gaps(self) -> Array:
        """The positions in the result that no product reaches."""
        return ranges(self.result.starts[self.empty], np.diff(self.result.starts)[self.empty])

    @cached_property
    def largest(self) -> list[int]:
        """The entries in the largest matrix of each factor."""
        return [int(np.diff(x.target.starts).max(initial=0)) for x in self._changes]


_plan = cache(_Plan)


class _Scratch(threading.local):
    """Memory for the results in between, whose matrices are then cut out only once."""

    def __init__(self) -> None:
        self.memory = [np.empty(0) for _ in range(3)]
        self.views: WeakKeyDictionary[Layout, dict[object, list[Array]]] = WeakKeyDictionary()

    def data(self, slot: int, size: int, dtype: Any) -> Array:
        if len(self.memory[slot]) < (words := size * dtype.itemsize // 8):
            self.memory[slot] = np.empty(words + words // 4)
            self.views.clear()
        return np.asarray(self.memory[slot][:words].view(dtype))

    def matrices(self, slot: int, layout: Layout, data: Array) -> list[Array]:
        known = self.views.setdefault(layout, {})
        if (slot, data.dtype) not in known:
            known[slot, data.dtype] = layout.matrices(data)
        return known[slot, data.dtype]


_scratch = _Scratch()
_GATHERED = 2


class ScratchTensor:
    """A result that is good only as a factor of the next `dot`."""

    __slots__ = ("data", "dtype", "layout", "slot")

    def __init__(self, layout: Layout, dtype: Any, slot: int) -> None:
        self.layout, self.dtype, self.slot = layout, dtype, slot
        self.data = _scratch.data(slot, layout.size, dtype)

    def matrices(self, order: tuple[int, ...], rows: int) -> list[Array]:
        if not (change := rearrangement(self.layout, order, rows)).moves:
            return _scratch.matrices(self.slot, self.layout, self.data)
        data = _scratch.data(_GATHERED, self.layout.size, self.dtype)
        self.data.take(change.index, out=data, mode="wrap")
        return _scratch.matrices(_GATHERED, change.target, data)


Factor = FlatTensor | SparseOperator | ScratchTensor


def dot(equation: str, a: Factor, b: FlatTensor | ScratchTensor) -> FlatTensor:
    """Contract as in `"xwa,asb->xwsb"`. The legs of `a` come first, and make the rows."""
    plan = _plan(equation, a.layout, b.layout)
    data = np.empty(plan.result.size, np.promote_types(a.dtype, b.dtype))
    if not (plan.is_compiled and _by_kernel(plan, a, b, data)):
        _by_numpy(plan, a, b, plan.result.matrices(data))
    return FlatTensor(plan.result, data)


def step(equation: str, a: Factor, b: FlatTensor | ScratchTensor) -> ScratchTensor:
    """`dot`, for a result that goes straight into another contraction."""
    plan = _plan(equation, a.layout, b.layout)
    taken = [factor.slot for factor in (a, b) if isinstance(factor, ScratchTensor)]
    result = ScratchTensor(plan.result, np.promote_types(a.dtype, b.dtype), int(taken == [0]))
    if not (plan.is_compiled and _by_kernel(plan, a, b, result.data)):
        _by_numpy(plan, a, b, _scratch.matrices(result.slot, plan.result, result.data))
    return result


@cache
def _kernels() -> Any:
    return importlib.import_module(".kernels", __package__)


def _by_kernel(plan: _Plan, a: Factor, b: FlatTensor | ScratchTensor, out: Array) -> bool:
    """False if there is none for these factors."""
    right = np.ascontiguousarray(b.data, out.dtype)
    # A sparse operator is never gathered, and its matrices can be vast.
    largest = max(plan.largest[isinstance(a, SparseOperator) :])
    buffers = _scratch.data(_GATHERED, 2 * largest, out.dtype).reshape(2, -1)
    if not isinstance(a, SparseOperator):
        (table, a_runs, b_runs), left = plan.dense, np.ascontiguousarray(a.data, out.dtype)
        _kernels().dense_products(table, left, a_runs, right, b_runs, out, buffers)
    elif a.is_thin(*plan.sides[0][:2]):
        (table, runs), rows = plan.sparse, a.compressed(*plan.sides[0][:2])
        _kernels().sparse_products(table, *rows, right, runs, out, buffers)
    else:
        return False
    if plan.empty:
        out[plan.gaps] = 0
    return True


def _by_numpy(plan: _Plan, a: Factor, b: Factor, targets: list[Array]) -> None:
    left, right = a.matrices(*plan.sides[0][:2]), b.matrices(*plan.sides[1][:2])
    left = [matrix.T for matrix in left] if plan.sides[0].is_turned else left
    right = [matrix.T for matrix in right] if plan.sides[1].is_turned else right
    for target in plan.empty:
        targets[target].fill(0)
    for x, y, target in plan.products:
        if type(matrix := left[x]) is np.ndarray:
            matrix.dot(right[y], targets[target])
        else:
            targets[target][...] = matrix @ right[y]
