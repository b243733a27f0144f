"""The block-sparse Grassmann tensor."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, SupportsIndex

import numpy as np

from . import formats, graded, series
from .graded import Blocks, Graded
from .legs import NEUTRAL, Array, Charge, Leg, add_charges

#: An entry that the charges forbid may be rounding, and no more.
_FORBIDDEN_TOLERANCE = 1e-12


@dataclass(frozen=True, eq=False)
class GrassmannTensor:
    """A Grassmann-even tensor, stored as one dense block for each allowed choice of sectors.

    `terms[0]` holds the blocks. Further terms are the Taylor coefficients in one parameter,
    which every operation carries along. `modulus` is K if gauge currents count modulo K.

    >>> legs = [Leg.fermionic(2, conjugate=True), Leg.fermionic(2)]
    >>> matrix = GrassmannTensor.from_array([[2.0, 0.0], [0.0, 3.0]], legs)
    >>> matrix.transpose(1, 0).to_array().tolist()
    [[2.0, 0.0], [0.0, -3.0]]
    """

    legs: tuple[Leg, ...]
    terms: tuple[Blocks, ...]
    modulus: int = 0

    # Makes NumPy hand `number * tensor` over to this class.
    __array_ufunc__ = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "terms", tuple(map(_of_one_type, self.terms)))

    @staticmethod
    def from_array(
        array: Any,
        legs: Sequence[Leg],
        format: formats.Format = "matrix",
        encoder: formats.Encoder = "canonical",
    ) -> GrassmannTensor:
        """From dense coefficients. Entries that are odd or break a conserved charge are refused."""
        dense = np.asarray(array)
        if dense.shape != tuple(leg.dimension for leg in legs):
            raise ValueError(f"an array of shape {dense.shape} does not fit the legs {list(legs)}")
        if dense.dtype.kind not in "biufc" or not np.isfinite(dense).all():
            raise ValueError("the coefficients must be finite numbers")
        dense = formats.to_internal(
            dense.astype(np.result_type(dense, float)), legs, format, encoder
        )
        coordinates = np.argwhere(dense).T
        return GrassmannTensor.from_entries(legs, coordinates, [dense[dense != 0]])

    @staticmethod
    def from_entries(
        legs: Sequence[Leg], coordinates: Array, values: Sequence[Array], modulus: int = 0
    ) -> GrassmannTensor:
        """From a coordinate list (one row for each leg), with one row of values for each term."""
        sector: Array = np.zeros(coordinates.shape, dtype=int)
        within = np.zeros(coordinates.shape, dtype=int)
        for axis, leg in enumerate(legs):
            table = np.zeros((2, leg.dimension), dtype=int)
            for number, states in enumerate(leg.positions.values()):
                table[0, states], table[1, states] = number, np.arange(len(states))
            sector[axis], within[axis] = table[:, coordinates[axis]]
        order = np.lexsort(sector[::-1]) if legs else np.arange(sector.shape[1])
        runs = np.split(order, 1 + np.flatnonzero(np.diff(sector[:, order]).any(0)))
        # Blocks in the order of their entries: another changes the last digits of a seeded cut.
        runs = sorted(filter(len, runs), key=lambda run: run[0])
        members = {tuple(sector[:, run[0]].tolist()): run for run in runs}
        charges = [list(leg.sizes) for leg in legs]
        terms: tuple[Blocks, ...] = tuple({} for _ in values)
        for numbers, entries in members.items():
            key = tuple(choices[n] for choices, n in zip(charges, numbers, strict=True))
            flows = (leg.flow(charge, modulus) for leg, charge in zip(legs, key, strict=True))
            allowed = add_charges(modulus, *flows) == NEUTRAL
            for blocks, row in zip(terms, values, strict=True):
                if allowed:
                    shape = [leg.sizes[charge] for leg, charge in zip(legs, key, strict=True)]
                    blocks[key] = np.zeros(shape, dtype=row.dtype)
                    blocks[key][tuple(within[:, entries])] = row[entries] if legs else row[0]
                elif abs(row[entries]).max() > _FORBIDDEN_TOLERANCE * abs(row).max():
                    index = tuple(coordinates[:, entries[abs(row[entries]).argmax()]].tolist())
                    raise ValueError(f"the entry {index} is odd or breaks a conserved charge")
        return GrassmannTensor(tuple(legs), terms, modulus)

    def to_array(
        self, format: formats.Format = "matrix", encoder: formats.Encoder = "canonical"
    ) -> Array:
        """Dense coefficients. For the standard format or the other encoder, see `formats`."""
        dense: Array = np.zeros(self.shape, dtype=self.dtype)
        for key, block in self.blocks.items():
            states = (leg.positions[charge] for leg, charge in zip(self.legs, key, strict=True))
            dense[np.ix_(*states)] = block
        return formats.from_internal(dense, self.legs, format, encoder)

    @property
    def blocks(self) -> Blocks:
        return self.terms[0]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(leg.dimension for leg in self.legs)

    @property
    def dtype(self) -> type:
        is_complex = any(b.dtype.kind == "c" for blocks in self.terms for b in blocks.values())
        return complex if is_complex else float

    @property
    def frozen(self) -> GrassmannTensor:
        """The value alone, without its derivatives."""
        return replace(self, terms=self.terms[:1])

    def graded(self, order: int) -> Graded:
        return Graded(self.terms[order], self.legs, self.modulus)

    def norm(self) -> float:
        """The Frobenius norm of the coefficients."""
        largest = self.largest()
        scaled = (np.linalg.norm(block.ravel() / largest) for block in self.blocks.values())
        return largest * float(np.linalg.norm(list(scaled))) if largest else 0.0

    def largest(self) -> float:
        """The largest magnitude of a coefficient."""
        return max((float(abs(block).max()) for block in self.blocks.values()), default=0.0)

    def item(self) -> complex:
        """The number in a tensor with no legs."""
        if self.legs:
            raise ValueError(f"a tensor of shape {self.shape} is not a number")
        return complex(self.blocks.get((), 0))

    def axis(self, number: SupportsIndex) -> int:
        """The position of a leg; a negative number counts from the end, as in NumPy."""
        count, position = len(self.legs), operator.index(number)
        if not -count <= position < count:
            raise ValueError(f"a tensor with {count} legs has no leg {position}")
        return position % count

    def row_count(self, rows: SupportsIndex) -> int:
        """How many legs stand before a split; a negative number counts from the end."""
        count, wanted = len(self.legs), operator.index(rows)
        if not -count <= wanted <= count:
            raise ValueError(f"a tensor with {count} legs has no {wanted} row legs")
        return wanted + count * (wanted < 0)

    def transpose(self, *order: Any) -> GrassmannTensor:
        """Reorder the legs, with the sign of reordering their Grassmann variables.

        As in NumPy, the order may come as one sequence, and no order means the reverse.
        """
        given = order[0] if len(order) == 1 and np.ndim(order[0]) else order
        axes = [self.axis(n) for n in given] or list(range(len(self.legs)))[::-1]
        if sorted(axes) != list(range(len(self.legs))):
            raise ValueError(f"{tuple(axes)} is no permutation of {len(self.legs)} legs")
        terms = tuple(graded.transpose(self.graded(n), axes) for n in range(len(self.terms)))
        return GrassmannTensor(tuple(self.legs[axis] for axis in axes), terms, self.modulus)

    def flip(self, *axes: int) -> GrassmannTensor:
        """Send ψ to −ψ on some legs. On a closed bond this makes it antiperiodic."""
        order, legs = range(len(self.legs)), [self.axis(n) for n in axes]
        terms = tuple(graded.transpose(self.graded(n), order, legs) for n in range(len(self.terms)))
        return replace(self, terms=terms)

    def dagger(self, rows: int = 1) -> GrassmannTensor:
        """The Hermitian conjugate, with the first legs as rows. The legs come out reversed."""
        rows = self.row_count(rows)
        # Joined into a matrix, rows are conjugate and columns plain; any other leg costs a sign.
        turned = [n for n, leg in enumerate(self.legs) if leg.conjugate != (n < rows)]
        terms = tuple(
            {key[::-1]: block.T.conj() for key, block in blocks.items()}
            for blocks in self.flip(*turned).terms
        )
        return GrassmannTensor(tuple(leg.dual for leg in self.legs[::-1]), terms, self.modulus)

    def scaled(self, axis: int, weights: Mapping[Charge, Any]) -> GrassmannTensor:
        """Multiply each state of a leg by a weight; each sector has a number or a vector."""
        axis = self.axis(axis)
        shape = [-1 if n == axis else 1 for n in range(len(self.legs))]
        shaped = {charge: np.reshape(weight, shape) for charge, weight in weights.items()}
        return self.mapped(lambda key, block: block * shaped[key[axis]])

    def mapped(self, linear: Callable[[tuple[Charge, ...], Array], Array]) -> GrassmannTensor:
        """Apply a linear map that keeps shapes to every block."""
        terms = tuple({k: linear(k, block) for k, block in blocks.items()} for blocks in self.terms)
        return replace(self, terms=terms)

    def times(self, factor: Sequence[complex]) -> GrassmannTensor:
        """Multiply by a number, given by its Taylor coefficients."""
        terms = series.product(
            self.terms, factor, lambda blocks, x: {k: b * x for k, b in blocks.items()}, add_blocks
        )
        return replace(self, terms=tuple(terms))

    def reshaped(self, *axes: int | None) -> GrassmannTensor:
        """Keep the listed legs, in their order, and put a trivial leg at each None.

        Only legs with a single, even state can be left out.
        """
        legs = tuple(Leg.bosonic(1) if axis is None else self.legs[axis] for axis in axes)

        def picked(values: Sequence[Any], filler: Any) -> tuple[Any, ...]:
            return tuple(filler if n is None else values[n] for n in axes)

        terms = tuple(
            {picked(key, NEUTRAL): x.reshape(picked(x.shape, 1)) for key, x in blocks.items()}
            for blocks in self.terms
        )
        return GrassmannTensor(legs, terms, self.modulus)

    def relabelled(self, rename: Callable[[Charge], Charge]) -> GrassmannTensor:
        """The same tensor under a one-to-one renaming of its charges."""
        new = {charge: rename(charge) for leg in self.legs for charge in leg.sizes}
        legs = tuple(replace(leg, charges=tuple(new[q] for q in leg.charges)) for leg in self.legs)
        terms = tuple(
            {tuple(new[q] for q in key): block for key, block in blocks.items()}
            for blocks in self.terms
        )
        return GrassmannTensor(legs, terms, self.modulus)

    def __mul__(self, number: complex) -> GrassmannTensor:
        return self.times([_finite_number(number)])

    __rmul__ = __mul__

    def __truediv__(self, number: complex) -> GrassmannTensor:
        divisor = _finite_number(number)
        if not divisor:
            raise ZeroDivisionError("a tensor cannot be divided by zero")
        return self.mapped(lambda _, block: block / divisor)

    def __neg__(self) -> GrassmannTensor:
        return self * -1

    def __pos__(self) -> GrassmannTensor:
        return self

    def __radd__(self, other: int) -> GrassmannTensor:
        # `sum` starts from 0.
        return self if isinstance(other, int) and not other else NotImplemented

    def __add__(self, other: GrassmannTensor) -> GrassmannTensor:
        if not isinstance(other, GrassmannTensor):
            return NotImplemented
        if self.legs != other.legs:
            raise ValueError(f"cannot add tensors with legs {self.legs} and {other.legs}")
        orders = range(max(len(self.terms), len(other.terms)))
        terms = (add_blocks(t.terms[n] for t in (self, other) if n < len(t.terms)) for n in orders)
        return replace(self, terms=tuple(terms))

    def __sub__(self, other: GrassmannTensor) -> GrassmannTensor:
        return self + other * -1

    def __repr__(self) -> str:
        return f"GrassmannTensor({', '.join(map(repr, self.legs))}; {len(self.blocks)} blocks)"


def _of_one_type(blocks: Blocks) -> Blocks:
    """symmray gives a fused array the type of one block, and would drop imaginary parts."""
    if len(types := {block.dtype for block in blocks.values()}) < 2:
        return blocks
    common = np.result_type(*types)
    return {key: block.astype(common, copy=False) for key, block in blocks.items()}


def _finite_number(number: Any) -> complex:
    if isinstance(number, GrassmannTensor | str) or np.ndim(number):
        raise TypeError("a tensor can be scaled by one number only; use einsum to contract")
    value = complex(number)
    if not np.isfinite(value):
        raise ValueError(f"cannot scale a tensor by {number}")
    return value if value.imag else value.real


def add_blocks(summands: Iterable[Blocks]) -> Blocks:
    total: Blocks = {}
    for blocks in summands:
        for key, block in blocks.items():
            total[key] = total[key] + block if key in total else block
    return total


def bosonic_tensor(terms: Sequence[Array]) -> GrassmannTensor:
    """An ordinary array, given by its Taylor coefficients."""
    legs = tuple(map(Leg.bosonic, terms[0].shape))
    return GrassmannTensor(legs, tuple({(NEUTRAL,) * len(legs): term} for term in terms))


def identity(leg: Leg, modulus: int = 0) -> GrassmannTensor:
    """The unit matrix with legs (ψ̄, ψ) on the states of a leg."""
    plain = leg.dual if leg.conjugate else leg
    blocks: Blocks = {(charge, charge): np.eye(size) for charge, size in leg.sizes.items()}
    return GrassmannTensor((plain.dual, plain), (blocks,), modulus)
