"""The states of a leg with any number of charges, and where a flat tensor keeps its entries."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cache, cached_property, reduce
from typing import Any

import numpy as np

from .legs import Array

#: One value of each conserved charge.
Label = tuple[int, ...]


class Space:
    """The states of a leg, by the charges that each takes out of its tensor.

    A charge counts modulo its entry in `moduli`: 0 is a U(1), and 1 drops it.
    """

    def __init__(self, flows: Any, moduli: Label) -> None:
        self.flows = reduced(np.array(flows, dtype=np.int64).reshape(-1, len(moduli)), moduli)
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
    def sectors(self) -> dict[Label, Array]:
        """The states that have each flow."""
        order = np.lexsort(self.flows.T[::-1])
        ordered = self.flows[order]
        starts = np.flatnonzero((ordered[1:] != ordered[:-1]).any(1)) + 1
        parts = np.split(order, starts) if len(order) else []
        return {tuple(self.flows[part[0]].tolist()): part for part in parts}

    def times(self, other: Space) -> Space:
        """All pairs of states, with the other's as the faster index."""
        return Space(self.flows[:, None] + other.flows, self.moduli)


def reduced(flows: Any, moduli: Label) -> Array:
    return np.asarray(np.where(moduli, np.mod(flows, np.maximum(moduli, 1)), flows))


def label_of(flow: Any, moduli: Sequence[int]) -> Label:
    return tuple(int(q) % k if k else int(q) for q, k in zip(flow, moduli, strict=True))


@cache
def difference(a: Label, b: Label, moduli: Label) -> Label:
    return label_of([x - y for x, y in zip(a, b, strict=True)], moduli)


class Layout:
    """Where entries lie, if the first `rows` legs make the rows and the flows add to `total`."""

    def __init__(self, spaces: tuple[Space, ...], rows: int, total: Label) -> None:
        self.spaces, self.rows, self.total, self.moduli = spaces, rows, total, spaces[0].moduli
        self.shape = tuple(space.dimension for space in spaces)
        left, right = _fused(spaces[:rows]), _fused(spaces[rows:])
        #: For each flow through the rows: the joint row and column states, and the start.
        self.blocks: dict[Label, tuple[Array, Array, int]] = {}
        self.row_start = np.zeros(left.dimension, np.intp)
        self.column_place = np.zeros(right.dimension, np.intp)
        self.size = 0
        for flow, states in left.sectors.items():
            if (partners := right.sectors.get(self.partner(flow))) is not None:
                self.blocks[flow] = states, partners, self.size
                self.row_start[states] = self.size + len(partners) * np.arange(len(states))
                self.column_place[partners] = np.arange(len(partners))
                self.size += len(states) * len(partners)
        self._windows = [
            (slice(start, start + len(r) * len(c)), (len(r), len(c)))
            for r, c, start in self.blocks.values()
        ]

    def partner(self, flow: Label) -> Label:
        """The flow through the columns that goes with one through the rows, and the reverse."""
        return difference(self.total, flow, self.moduli)

    def matrices(self, data: Array) -> list[Array]:
        return [data[window].reshape(shape) for window, shape in self._windows]

    def places(self, coordinates: Array | Sequence[Array]) -> Array:
        """The positions of entries that the charges allow."""
        row = np.ravel_multi_index(tuple(coordinates[: self.rows]), self.shape[: self.rows])
        column = np.ravel_multi_index(tuple(coordinates[self.rows :]), self.shape[self.rows :])
        return np.asarray(self.row_start[row] + self.column_place[column])

    def sums(self, *weights: Sequence[int]) -> Iterator[list[Array]]:
        """For each sector, Σ weight × coordinate at its entries, for each list of weights."""
        for rows, columns, _ in self.blocks.values():
            upper = np.array(np.unravel_index(rows, self.shape[: self.rows]))
            lower = np.array(np.unravel_index(columns, self.shape[self.rows :]))
            yield [
                np.add.outer(np.dot(w[: self.rows], upper), np.dot(w[self.rows :], lower)).ravel()
                for w in weights
            ]

    @cached_property
    def coordinates(self) -> Array:
        """The state of each leg at each position."""
        units = np.eye(len(self.shape), dtype=np.intp).tolist()
        return np.hstack([np.zeros((len(units), 0), np.intp), *map(np.array, self.sums(*units))])


@cache
def _fused(spaces: tuple[Space, ...]) -> Space:
    return reduce(Space.times, spaces)


@cache
def _layout(spaces: tuple[Space, ...], rows: int, total: Label) -> Layout:
    return Layout(spaces, rows, total)


def layout_of(spaces: Sequence[Space], rows: int, total: Label | None = None) -> Layout:
    return _layout(tuple(spaces), rows, total or (0,) * len(spaces[0].moduli))


@cache
def gather(source: Layout, order: tuple[int, ...], rows: int) -> tuple[Layout, Array | None]:
    """The layout with the legs in another order, and where its entries come from."""
    target = layout_of([source.spaces[n] for n in order], rows, source.total)
    if order == tuple(range(len(order))) and rows == source.rows:
        return target, None
    strides = np.zeros((2, len(order)), np.intp)
    for side, (start, stop) in enumerate(((0, source.rows), (source.rows, len(order)))):
        for leg in range(start, stop):
            strides[side, order.index(leg)] = np.prod(source.shape[leg + 1 : stop], dtype=np.intp)
    parts = [source.row_start[r] + source.column_place[c] for r, c in target.sums(*strides)]
    return target, np.concatenate([np.zeros(0, np.intp), *parts])


def forget_layouts() -> None:
    for table in (difference, _fused, _layout, gather):
        table.cache_clear()
