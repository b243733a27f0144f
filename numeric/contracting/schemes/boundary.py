"""The boundary scheme, for lattices with an infinite extent. Its parts are in `..boundary`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import reduce
from math import inf, isinf

import numpy as np

from ....network.graph import Site, group_of
from ...asking.observables.observable import Answer, Question
from ...asking.options import Settings
from ...building.cost import Budget, Stage
from ...building.evaluate import Point
from ...building.flatten import Flattener, Limits, Record
from ...building.unmerged import unmerged, unmerged_cost
from ...machine.threads import one_thread
from ..boundary.assembly import Queue, assemble, doubled, oriented
from ..boundary.cylinder import cylinder_finding
from ..boundary.finding import Finding, correlations, remainder
from ..boundary.ground import ground_finding
from ..boundary.questions import answerer
from ..boundary.row import Row
from ..boundary.search import STAGE, Search
from ..boundary.sweeps import ROOM
from ..boundary.symmetries import (
    ON_THE_AXIS,
    is_symmetric_in_charge,
    needs_two_rows,
    phases_of_levels,
)
from ..passes import Job, Pass, Rung
from ..scheme import Scheme
from ..torus import Plane, Torus

#: The row's bond holds four Wilson flavors whole, unless `--chi-flavor` says otherwise.
_ROW_BOND = 256
_MAX_AROUND = 1024
#: A second derivative is a difference of first ones over this step, divided by χ.
_STEP = 0.05
_NOT_POSITIVE = (
    "This row has eigenvalues that are not positive, and a boundary state can then miss a band "
    "that is partly filled, with no sign of it in the error. Compare with --scheme btrg."
)


class Boundary(Scheme):
    def refusal(self, settings: Settings, period: Site) -> str | None:
        around = min(settings.lattice)
        if not isinf(max(settings.lattice)):
            return "boundary needs an infinite extent, as in --lattice inf, infx16 or 8xinf"
        if _MAX_AROUND < around < inf:
            return f"boundary takes a finite extent of at most {_MAX_AROUND}"
        return None

    def rung(self, settings: Settings) -> Rung:
        rung = super().rung(settings)
        return replace(rung, limits=replace(rung.limits, flavor=settings.chi_flavor or _ROW_BOND))

    def cost(self, job: Job, point: Point, rung: Rung, order: int) -> list[Stage]:
        plans = [_cost(flattener, job, rung) for flattener, _ in job.flatteners(point)]
        return max(plans, key=lambda stages: max(stage.memory for stage in stages))

    @one_thread()
    def run(self, job: Job, point: Point, rung: Rung) -> Pass:
        key = self.name, tuple(point.values.items()), point.moving, point.order, rung
        if key not in job.memo:
            chains = [_Stack(job, point, n, rung.limits) for n in range(len(job.flatteners(point)))]
            planes = [(chain.plane(rung.chi), chain.count) for chain in chains]
            job.memo[key] = Pass.of(planes, [chain.record for chain in chains])
        done: Pass = job.memo[key]
        return done

    def answerer(self, job: Job, question: Question) -> Callable[[Point, Rung], Answer]:
        own = answerer(job, question)
        return one_thread()(own) if own else super().answerer(job, question)


SCHEMES = (Boundary("boundary", rank=4),)


@dataclass
class _Stack:
    """One distinct stack of a job, by its number, with its row."""

    job: Job
    point: Point
    number: int
    limits: Limits

    def __post_init__(self) -> None:
        lattice = self.job.settings.lattice
        self.along, self.around = int(not isinf(lattice[0])), min(lattice)
        self.count = self.job.flatteners(self.point)[self.number][1]
        self.is_doubled = False
        self.row, self.queue, self.record = self._assembled(0.0)
        if isinf(self.around) and not is_symmetric_in_charge(self.row):
            self._make_positive()

    def _make_positive(self) -> None:
        """Take two rows at a time if that helps, and warn if it is not enough."""
        phases, colours = phases_of_levels(self.row), group_of(self.job.graph).colours
        if needs_two_rows(self.row):
            self.is_doubled = True
            self.row, self.queue, self.record = self._assembled(0.0)
        # The baryons of SU(N) are positive if N is even.
        paired = self.row.height == 2 or colours % 2 == 0
        if abs(np.sin(phases if paired else phases / 2)).max() > ON_THE_AXIS:
            self.record.warnings.append(_NOT_POSITIVE)

    def plane(self, chi: int) -> Plane:
        """The result at χ, with errors from the two stages before it."""
        stages = [chi]
        while self.job.settings.error and len(stages) < 3:
            stages.append(max(1, round(STAGE * stages[-1])))
        findings = [self._finding(self.row, stage, True) for stage in stages]
        best, left_out = findings[0], self._left_out(findings[0])
        series: list[list[complex]] = [[f.value for f in findings], [f.slope for f in findings]]
        floors = [best.floors[0] + left_out, best.floors[1] + 5 * (best.floors[0] + left_out)]
        if self.point.order > 1 and self.row.moves:
            curvatures = [self._curvature(stage) for stage in stages]
            series.append([value for value, _ in curvatures])
            floors.append(curvatures[0][1] + 25 * left_out)
        self.record.warnings += best.warnings
        orders = range(min(len(series), 1 + self.point.order))
        # A state that lost nothing has no more to gain, but the step of a difference still shrinks.
        remainders = [
            remainder(x) if best.cut.limited or n > 1 else 0 for n, x in enumerate(series)
        ]
        exists = np.isfinite(best.value)
        torus = Torus(
            self.job.settings.lattice,
            np.array([series[n][0] for n in orders], complex),
            1.0,
            errors=np.maximum(remainders, floors)[: len(orders)],
            correlations=correlations(findings) if exists else None,
        )
        return Plane([torus], [], state_cuts=[best.cut])

    def _assembled(self, shift: float) -> tuple[Row, Queue, Record]:
        point = self.point
        values = {name: x + shift * (name in point.moving) for name, x in point.values.items()}
        flattener, _ = self.job.flatteners(Point(values, point.moving, min(point.order, 1)))[
            self.number
        ]
        layers = oriented(unmerged(flattener, _merging(self.limits), self.job.announce), self.along)
        row, queue = assemble(doubled(layers) if self.is_doubled else layers, self.limits.flavor)
        return replace(row, is_tied=flattener.group.colours > 1), queue, layers.record

    def _finding(self, row: Row, chi: int, is_own: bool) -> Finding:
        if not isinf(self.around):
            is_periodic = self.job.settings.boundary[1 - self.along] == "periodic"
            rows = self.around // row.height
            return cylinder_finding(row, rows, is_periodic, chi, self.job.announce)
        return ground_finding(row, self._search().rivals(chi, self.job.announce), is_own)

    def _search(self) -> Search:
        """It is shared by all passes whose rows differ in their derivatives alone."""
        parts = (link.tensor for link in self.row.links)
        content = tuple((t.spaces, t.coordinates.tobytes(), t.values.tobytes()) for t in parts)
        key = "search", tuple(self.point.values.items()), content
        if key not in self.job.memo:
            self.job.memo[key] = Search(self.row.frozen)
        search: Search = self.job.memo[key]
        return search

    def _curvature(self, chi: int) -> tuple[complex, float]:
        """Half the second derivative, and its least error."""
        step = _STEP / chi
        rows = [self._assembled(shift)[0] for shift in (step, -step)]
        same = all(row.physical == self.row.physical for row in rows)
        if isinf(self.around):
            # A state that conserves its filling cannot answer a chemical potential.
            same &= self._search().is_filling or all(map(is_symmetric_in_charge, rows))
        if not same or self.record.steep:
            self.record.steep = True
            return 0j, 0.0
        up, down = (self._finding(row, chi, False) for row in rows)
        return (up.slope - down.slope) / (4 * step), (up.floors[1] + down.floors[1]) / (4 * step)

    def _left_out(self, finding: Finding) -> float:
        """What the states that the row's bond has no room for would add to ln Z / V."""
        if self.queue.is_whole or not np.isfinite(finding.value):
            return 0.0
        shares = finding.shares().reshape(-1, len(self.queue.states)).sum(0)
        return 2 * self.queue.left_out(shares)


