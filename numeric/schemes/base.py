"""What a scheme is: which lattices it takes, what it costs, and how it runs."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from itertools import permutations
from typing import ClassVar

from ...network.graph import Site
from ..inputs.observables.observable import Insertion, InsertionValue
from ..inputs.options import Settings
from ..sites import BondShape, Budget, Limits, Point, Record, SiteBuilder, Stage, UnitCell
from .job import BondDimensions, Job, Pass
from .torus import Plane

Method = Callable[[Point, BondDimensions], InsertionValue]
#: Tensors with wider bonds would hold tens of megabytes for the whole run.
_LARGEST_KEPT_BOND = 64


@dataclass(frozen=True)
class Scheme(ABC):
    """A way to contract a network. Pass one as `scheme`, or list it in a module of `schemes`."""

    name: str
    #: With no `--scheme`, a lattice gets the highest rank that takes it. Rank 0 must be asked for.
    rank: int = 0
    takes_open_edges: ClassVar[bool] = False
    merges_flavors: ClassVar[bool] = False
    #: Whether it searches for one leading state, and so may miss it, where others sum over all.
    picks_a_state: ClassVar[bool] = False

    def refusal(self, settings: Settings, period: Site) -> str | None:
        """Why it cannot take this lattice, for a unit cell of `period` sites."""
        return None

    def first_bond(self, chi: int) -> int:
        """The default of `--chi-compress` and `--chi-flavor`."""
        return max(32, chi)

    def dimensions(self, settings: Settings) -> BondDimensions:
        """The bond dimensions that the settings ask for."""
        default = self.first_bond(settings.chi)
        compress, flavor = settings.chi_compress or default, settings.chi_flavor or default
        limits = Limits(compress, flavor, settings.flux_tolerance, settings.weighted)
        return BondDimensions(settings.chi, limits)

    @abstractmethod
    def cost(self, job: Job, point: Point, dimensions: BondDimensions, order: int) -> list[Stage]:
        """The stages of a pass that carries derivatives up to `order`, before any work."""

    @abstractmethod
    def run(self, job: Job, point: Point, dimensions: BondDimensions) -> Pass:
        """One pass, with the derivatives that `point` asks for."""

    def insertion_method(self, job: Job, insertion: Insertion) -> Method | None:
        """How it measures an insertion. With None, higher-order steps at its χ do that."""
        return None

    def insertion_cost(
        self, job: Job, insertion: Insertion, point: Point, dimensions: BondDimensions
    ) -> list[Stage]:
        """The stages of its own `insertion_method`."""
        return []

    # The released names of these two, which a user's scheme may call or override.
    rung, answerer = dimensions, insertion_method

    def __init_subclass__(cls) -> None:
        for names in (("rung", "dimensions"), ("answerer", "insertion_method")):
            for given, other in (pair for pair in permutations(names) if pair[0] in vars(cls)):
                setattr(cls, other, vars(cls)[given])


class PlaneScheme(Scheme):
    """A scheme that starts from one four-leg tensor for each site, with all flavors merged."""

    merges_flavors = True

    @abstractmethod
    def coarse_grain(self, cell: UnitCell, job: Job, chi: int) -> Plane:
        """Contract one unit cell on the job's lattice."""

    @abstractmethod
    def plane_cost(self, bond: BondShape, job: Job, chi: int, budget: Budget) -> None:
        """Enter the stages of `coarse_grain`, for a cell with this bond."""

    def cost(self, job: Job, point: Point, dimensions: BondDimensions, order: int) -> list[Stage]:
        plans = []
        for builder, _ in job.builders(point):
            budget = Budget(order)
            self.plane_cost(builder.cost(dimensions.limits, budget), job, dimensions.chi, budget)
            plans.append(budget.stages)
        return max(plans, key=lambda stages: max(stage.memory for stage in stages))

    def run(self, job: Job, point: Point, dimensions: BondDimensions) -> Pass:
        planes, records = [], []
        for builder, count in job.builders(point):
            cell, record = _built(job, builder, dimensions.limits)
            record.is_complex = any(t.dtype is complex for t in cell.tensors.values())
            record.has_potential = cell.has_potential
            planes.append((self.coarse_grain(cell, job, dimensions.chi), count))
            records.append(record)
        return Pass.of(planes, records)


def _built(job: Job, builder: SiteBuilder, limits: Limits) -> tuple[UnitCell, Record]:
    """A small, whole cell is kept, since the passes at lower χ start from it too."""
    key = builder.identity, builder.point.key, limits
    cell, record = job.memo.get(key) or builder.build(limits, job.announce)
    whole = not any(cut.limited for cut in record.compress_cuts)
    if whole and max(cell.dimensions) <= _LARGEST_KEPT_BOND:
        job.memo[key] = cell, record
    return cell, record
