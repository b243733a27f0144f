"""Correlators and loops on any lattice, as quotients of coarse-grained ones with impurities."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from math import isinf, log2, prod
from typing import Any, NamedTuple

import numpy as np

from ....network.graph import Site, group_of
from ....symbolic.channels import Pair
from ...inputs.observables.insertions import Loop, TwoPoint
from ...inputs.observables.observable import Insertion, InsertionValue
from ...sites import Budget, MeanField, Point, Stage, UnitCell
from ...sites.mean_field import unless_lossless
from ...sites.variants import OUTSIDE, Span, Variant, spans
from ...tensors import Array, Cut
from ...tensors.linalg.projectors import PROJECTOR_ROUNDING
from ..job import BondDimensions, Job, Pass
from ..losses import FEW_STATES
from .grid import PLAIN, BlockGrid, Impurities, grid_of

#: A contraction holds its operand and its result, a reordered copy of each, and a partial sum.
_COPIES = 5


def impurity_cost(
    job: Job, insertion: Insertion, point: Point, dimensions: BondDimensions
) -> list[Stage]:
    """The steps are those of `hotrg`, with many impurities beside the plain tensor."""
    budget, lattice = Budget(), _finite(job, dimensions)
    # How many distinct tensors there are on the sites, and in a later step.
    if isinstance(insertion, TwoPoint):
        first, later = 4, 4 * len(insertion.separations(lattice)) + 4
    else:
        first, later = (14, 36) if getattr(insertion, "rectangle", None) else (2, 4)
    bond = job.builder_of(insertion.inserted(job.cell), point, lattice).cost(
        dimensions.limits, budget
    )
    coarse = bond.coarse.cut(
        min(dimensions.chi, bond.dimension ** min(max(1, min(lattice) // 2), 32))
    )
    # One sector of a new bond is made at a time, from a product with five legs.
    widest = max(bond, coarse, key=lambda shape: shape.elements)
    between = widest.elements * coarse.dimension * max(coarse.shares.values())
    held = (first * bond.elements + later * coarse.elements) * prod(job.graph.graph["period"])
    operations = later * between * widest.dimension**2 * log2(max(lattice) + 1)
    sizes = between, _COPIES + 2 * held / between, operations
    budget.add(
        f"measure {insertion.name}", coarse.dimension, *sizes, "lower --chi, or --chi-compress"
    )
    *building, own = budget.stages
    return [replace(own, memory=max(stage.memory for stage in (own, *building)))]


def by_impurities(
    job: Job, insertion: TwoPoint | Loop, point: Point, dimensions: BondDimensions
) -> InsertionValue:
    lattice = _finite(job, dimensions)
    builder = job.builder_of(insertion.inserted(job.cell), point, lattice)
    cell, record = builder.build(dimensions.limits, job.announce)
    run = _Run(job, cell, lattice, dimensions.chi, builder.mean_field(dimensions.limits))
    values = run.loop(insertion) if isinstance(insertion, Loop) else run.correlator(insertion)
    done = Pass([], run.cuts, [record])
    cuts = [cut for cut in done.plane_cuts + done.site_cuts if cut.limited]
    lost = max((cut.discarded for cut in cuts), default=0.0)
    # A value of just 0 may have lost all the states that it needs, and so may the lower runs'.
    sizes = np.where(abs(values) > run.noise, abs(values), 1)
    # A correlator that has decayed lies in light states, which the cuts reach first.
    decayed = lost * np.sqrt(sizes * np.maximum(sizes, abs(values).max()))
    if isinstance(insertion, Loop) and insertion.rectangle:
        # Each of its links is cut on its own.
        decayed *= (2 * sum(insertion.rectangle)) ** 0.5
    errors = {
        "impurity_cuts": decayed,
        "rounding": run.noise,
        "flux_cutoff": 4 * record.cutoff_error * run.count,
        "few_states": np.inf if any(cut.kept < FEW_STATES for cut in cuts) else 0.0,
    }
    length = {"length": dimensions.length} if isinf(max(job.settings.lattice)) else {}
    return InsertionValue(values, errors, limited=done.limited | length, lost=lost)


def _finite(job: Job, dimensions: BondDimensions) -> Site:
    x, t = (dimensions.length if isinf(extent) else extent for extent in job.settings.lattice)
    return x, t


class _Impurity(NamedTuple):
    """The row of the sink within a block, if it has one, and whether it has the source."""

    sink: int | None
    source: bool


def _is_one_end(key: Hashable) -> bool:
    return isinstance(key, _Impurity) and key.source == (key.sink is None)


@dataclass
class _Run:
    job: Job
    cell: UnitCell
    lattice: Site
    chi: int
    mean_field: MeanField | None
    cuts: list[Cut] = field(default_factory=list)
    noise: float = 0.0
    count: int = 0

    def loop(self, loop: Loop) -> Array:
        def impurities(
            site: Site, plain: Variant, column: Span | None, row: Span | None
        ) -> Impurities:
            variant = plain.beside(loop.path, column or OUTSIDE, row or OUTSIDE)
            return {loop: self.cell.at(site, variant)}

        found = []
        for start in loop.starts(self.lattice, self.job.settings.boundary, self.cell.period):
            marks = [
                {(n + start[axis]) % extent: x for n, x in spans(loop.path, axis, extent).items()}
                for axis, extent in enumerate(self.lattice)
            ]
            found.append(self._quotients(marks, impurities)[loop])
        return np.array([np.mean(found) / group_of(self.job.graph).colours])

    def correlator(self, correlator: TwoPoint) -> Array:
        channel = correlator.tensors(self.job.graph.graph)
        t = np.array(correlator.separations(self.job.settings.lattice))
        total = sum(self._pair(pair, len(t)) for pair in channel.pairs)
        return np.asarray(total * (-1) ** (t * channel.alternates) / self.lattice[0])

    def _pair(self, pair: Pair, count: int) -> Array:
        """Summed over space at both ends. The source lies in the first row."""

        def impurities(site: Site, plain: Variant, _: None, is_first: bool | None) -> Impurities:
            at = partial(self.cell.at, site, plain)
            both = (
                {_Impurity(None, True): pair.source, _Impurity(0, True): pair.contact}
                if is_first
                else {}
            )
            return {
                _Impurity(0, False): at(pair.sink, True),
                **{key: at(n) for key, n in both.items()},
            }

        def joined(one: Hashable, other: Hashable, step: int) -> Hashable | None:
            a, b = (
                key if isinstance(key, _Impurity) else _Impurity(None, False)
                for key in (one, other)
            )
            sink = a.sink if b.sink is None else b.sink + step
            if None not in (a.sink, b.sink) or (a.source and b.source) or (sink or 0) >= count:
                return None
            return PLAIN if one == other else _Impurity(sink, a.source or b.source)

        found = self._quotients(
            ({}, {0: True}), impurities, product=joined, is_connected=_is_one_end
        )
        whole = np.array([found[_Impurity(t, True)] for t in range(count)])
        means = np.array([found.get(_Impurity(t, False), 0) for t in range(count)])
        return np.asarray(whole - means * found.get(_Impurity(None, True), 0))

    def _quotients(
        self,
        marks: Sequence[Mapping[int, Hashable]],
        impurities: Callable[..., Impurities],
        **rule: Any,
    ) -> dict[Hashable, complex]:
        # An infinite x does not depend on its boundary, and a fermion at rest needs this one.
        (x_side, t_side), tried = self.job.settings.boundary, []
        boundary = "periodic" if isinf(self.job.settings.lattice[0]) else x_side, t_side

        def attempt(weighted: bool) -> tuple[dict[Hashable, complex], list[Cut]]:
            sites = grid_of(self.cell, self.lattice, boundary, marks, impurities)
            grid = BlockGrid(
                *sites, boundary, self.chi, self.mean_field if weighted else None, **rule
            )
            tried.append(grid.quotients(self.job.announce))
            return tried[-1], grid.cuts

        found, cuts = unless_lossless(attempt, lambda outcome: outcome[1], bool(self.mean_field))
        # Weights can hide a state in the rounding noise, where no cut counts as a loss.
        self.noise += max(abs(value - tried[-1][key]) for key, value in found.items())
        size = max(abs(value) for key, value in found.items() if key != PLAIN)
        self.noise += PROJECTOR_ROUNDING * max(size / self.lattice[0], 1e-3)
        self.cuts, self.count = self.cuts + cuts, self.count + 1
        return found