def _merging(limits: Limits) -> Limits:
    """For a basis that has to merge its layers first, the row's bond is no guide."""
    return replace(limits, flavor=min(limits.flavor, limits.compress))


def _cost(flattener: Flattener, job: Job, rung: Rung) -> list[Stage]:
    budget = Budget()
    bonds, chain = unmerged_cost(flattener, _merging(rung.limits), budget)
    along, is_plane = int(not isinf(job.settings.lattice[0])), isinf(min(job.settings.lattice))
    width, height = flattener.period[along], flattener.period[1 - along]
    site = max(bond.dimension for bond in bonds) ** (1 if is_plane else 2)
    # A state that breaks a symmetry, as at finite density, has no empty blocks to skip.
    may_fill = is_plane and any(x for name, x in flattener.point.values.items() if name[:2] == "mu")
    # Staggered rows are not positive, and are then taken two at a time.
    height = 2 if may_fill and width > 1 else height
    row = reduce(lambda a, b: a.times(b).cut(rung.limits.flavor), bonds * height)
    filling = 1 / min(2, len(row.shares)) if may_fill else max(row.times(row).shares.values())
    filling = 1.0 if may_fill and not flattener.stack.gauged else filling
    states = ROOM * rung.chi + 4 * len(row.shares)
    elements = filling * states**2 * site * row.dimension * chain**height
    sites = len(bonds) * width * (2 if may_fill else 1)
    # Each site keeps four index tables of that size, and the solver some fifty environments.
    copies = 4 * sites + 6 + (50 + 4 * sites) / site
    operations = 500 * sites * 4 * elements * states * filling
    remedy = "lower --chi, or --chi-flavor, which is the bond of the row"
    budget.add("solve for the boundary state", rung.chi, elements, copies, operations, remedy)
    return budget.stages
