"""What a scheme is: which lattices it takes, what it costs, and how it runs."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

from ...network.graph import Site
from ..asking.observables.observable import Answer, Question
from ..asking.options import Settings
from ..building.cost import BondShape, Budget, Stage
from ..building.evaluate import Point
from ..building.flatten import Flattener, Limits, Record
from ..building.sheet import Sheet
from .impurities import questions as impurities
from .passes import Job, Pass, Rung
from .torus import Plane

_LARGEST_KEPT_SHEET = 64


@dataclass(frozen=True)
class Scheme(ABC):
    """A way to contract a network. Pass one as `scheme`, or list it in a module of `schemes`."""

    name: str
    #: With no `--scheme`, a lattice gets the highest rank that takes it. Rank 0 must be asked for.
    rank: int = 0
    takes_open_edges: ClassVar[bool] = False
    merges_flavors: ClassVar[bool] = False

    def refusal(self, settings: Settings, period: Site) -> str | None:
        """Why it cannot take this lattice, for a unit cell of `period` sites."""
        return None

    def first_bond(self, chi: int) -> int:
        """The default of `--chi-compress` and `--chi-flavor`."""
        return max(32, chi)

    def rung(self, settings: Settings) -> Rung:
        """The bond dimensions that the settings ask for."""
        default = self.first_bond(settings.chi)
        compress, flavor = settings.chi_compress or default, settings.chi_flavor or default
        limits = Limits(compress, flavor, settings.flux_tolerance, settings.weighted)
        return Rung(settings.chi, limits)

    @abstractmethod
    def cost(self, job: Job, point: Point, rung: Rung, order: int) -> list[Stage]:
        """The stages of a pass that carries derivatives up to `order`, before any work."""

    @abstractmethod
    def run(self, job: Job, point: Point, rung: Rung) -> Pass:
        """One pass, with the derivatives that `point` asks for."""

    def answerer(self, job: Job, question: Question) -> Callable[[Point, Rung], Answer]:
        """How it answers a question. If it cannot, this raises `InputError` before any work.

        Unless it knows better, loops and correlators come from higher-order steps at its χ.
        """
        if found := impurities.answerer(job, question):
            return found
        raise question.refusal(
            f"is not built for --scheme {self.name} on this lattice; use --scheme boundary"
        )

    def question_cost(self, job: Job, question: Question, point: Point, rung: Rung) -> list[Stage]:
        """The stages of that answer. A scheme with an `answerer` of its own states its own."""
        return impurities.cost(job, question, point, rung)


class PlaneScheme(Scheme):
    """A scheme that starts from one four-leg tensor for each site, with all flavors merged."""

    merges_flavors = True

    @abstractmethod
    def coarse_grain(self, sheet: Sheet, job: Job, chi: int) -> Plane:
        """Contract one sheet on the job's lattice."""

    @abstractmethod
    def plane_cost(self, bond: BondShape, job: Job, chi: int, budget: Budget) -> None:
        """Enter the stages of `coarse_grain`, for a sheet with this bond."""

    def cost(self, job: Job, point: Point, rung: Rung, order: int) -> list[Stage]:
        plans = []
        for flattener, _ in job.flatteners(point):
            budget = Budget(order)
            self.plane_cost(flattener.cost(rung.limits, budget), job, rung.chi, budget)
            plans.append(budget.stages)
        return max(plans, key=lambda stages: max(stage.memory for stage in stages))

    def run(self, job: Job, point: Point, rung: Rung) -> Pass:
        planes, records = [], []
        for flattener, count in job.flatteners(point):
            sheet, record = _flattened(job, flattener, rung.limits)
            record.is_complex = any(t.dtype is complex for t in sheet.tensors.values())
            planes.append((self.coarse_grain(sheet, job, rung.chi), count))
            records.append(record)
        return Pass.of(planes, records)


def _flattened(job: Job, flattener: Flattener, limits: Limits) -> tuple[Sheet, Record]:
    """A small, whole sheet is kept, since the passes at lower χ start from it too."""
    key = flattener.identity, flattener.point.key, limits
    sheet, record = job.memo.get(key) or flattener.flatten(limits, job.announce)
    whole = not any(cut.limited for cut in record.compress_cuts)
    if whole and max(sheet.dimensions) <= _LARGEST_KEPT_SHEET:
        job.memo[key] = sheet, record
    return sheet, record
