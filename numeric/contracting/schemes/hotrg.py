"""The higher-order TRG, for any extents. A step halves the lattice along one axis.

Xie, Chen, Qin, Zhu, Yang and Xiang, Phys. Rev. B 86, 045139; here with two-sided projectors.

            U
          /   \\
         u     v
    l -- A --- B -- r        An odd extent or an open edge leaves a last column, or row, that
         d     e             differs. So there are up to four kinds of tensor.
          \\   /
            D
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from operator import add

from ....network.graph import Site
from ....network.tiling import Boundary
from ...algebra import series
from ...algebra.einsum import einsum
from ...algebra.legs import Array
from ...algebra.projectors import Projectors, gram, projectors
from ...algebra.tensor import GrassmannTensor
from ...building.cost import BondShape, Budget
from ...building.environment import Environment, LegWeights, unless_lossless, weighed
from ...building.sheet import Sheet
from ...building.variants import by_edges
from ..pairs import merged_pair, mirrored
from ..passes import Job
from ..pilot import tested
from ..scheme import PlaneScheme
from ..torus import Loss, Plane, Torus, close, closing_cost, normalised

Pair = tuple[GrassmannTensor, GrassmannTensor]
#: grid[i][j] is the tensor of the ordinary (0) or the last (−1) column i and row j.
Grid = list[list[GrassmannTensor]]
#: A cut sees four tensors exactly. Once each holds a plaquette, a mean field beyond them does harm.
_WEIGHED_BELOW = 4


class Hotrg(PlaneScheme):
    takes_open_edges = True

    def coarse_grain(self, sheet: Sheet, job: Job, chi: int) -> Plane:
        full = Environment.on(job.settings.lattice, job.settings.weighted)
        sheets = by_edges(sheet, job.settings.boundary)

        def attempt(weighted: bool) -> Plane:
            where = job.settings.lattice, job.settings.boundary
            environment = tested(full, sheets[0][0], job, chi) if full and weighted else None
            return coarse_grain(sheets, *where, chi, environment, job.announce)

        return unless_lossless(attempt, lambda plane: plane.cuts, bool(full))

    def plane_cost(self, bond: BondShape, job: Job, chi: int, budget: Budget) -> None:
        if min(job.settings.lattice) == 1:
            return closing_cost(bond, budget)
        largest, operations, width, shape = 0.0, 0.0, bond.dimension, bond.coarse.cut(chi)
        for step in range(2 * (min(job.settings.lattice) - 1).bit_length()):
            new = min(chi, width**2)
            four = shape.filling * float(new) ** 2 * width**2
            largest = max(largest, four * max(1, width * max(shape.shares.values())))
            operations += 2 * four * float(width) ** 3 * shape.filling
            width = new if step % 2 else width
        kinds = 2 ** job.settings.boundary.count("open")
        name = f"coarse-grain by {self.name}"
        budget.add(name, min(chi, width), largest, 2 + kinds, kinds * operations)


SCHEMES = (Hotrg("hotrg", rank=2),)


def coarse_grain(
    sheets: list[list[Sheet]],
    lattice: Site,
    boundary: Boundary,
    chi: int,
    environment: Environment | None,
    announce: Callable[[str], None],
) -> Plane:
    """Merge along the axis in which a tensor is shorter, until one row or column is left."""
    plane, volume = Plane([], []), lattice[0] * lattice[1]
    sheet, closed = sheets[0][0], "open" not in boundary
    block = list(sheet.period)
    counts = [lattice[0] // block[0], lattice[1] // block[1]]
    cells = _merged_cells([one for column in sheets for one in column], chi, plane, environment)
    columns = [cells[n : n + len(sheets[0])] for n in range(0, len(cells), len(sheets[0]))]
    grid, logs = [[t for t, _ in c] for c in columns], [[x for _, x in c] for c in columns]

    def whole(logs: list[list[Array]]) -> Array:
        corners = ((0, 0), (0, -1), (-1, 0), (-1, -1))
        numbers = [(1 if i else counts[0] - 1) * (1 if j else counts[1] - 1) for i, j in corners]
        return series.total(
            *((n / volume, logs[i][j]) for n, (i, j) in zip(numbers, corners, strict=True) if n)
        )

    # ln Z / V outside the tensors, for a lattice of ordinary ones and for the real one.
    ordinary = series.total((1, sheet.log_scale), (1 / (block[0] * block[1]), logs[0][0]))
    actual = series.total((1, sheet.log_scale), (1, whole(logs)))
    losses = tuple(Loss(cut.discarded, 1) for cut in plane.cuts)
    while min(counts) > 1:
        axis = int(block[1] < block[0])
        announce(f"coarse-graining {counts[0]}x{counts[1]} tensors")
        around = environment if block[0] * block[1] < _WEIGHED_BELOW else None
        made = len(plane.cuts)
        grid, logs = _halved(grid, counts[axis], axis, chi, plane, around)
        # The last column at an open edge loses far less than the bulk.
        lost = max(cut.discarded for cut in plane.cuts[made:])
        losses += (Loss(lost, block[0] * block[1]),)
        counts[axis], block[axis] = (counts[axis] + 1) // 2, 2 * block[axis]
        actual = series.total((1, actual), (1, whole(logs)))
        ordinary = series.total((1, ordinary), (1 / (block[0] * block[1]), logs[0][0]))
        if closed and block[0] == block[1] and min(counts) > 1:
            square = close(mirrored(grid[0][0]), 1, 1, boundary, (block[0], block[1]), ordinary)
            plane.tori.append(replace(square, losses=losses))
    last = _closed(grid, counts, boundary, lattice, actual)
    share = sum(
        1 / extent for extent, side in zip(lattice, boundary, strict=True) if side == "open"
    )
    plane.tori.append(replace(last, losses=losses, edge_share=share))
    return plane


def _closed(
    grid: Grid, counts: list[int], boundary: Boundary, lattice: Site, log_scale: Array
) -> Torus:
    along = int(counts[0] == 1)
    row, last = (grid[-1][0] if along else grid[0][-1]), grid[-1][-1]
    if along:
        row, last = mirrored(row), mirrored(last)
    uniform = len(grid if not along else grid[0]) == 1 or counts[along] == 1
    if uniform:
        return close(last, along, counts[along], boundary, lattice, log_scale)
    return close(row, along, counts[along] - 1, boundary, lattice, log_scale, last)


def _halved(
    grid: Grid, count: int, axis: int, chi: int, plane: Plane, environment: Environment | None
) -> tuple[Grid, list[list[Array]]]:
    if axis:
        turned = [[mirrored(tensor) for tensor in row] for row in zip(*grid, strict=True)]
        result, logs = _halved(turned, count, 0, chi, plane, environment)
        back = [[mirrored(tensor) for tensor in row] for row in zip(*result, strict=True)]
        return back, [list(row) for row in zip(*logs, strict=True)]

    def merged(right: list[GrassmannTensor]) -> list[tuple[GrassmannTensor, Array]]:
        pairs = list(zip(grid[0], right, strict=True))
        seen = [_Seen.alone(pair, environment) for pair in pairs]
        shared = _projectors(seen, seen, chi, plane)
        return [normalised(merged_pair(*pair, shared, shared)) for pair in pairs]

    columns = [merged(grid[0])] if count > 2 or len(grid) == 1 else []
    if count % 2:
        columns.append([(tensor, series.log([1])) for tensor in grid[-1]])
    elif len(grid) > 1:
        columns.append(merged(grid[-1]))
    return [[t for t, _ in column] for column in columns], [
        [x for _, x in column] for column in columns
    ]


def _merged_cells(
    sheets: list[Sheet], chi: int, plane: Plane, environment: Environment | None
) -> list[tuple[GrassmannTensor, Array]]:
    """One tensor for the whole unit cell of each sheet, with the same bonds for all."""
    px, pt = sheets[0].period
    rows = [[sheet.tensors[0, t] for sheet in sheets] for t in range(pt)]
    if px == 2:
        weights = environment and environment.weights(sheets[0])
        seen = [
            [
                _Seen(
                    (s.tensors[0, t], s.tensors[1, t]),
                    (weights[0, t], weights[1, t]) if weights else None,
                )
                for s in sheets
            ]
            for t in range(pt)
        ]
        above = [_projectors(seen[t], seen[t - 1], chi, plane) for t in range(pt)]
        rows = [[merged_pair(*x.pair, above[t], above[t - 1]) for x in seen[t]] for t in range(pt)]
    if pt == 1:
        return list(map(normalised, rows[0]))
    pairs, around = [(mirrored(a), mirrored(b)) for a, b in zip(*rows, strict=True)], None
    if environment:
        weights = environment.weights(Sheet({(0, 0): pairs[0][0], (1, 0): pairs[0][1]}))
        around = weights[0, 0], weights[1, 0]
    stacked = [_Seen(pair, around) for pair in pairs]
    shared = _projectors(stacked, stacked, chi, plane)
    return [normalised(mirrored(merged_pair(*pair, shared, shared))) for pair in pairs]


@dataclass(frozen=True)
class _Seen:
    """Two neighbours, and the weights of their legs if the cuts have an environment."""

    pair: Pair
    weights: tuple[list[LegWeights], list[LegWeights]] | None

    @staticmethod
    def alone(pair: Pair, environment: Environment | None) -> _Seen:
        """Each tensor as if the whole lattice were made of it."""
        if environment is None:
            return _Seen(pair, None)
        a, b = pair
        first = environment.weights(Sheet({(0, 0): a}))[0, 0]
        second = first if b is a else environment.weights(Sheet({(0, 0): b}))[0, 0]
        return _Seen(pair, (first, second))

    def gram(self, leg: str) -> GrassmannTensor:
        a, b = self.pair
        if self.weights:
            far = 3 if leg == "u" else 1
            a, b = weighed(a, self.weights[0], (2, far)), weighed(b, self.weights[1], (0, far))
        return einsum("KIik,KJjk->JIij", gram(a, "ruld", leg, "r"), gram(b, "ruld", leg, "l"))


def _projectors(
    below: Sequence[_Seen], above: Sequence[_Seen], chi: int, plane: Plane
) -> Projectors:
    def side(pairs: Sequence[_Seen], leg: str) -> GrassmannTensor:
        return reduce(add, (pair.gram(leg) for pair in pairs))

    found = projectors(side(below, "u"), side(above, "d"), chi)
    plane.cuts.append(found.cut)
    return found
