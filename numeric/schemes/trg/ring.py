r"""A four-leg tensor kept as a ring of three-leg factors, and never multiplied out.

           b         c
            \       /
             F1 -- F2
             |     |          T[a, b, c, d]; each factor has legs (in, outer, out)
             F0 -- F3
            /       \
           a         d

One sector of one half, such as F0·F1, is built at a time. That costs χ⁵ and not χ⁶, and its
memory is a small part of the whole tensor's.
"""

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ...machine.memory import LARGE_BYTES, require_memory
from ...machine.threads import parallel_map
from ...tensors import Array, Charge, GrassmannTensor, Leg, series
from ...tensors.graded import Blocks
from ...tensors.linalg.split import Operator
from ...tensors.matrices import Side, side_of
from .neutral_sector import NeutralMap, through_ring

#: Entries at once, which fit into a core's cache.
_CHUNK = 1 << 16


class Ring:
    """The contraction of four factors, each `out` leg with the next factor's `in` leg."""

    def __init__(self, factors: Sequence[GrassmannTensor]) -> None:
        # With a sign on each bond that runs backwards, and one for closing the loop,
        # the ring is the trace of a plain matrix product from any starting point.
        self._factors = [
            factor.flip(2) if factor.legs[2].conjugate != (number == 3) else factor
            for number, factor in enumerate(factors)
        ]
        self.legs = tuple(factor.legs[1] for factor in factors)
        self.modulus = max(factor.modulus for factor in factors)
        self._dtype = complex if any(factor.dtype is complex for factor in factors) else float

    def operator(self, turn: int = 0) -> Operator:
        """The matrix from legs (a, b) to (c, d), or after one turn from (b, c) to (d, a)."""
        factors = self._turned(turn)
        halves = _Halves(factors, self.modulus, self._dtype)
        expected = factors[0].legs[1].sizes
        return Operator(halves.rows, halves.columns, halves.factors, halves.bounds, expected)

    def neutral_map(self, turn: int) -> NeutralMap:
        """The neutral sector of `operator`, with nothing built."""
        return through_ring(self._turned(turn))

    def _turned(self, turn: int) -> list[GrassmannTensor]:
        factors = self._factors[turn:] + self._factors[:turn]
        if turn:
            # The closing sign has to move to the bond that now closes the loop.
            factors[2], factors[3] = factors[2].flip(2), factors[3].flip(2)
        return factors

    def traced(self, turn: int = 0) -> GrassmannTensor:
        """The tensor with legs (a, b, c, d), summed over b = d within each sector of b.

        Those two legs keep one state for each sector, so that `einsum` can sign their trace.
        With `turn=1` the legs are (b, c, d, a), and c = a is summed.
        """
        operator = self.operator(turn)

        def diagonal(sector: Charge) -> list[Blocks]:
            first, second = operator.factors(sector)
            places = {key: place for key, place, _ in operator.columns.members[sector]}
            terms: list[Blocks] = [{} for _ in range(max(len(first), len(second)))]
            for key, place, (size, _) in operator.rows.members[sector]:
                if key in places:
                    left = [term[place].reshape(size, -1) for term in first]
                    right = [term.T[places[key]].reshape(size, -1).T for term in second]
                    for blocks, block in zip(terms, series.product(left, right), strict=True):
                        blocks[key + key] = block[:, None, :, None]
            return terms

        pieces = parallel_map(diagonal, list(operator.bounds), self.legs[0].dimension > 40)
        orders = range(max(map(len, pieces), default=1))
        terms = tuple({k: b for piece in pieces for k, b in piece[n].items()} for n in orders)
        a, b = operator.rows.legs
        thin = Leg.from_sectors(dict.fromkeys(b.sizes, 1), b.conjugate)
        return GrassmannTensor((a, thin, a.dual, thin.dual), terms, self.modulus)


