"""The states of a leg with any number of charges, and where a flat tensor keeps its entries."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from functools import cache, cached_property
from itertools import pairwise, starmap
from math import prod
from typing import Any, NamedTuple

import numpy as np

from .legs import Array

#: One value of each conserved charge.
Label = tuple[int, ...]
#: A run of varying length costs as much as so many single entries, which need no branch.
_LEAST_RUN = 6


class Grouping(NamedTuple):
    """States by their flow. Those of sector n are order[starts[n] : starts[n + 1]]."""

    flows: Array
    sector_of: Array
    order: Array
    starts: Array


class Space:
    """The states of a leg, by the charges that each takes out of its tensor.

    A charge counts modulo its entry in `moduli`: 0 is a U(1), and 1 drops it.
    """

    def __init__(self, flows: Any, moduli: Label) -> None:
        self.flows = modulo(np.array(flows, dtype=np.int64).reshape(-1, len(moduli)), moduli)
        self.moduli, self.dimension = moduli, len(self.flows)
        self._key = self.flows.tobytes(), moduli

    def __hash__(self) -> int:
        return hash(self._key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Space) and self._key == other._key

    @cached_property
    def dual(self) -> Space:
        return Space(-self.flows, self.moduli)

    @cached_property
    def grouping(self) -> Grouping:
        return _grouped(self.flows)

    @cached_property
    def sectors(self) -> dict[Label, Array]:
        """The states that have each flow."""
        flows, _, order, starts = self.grouping
        parts = (order[a:b] for a, b in pairwise(starts.tolist()))
        return dict(sorted(zip(labels_of(flows), parts, strict=True)))

    def times(self, other: Space) -> Space:
        """All pairs of states, with the other's as the faster index."""
        return Space(self.flows[:, None] + other.flows, self.moduli)


def modulo(flows: Any, moduli: Label) -> Array:
    """In place."""
    for n, modulus in enumerate(moduli):
        if modulus:
            flows[..., n] %= modulus
    return np.asarray(flows)


def label_of(flow: Any, moduli: Sequence[int]) -> Label:
    return tuple(int(q) % k if k else int(q) for q, k in zip(flow, moduli, strict=True))


def labels_of(flows: Array) -> list[Label]:
    return list(map(tuple, flows.tolist()))


def found_in(flows: Array, known: Array) -> Array:
    """Where each flow stands among the known ones, or −1."""
    if not len(known):
        return np.full(len(flows), -1)
    wanted, codes = _codes(flows), _codes(known)
    order = codes.argsort()
    places = order[codes.searchsorted(wanted, sorter=order) % len(codes)]
    return np.where(codes[places] == wanted, places, -1)


def _codes(flows: Array) -> Array:
    """One number for each flow, which sorts far faster. Two of 64 bits never meet by chance."""
    return np.asarray(flows @ _multipliers(flows.shape[1]))


@cache
def _multipliers(count: int) -> Array:
    return np.random.default_rng(0).integers(1 << 62, size=count) | 1


def ranges(starts: Array, lengths: Array) -> Array:
    """All the numbers from each start on, so many each."""
    return np.asarray(
        np.arange(lengths.sum()) + (starts - lengths.cumsum() + lengths).repeat(lengths)
    )


class Layout:
    """Where entries lie, if the first `rows` legs make the rows and the flows add to `total`.

    There is one matrix for each of the `flows` through the rows, from its `starts` on.
    """

    def __init__(self, spaces: tuple[Space, ...], rows: int, total: Label) -> None:
        self.spaces, self.rows, self.total, self.moduli = spaces, rows, total, spaces[0].moduli
        self.shape = tuple(space.dimension for space in spaces)
        left, right = _fused(spaces[:rows]), _fused(spaces[rows:])
        partners = found_in(modulo(total - left.flows, self.moduli), right.flows)
        own, partners = np.flatnonzero(partners >= 0), partners[partners >= 0]
        self.flows, self.column_flows = left.flows[own], right.flows[partners]
        self.heights, self.widths = np.diff(left.starts)[own], np.diff(right.starts)[partners]
        self.starts = np.append(0, np.cumsum(self.heights * self.widths))
        self.size = int(self.starts[-1])
        #: The joint states of all rows and of all columns, matrix by matrix.
        self.row_states = left.order[ranges(left.starts[own], self.heights)]
        self.column_states = right.order[ranges(right.starts[partners], self.widths)]
        lengths = self.widths.repeat(self.heights)
        self.row_start, self.column_place = (np.zeros(len(x.order), np.intp) for x in (left, right))
        self.row_start[self.row_states] = lengths.cumsum() - lengths
        self.column_place[self.column_states] = ranges(0 * self.widths, self.widths)

    @cached_property
    def labels(self) -> list[Label]:
        return labels_of(self.flows)

    @cached_property
    def _windows(self) -> list[tuple[slice, tuple[int, int]]]:
        shapes = zip(self.heights.tolist(), self.widths.tolist(), strict=True)
        return list(zip(starmap(slice, pairwise(self.starts.tolist())), shapes, strict=True))

    def matrices(self, data: Array) -> list[Array]:
        return [data[window].reshape(shape) for window, shape in self._windows]

    @cached_property
    def by_shape(self) -> list[Array]:
        """The positions of the entries of all matrices of one shape, as a stack."""
        starts = defaultdict(list)
        for window, shape in self._windows:
            starts[shape].append(window.start)
        return [np.add.outer(x, np.arange(h * w).reshape(h, w)) for (h, w), x in starts.items()]

    def places(self, coordinates: Array | Sequence[Array]) -> Array:
        """The positions of entries that the charges allow."""
        row = np.ravel_multi_index(tuple(coordinates[: self.rows]), self.shape[: self.rows])
        column = np.ravel_multi_index(tuple(coordinates[self.rows :]), self.shape[self.rows :])
        return np.asarray(self.row_start[row] + self.column_place[column])

    def sums(self, weights: Array, columns: Array, widths: Array) -> Array:
        """Σ weight × coordinate for each row of weights, in `widths` columns of each matrix."""
        upper = weights[:, : self.rows] @ np.unravel_index(self.row_states, self.shape[: self.rows])
        lower = weights[:, self.rows :] @ np.unravel_index(columns, self.shape[self.rows :])
        lengths = widths.repeat(self.heights)
        places = ranges((widths.cumsum() - widths).repeat(self.heights), lengths)
        return np.asarray(upper.repeat(lengths, axis=1) + lower.take(places, axis=1))

    @cached_property
    def coordinates(self) -> Array:
        """The state of each leg at each position."""
        return self.sums(np.eye(len(self.shape), dtype=np.intp), self.column_states, self.widths)


