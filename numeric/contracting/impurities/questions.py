"""Correlators and loops on a torus or a cylinder, with errors from lower bond dimensions."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import product
from math import isinf, log2, prod
from typing import Any, NamedTuple

import numpy as np

from ....network.graph import Site, sites_of
from ....network.stacks import Stack
from ....network.tiling import Boundary
from ....symbolic.channels import Pair
from ...algebra.legs import Array
from ...algebra.truncation import Cut
from ...asking.observables.insertions import Correlator, Loop
from ...asking.observables.observable import Answer, Question
from ...building.altered import AlteredSites
from ...building.bases import flattener
from ...building.cost import Budget, Stage
from ...building.environment import unless_lossless
from ...building.evaluate import Point
from ...building.flatten import LayerFlattener, Limits
from ...building.sourced import ONLY_FINITE, require_plain_layers, sourced_stack
from ..passes import Job, Rung
from .grid import PLAIN, Block, Grid, Kind, Product

#: Each lower run's share of the bond dimensions, and how much of its distance counts as error.
_LOWER = ((0.7, 2.0), (0.5, 1.0))
#: An infinite extent is this long. The lower runs halve it, and so show what that leaves out.
_LONG, _LONGEST = 2**12, 2**16
_ALTERED = "altered"
#: A cut to fewer states may drop what the insertion needs, and then so do the smaller runs.
_FEWEST = 6
#: A contraction holds its operand and its result, a reordered copy of each, and a partial sum.
_COPIES = 5


def answerer(job: Job, question: Question) -> Callable[[Point, Rung], Answer] | None:
    """None for a question of another kind, or in the infinite plane."""
    lattice = job.settings.lattice
    if not isinstance(question, Correlator | Loop) or isinf(min(lattice)):
        return None
    way_out = ONLY_FINITE if isinf(max(lattice)) else " with this scheme; try --scheme exact"
    require_plain_layers(job.graph, question.refusal, way_out)
    if "open" in job.settings.boundary:
        raise question.refusal("is not built for open edges")
    if any(_LONGEST < extent < np.inf for extent in lattice):
        raise question.refusal(f"takes an extent of at most {_LONGEST}, or inf")
    return partial(_answer, job, question)


def cost(job: Job, question: Question, point: Point, rung: Rung) -> list[Stage]:
    """The steps are those of `hotrg`, with many altered tensors beside the plain one."""
    if not isinstance(question, Correlator | Loop) or isinf(min(job.settings.lattice)):
        return []
    budget, lattice = Budget(), job.settings.lattice
    if isinstance(question, Loop):
        # How many distinct tensors there are on the sites, and in a later step.
        stack, (first, later) = job.stacks[0], (14, 36) if question.rectangle else (2, 4)
    else:
        stack = sourced_stack(job.graph, question.tensors(job.graph.graph), marked=False)
        first, later = 4, 4 * len(question.separations(lattice)) + 4
    bond = flattener(job.graph, stack, point, lattice).cost(rung.limits, budget)
    coarse = bond.coarse.cut(min(rung.chi, bond.dimension ** max(1, min(lattice) // 2)))
    # One sector of a new bond is made at a time, from a product with five legs.
    widest = max(bond, coarse, key=lambda shape: shape.elements)
    between = widest.elements * coarse.dimension * max(coarse.shares.values())
    held = (first * bond.elements + later * coarse.elements) * prod(job.graph.graph["period"])
    operations = later * between * widest.dimension**2 * log2(min(max(lattice), _LONG) + 1)
    remedy = "lower --chi, or --chi-compress"
    budget.add(
        f"measure {question.name}",
        coarse.dimension,
        between,
        _COPIES + 2 * held / between,
        operations,
        remedy,
    )
    return budget.stages[-1:]


def _answer(job: Job, question: Correlator | Loop, point: Point, rung: Rung) -> Answer:
    def measured(share: float, length: int) -> tuple[Array, _Run]:
        def scaled(limit: int, cuts: list[Cut]) -> int:
            return max(
                1, int(share * max((c.kept for c in cuts if c.limited), default=limit / share))
            )

        limits, chi = rung.limits, rung.chi
        if share < 1:
            sizes = (
                scaled(limits.compress, first.site_cuts[0]),
                scaled(limits.flavor, first.site_cuts[1]),
            )
            limits, chi = (
                replace(limits, compress=sizes[0], flavor=sizes[1]),
                scaled(chi, first.cuts),
            )
        run = _Run(job, point, chi, limits, length)
        return run.loop(question) if isinstance(question, Loop) else run.correlator(question), run

    values, first = measured(1.0, _LONG)
    if not np.isfinite(values).all():
        raise question.refusal("is undefined, because Z = 0 here")
    every = [*first.cuts, *first.site_cuts[0], *first.site_cuts[1]]
    errors = np.zeros(len(values))
    is_whole = not any(cut.limited for cut in every) and not isinf(max(job.settings.lattice))
    for step, (share, weight) in enumerate(
        _LOWER if job.settings.error and not is_whole else (), 1
    ):
        distance = weight * abs(measured(share, _LONG >> step)[0] - values)
        errors = np.maximum(errors, np.nan_to_num(distance, nan=np.inf))
    # The runs can cross at one separation, but hardly at its neighbours too.
    mode: Any = "wrap" if len(errors) == job.settings.lattice[1] else "edge"
    for _ in range(2):
        beside = np.pad(errors, 1, mode=mode)
        errors = np.maximum(errors, 0.5 * np.maximum(beside[:-2], beside[2:]))
    lost = max((cut.discarded for cut in every if cut.limited), default=0.0)
    if any(cut.limited and cut.kept < _FEWEST for cut in every):
        errors += np.inf
    return Answer(values, np.maximum(errors, lost * abs(values)) + first.noise)


class _Key(NamedTuple):
    """The row of the sink within a block, if it has one, and whether it has the source."""

    sink: int | None
    source: bool


@dataclass
class _Run:
    job: Job
    point: Point
    chi: int
    limits: Limits
    long: int

    def __post_init__(self) -> None:
        settings = self.job.settings
        x, t = (self.long if isinf(extent) else extent for extent in settings.lattice)
        self.lattice: Site = (x, t)
        self.period: Site = self.job.graph.graph["period"]
        # The limit does not depend on the boundary.
        x_side, t_side = settings.boundary
        self.boundary: Boundary = ("periodic" if isinf(settings.lattice[0]) else x_side, t_side)
        self.cuts: list[Cut] = []
        #: Those that attach the fluxes, and those that merge the flavors.
        self.site_cuts: tuple[list[Cut], list[Cut]] = ([], [])
        self.noise = 0.0

    def loop(self, loop: Loop) -> Array:
        winding = loop.rectangle is None
        charges = [loop.charge, -loop.charge][: 1 + winding]
        sites = self._sites(self.job.stacks[0], charges, winding)
        width, height = loop.rectangle or (0, 0)
        tensor = cache(sites.tensor)

        def block(column: Kind, row: Kind) -> Block:
            site = column.phase, row.phase
            (west, east, line), (south, north, _) = _flags(column), _flags(row)
            inside = (west and north, east and north, west and south, east and south)
            altered = tensor(
                site, 0, False, tuple(loop.charge * n for n in inside), loop.charge * line
            )
            return {PLAIN: tensor(site, 0, False, (0, 0, 0, 0), 0), _ALTERED: altered}

        def marks(axis: int, start: int, size: int) -> Callable[[int], Hashable]:
            extent = self.lattice[axis]
            return lambda n: (
                (n - 1 - start) % extent < size,
                (n - start) % extent < size,
                winding and not axis and n == start,
            )

        found = [
            self._quotients(
                sites,
                (marks(0, x, width), marks(1, t, height)),
                block,
                lambda a, b, _: a if a == b else None,
            )[_ALTERED]
            for x, t in sites_of(self.period)
        ]
        return np.array([np.mean(found)])

    def correlator(self, correlator: Correlator) -> Array:
        channel = correlator.tensors(self.job.graph.graph)
        sites = self._sites(sourced_stack(self.job.graph, channel, marked=False))
        t = np.array(correlator.separations(self.job.settings.lattice))
        total = sum(self._pair(sites, pair, len(t)) for pair in channel.pairs)
        return np.asarray(total * (-1) ** (t * channel.alternates) / self.lattice[0])

    def _pair(self, sites: AlteredSites, pair: Pair, count: int) -> Array:
        """Summed over space at both ends. The source lies in the first row."""
        tensor = cache(sites.tensor)

        def block(column: Kind, row: Kind) -> Block:
            site = column.phase, row.phase
            found: Block = {PLAIN: tensor(site), _Key(0, False): tensor(site, pair.sink, True)}
            if row.mark:
                found[_Key(None, True)] = tensor(site, pair.source)
                found[_Key(0, True)] = tensor(site, pair.contact)
            return found

        def joined(one: Hashable, other: Hashable, step: int) -> Hashable | None:
            a, b = (key if isinstance(key, _Key) else _Key(None, False) for key in (one, other))
            sink = a.sink if b.sink is None else b.sink + step
            if None not in (a.sink, b.sink) or (a.source and b.source) or (sink or 0) >= count:
                return None
            return PLAIN if one == other else _Key(sink, a.source or b.source)

        found = self._quotients(sites, (lambda _: None, lambda n: n == 0), block, joined)
        whole = np.array([found[_Key(t, True)] for t in range(count)])
        means = np.array([found.get(_Key(t, False), 0) for t in range(count)])
        return np.asarray(whole - means * found.get(_Key(None, True), 0))

    def _sites(
        self, stack: Stack, charges: Sequence[int] = (), winding: bool = False
    ) -> AlteredSites:
        source = flattener(self.job.graph, stack, self.point, self.lattice)
        assert isinstance(source, LayerFlattener)
        return AlteredSites(source, self.limits, self.job.announce, charges, winding)

    def _quotients(
        self,
        sites: AlteredSites,
        marks: Sequence[Callable[[int], Hashable]],
        block: Callable[[Kind, Kind], Block],
        joined: Product,
    ) -> dict[Hashable, complex]:
        columns, rows = (
            [Kind(n % period, mark(n), n % period) for n in range(extent)]
            for extent, period, mark in zip(self.lattice, self.period, marks, strict=True)
        )
        kinds = product(dict.fromkeys(columns), dict.fromkeys(rows))
        blocks = {pair: block(*pair) for pair in kinds}
        environment, tried = sites.flattener.environment(self.limits), []

        def attempt(weighted: bool) -> tuple[dict[Hashable, complex], list[Cut]]:
            grid = Grid((columns, rows), blocks, joined, self.period, self.boundary)
            around = environment if weighted else None
            tried.append(grid.quotients(self.chi, around, self.job.announce))
            return tried[-1], grid.cuts

        found, cuts = unless_lossless(attempt, lambda outcome: outcome[1], bool(environment))
        # Weights can hide a state in the rounding noise, where no cut counts as a loss.
        self.noise += max(abs(value - tried[-1][key]) for key, value in found.items())
        record = sites.record
        self.cuts += cuts
        merges = [cut for _, cuts in record.merges for cut in cuts]
        self.site_cuts = record.compress_cuts, merges + record.inner_cuts
        # The projectors come from Gram matrices, which lose some digits.
        size = max(abs(value) for key, value in found.items() if key != PLAIN)
        self.noise += 1e-11 * max(size / self.lattice[0], 1e-3) + 4 * record.flux_error
        return found


def _flags(kind: Kind) -> tuple[bool, ...]:
    assert isinstance(kind.mark, tuple)
    return kind.mark