class _Halves:
    """The sectors of F0·F1 and of F2·F3, over the pairs (i, k) of the two bonds between them."""

    def __init__(self, factors: Sequence[GrassmannTensor], modulus: int, dtype: type) -> None:
        self.rows = side_of((factors[0].legs[1], factors[1].legs[1]), modulus, is_rows=True)
        self.columns = side_of((factors[2].legs[1], factors[3].legs[1]), modulus, is_rows=False)
        self._inner = side_of((factors[0].legs[0], factors[1].legs[2]), modulus, is_rows=False)
        self._factors, self._dtype = factors, dtype
        self._stacks = [_stacked(f, n % 2 == 0, dtype) for n, f in enumerate(factors)]

    @cached_property
    def bounds(self) -> dict[Charge, float]:
        first = _squared_bounds(self._factors[0], self._factors[1], self.rows)
        second = _squared_bounds(self._factors[2], self._factors[3], self.columns)
        return {
            q: float(np.sqrt(first[q] * second[q])) for q in sorted(first.keys() & second.keys())
        }

    def factors(self, sector: Charge) -> tuple[list[Array], list[Array]]:
        i, k = self._pairs(sector)
        orders = max(len(factor.terms) for factor in self._factors)
        width = self.rows.sizes[sector] + self.columns.sizes[sector]
        if (needed := np.dtype(self._dtype).itemsize * orders * len(i) * width) > LARGE_BYTES:
            require_memory(needed, "a coarse-graining step")
        first = self._half(self.rows, sector, 0, i, k)
        second = self._half(self.columns, sector, 2, k, i)
        return [term.T for term in first], second

    def _pairs(self, sector: Charge) -> tuple[Array, Array]:
        leg_i, leg_k = self._inner.legs
        i, k = [np.zeros(0, int)], [np.zeros(0, int)]
        for (charge_i, charge_k), _, (size_i, size_k) in self._inner.members.get(sector, ()):
            i.append(leg_i.positions[charge_i].repeat(size_k))
            k.append(leg_k.positions[charge_k][None].repeat(size_i, 0).ravel())
        return np.concatenate(i), np.concatenate(k)

    def _half(self, side: Side, sector: Charge, start: int, i: Array, k: Array) -> list[Array]:
        """H[(i, k), (a, b)] = Σ_j F[i, a, j] G[j, b, k], as many small products at once."""
        orders = max(len(factor.terms) for factor in self._factors)
        result: list[Array] = [
            np.empty((len(i), side.sizes[sector]), self._dtype) for _ in range(orders)
        ]
        for (charge_a, charge_b), place, shape in side.members[sector]:
            left, right = self._stacks[start][charge_a], self._stacks[start + 1][charge_b]
            step = max(1, _CHUNK // (left[0].shape[2] * max(shape)))
            for begin in range(0, len(i), step):
                chunk = slice(begin, begin + step)
                a = [term.take(i[chunk], axis=0) for term in left]
                b = [term.take(k[chunk], axis=0) for term in right]
                if orders == 1:
                    np.matmul(a[0], b[0], out=result[0][chunk, place].reshape(-1, *shape))
                    continue
                terms = series.product(a, b)
                for n, target in enumerate(result):
                    target[chunk, place] = terms[n].reshape(len(a[0]), -1) if n < len(terms) else 0
        return result


def _stacked(factor: GrassmannTensor, is_first: bool, dtype: type) -> dict[Charge, list[Array]]:
    """For each outer sector, the matrix that belongs to each state of the bond to the other half.

    That state fixes the sector of the middle bond, which is padded to its widest sector.
    """
    far, middle = (0, 2) if is_first else (2, 0)
    states, width = factor.legs[far], max(factor.legs[middle].sizes.values(), default=1)
    stacks: dict[Charge, list[Array]] = {}
    for charge, size in factor.legs[1].sizes.items():
        shape = states.dimension, *((size, width) if is_first else (width, size))
        stacks[charge] = [np.zeros(shape, dtype) for _ in factor.terms]
    for order, blocks in enumerate(factor.terms):
        for key, block in blocks.items():
            matrices = block if is_first else block.transpose(2, 0, 1)
            _, height, length = matrices.shape
            stacks[key[1]][order][states.positions[key[far]], :height, :length] = matrices
    return stacks


def _squared_bounds(
    first: GrassmannTensor, second: GrassmannTensor, side: Side
) -> dict[Charge, float]:
    """Σ ‖F block‖² ‖G block‖² for each sector of a half."""
    middle = {charge: number for number, charge in enumerate(first.legs[2].sizes)}
    left: dict[Charge, Array] = defaultdict(lambda: np.zeros(len(middle)))
    right: dict[Charge, Array] = defaultdict(lambda: np.zeros(len(middle)))
    for sums, factor, axis in ((left, first, 2), (right, second, 0)):
        for key, block in factor.blocks.items():
            sums[key[1]][middle[key[axis]]] += np.vdot(block, block).real
    bounds = {
        sector: sum(float(left[a] @ right[b]) for (a, b), _, _ in members)
        for sector, members in side.members.items()
    }
    return {sector: bound for sector, bound in bounds.items() if bound > 0}
