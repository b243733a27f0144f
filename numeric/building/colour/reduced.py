"""A colour-invariant site tensor, stored as its reduced matrix elements.

  up                 The legs right and up couple to a representation K, and so do left and
   |                 down. The tensor is a sparse matrix from the first such pairs to the
   o-- right         second, which holds one number for all the members of K.
    \\ K
left --o
       | down
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from ....network.representations import Irrep, channels, dimension, multiplets
from ....symbolic import SymbolicTensor
from ....symbolic.tensor import SymbolicLeg
from ...algebra import series
from ...algebra.legs import Array
from .recoupling import ZERO, clebsch

Sparse = Any


@dataclass(frozen=True, eq=False)
class Multiplets:
    """The states of a bond. Each row of `charges` is a `Charge`."""

    irreps: tuple[Irrep, ...]
    charges: Array

    def __len__(self) -> int:
        return len(self.irreps)

    @cached_property
    def members(self) -> dict[Irrep, Array]:
        return grouped(self.irreps)


def grouped(keys: Iterable[Any]) -> dict[Any, Array]:
    """The positions of each key."""
    found = defaultdict(list)
    for position, key in enumerate(keys):
        found[key].append(position)
    return {key: np.array(positions) for key, positions in found.items()}


@dataclass(frozen=True)
class Pairs:
    """The rows or the columns: a multiplet on each of two legs, and a channel of their product."""

    first: Multiplets
    second: Multiplets

    @cached_property
    def shape(self) -> tuple[int, int, int]:
        kinds = product(self.first.members, self.second.members)
        width = max((len(channels(a, b)) for a, b in kinds), default=1)
        return len(self.first), len(self.second), width

    @property
    def size(self) -> int:
        return self.shape[0] * self.shape[1] * self.shape[2]

    def index(self, first: Array, second: Array, channel: int = 0) -> Array:
        """The numbers of all pairs of these states."""
        return np.asarray(
            (first[:, None] * self.shape[1] + second) * self.shape[2] + channel
        ).ravel()

    def states(self, index: Array) -> tuple[Array, Array]:
        return np.divmod(index // self.shape[2], self.shape[1])

    def parities(self, index: Array) -> Array:
        """The two legs' parities, as a number from 0 to 3."""
        first, second = self.states(index)
        return np.asarray(2 * self.first.charges[first, 0] + self.second.charges[second, 0])

    @cached_property
    def dimensions(self) -> Array:
        """That of K, for each pair; 0 where a product has fewer channels."""
        found = np.zeros(self.size)
        for (a, first), (b, second) in product(*(x.members.items() for x in self.legs)):
            for number, (part, _) in enumerate(channels(a, b)):
                found[self.index(first, second, number)] = dimension(part)
        return found

    @property
    def legs(self) -> tuple[Multiplets, Multiplets]:
        return self.first, self.second


@dataclass(frozen=True, eq=False)
class Reduced:
    """`terms` are the Taylor coefficients of the matrix."""

    rows: Pairs
    columns: Pairs
    terms: list[Sparse]

    @property
    def legs(self) -> tuple[Multiplets, ...]:
        return *self.rows.legs, *self.columns.legs

    @cached_property
    def pattern(self) -> Sparse:
        """Positive wherever some term has an entry."""
        return sum((abs(term) for term in self.terms[1:]), abs(self.terms[0]))

    @cached_property
    def used(self) -> tuple[Array, Array]:
        """Which rows and which columns have entries."""
        columns = np.zeros(self.columns.size, bool)
        columns[self.pattern.indices] = True
        return np.diff(self.pattern.indptr) > 0, columns


def sides(legs: Sequence[Multiplets]) -> tuple[Pairs, Pairs]:
    return Pairs(legs[0], legs[1]), Pairs(legs[2], legs[3])


def multiplets_of(leg: SymbolicLeg, colours: int, packing: Sequence[int]) -> Multiplets:
    """`packing` has the weight of each conserved charge in the one number that holds them."""
    found = multiplets(leg.senses, colours)
    samples = [leg.states[masks[0]] for _, masks, _ in found]
    charges = np.array([(s.parity, 0, int(np.dot(packing, s.charges))) for s in samples])
    return Multiplets(tuple(irrep for irrep, _, _ in found), charges)


