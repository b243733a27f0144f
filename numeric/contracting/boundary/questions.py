"""Masses, correlators, Wilson loops and string tensions in the infinite plane, with errors."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from math import gcd, isinf
from typing import Any

import numpy as np
import sympy

from ....symbolic import phi
from ...algebra.legs import Array
from ...asking.observables.insertions import Correlator, InChannel, Loop, Mass, StringTension
from ...asking.observables.observable import Answer, Question
from ...building.bases import flattener
from ...building.bases.flux import FluxFlattener
from ...building.evaluate import Point
from ...building.flatten import Flattener
from ...building.plaquette import fluxes
from ...building.sourced import MARK, require_plain_layers, sourced_stack
from ...building.unmerged import unmerged
from ..passes import Job, Rung
from .assembly import assemble, oriented
from .finding import remainder
from .ground import ground_finding
from .row import FLUX, Row
from .search import STAGE, Search
from .sourced import SourcedRow
from .spectra import Spectrum, spectrum_of
from .symmetries import needs_two_rows
from .vacuum import Vacua, vacua_of
from .window import wilson_loop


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
    require_plain_layers(job.graph, question.refusal, with_colour=isinstance(question, InChannel))
    if job.graph.graph["period"][1] > 1:
        raise question.refusal(
            "is not built for an action that alternates in time, on this lattice"
        )
    return lambda point, rung: ways[type(question)](_Plane(job, point, rung, question), question)


@dataclass(frozen=True)
class _Plane:
    job: Job
    point: Point
    rung: Rung
    question: Question
    #: What each row that was made lacks of ln Z / V.
    left_out: list[float] = field(default_factory=list)

    def mass(self, question: Mass) -> Answer:
        spectra, lost = self._spectra(question, 0)
        energies = [spectrum.energies() for spectrum in spectra]
        if not len(energies[0]):
            raise question.refusal("does not exist: this operator creates no state at rest")
        masses = [found[0] if len(found) else np.inf for found in energies]
        error = _mass_error(masses, energies[0]) + 3 * spectra[0].doubt + lost**2 + 1e-10
        return Answer(np.array(masses[:1]), np.array([error]))

    def correlator(self, question: Correlator) -> Answer:
        (spectra, lost), t = self._spectra(question, question.reach), np.arange(question.reach + 1)
        stages = np.array([spectrum.correlator(question.reach) for spectrum in spectra])
        errors = np.array([_stage_error(column) for column in stages.T])
        errors += (3 * spectra[0].doubt + 1e-11) * (3 + t) * abs(stages[0])
        # The state that an operator creates is wrong at first order in what the vacuum lost.
        errors = np.maximum(errors, np.where(t, 2 * lost, lost**2) * abs(stages[0]))
        # Where C(t) passes through zero, or the stages cross, its neighbours know better.
        errors[1:-1] = np.maximum(errors[1:-1], 0.3 * np.sqrt(errors[:-2]) * np.sqrt(errors[2:]))
        alternates = question.tensors(self.job.graph.graph).alternates
        return Answer(stages[0] * (-1) ** (t * alternates), errors)

    def loop(self, question: Loop) -> Answer:
        assert question.rectangle is not None
        plain = self._gauged()
        vacua, values, doubts = self._vacua(self._row(plain)[0]), [], []
        row = vacua.rival.fitted(vacua.search.row)
        for stage in self._stages:
            vacuum = vacua.stage(stage)
            below = vacuum.strip(vacuum.below, row, vacuum.below)
            both = vacuum.strip(vacuum.above, row, vacuum.below)
            # The margin shrinks with χ, so that the stages show its effect too.
            margin = 1 + round(STAGE**stage * (question.rectangle[1] + self.rung.chi / 4))
            at = partial(wilson_loop, below, both, plain.all_fluxes, question.rectangle)
            found = np.array([at(question.charge, margin + x) for x in range(row.width)]).mean(0)
            values.append(found[0])
            doubts.append(abs(found[1]) + abs(found[0]) * (vacuum.mismatch + below.tolerance))
        area = question.rectangle[0] * question.rectangle[1]
        error = _stage_error(values) + doubts[0] * (3 + area**0.5) + 1e-15 * area
        error += vacua.lost**2 * area**0.5 * abs(values[0])
        return Answer(np.array(values[:1]), np.array([error]))

    def tension(self, question: StringTension) -> Answer:
        """Matter can change the flux between the charges only by multiples of its own charge."""
        plain, charged = self._gauged(), self._gauged()
        vacua = self._vacua(row := self._row(plain)[0])
        schmidt = vacua.rival.below.state.schmidt()
        background = max(schmidt, key=lambda label: schmidt[label][0])[FLUX]
        step = gcd(plain.group.order, *row.links[0].steps.flows[:, FLUX].tolist())
        weight = plain.weight * sympy.exp(sympy.I * sympy.Rational(question.charge) * phi)
        every = fluxes(weight, plain.stack.share, self.point, plain.group)
        distance = every.values - background
        reached = every.weights[0] * ((distance % step if step else distance) == 0)
        if not reached.any():
            raise question.refusal("is infinite: that flux has no weight, and nothing screens it")
        charged.all_fluxes = replace(every, weights=[reached])
        value, error = 0.0, 1e-13 + 2e-15 * abs(every.weights[0]).max() / abs(reached).max()
        for sign, search in ((1, vacua.search), (-1, Search(self._row(charged)[0]))):
            sizes = [max(1, round(self.rung.chi * STAGE**stage)) for stage in self._stages]
            found = [ground_finding(search.row, search.rivals(n, self.job.announce)) for n in sizes]
            value += sign * found[0].value
            error += max(remainder([f.value for f in found]), found[0].floors[0])
        return Answer(np.array([value]), np.array([error]))

    @property
    def _stages(self) -> range:
        return range(3 if self.job.settings.error else 1)

    def _gauged(self) -> FluxFlattener:
        found = self.job.flatteners(self.point)[0][0]
        assert isinstance(found, FluxFlattener)
        return found

    def _row(self, source: Flattener) -> tuple[Row, int]:
        """With the number of states of its x bonds."""
        layers = oriented(unmerged(source, self.rung.limits, self.job.announce), 0)
        row, queue = assemble(layers, self.rung.limits.flavor)
        self.left_out.append(layers.record.flux_error)
        if not queue.is_whole:
            needed = np.prod([len(factor) for factor in queue.factors])
            raise self.question.refusal(f"needs the row's whole bond; give --chi-flavor {needed}")
        return replace(row, is_tied=source.group.colours > 1), len(queue.states)

    def _vacua(self, row: Row) -> Vacua:
        if needs_two_rows(row):
            raise self.question.refusal(
                "is not built for this action at finite density on this lattice: its row is not "
                "positive, so a band could stay unfilled; use μ = 0, or a finite extent"
            )
        return vacua_of(row, self.rung.chi, self.job.memo, self.job.announce)

    def _spectra(self, question: InChannel, reach: int) -> tuple[list[Spectrum], float]:
        """One for each stage, and what the first has lost."""
        job, channel = self.job, question.tensors(self.job.graph.graph)
        stack = sourced_stack(job.graph, channel, marked=True)
        point = Point({**self.point.values, MARK: 0.0}, frozenset({MARK}), 1)
        where = job.settings.lattice, job.settings.boundary
        row = SourcedRow(*self._row(flattener(job.graph, stack, point, *where)))
        vacua = self._vacua(row.plain)
        if vacua.rival.moduli[0] == 1 and any(pair.is_odd for pair in channel.pairs):
            raise question.refusal("is not built for a fermion in a vacuum that holds matter")
        row, found = replace(row, whole=vacua.rival.fitted(row.whole)), []
        for stage in self._stages:
            vacuum = vacua.stage(stage)
            job.announce(f"excitations at χ = {vacuum.below.dimension}")
            spectrum = spectrum_of(vacuum, row, channel.pairs, reach)
            found.append(replace(spectrum, doubt=spectrum.doubt + 5 * self.left_out[-1]))
        return found, vacua.lost


def _stage_error(values: Sequence[complex]) -> float:
    """If the middle stage strays, the sequence is not slow, and its whole range bounds it."""
    if len(values) < 3:
        return 0.0
    return min(remainder(values), max(abs(values[0] - values[1]), 2 * abs(values[0] - values[2])))


def _mass_error(masses: Sequence[float], energies: Array) -> float:
    """A level that still moves may be the first of a continuum, as a state in a box is.

    Such levels rise as n², so that the threshold lies below by at most a third of their spacing.
    """
    error = _stage_error(masses)
    higher = energies[energies > energies[0] + 0.1 * error]
    if len(masses) < 3 or not len(higher):
        return error
    box, (last, before) = (higher[0] - energies[0]) / 3, abs(np.diff(masses))
    # A continuum's level moves by a good part of the spacing, and a bound state by far less.
    at_least = min(box, 10 * max(last, 0.2 * before) ** 2 / box)
    return float(max(min(error, max(1.5 * box, last)), at_least))