def _grouped(flows: Array) -> Grouping:
    codes, is_first = _codes(flows), np.ones(len(flows) + 1, bool)
    order, sector_of = codes.argsort(kind="stable"), np.empty(len(flows), np.intp)
    np.not_equal(codes[order[1:]], codes[order[:-1]], out=is_first[1:-1])
    starts, sector_of[order] = is_first.nonzero()[0], is_first[:-1].cumsum() - 1
    return Grouping(flows[order[starts[:-1]]], sector_of, order, starts)


@cache
def _fused(spaces: tuple[Space, ...]) -> Grouping:
    """The joint states of some legs. Their sectors are paired, which are far fewer."""
    if len(spaces) == 1:
        return spaces[0].grouping
    first, last, moduli = _fused(spaces[:-1]), spaces[-1].grouping, spaces[0].moduli
    pairs = _grouped(modulo(first.flows[:, None] + last.flows, moduli).reshape(-1, len(moduli)))
    table = pairs.sector_of.reshape(len(first.flows), len(last.flows))
    # NumPy sorts short whole numbers in linear time.
    table = table.astype(np.min_scalar_type(len(pairs.flows)))
    sector_of = table[first.sector_of][:, last.sector_of].ravel()
    starts = np.append(0, np.bincount(sector_of, minlength=len(pairs.flows)).cumsum())
    return Grouping(pairs.flows, sector_of, np.argsort(sector_of, kind="stable"), starts)


@cache
def _layout(spaces: tuple[Space, ...], rows: int, total: Label) -> Layout:
    return Layout(spaces, rows, total)


def layout_of(spaces: Sequence[Space], rows: int, total: Label | None = None) -> Layout:
    return _layout(tuple(spaces), rows, total or (0,) * len(spaces[0].moduli))


class Rearrangement:
    """The `target` layout has the legs of a source in another order.

    If the last leg stays last, its states of one sector move together, as a run of entries.
    """

    def __init__(self, source: Layout, order: tuple[int, ...], rows: int) -> None:
        self.target = layout_of([source.spaces[n] for n in order], rows, source.total)
        self.moves = order != tuple(range(len(order))) or rows != source.rows
        self._source, self._order = source, order

    @cached_property
    def runs(self) -> tuple[Array, Array]:
        """For each its start in the source, and a length if they are long; each matrix's first."""
        source, target, order = self._source, self.target, self._order
        columns, ends = target.column_states, np.append(0, target.widths.cumsum())
        is_first = np.ones(len(columns) + 1, bool)
        if order[-1] == len(order) - 1:
            is_first[1:-1] = np.diff(columns // target.shape[-1]) != 0
            is_first[ends] = True
        firsts, strides = is_first.nonzero()[0], np.zeros((2, len(order)), np.intp)
        for side, (start, stop) in enumerate(((0, source.rows), (source.rows, len(order)))):
            for leg in range(start, stop):
                strides[side, order.index(leg)] = prod(source.shape[leg + 1 : stop])
        widths = np.diff(firsts.searchsorted(ends))
        row, column = target.sums(strides, columns[firsts[:-1]], widths)
        runs = np.empty((len(row), 2), np.uint32 if source.size < 1 << 32 else np.uint64)
        runs[:, 0] = source.row_start.take(row) + source.column_place.take(column)
        own = ranges(
            (widths.cumsum() - widths).repeat(target.heights), widths.repeat(target.heights)
        )
        runs[:, 1] = np.diff(firsts).take(own)
        if target.size < _LEAST_RUN * len(runs):
            return ranges(*runs.astype(np.intp).T).astype(runs.dtype)[:, None], target.starts
        return runs, np.append(0, np.cumsum(widths * target.heights))

    @cached_property
    def index(self) -> Array:
        """Where each entry comes from."""
        starts, *lengths = self.runs[0].astype(np.intp).T
        return ranges(starts, *lengths) if lengths else np.asarray(starts)


rearrangement = cache(Rearrangement)


def forget_layouts() -> None:
    for table in (_fused, _layout, rearrangement):
        table.cache_clear()
