"""The tensor renormalisation group, plain and bond-weighted. `blocks` has its steps.

Levin and Nave, Phys. Rev. Lett. 99, 120601; Adachi, Okubo and Todo, arXiv:2011.01679.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from ....network.graph import Site
from ....network.tiling import Boundary
from ...inputs.options import Settings
from ...machine.threads import available_threads, threads_over_sectors
from ...sites import BondShape, Budget, MeanField, UnitCell
from ...sites.mean_field import unless_lossless
from ..base import PlaneScheme
from ..job import Job
from ..torus import Plane, Torus, close, closing_cost
from .blocks import Block, Vertex, blocks
from .weight_calibration import calibrated

#: A wider first step would need more memory than all later ones.
_WIDEST_FIRST_CUT = 160


@dataclass(frozen=True)
class Trg(PlaneScheme):
    """The bonds keep the singular values to the power `bond_exponent`."""

    bond_exponent: float = 0.0

    def refusal(self, settings: Settings, period: Site) -> str | None:
        lattice = settings.lattice
        if any(extent & (extent - 1) for extent in lattice) or min(lattice) < max(period):
            return (
                f"{self.name} needs extents that are powers of two, at least {max(period)}, "
                f"not {lattice[0]}x{lattice[1]}"
            )
        return None

    def first_bond(self, chi: int) -> int:
        # The first tensor is formed whole, and may be a little wider than the later ones.
        return max(32, min(3 * chi // 2, max(chi, 96)))

    def coarse_grain(self, cell: UnitCell, job: Job, chi: int) -> Plane:
        full = MeanField.on(job.settings.lattice, job.settings.weighted)
        first_cut = _first_cut(chi, job)

        def attempt(weighted: bool) -> Plane:
            if not (full and weighted):
                growing = blocks(cell, chi, self.bond_exponent, None, first_cut=first_cut)
                return _plane(cell, job, growing)
            # A weighted cut passes its message on, even where the bonds hold none otherwise.
            exponent, lattice = self.bond_exponent or -full.temper, job.settings.lattice
            mean_field, restoring = calibrated(full, cell, job, chi), _is_crowded(job)
            growing = blocks(cell, chi, exponent, mean_field, lattice, first_cut, restoring)
            return _plane(cell, job, growing)

        with threads_over_sectors():
            return unless_lossless(attempt, lambda plane: plane.cuts, bool(full))

    def plane_cost(self, bond: BondShape, job: Job, chi: int, budget: Budget) -> None:
        if min(job.settings.lattice) == 1:
            return closing_cost(bond, budget)
        first_cut = _first_cut(chi, job)
        first = 20 * bond.elements * min(first_cut, bond.dimension**2)
        remedy = "lower --chi-flavor and --chi-compress, or --chi if they are not set"
        # Weighted cuts also hold its squares, and a copy with the weights on it.
        copies = 4 + 2 * job.settings.weighted
        budget.add("split the first tensor", bond.dimension, bond.elements, copies, first, remedy)
        largest, operations, width, shape = 0.0, 0.0, bond.dimension, bond.coarse.cut(chi)
        for step in range(2 * (min(job.settings.lattice) - 1).bit_length()):
            new = min(chi if step else first_cut, width**2)
            sizes = zip(shape.at(new).sector_sizes, shape.at(width).sector_sizes, strict=False)
            halves = [2 * a * b for a, b in sizes]
            largest = max(largest, available_threads() * halves[0] / 2 + float(new) * width**2 * 2)
            operations += sum(halves) * (4 * width + 50 * new) / max(1, len(shape.shares) / 2)
            width = new
        budget.add(f"coarse-grain by {self.name}", min(chi, width), largest, 2, operations)


SCHEMES = (Trg("trg"), Trg("btrg", rank=3, bond_exponent=-0.5))


def _is_crowded(job: Job) -> bool:
    """Whether weighted cuts meet merged flavors, whose loops can cross one cut all at once.

    What a cut takes from a single flavor lies in long lines, which no plaquette can measure.
    """
    weighted = MeanField.on(job.settings.lattice, job.settings.weighted)
    return bool(weighted) and any(len(stack.layers) > 1 for stack in job.stacks)


def _first_cut(chi: int, job: Job) -> int:
    """The cut through a single site counts most and costs least, so it may keep more states."""
    return max(chi, min(2 * chi, _WIDEST_FIRST_CUT)) if _is_crowded(job) else chi


def _plane(cell: UnitCell, job: Job, growing: Iterator[Block]) -> Plane:
    """Close each lattice on the way once a block spans one of its sides."""
    lattice, boundary = job.settings.lattice, job.settings.boundary
    waiting = _on_the_way(lattice)
    if min(lattice) == 1:
        site = Block(Vertex([cell.tensors[0, 0]]), (1, 1), cell.log_scale)
        return Plane(_closed(site, waiting, boundary), [])
    tori: list[Torus] = []
    size = (1, 1)
    # Blocks that are long in time close a lattice before they are wide enough for its spectrum.
    while waiting or (size[0] < lattice[0] <= lattice[1]):
        job.announce(f"coarse-graining blocks of {size[0]}x{size[1]} sites")
        block = next(growing)
        size = block.size
        tori = _with_levels(tori, block, boundary)
        spanned = [torus for torus in waiting if torus[0] == size[0] or torus[1] == size[1]]
        tori += _closed(block, spanned, boundary)
        waiting = waiting[len(spanned) :]
    return Plane(tori, list(block.cuts))


def _on_the_way(lattice: Site) -> list[Site]:
    """The squares up to the shorter side, and then the doublings of the longer one."""
    sides = [2**level for level in range(1, max(lattice).bit_length())] or [1]
    return [(min(side, lattice[0]), min(side, lattice[1])) for side in sides]


def _closed(block: Block, lattices: list[Site], boundary: Boundary) -> list[Torus]:
    """Lattices that are one row of blocks, or one column."""
    axes = [int(lattice[0] == block.size[0]) for lattice in lattices]
    rows = {along: block.row(along) for along in set(axes)}
    tori = (
        close(rows[n], n, lattice[n] // block.size[n], boundary, lattice, block.log_scale)
        for n, lattice in zip(axes, lattices, strict=True)
    )
    return [replace(torus, losses=block.losses) for torus in tori]


def _with_levels(tori: list[Torus], block: Block, boundary: Boundary) -> list[Torus]:
    """Give the lattices that are as wide as this block the spectrum of its transfer matrix."""
    width = block.size[0]
    lacking = [t.lattice[0] == width <= t.lattice[1] and not t.levels for t in tori]
    if not any(lacking):
        return tori
    levels = _closed(block, [block.size], boundary)[0].levels
    return [
        replace(t, levels=levels) if lacks else t for t, lacks in zip(tori, lacking, strict=True)
    ]
