"""The boundary scheme: its passes, their errors and their cost."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cache, cached_property, partial, reduce
from math import isinf

import numpy as np

from ....network.graph import Site
from ...inputs.observables.insertions import Loop, TwoPoint
from ...inputs.observables.observable import Insertion
from ...inputs.options import Settings
from ...machine.threads import available_threads
from ...sites import Budget, Point, SiteBuilder, Stage
from ...tensors.flat import COMPILED_SIZE
from ..base import Method, Scheme
from ..hotrg.insertions import by_impurities, impurity_cost
from ..job import BondDimensions, Job, Pass
from ..torus import Plane, Torus
from .assembly import MPOBuilder
from .cylinder import cylinder_result
from .ground.sharing import ground_for
from .ground.solved_row import SolvedRow
from .ground.starts import best_product
from .insertions.measuring import cells_of, insertion_stage, method_of
from .mpo import FLUX
from .progress import solving
from .result import STAGE, BoundaryResult, Decay, chi_at, correlations, sequence_of, with_flux_loop
from .symmetries import has_potential
from .uniform_mps import NEGLIGIBLE
from .vumps import room_for

#: The row's bond holds four Wilson flavors whole, unless `--chi-flavor` says otherwise.
_ROW_BOND = 256
#: Each row costs a fit, and a wider cylinder is the plane to the accuracy of any χ.
_MAX_AROUND = 1024
#: A second derivative is a difference of first ones over this step, divided by χ.
_STEP = 0.05
#: On a cylinder the two slopes of that difference lose the same states, but for this part.
_UNSHARED = 0.25
#: Each derivative magnifies a loss of ln Z / V by about this factor.
_GAIN = 5
#: The terms of a sequence in the plane. On a cylinder each costs a whole run, and it has one less.
_STAGES = 4
#: The bytes that numba and its compiler take.
_KERNELS = 1.3e8
ASSEMBLING = "assemble the row"
_WINDING = (
    "Fermions that run along x through the whole lattice would raise Z, and the boundary state "
    "holds none. Use --scheme btrg."
)


class BoundaryMPS(Scheme):
    def refusal(self, settings: Settings, period: Site) -> str | None:
        around = min(settings.lattice)
        if not isinf(max(settings.lattice)):
            return "boundary needs an infinite extent, as in --lattice inf, infx16 or 8xinf"
        if _MAX_AROUND < around < np.inf:
            return f"boundary takes a finite extent of at most {_MAX_AROUND}"
        return None

    def dimensions(self, settings: Settings) -> BondDimensions:
        dimensions = super().dimensions(settings)
        return replace(
            dimensions, limits=replace(dimensions.limits, flavor=settings.chi_flavor or _ROW_BOND)
        )

    def cost(self, job: Job, point: Point, dimensions: BondDimensions, order: int) -> list[Stage]:
        plans = [_cost(builder, job, dimensions) for builder, _ in job.builders(point)]
        return max(plans, key=lambda stages: max(stage.memory for stage in stages))

    def run(self, job: Job, point: Point, dimensions: BondDimensions) -> Pass:
        key = self.name, point.key, dimensions
        if key not in job.memo:
            with solving(job):
                numbers = range(len(job.builders(point)))
                is_main = dimensions == self.dimensions(job.settings)
                chains = [_Chain(job, point, n, dimensions, is_main) for n in numbers]
                planes = [(chain.plane(), chain.count) for chain in chains]
            job.memo[key] = Pass.of(planes, [chain.rows.record for chain in chains])
        done: Pass = job.memo[key]
        return done

    def insertion_method(self, job: Job, insertion: Insertion) -> Method | None:
        if isinf(min(job.settings.lattice)):
            return method_of(job, insertion)
        if isinstance(insertion, TwoPoint | Loop):
            return lambda point, limits: by_impurities(job, insertion, point, _for_merging(limits))
        return None

    def insertion_cost(
        self, job: Job, insertion: Insertion, point: Point, dimensions: BondDimensions
    ) -> list[Stage]:
        if not isinf(min(job.settings.lattice)):
            return impurity_cost(job, insertion, point, _for_merging(dimensions))
        builders = (job.builder_of(cell, point) for cell in cells_of(job, insertion, point))
        plans = [_cost(builder, job, dimensions) for builder in builders]
        stages = [insertion_stage(plan[-1], insertion, dimensions.chi) for plan in plans[:1]]
        building = max((stage.memory for plan in plans for stage in plan[:-1]), default=0)
        return [replace(stage, memory=max(stage.memory, building)) for stage in stages]


SCHEMES = (BoundaryMPS("boundary", rank=4),)


@dataclass
class _Chain:
    """One distinct stack of a job, by its number, with its row."""

    job: Job
    point: Point
    number: int
    dimensions: BondDimensions
    #: Whether its limits are those that were asked for, and not those of a lower run.
    is_main: bool = False

    def __post_init__(self) -> None:
        lattice, point = self.job.settings.lattice, self.point
        self.along, self.around = int(not isinf(lattice[0])), min(lattice)
        builder, self.count = self.job.builders(replace(point, order=min(point.order, 1)))[
            self.number
        ]
        self.rows = MPOBuilder(builder, self.dimensions.limits, self.along, self.job.announce)
        self._result = cache(self._solve)

    @cached_property
    def ground(self) -> SolvedRow:
        beside = self.point.beside and self._at(Point(self.point.beside)).ground
        keep = partial(self.job.keep, self.point, self.number, self.count)
        where = self.job, self.rows, self.dimensions.chi, beside or None
        return ground_for(*where, keep) if self.is_main else ground_for(*where)

    def plane(self) -> Plane:
        """The result at χ, and at the stages below it."""
        count = (_STAGES if isinf(self.around) else _STAGES - 1) if self.job.settings.error else 1
        results, record = [self._result(stage) for stage in range(count)], self.rows.record
        is_variational = isinf(self.around) and self.ground.rows.is_hermitian
        sequence = sequence_of(results, self.dimensions.chi, is_variational)
        best, left_out = results[0], self._left_out(results[0])
        values = sequence.values[:, : 1 + min(self.point.order, 1)]
        floors = [best.floors[0] + left_out, best.floors[1] + _GAIN * left_out]
        if best.cut.limited and not isinf(self.around):
            # A cylinder's trace is not variational, and its slopes can converge slowly.
            floors[1] = max(floors[1], _GAIN * best.loss)
        if self.point.order > 1 and self.rows().moves:
            curvatures = [self._curvature(stage, best.cut.limited) for stage in range(count)]
            values = np.column_stack([values, [value for value, _ in curvatures]])
            edge = self.ground.edge_distance if isinf(self.around) else np.inf
            in_gas = self.ground.best.floor / edge**2 if np.isfinite(edge) else 0.0
            floors.append(max(curvatures[0][1], in_gas) + _GAIN**2 * left_out)
        decays = [result.decay() for result in results if np.isfinite(best.value)]
        doubts = list(best.doubts)
        if decays and decays[0].rate < -(NEGLIGIBLE**0.5):
            doubts.append(_WINDING)
            floors[0] -= decays[0].rate
        floors[1:] = [np.inf if doubts else floor for floor in floors[1:]]
        record.warnings += best.warnings
        record.row_error = left_out
        record.doubts += doubts
        record.is_complex = not self.rows().is_real()
        # Only a Hermitian row in the plane has a variational bound, and a test of stability.
        record.is_unproven = not is_variational
        errors = np.array(floors[: values.shape[1]])
        if self.along and decays and best.cut.limited and has_potential(self.rows()):
            least = self._ring_floors(errors[0], decays[0])
            errors[1:] = np.maximum(errors[1:], least[: len(errors) - 1])
        if self.along and self.rows().fluxes and has_potential(self.rows()):
            record.least_log_z = self.count * self._least_log_z()
        found = correlations(decays, sequence, best.cut.discarded <= NEGLIGIBLE) if decays else None
        if found and record.runner_up and not isinf(self.around):
            found = with_flux_loop(found, -self.around * np.log(record.runner_up))
        if found and (doubts or np.isinf(floors[0])):
            found = found._replace(doubt=np.inf)
        torus = Torus(self.job.settings.lattice, values[0], 1.0, errors=errors)
        sequence = replace(sequence, values=values)
        torus = replace(torus, correlations=(found,) if found else (), sequence=sequence)
        return Plane([torus], [], state_cuts=[best.cut])

    def _ring_floors(self, error: float, decay: Decay) -> list[float]:
        """For the derivatives on a ring, whose levels cross as μ changes."""
        if decay.rate > 2 * error * self.around + decay.doubt**2:
            return [error * min(1 / decay.rate, self.around), 0.0]
        # The error hides which is the lowest. A further n of density costs about n² for each site.
        layers = self.rows().layers
        return [layers * (1 / self.around + error**0.5), np.inf]

    def _least_log_z(self) -> float:
        """Of a filling that winds the flux through Z_K, which a ring's two halves may lack."""
        if not self.rows().moduli[FLUX]:
            return -np.inf
        row = MPOBuilder(self.rows.builder, self.dimensions.limits, 0, self.job.announce)().frozen
        # The lines that go around the ring change a row's weight by a factor of order one.
        return best_product(row, self.around) - row.layers / self.around

    def _at(self, point: Point) -> _Chain:
        return _Chain(self.job, point, self.number, self.dimensions)

    def _solve(self, stage: int) -> BoundaryResult:
        if isinf(self.around):
            return self.ground.result(self.rows, stage)
        row, chi = self.rows(), chi_at(self.dimensions.chi, stage)
        is_periodic = self.job.settings.boundary[1 - self.along] == "periodic"
        found = cylinder_result(row, self.around // row.height, is_periodic, chi, self.job.announce)
        is_tiny = found.cut.limited and self.dimensions.chi < 3
        return replace(found, floors=(np.inf, np.inf)) if is_tiny else found

    def _curvature(self, stage: int, is_cut: bool) -> tuple[complex, float]:
        """Half the second derivative, and its least error. Its step grows with each stage."""
        step, stage = _STEP / max(1, self.dimensions.chi * STAGE**stage), stage * is_cut
        sides = {shift: self._shifted(shift) for shift in (step, -step)}
        alike = {h: x for h, x in sides.items() if x.rows().physical == self.rows().physical}
        if len(alike) == 1:
            # The cuts of a merged layer keep other states on one side, and its slope jumps there.
            sides = alike | {0.0: self}
        found = {shift: self._followed(side, stage) for shift, side in sides.items()}
        if isinf(self.around) and self.ground.solution.ties and 0.0 not in found:
            found = self._in_one_vacuum(found, stage)
        near, far = found[max(found)], found[min(found)]
        width = 2 * (max(found) - min(found))
        error = np.inf if near.doubts or far.doubts else near.floors[1] + far.floors[1]
        share = _UNSHARED if is_cut and not isinf(self.around) else 1
        value, error = (near.slope - far.slope) / width, share * error / width
        if is_cut and not stage and 0.0 not in found:
            # The truncation of the lower stages can hide the error of the step itself.
            bend = near.slope + far.slope - 2 * self._result(0).slope
            error += (abs(bend) + 2 * abs(value) * step**2) / 6
        return value, error

    def _shifted(self, shift: float) -> _Chain:
        values, moving = self.point.values, self.point.moving
        moved = {name: x + shift * (name in moving) for name, x in values.items()}
        return self._at(Point(moved, moving, 1))

    def _followed(self, side: _Chain, stage: int) -> BoundaryResult:
        if isinf(self.around) and self.ground.can_follow(side.rows()):
            return self.ground.result(side.rows, stage, is_own=False)
        return side._result(stage)

    def _in_one_vacuum(
        self, sides: dict[float, BoundaryResult], stage: int
    ) -> dict[float, BoundaryResult]:
        """If one side has fallen into the other vacuum, a parabola through its own stands in."""
        middle = self._result(stage)
        (small, h), (large, _) = sorted((abs(x.slope - middle.slope), h) for h, x in sides.items())
        if large <= 2 * small + middle.floors[1]:
            return sides
        further = self._followed(self._shifted(2 * h), stage)
        slope = further.slope - 3 * (sides[h].slope - middle.slope)
        return {h: sides[h], -h: replace(further, slope=slope)}

    def _left_out(self, result: BoundaryResult) -> float:
        """What the states that the row's bond has no room for would add to ln Z / V."""
        _, (basis, *_) = self.rows.assembled(
            self.ground.best.sector.height if isinf(self.around) else 1
        )
        if basis.is_whole or not np.isfinite(result.value):
            return 0.0
        shares = result.shares().reshape(-1, len(basis.states)).sum(0)
        return 2 * basis.left_out(shares)


def _cost(builder: SiteBuilder, job: Job, dimensions: BondDimensions) -> list[Stage]:
    budget = Budget()
    bonds, chain = builder.side_by_side_cost(dimensions.limits, budget)
    along, is_plane = int(not isinf(job.settings.lattice[0])), isinf(min(job.settings.lattice))
    width, height = builder.period[along], builder.period[1 - along]
    site = max(bond.dimension for bond in bonds) ** (1 if is_plane else 2)
    # A state that breaks a symmetry, as at finite density, has no empty blocks to skip.
    values = builder.point.values
    may_fill = is_plane and any(x for name, x in values.items() if name.startswith("mu_"))
    # A gas takes two rows at a time if one is not positive: staggered, or Wilson's at m < −1.
    is_negative = width > 1 or any(x.real < -1 for n, x in values.items() if n.startswith("mass_"))
    height = 2 if may_fill and is_negative and builder.group.colours == 1 else height
    row = reduce(lambda a, b: a.times(b).cut(dimensions.limits.flavor), bonds * height)
    filling = 1 / min(2, len(row.shares)) if may_fill else max(row.times(row).shares.values())
    # A gas has χ states of either parity, unless the flux of an even Z_K is its parity.
    is_even = builder.stack.gauged and builder.group.order % 2 == 0
    states = room_for(dimensions.chi * (1 + (may_fill and not is_even)), len(row.shares))
    elements = filling * states**2 * site * row.dimension * chain**height
    sites = len(bonds) * width * (2 if may_fill else 1)
    # Each site keeps tables of that size, and each thread its scratch and a Krylov basis.
    copies = (
        _KERNELS / 8 / elements * (elements > COMPILED_SIZE)
        + 2 * sites
        + min(2, available_threads()) * (4 + 40 / site)
    )
    copies += 12 * sites / site
    operations = 500 * sites * 4 * elements * states * filling
    remedy = "lower --chi, or --chi-flavor, which is the bond of the row"
    entries = row.dimension * chain**height * max(x.elements / x.dimension for x in bonds)
    budget.add(ASSEMBLING, row.dimension * chain**height, entries, 10, 10 * entries, remedy)
    budget.add("solve for the boundary state", dimensions.chi, elements, copies, operations, remedy)
    return budget.stages


def _for_merging(dimensions: BondDimensions) -> BondDimensions:
    return replace(dimensions, limits=dimensions.limits.for_merging)
