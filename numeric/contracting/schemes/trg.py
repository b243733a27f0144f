r"""The tensor renormalisation group, plain and bond-weighted. A step rescales lengths by √2.

Levin and Nave, Phys. Rev. Lett. 99, 120601; Adachi, Okubo and Todo, arXiv:2011.01679.

        N                N                         \      /
        |                |                          NW--NE
    W --T-- E   →    W   o-- E     or turned,        |  |     Even sites are cut one way and odd
        |             \ /                           SW--SE    sites the other. Four halves around
        S              o-- S                       /      \   a plaquette make the new tensor.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from ....network.graph import Site
from ....network.tiling import Boundary
from ...algebra import series
from ...algebra.einsum import einsum
from ...algebra.legs import Array, Charge
from ...algebra.ring import Ring
from ...algebra.split import Operator, Split, split
from ...algebra.tensor import GrassmannTensor
from ...asking.options import Settings
from ...building.cost import BondShape, Budget
from ...building.sheet import Sheet
from ...machine.threads import available_threads, parallel_map, threads_over_sectors
from ..passes import Job
from ..scheme import PlaneScheme
from ..torus import Loss, Plane, Torus, close, closing_cost

_THREADED_CHI = 40

BondWeights = dict[Charge, Array]


@dataclass(frozen=True)
class _Vertex:
    """A tensor with legs (E, N, W, S), or the factors of one, and the weights on its bonds."""

    factors: Sequence[GrassmannTensor]
    weights: Sequence[BondWeights] | None = None

    def operator(self, turn: int) -> Operator:
        if self.weights is None:
            return Operator.of(_turned(self.factors[0], turn), 2)
        return Ring(self.factors).operator(turn)

    def traced(self, turn: int) -> GrassmannTensor:
        if self.weights is None:
            return _turned(self.factors[0], turn)
        first = [
            factor.scaled(1, w) for factor, w in zip(self.factors[:2], self.weights, strict=False)
        ]
        return Ring([*first, *self.factors[2:]]).traced(turn)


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

    def coarse_grain(self, sheet: Sheet, job: Job, chi: int) -> Plane:
        where = job.settings.lattice, job.settings.boundary
        return coarse_grain(sheet, *where, chi, self.bond_exponent, job.announce)

    def plane_cost(self, bond: BondShape, job: Job, chi: int, budget: Budget) -> None:
        if min(job.settings.lattice) == 1:
            return closing_cost(bond, budget)
        first = 20 * bond.elements * min(chi, bond.dimension**2)
        remedy = "lower --chi-flavor and --chi-compress, or --chi if they are not set"
        budget.add("split the first tensor", bond.dimension, bond.elements, 4, first, remedy)
        largest, operations, width, shape = 0.0, 0.0, bond.dimension, bond.coarse.cut(chi)
        for _ in range(2 * (min(job.settings.lattice) - 1).bit_length()):
            new = min(chi, width**2)
            sizes = zip(shape.at(new).sector_sizes, shape.at(width).sector_sizes, strict=False)
            halves = [2 * a * b for a, b in sizes]
            largest = max(largest, available_threads() * halves[0] / 2 + float(new) * width**2 * 2)
            operations += sum(halves) * (4 * width + 50 * new) / max(1, len(shape.shares) / 2)
            width = new
        budget.add(f"coarse-grain by {self.name}", min(chi, width), largest, 2, operations)


SCHEMES = (Trg("trg"), Trg("btrg", rank=3, bond_exponent=-0.5))


def coarse_grain(
    sheet: Sheet,
    lattice: Site,
    boundary: Boundary,
    chi: int,
    bond_exponent: float,
    announce: Callable[[str], None],
) -> Plane:
    """Halve the lattice until its shorter side is one tensor, then close it."""
    px, pt = sheet.period
    cell = [(0, 0), (1, 1), (1, 0), (0, 1)] if max(px, pt) > 1 else [(0, 0)]
    vertices = [_Vertex([sheet.tensors[x % px, t % pt]]) for x, t in cell]
    plane, log_scale = Plane([], []), sheet.log_scale
    losses: tuple[Loss, ...] = ()
    levels = min(lattice).bit_length() - 1
    with threads_over_sectors():
        for step in range(2 * levels):
            announce(f"coarse-graining, step {step + 1} of {2 * levels}")
            vertices, splits = _step(vertices, chi, bond_exponent)
            plane.cuts.extend(part.cut for part in splits)
            share = 0.5**step / len(splits)
            log_scale = series.total((1, log_scale), *((share, part.log_scale) for part in splits))
            losses += tuple(Loss(part.cut.discarded, 2.0**step, 1 / len(splits)) for part in splits)
            if step % 2 and (level := step // 2 + 1) < levels:
                (torus,) = _tori(vertices[0], level, (2**level, 2**level), boundary, log_scale)
                plane.tori.append(replace(torus, losses=losses))
        last = _tori(vertices[0], levels, lattice, boundary, log_scale)
    plane.tori.extend(replace(torus, losses=losses) for torus in last)
    return plane


def _step(vertices: list[_Vertex], chi: int, exponent: float) -> tuple[list[_Vertex], list[Split]]:
    """The first half of `vertices` are the even sites; a single one is all sites."""
    half = len(vertices) // 2
    even_sites, odd_sites = vertices[:half] or vertices, vertices[half:]
    splits = parallel_map(
        lambda task: split(task[0].operator(task[1]), chi, exponent),
        [(vertex, turn) for turn, sites in enumerate((even_sites, odd_sites)) for vertex in sites],
        worthwhile=chi > _THREADED_CHI,
    )
    even, odd = splits[: len(even_sites)], splits[len(even_sites) :]
    coarse = []
    for n in range(len(even)):
        sw, ne, se, nw = even[n], even[n - 1], odd[n], odd[n - 1]
        inner_sw, inner_ne = sw.left, ne.right
        # The old bonds end up inside the plaquette. Each of them touches one even site.
        if (old := even_sites[n].weights) is not None:
            inner_sw = inner_sw.scaled(0, old[0]).scaled(1, old[1])
            inner_ne = inner_ne.scaled(1, old[2]).scaled(2, old[3])
        factors = [
            einsum("kWS->SkW", inner_ne),
            einsum("kSE->EkS", nw.right),
            einsum("ENk->NkE", inner_sw),
            einsum("NWk->WkN", se.left),
        ]
        coarse.append(_Vertex(factors, [part.weights for part in (ne, nw, sw, se)]))
    return coarse, splits


def _tori(
    vertex: _Vertex, level: int, lattice: Site, boundary: Boundary, log_scale: Array
) -> list[Torus]:
    """The square of one tensor, and its doublings up to `lattice`."""
    side = 2**level
    # Two steps turn the lattice by a right angle, so time lies along leg 0 at odd levels.
    in_time = vertex.traced(1 - level % 2)
    tori = [close(in_time, 1, 1, boundary, (side, side), log_scale)]
    if lattice != (side, side):
        along = int(lattice[1] > side)
        row = in_time if along else vertex.traced(level % 2)
        for doublings in range(1, (max(lattice) // side).bit_length()):
            extent = (side, side << doublings) if along else (side << doublings, side)
            tori.append(close(row, along, 2**doublings, boundary, extent, log_scale))
    return tori[1:] if side == 1 and len(tori) > 1 else tori


def _turned(tensor: GrassmannTensor, turn: int) -> GrassmannTensor:
    return tensor.transpose(1, 2, 3, 0) if turn else tensor
