"""Masses, correlators, Wilson loops and string tensions in the infinite plane, with errors."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from math import isinf
from typing import Any

import numpy as np
import sympy

from ....symbolic import phi
from ...algebra.legs import Array
from ...asking.observables.insertions import Correlator, InChannel, Loop, Mass, StringTension
from ...asking.observables.observable import Answer, Question
from ...building.bases import flattener
from ...building.bases.flux import FluxFlattener
from ...building.cost import BASE_MEMORY, Stage
from ...building.evaluate import Point
from ...building.flatten import Flattener, Record
from ...building.plaquette import fluxes
from ...building.sourced import MARK, ONLY_FINITE, require_plain_layers, sourced_stack
from ..passes import Job, Rung
from .assembly import Rows
from .candidate import RowSource
from .finding import remainder
from .ground import Ground
from .row import FLUX
from .search import STAGE
from .sharing import ground_for
from .sourced import SourcedRow
from .spectra import Spectrum, spectrum_of
from .vacuum import Vacua
from .window import wilson_loop

_NO_LEVEL = (
    "{} is infinite, or no such state exists: as far as this χ can tell, the operator creates "
    "nothing at rest that lasts for a time step."
)
#: With a larger Schmidt value cut off, a state may just be too small to hold a level.
_COARSE = 1e-2
#: Below this energy the stages themselves move enough to show the error.
_LIGHT = 0.2


def answerer(job: Job, question: Question) -> Callable[[Point, Rung], Answer] | None:
    """None for a question of another kind, or on a cylinder."""
    ways: dict[type, Callable[[_Plane, Any], Answer]] = {
        Mass: _Plane.mass,
        Correlator: _Plane.correlator,
        Loop: _Plane.loop,
        StringTension: _Plane.tension,
    }
    if type(question) not in ways or not isinf(min(job.settings.lattice)):
        return None
    way_out = ONLY_FINITE * isinstance(question, Correlator | Loop)
    require_plain_layers(job.graph, question.refusal, way_out, isinstance(question, InChannel))
    if job.graph.graph["period"][1] > 1:
        raise question.refusal(
            "is not built for an action that alternates in time, on this lattice"
        )

    def answer(point: Point, rung: Rung) -> Answer:
        plane = _Plane(job, point, rung, question)
        found, grounds = ways[type(question)](plane, question), plane.grounds
        doubts = tuple(doubt for ground in grounds for doubt in ground.doubts)
        is_unknown = doubts or any(ground.is_tiny or ground.phases for ground in grounds)
        return replace(
            found,
            errors=found.errors + (np.inf if is_unknown else 0.0),
            warnings=found.warnings + grounds[0].warnings + doubts,
            covers_site_tensors=not any(record.truncated for record in plane.records),
        )

    return answer


def question_stage(solving: Stage, question: Question, chi: int) -> Stage:
    """Its cost beside that of solving for the state, which it keeps at three bond dimensions."""
    own, bond = solving.memory - BASE_MEMORY, chi
    memory, operations = 2 * own, 2 * solving.operations
    if isinstance(question, Loop) and question.rectangle:
        width, height = question.rectangle
        sites, wider = width + 2 * height + chi // 2, 1 + min(abs(question.charge), width, height)
        memory = own + 16 * sites * wider * solving.elements
        operations, bond = sites * height * wider * solving.operations / 100, chi * wider
    name = f"measure {question.name}"
    return replace(
        solving, name=name, bond=bond, memory=BASE_MEMORY + memory, operations=operations
    )


@dataclass(frozen=True)
class _Plane:
    job: Job
    point: Point
    rung: Rung
    question: Question
    #: Of each row that was made, and of each vacuum that was used.
    records: list[Record] = field(default_factory=list)
    grounds: list[Ground] = field(default_factory=list)

    def mass(self, question: Mass) -> Answer:
        spectra, lost = self._spectra(question, 0)
        energies = [spectrum.energies() for spectrum in spectra]
        masses = [found[0] if len(found) else np.inf for found in energies]
        weights = [abs(spectrum.levels.weights).sum() for spectrum in spectra]
        # The solvers leave an error in e^(−mass). And a weight that truncation lends falls with χ.
        noise = 3 * spectra[0].doubt + lost**2
        if noise >= np.exp(-masses[0]) or weights[0] < min(weights[1:], default=0) / 3:
            remedy = " Raise --chi." * (lost > _COARSE)
            warning = _NO_LEVEL.format(question.name)
            return Answer(np.array([np.inf]), np.array([np.inf]), (warning + remedy,))
        error = _mass_error(masses, energies[0]) + noise * np.exp(masses[0]) + 1e-10
        return Answer(np.array(masses[:1]), np.array([error]))

    def correlator(self, question: Correlator) -> Answer:
        (spectra, lost), t = self._spectra(question, question.reach), np.arange(question.reach + 1)
        stages = np.array([spectrum.correlator(question.reach) for spectrum in spectra])
        errors = np.array([_stage_error(column) for column in stages.T])
        errors += (3 * spectra[0].doubt + 1e-11) * (3 + t) * abs(stages[0])
        # The state that an operator creates is wrong at first order in what the vacuum lost,
        # on every site within its own range.
        reach = 1 + 2 / max(spectra[0].energies().min(initial=np.inf), _LIGHT)
        errors = np.maximum(errors, np.where(t, 2 * reach * lost, lost**2) * abs(stages[0]))
        # Where C(t) passes through zero, or the stages cross, its neighbours know better.
        errors[1:-1] = np.maximum(errors[1:-1], 0.3 * np.sqrt(errors[:-2]) * np.sqrt(errors[2:]))
        alternates = question.tensors(self.job.graph.graph).alternates
        return Answer(stages[0] * (-1) ** (t * alternates), errors)

    def loop(self, question: Loop) -> Answer:
        assert question.rectangle is not None
        plain = self._gauged()
        vacua, values, doubts = self._vacua(self._rows(plain)), [], []
        row = vacua.row
        for stage in self._stages:
            vacuum = vacua.stage(stage)
            below = vacuum.strip(vacuum.below, row, vacuum.below)
            both = vacuum.strip(vacuum.above, row, vacuum.below)
            # The margin shrinks with χ, so that the stages show its effect too.
            margin = 1 + round(STAGE**stage * (question.rectangle[1] + self.rung.chi / 4))
            at = partial(wilson_loop, below, both, plain.all_fluxes, question.rectangle)
            found = np.array(
                [at(question.charge, margin + x, self.job.announce) for x in range(row.width)]
            ).mean(0)
            values.append(found[0])
            doubts.append(abs(found[1]) + abs(found[0]) * (vacuum.mismatch + below.tolerance))
        area = question.rectangle[0] * question.rectangle[1]
        error = _stage_error(values) + doubts[0] * (3 + area**0.5) + 1e-15 * area
        error += vacua.lost**2 * area**0.5 * abs(values[0])
        return Answer(np.array(values[:1]), np.array([error]))

    def tension(self, question: StringTension) -> Answer:
        """Matter can change the flux between the charges only by multiples of its own charge."""
        plain, charged = self._gauged(), self._gauged()
        vacuum = self._ground(self._rows(plain))
        row, schmidt = vacuum.search.row, vacuum.best.below.state.schmidt()
        background = max(schmidt, key=lambda label: schmidt[label][0])[FLUX]
        weight = plain.weight * sympy.exp(sympy.I * sympy.Rational(question.charge) * phi)
        every = fluxes(weight, plain.stack.share, self.point, plain.group)
        reached = every.weights[0] * row.joins(every.values, background)
        if not reached.any():
            raise question.refusal("is infinite: that flux has no weight, and nothing screens it")
        charged.all_fluxes = replace(every, weights=[reached])
        value, error = 0.0, 1e-13 + 2e-15 * abs(every.weights[0]).max() / abs(reached).max()
        for sign, ground in ((1, vacuum), (-1, self._ground(self._rows(charged)))):
            found = [ground.finding(ground.search.rows, stage) for stage in self._stages]
            value += sign * found[0].value
            error += max(
                remainder([f.value for f in found]) * found[0].cut.limited, found[0].floors[0]
            )
        return Answer(np.array([value]), np.array([error]))

    @property
    def _stages(self) -> range:
        return range(3 if self.job.settings.error else 1)

    def _gauged(self) -> FluxFlattener:
        found = self.job.flatteners(self.point)[0][0]
        assert isinstance(found, FluxFlattener)
        return found

    def _rows(self, source: Flattener) -> Rows:
        rows = Rows(source, self.rung.limits, 0, self.job.announce)
        self.records.append(rows.record)
        for queue in (queue for queue in rows.assembled()[1] if not queue.is_whole):
            needed = np.prod([len(factor) for factor in queue.factors])
            raise self.question.refusal(f"needs the row's whole bond; give --chi-flavor {needed}")
        return rows

    def _ground(self, rows: RowSource) -> Ground:
        self.grounds.append(ground_for(self.job, rows, self.rung.chi))
        return self.grounds[-1]

    def _vacua(self, rows: RowSource, is_odd: bool = False) -> Vacua:
        if (ground := self._ground(rows)).best.sector.is_doubled:
            raise self.question.refusal(
                "is not built for this action at finite density on this lattice: its row is not "
                "positive, and a band is partly filled; use a μ below the onset, or a finite extent"
            )
        if is_odd and ground.best.sector.broken:
            raise self.question.refusal("is not built for a fermion in a partly filled band")
        sector = ground.best.sector.with_true_parity if is_odd else ground.best.sector
        vacua: Vacua = self.job.memo.setdefault(
            ("vacua", id(ground), is_odd), Vacua(ground, sector)
        )
        return vacua

    def _spectra(self, question: InChannel, reach: int) -> tuple[list[Spectrum], float]:
        """One for each stage, and what the first has lost."""
        job, channel = self.job, question.tensors(self.job.graph.graph)
        stack = sourced_stack(job.graph, channel, marked=True)
        point = Point({**self.point.values, MARK: 0.0}, frozenset({MARK}), 1)
        where = job.settings.lattice, job.settings.boundary
        rows = self._rows(flattener(job.graph, stack, point, *where))

        def sourced(is_doubled: bool) -> SourcedRow:
            whole, queues = rows.assembled(is_doubled)
            return SourcedRow(whole, [len(queue.states) for queue in queues])

        is_odd = any(pair.is_odd for pair in channel.pairs)
        vacua = self._vacua(lambda is_doubled: sourced(is_doubled).plain, is_odd)
        row, found = replace(row := sourced(False), whole=vacua.sector.fitted(row.whole)), []
        for stage in self._stages:
            vacuum = vacua.stage(stage)
            job.announce(f"excitations at χ = {vacuum.below.dimension}")
            spectrum = spectrum_of(vacuum, row, channel.pairs, reach)
            found.append(replace(spectrum, doubt=spectrum.doubt + 5 * rows.record.flux_error))
        return found, vacua.lost


def _stage_error(values: Sequence[complex]) -> float:
    """If the middle stage strays, the sequence is not slow, and its whole range bounds it."""
    if len(values) < 3 or not np.isfinite(values).all():
        return 0.0 if len(values) < 3 else np.inf
    return min(remainder(values), max(abs(values[0] - values[1]), 2 * abs(values[0] - values[2])))


def _mass_error(masses: Sequence[float], energies: Array) -> float:
    """A level that still moves may be the first of a continuum, as a state in a box is.

    Such levels rise as n², so that the threshold lies below by at most a third of their spacing.
    """
    error = _stage_error(masses)
    higher = energies[energies > energies[0] + 0.1 * error]
    if len(masses) < 3 or not len(higher):
        return error
    box, moved = (higher[0] - energies[0]) / 3, max(abs(x - masses[0]) for x in masses)
    # A continuum's level moves by a good part of the spacing, and a bound state by far less.
    at_least = min(box / 2, 4 * moved**2 / box)
    return float(max(min(error, max(1.5 * box, abs(masses[1] - masses[0]))), at_least))
