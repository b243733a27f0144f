"""Coupling a site's colour: first one flavor to another, then the matter to the plaquettes."""

from collections.abc import Mapping, Sequence
from functools import partial
from itertools import product

import numpy as np
from scipy.sparse import csr_array

from .....network.representations import Irrep, dimension
from ....machine.memory import require_memory
from ....tensors import Array, series
from ....tensors.coo import reordering_signs
from .recoupling import Coupling, nine_j, six_j, with_operators
from .reduced import Pairs, Recoupler, Reduced, Sparse, recoupled, sides
from .selection import ColourBond, Family

#: The peak memory for each entry of a sparse tensor, with its coordinates, while it is formed.
BYTES_PER_ENTRY = 100
REMEDY = "lower --chi-flavor and --chi-compress, or use fewer flavors"
#: Products at once, which take a few hundred megabytes.
_CHUNK = 1 << 24
#: From r₁u₁l₁d₁ r₂u₂l₂d₂ to r₁r₂ u₁u₂ l₂l₁ d₂d₁, since ψ₁ψ₂ meets ψ̄₂ψ̄₁ free of signs.
_JOINED = (0, 4, 1, 5, 6, 2, 7, 3)


def merged(
    lower: Reduced, upper: Reduced, legs: Sequence[ColourBond], operators: Coupling
) -> Reduced:
    """The product of two layers, on the chosen states of the legs right, up, left and down."""
    halves = []
    for side, pairs in enumerate(sides([leg.multiplets for leg in legs], operators[2])):
        recouple = partial(with_operators, operators=operators) if side else nine_j
        below, above = (lower.rows, upper.rows) if side == 0 else (lower.columns, upper.columns)
        half = Recoupler(pairs)
        for a, b in product(legs[2 * side].families, legs[2 * side + 1].families):
            new = pairs.index(a.states, b.states)
            low = below.index(a.sources[0], b.sources[0])
            high = above.index(a.sources[1], b.sources[1])
            if _is_used(low, below, lower.used[side]) and _is_used(high, above, upper.used[side]):
                for (n, i, j), label, value in recouple(a.coupling, b.coupling):
                    alive = lower.used[side][low + i] & upper.used[side][high + j]
                    half.add(label, new + n, (low + i) * above.size + high + j, alive, value)
        halves.append(half)
    rows = np.divmod(halves[0].old, upper.rows.size)
    columns = np.divmod(halves[1].old, upper.columns.size)
    # A ninth leg stands for the operator, which may be odd.
    signs = (
        reordering_signs((*_JOINED, 8)).sum(-1).reshape(4, 4, 4, 4).swapaxes(1, 2).reshape(16, 16)
    )
    row_parity = 4 * lower.rows.parities(rows[0]) + upper.rows.parities(rows[1])
    column_parity = 4 * lower.columns.parities(columns[0]) + upper.columns.parities(columns[1])

    def multiply(a: Sparse, b: Sparse) -> Sparse:
        values, i, j = _product_entries(a, b, rows, columns)
        values *= signs[row_parity[i], column_parity[j]]
        return csr_array((values, (i, j)), (len(row_parity), len(column_parity)))

    return recoupled(halves[0], series.product(lower.terms, upper.terms, multiply), halves[1])


def _is_used(index: Array, pairs: Pairs, used: Array) -> bool:
    return bool(used.reshape(-1, pairs.shape[2])[index // pairs.shape[2]].any())


def _product_entries(
    a: Sparse, b: Sparse, rows: tuple[Array, Array], columns: tuple[Array, Array]
) -> tuple[Array, Array, Array]:
    """Some rows and columns of the Kronecker product, each given as one of `a` and one of `b`."""
    first, second = a.tocoo(), b.tocoo()
    lookups = [_lookup(rows, first.row, second.row), _lookup(columns, first.col, second.col)]
    found = [(np.zeros(0), np.zeros(0, np.int32), np.zeros(0, np.int32))]
    step, count = max(1, _CHUNK // max(first.nnz, 1)), 0
    for start in range(0, second.nnz, step):
        part = slice(start, start + step)
        in_rows, in_columns = ((table[:, j[part]] >= 0)[i] for table, i, j in lookups)
        m, n = np.nonzero(in_rows & in_columns)
        n += start
        row, column = (table[i[m], j[n]] for table, i, j in lookups)
        found.append((first.data[m] * second.data[n], row, column))
        count += len(m)
        require_memory(BYTES_PER_ENTRY * count, "coupling the colours of these flavors", REMEDY)
    values, row, column = map(np.concatenate, zip(*found, strict=True))
    return values, row, column


def _lookup(wanted: tuple[Array, Array], first: Array, second: Array) -> tuple[Array, Array, Array]:
    """A table of each wanted pair's number, or −1, and where the given indices stand in it."""
    places, shape = [], []
    for known, given in zip(wanted, (first, second), strict=True):
        distinct, place = np.unique(np.concatenate([known, given]), return_inverse=True)
        places.append(np.split(place, [len(known)]))
        shape.append(len(distinct))
    require_memory(8.0 * shape[0] * shape[1], "coupling the colours of these flavors", REMEDY)
    table = np.full(shape, -1, np.int32)
    table[places[0][0], places[1][0]] = np.arange(len(wanted[0]))
    return table, places[0][1], places[1][1]


def attach_representations(
    matter: Reduced, legs: Sequence[ColourBond], weights: Mapping[Irrep, Array], is_edge: bool
) -> Reduced:
    """Close the colour indices of the four plaquettes around a site. Only singlets are left.

      NW | NE      The rows lead from NW to SE by way of NE, and the columns by way of SW. Each
    -----S-----    corner weighs |f|^¼, and NW takes the sign of f and its derivatives.
      SW | SE      The link integrals leave 1 / √(d_NE d_SW). At an open edge NE is a singlet.
    """
    quarter = {irrep: abs(terms[0]) ** 0.25 or 1.0 for irrep, terms in weights.items()}
    halves = []
    for side, pairs in enumerate(sides([leg.multiplets for leg in legs], matter.rows.operator)):
        half, old_pairs = Recoupler(pairs), (matter.rows, matter.columns)[side]
        for a, b in product(legs[2 * side].families, legs[2 * side + 1].families):
            first, second = (b, a) if side == 0 else (a, b)
            corner = first.coupling[2]
            if corner == second.coupling[0] and not (is_edge and not side and any(corner)):
                factor = quarter[corner] / np.sqrt(dimension(corner))
                _turn(half, a, b, old_pairs, matter.used[side], side == 0, factor)
        halves.append(half)

    def diagonal(label: tuple[Irrep, Irrep, int]) -> list[complex]:
        north_west, south_east, _ = label
        return list(weights[north_west] * quarter[south_east] / quarter[north_west] ** 3)

    middle = [term[halves[0].old][:, halves[1].old] for term in matter.terms]
    return recoupled(halves[0], middle, halves[1], diagonal)


def _turn(
    half: Recoupler, a: Family, b: Family, pairs: Pairs, used: Array, swapped: bool, factor: float
) -> None:
    old = pairs.index(a.sources[0], b.sources[0])
    if _is_used(old, pairs, used):
        new = half.pairs.index(a.states, b.states)
        first, second = (b, a) if swapped else (a, b)
        for (n,), label, value in six_j(first.coupling, second.coupling, swapped):
            half.add(label, new, old + n, used[old + n], factor * value)
