"""The boundary scheme: which lattices it takes, and its passes."""

from dataclasses import replace
from math import inf, isinf

from ....network.graph import Site
from ...inputs.observables.insertions import Loop, TwoPoint
from ...inputs.observables.observable import Insertion
from ...inputs.options import Settings
from ...sites import Point, Stage
from ..base import Method, Scheme
from ..hotrg.insertions import by_impurities, impurity_cost
from ..job import BondDimensions, Job, Pass
from .chain import Chain
from .insertions.measuring import cells_of, insertion_stage, method_of
from .progress import solving
from .stages import stages_of

#: The row's bond holds four Wilson flavors whole, unless `--chi-flavor` says otherwise.
_ROW_BOND = 256
#: Each row costs a fit, and a wider cylinder is the plane to the accuracy of any χ.
_MAX_AROUND = 1024


class BoundaryMPS(Scheme):
    picks_a_state = True

    def refusal(self, settings: Settings, period: Site) -> str | None:
        around = min(settings.lattice)
        if not isinf(max(settings.lattice)):
            return "boundary needs an infinite extent, as in --lattice inf, infx16 or 8xinf"
        if _MAX_AROUND < around < inf:
            return f"boundary takes a finite extent of at most {_MAX_AROUND}"
        return None

    def dimensions(self, settings: Settings) -> BondDimensions:
        dimensions = super().dimensions(settings)
        return replace(
            dimensions, limits=replace(dimensions.limits, flavor=settings.chi_flavor or _ROW_BOND)
        )

    def cost(self, job: Job, point: Point, dimensions: BondDimensions, order: int) -> list[Stage]:
        plans = [stages_of(builder, job, dimensions) for builder, _ in job.builders(point)]
        return max(plans, key=lambda stages: max(stage.memory for stage in stages))

    def run(self, job: Job, point: Point, dimensions: BondDimensions) -> Pass:
        key = self.name, point.key, dimensions
        if key not in job.memo:
            with solving(job):
                numbers = range(len(job.builders(point)))
                is_main = dimensions == self.dimensions(job.settings)
                chains = [Chain(job, point, n, dimensions, is_main) for n in numbers]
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
        plans = [stages_of(builder, job, dimensions) for builder in builders]
        stages = [insertion_stage(plan[-1], insertion, dimensions.chi) for plan in plans[:1]]
        building = max((stage.memory for plan in plans for stage in plan[:-1]), default=0)
        return [replace(stage, memory=max(stage.memory, building)) for stage in stages]


SCHEMES = (BoundaryMPS("boundary", rank=4),)


def _for_merging(dimensions: BondDimensions) -> BondDimensions:
    return replace(dimensions, limits=dimensions.limits.for_merging)
