"""The higher-order TRG as a scheme, for any extents. A step halves the lattice along one axis."""

from dataclasses import replace
from math import prod

import numpy as np

from ....network.graph import Site
from ...sites import Announce, BondShape, Budget, MeanField, UnitCell
from ...sites.mean_field import unless_lossless
from ...tensors import Array, series
from ...tensors.linalg.projectors import GRAM_NOISE, PROJECTOR_ROUNDING
from ..base import PlaneScheme
from ..job import Job
from ..torus import Loss, Plane, Torus, close, closing_cost
from ..trg.weight_calibration import calibrated
from .grid import BlockGrid, grid_of


class Hotrg(PlaneScheme):
    takes_open_edges = True

    def coarse_grain(self, cell: UnitCell, job: Job, chi: int) -> Plane:
        lattice, boundary = job.settings.lattice, job.settings.boundary
        full = MeanField.on(lattice, job.settings.weighted)

        def attempt(weighted: bool) -> Plane:
            mean_field = calibrated(full, cell, job, chi) if full and weighted else None
            grid = BlockGrid(*grid_of(cell, lattice, boundary), boundary, chi, mean_field)
            return _coarse_grained(grid, cell.log_scale, lattice, job.announce)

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


def _coarse_grained(grid: BlockGrid, log_scale: Array, lattice: Site, announce: Announce) -> Plane:
    """Merge the unit cell, and then along the shorter side of a block, until one stripe is left."""
    tori, losses, boundary = [], tuple[Loss, ...](), grid.boundary
    x, t = grid.stripes
    while min(x.count, t.count) > 1 or max(len(x.usual), len(t.usual)) > 1:
        announce(f"coarse-graining {x.count}x{t.count} tensors")
        grid.turn_to(int((-len(t.usual), t.width) < (-len(x.usual), x.width)))
        made, area = len(grid.cuts), grid.area
        grid.halve()
        # The last column at an open edge loses far less than the bulk.
        losses += (Loss(max(cut.discarded for cut in grid.cuts[made:]), area),)
        x, t = grid.along(0), grid.along(1)
        if "open" not in boundary and x.width == t.width and min(x.count, t.count) > 1:
            grid.turn_to(1)
            tensor, scale = grid.at(0, 0)
            scale = series.total((1, log_scale), (1 / grid.area, scale))
            square = close(tensor, 1, 1, boundary, (x.width, t.width), scale)
            tori.append(replace(square, losses=losses))
    grid.turn_to(along := int(x.count == 1))
    count, volume = grid.stripes[0].count, lattice[0] * lattice[1]
    (usual, scale), (last, own) = grid.at(0, 0), grid.at(count - 1, 0)
    parts = [((count - 1) / volume, scale)] * (count > 1)
    scale, is_uniform = series.total((1, log_scale), (1 / volume, own), *parts), usual is last
    others, odd = (count, None) if is_uniform else (count - 1, last)
    torus = close(usual, along, others, boundary, lattice, scale, odd)
    share = sum(
        1 / extent for extent, side in zip(lattice, boundary, strict=True) if side == "open"
    )
    tori.append(replace(torus, losses=losses, edge_share=share))
    return Plane([*map(_with_projector_noise, tori)], grid.cuts)


def _with_projector_noise(torus: Torus) -> Torus:
    """A Gram matrix squares every state, so its rounding counts by the cancellation squared."""
    if not torus.losses or not np.isfinite(torus.log_z[0].real):
        return torus
    part = GRAM_NOISE * torus.cancellation**2
    error = PROJECTOR_ROUNDING + part / prod(torus.lattice) if part < 1 else np.inf
    return replace(torus, errors={**torus.errors, "projectors": np.array([error])})
