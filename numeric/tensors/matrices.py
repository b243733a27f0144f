"""A tensor as one ordinary matrix for each charge that flows from its rows to its columns."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from math import prod

import numpy as np

from .graded import Blocks
from .legs import NEUTRAL, Array, Charge, Leg, add_charges, opposite
from .tensor import GrassmannTensor

Key = tuple[Charge, ...]
#: For each sector, the Taylor coefficients of a matrix.
Matrices = Mapping[Charge, Sequence[Array]]


class Side:
    """The rows or the columns of the matrices: where each choice of sectors of some legs lies.

    Sectors are named by the charge of a bond that is plain on the left and conjugate on the right.
    """

    def __init__(self, legs: Sequence[Leg], modulus: int, is_rows: bool) -> None:
        self.legs, self.modulus, self.is_rows = tuple(legs), modulus, is_rows
        self.sizes: dict[Charge, int] = {}
        self.places: dict[Key, tuple[Charge, slice]] = {}
        self.members: dict[Charge, list[tuple[Key, slice, tuple[int, ...]]]] = {}
        choices: list[tuple[Key, Charge, tuple[int, ...]]] = [((), NEUTRAL, ())]
        for leg in legs:
            steps = [(q, leg.flow(q, modulus), size) for q, size in leg.sizes.items()]
            choices = [
                ((*key, q), add_charges(modulus, total, flow), (*shape, size))
                for key, total, shape in choices
                for q, flow, size in steps
            ]
        for key, total, shape in choices:
            sector = opposite(modulus, total) if is_rows else total
            start = self.sizes.get(sector, 0)
            self.sizes[sector] = start + prod(shape)
            self.places[key] = sector, slice(start, self.sizes[sector])
            self.members.setdefault(sector, []).append((key, self.places[key][1], shape))

    def states(self, sector: Charge) -> Array:
        """Where the entries of a sector lie among all pairs of states of two legs."""
        return np.concatenate([pair_states(self.legs, key) for key, _, _ in self.members[sector]])

    def tensor(self, matrices: Matrices) -> GrassmannTensor:
        """Rows give legs (*rows, bond), and columns (bond, *columns)."""
        sizes = {q: terms[0].shape[self.is_rows] for q, terms in matrices.items()}
        bond = Leg.from_sectors(sizes, conjugate=not self.is_rows)
        terms: tuple[Blocks, ...] = tuple(
            {} for _ in range(max(map(len, matrices.values()), default=1))
        )
        for sector, coefficients in matrices.items():
            for blocks, matrix in zip(terms, coefficients, strict=False):
                for key, place, shape in self.members[sector] if matrix.size else ():
                    if self.is_rows:
                        blocks[(*key, sector)] = matrix[place].reshape(*shape, -1)
                    else:
                        blocks[(sector, *key)] = matrix[:, place].reshape(-1, *shape)
        legs = (*self.legs, bond) if self.is_rows else (bond, *self.legs)
        return GrassmannTensor(legs, terms, self.modulus)


def pair_states(legs: Sequence[Leg], key: Sequence[Charge]) -> Array:
    """Where the states of a block lie among all pairs of states of two legs."""
    first, second = (leg.positions[charge] for leg, charge in zip(legs, key, strict=True))
    return np.asarray(first[:, None] * legs[1].dimension + second).ravel()


@lru_cache(maxsize=16)
def side_of(legs: tuple[Leg, ...], modulus: int, is_rows: bool) -> Side:
    """A `Side`, kept for the next steps, which often have the same sectors."""
    return Side(legs, modulus, is_rows)


def as_matrices(tensor: GrassmannTensor, rows: int) -> tuple[Side, Side, dict[Charge, list[Array]]]:
    """The first `rows` legs make the rows. Sectors with no blocks are left out."""
    left = Side(tensor.legs[:rows], tensor.modulus, is_rows=True)
    right = Side(tensor.legs[rows:], tensor.modulus, is_rows=False)
    dtype = tensor.dtype
    matrices: dict[Charge, list[Array]] = {}
    for order, blocks in enumerate(tensor.terms):
        for key, block in blocks.items():
            sector, row = left.places[key[:rows]]
            if sector not in matrices:
                shape = left.sizes[sector], right.sizes[sector]
                matrices[sector] = [np.zeros(shape, dtype) for _ in tensor.terms]
            target = matrices[sector][order][row, right.places[key[rows:]][1]]
            target.reshape(block.shape)[...] = block
    return left, right, dict(sorted(matrices.items()))


def reindexed(tensor: GrassmannTensor, order: Sequence[int]) -> GrassmannTensor:
    """Permute the coefficient arrays with no sign, to line up the indices of a matrix."""
    terms = tuple(
        {tuple(key[n] for n in order): block.transpose(order) for key, block in blocks.items()}
        for blocks in tensor.terms
    )
    return GrassmannTensor(tuple(tensor.legs[n] for n in order), terms, tensor.modulus)