def reduced(
    symbolic: SymbolicTensor,
    coordinates: Array,
    values: Sequence[Array],
    legs: Sequence[Multiplets],
    colours: int,
) -> Reduced:
    """From the coefficients of a coloured tensor, given as in `entries`."""
    rows, columns = sides(legs)
    left, right = (
        _highest_states(pairs, symbolic.legs[start], symbolic.legs[start + 1], colours)
        for pairs, start in ((rows, 0), (columns, 2))
    )
    where = tuple(
        np.ravel_multi_index(tuple(coordinates[n : n + 2]), symbolic.shape[n : n + 2])
        for n in (0, 2)
    )
    terms = []
    for term in values:
        matrix = csr_array((term, where), (left.shape[1], right.shape[1]))
        result, scale = left @ matrix @ right.T, abs(left) @ abs(matrix) @ abs(right).T
        # What a selection rule cancels must not stay behind as rounding noise.
        terms.append(csr_array(result.multiply(abs(result) > 1e-14 * scale)))
    return Reduced(rows, columns, terms)


def _highest_states(pairs: Pairs, first: SymbolicLeg, second: SymbolicLeg, colours: int) -> Sparse:
    """For each pair of multiplets and channel, the first member of K in the legs' own states."""
    rows, columns, values = [], [], []
    both = (enumerate(multiplets(leg.senses, colours)) for leg in (first, second))
    for (i, (a, masks_a, basis_a)), (j, (b, masks_b, basis_b)) in product(*both):
        states = (masks_a[:, None] * second.dimension + masks_b).ravel()
        for number, channel in enumerate(channels(a, b)):
            vector = (basis_a @ clebsch((a, b, *channel))[:, :, 0] @ basis_b.T).ravel()
            alive = abs(vector) > ZERO
            rows.append(np.full(alive.sum(), (i * pairs.shape[1] + j) * pairs.shape[2] + number))
            columns.append(states[alive])
            values.append(vector[alive])
    where = np.concatenate(rows), np.concatenate(columns)
    return csr_array(
        (np.concatenate(values), where), (pairs.size, first.dimension * second.dimension)
    )


class Recoupler:
    """Sparse matrices from new pairs to old ones, one for each label that both sides must share."""

    def __init__(self, pairs: Pairs) -> None:
        self.pairs = pairs
        self._parts: dict[Hashable, list[tuple[Array, Array, Array]]] = defaultdict(list)

    def add(self, label: Hashable, new: Array, old: Array, alive: Array, value: float) -> None:
        if count := np.count_nonzero(alive):
            self._parts[label].append((new[alive], old[alive], np.full(count, value)))

    @cached_property
    def old(self) -> Array:
        """The old pairs that are needed, in order."""
        every = [old for parts in self._parts.values() for _, old, _ in parts]
        return np.unique(np.concatenate([np.zeros(0, int), *every]))

    def matrices(self) -> Iterator[tuple[Hashable, Array, Sparse]]:
        """Each label with the new pairs that it reaches, and the matrix from those to `old`."""
        for label, parts in self._parts.items():
            new, old, values = map(np.concatenate, zip(*parts, strict=True))
            reached, rows = np.unique(new, return_inverse=True)
            where = rows, np.searchsorted(self.old, old)
            yield label, reached, csr_array((values, where), (len(reached), len(self.old)))


def recoupled(
    left: Recoupler,
    middle: Sequence[Sparse],
    right: Recoupler,
    weight: Callable[[Any], Sequence[complex]] = lambda _: [1.0],
) -> Reduced:
    """Σ weight(label) × left · middle · rightᵀ. `middle` runs over both sides' `old` pairs."""
    partners = {label: rest for label, *rest in right.matrices()}
    pieces: dict[int, list[tuple[Array, Array, Array]]] = defaultdict(list)
    pieces[0].append((np.zeros(0), np.zeros(0, int), np.zeros(0, int)))
    for label, rows, matrix in left.matrices():
        if label in partners:
            columns, other = partners[label]
            products = [matrix @ term @ other.T for term in middle]
            for order, term in enumerate(
                series.product(products, weight(label), lambda a, b: a * b)
            ):
                found = term.tocoo()
                pieces[order].append((found.data, rows[found.row], columns[found.col]))
    terms = []
    for order in sorted(pieces):
        values, *where = map(np.concatenate, zip(*pieces.pop(order), strict=True))
        terms.append(csr_array((values, tuple(where)), (left.pairs.size, right.pairs.size)))
        terms[-1].eliminate_zeros()
    return Reduced(left.pairs, right.pairs, terms)
