"""A colour-invariant site tensor, stored as its reduced matrix elements.

  up                 The legs right and up couple to a representation K, and so do left and
   |                 down. The tensor is a sparse matrix from the first such pairs to the
   o-- right         second, which holds one number for all the members of K.
    \\ K
left --o
       | down

Where other flavors act on it through a coloured operator, that joins left and down on the way to K.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import product, zip_longest
from math import prod
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from .....network.representations import Irrep, dimension, multiplets
from .....symbolic import SymbolicTensor
from .....symbolic.tensor import SymbolicLeg
from ....tensors import Array, series
from ...layers import NUMBER_SLOTS
from .recoupling import ZERO, clebsch, paths

Sparse = Any
#: The parity, the current, the numbers, and the number of static quarks.
CHARGE_LENGTH = 3 + NUMBER_SLOTS


@dataclass(frozen=True, eq=False)
class Multiplets:
    """The states of a bond. Each has a row of `charges`."""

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
    """The rows or the columns: a multiplet on each of two legs, and one of their `paths` to K."""

    first: Multiplets
    second: Multiplets
    operator: Irrep

    @cached_property
    def shape(self) -> tuple[int, int, int]:
        kinds = product(self.first.members, self.second.members)
        width = max((len(paths(a, b, self.operator)) for a, b in kinds), default=1)
        return len(self.first), len(self.second), width

    @property
    def size(self) -> int:
        return prod(self.shape)

    def index(self, first: Array, second: Array, path: int = 0) -> Array:
        """The numbers of all pairs of these states."""
        return np.asarray((first[:, None] * self.shape[1] + second) * self.shape[2] + path).ravel()

    def states(self, index: Array) -> tuple[Array, Array]:
        return np.divmod(index // self.shape[2], self.shape[1])

    def parities(self, index: Array) -> Array:
        """The two legs' parities, as a number from 0 to 3."""
        first, second = self.states(index)
        return np.asarray(2 * self.first.charges[first, 0] + self.second.charges[second, 0])

    @cached_property
    def dimensions(self) -> Array:
        """That of K, for each pair; 0 where a product has fewer paths."""
        found = np.zeros(self.size)
        for (a, first), (b, second) in product(
            self.first.members.items(), self.second.members.items()
        ):
            for number, (_, last) in enumerate(paths(a, b, self.operator)):
                found[self.index(first, second, number)] = dimension(last[2])
        return found


@dataclass(frozen=True, eq=False)
class Reduced:
    """`terms` are the Taylor coefficients of the matrix."""

    rows: Pairs
    columns: Pairs
    terms: list[Sparse]

    @property
    def legs(self) -> tuple[Multiplets, ...]:
        return self.rows.first, self.rows.second, self.columns.first, self.columns.second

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

    @cached_property
    def squares(self) -> Sparse:
        """|T|² summed over colour, from the states of right and up to those of left and down."""
        found, (rows, columns) = self.terms[0].tocoo(), (self.rows.shape, self.columns.shape)
        values = abs(found.data) ** 2 * self.rows.dimensions[found.row]
        where = found.row // rows[2], found.col // columns[2]
        return csr_array((values, where), (prod(rows[:2]), prod(columns[:2])))

    def times(self, factor: Iterable[complex]) -> Reduced:
        return replace(self, terms=series.product(self.terms, [*factor], lambda a, b: a * b))

    def __add__(self, other: Reduced) -> Reduced:
        pairs = zip_longest(self.terms, other.terms)
        return replace(
            self, terms=[b if a is None else a if b is None else a + b for a, b in pairs]
        )

    def emptied(self, axes: Sequence[int]) -> Reduced:
        """With only the first state, the empty one, on some of the legs right and up."""
        kept = np.sum([self.rows.states(np.arange(self.rows.size))[n] for n in axes], axis=0) == 0
        if not axes:
            return self
        return replace(self, terms=[csr_array(term.multiply(kept[:, None])) for term in self.terms])


def sides(legs: Sequence[Multiplets], operator: Irrep) -> tuple[Pairs, Pairs]:
    return Pairs(legs[0], legs[1], singlet(operator)), Pairs(legs[2], legs[3], operator)


def singlet(like: Irrep) -> Irrep:
    return (0,) * len(like)


def multiplets_of(leg: SymbolicLeg, colours: int, slots: Array) -> Multiplets:
    """`slots` takes the numbers of a state to those that a charge holds."""
    found = multiplets(leg.senses, colours)
    samples = [leg.states[masks[0]] for _, masks, _ in found]
    charges = np.array(
        [(s.parity, 0, *slots @ s.charges[: slots.shape[1]], 0) for s in samples], int
    )
    return Multiplets(tuple(irrep for irrep, _, _ in found), charges)


def reduced(
    symbolic: SymbolicTensor,
    coordinates: Array,
    values: Sequence[Array],
    legs: Sequence[Multiplets],
    operator: tuple[Irrep, Array],
) -> Reduced:
    """From the coefficients of a coloured tensor, with one of its `operators_of`."""
    (irrep, basis), senses = operator, [leg.senses for leg in symbolic.legs]
    left, right = _highest_states(*senses[:2], singlet(irrep)), _highest_states(*senses[2:4], irrep)
    inserted = basis[coordinates[4]]
    entry, member = np.nonzero(inserted)
    r, u, w, d = coordinates[:4, entry]
    where = r * symbolic.shape[1] + u, (w * symbolic.shape[3] + d) * basis.shape[1] + member
    terms = []
    for term in values:
        parts, shape = term[entry] * inserted[entry, member], (left.shape[1], right.shape[1])
        matrix, sizes = (csr_array((x, where), shape) for x in (parts, abs(parts)))
        result, scale = left @ matrix @ right.T, abs(left) @ sizes @ abs(right).T
        # What a selection rule cancels must not stay behind as rounding noise.
        terms.append(csr_array(result.multiply(abs(result) > 1e-14 * scale)))
    return Reduced(*sides(legs, irrep), terms)


@cache
def _highest_states(first: tuple[int, ...], second: tuple[int, ...], operator: Irrep) -> Sparse:
    """For each pair of multiplets and path, the first member of K in the legs' own states."""
    colours, rows, columns, values = len(operator) + 1, [], [], []
    both = list(product(multiplets(first, colours), multiplets(second, colours)))
    width = max(len(paths(a[0], b[0], operator)) for a, b in both)
    sizes = 1 << colours * len(first), 1 << colours * len(second), dimension(operator)
    for pair, ((a, masks_a, basis_a), (b, masks_b, basis_b)) in enumerate(both):
        states = np.add.outer(
            np.add.outer(masks_a * sizes[1], masks_b) * sizes[2], range(sizes[2])
        ).ravel()
        for number, (legs, last) in enumerate(paths(a, b, operator)):
            coupled = clebsch(legs) @ clebsch(last)[:, :, 0]
            vector = np.tensordot(basis_a, basis_b @ coupled, 1).ravel()
            alive = abs(vector) > ZERO
            rows.append(np.full(alive.sum(), pair * width + number))
            columns.append(states[alive])
            values.append(vector[alive])
    where = np.concatenate(rows), np.concatenate(columns)
    return csr_array((np.concatenate(values), where), (len(both) * width, prod(sizes)))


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
