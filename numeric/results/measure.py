"""ln Z / V and the observables at one set of bond dimensions, on every lattice of a pass."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from math import isinf
from typing import Any

import numpy as np

from ..inputs.observables.observable import Insertion, InsertionValue, Observable
from ..schemes.base import Scheme
from ..schemes.job import BondDimensions, Job, Pass
from ..schemes.losses import own_terms
from ..schemes.plan import method_for
from ..sequence import ChiSequence
from ..sites import Point
from ..tensors import Array

#: Finite-difference steps by order of the derivative. Truncation makes ln Z rough, so wants more.
_SMOOTH_STEP = {1: 1e-4, 2: 2e-3}
_ROUGH_STEP = {1: 2e-3, 2: 1e-2}


@dataclass
class Reading:
    """One observable on each lattice, and all that went into it."""

    values: Array = field(default_factory=lambda: np.zeros(0))
    #: The passes at the point itself that it drew on, and those at other values of the symbols.
    here: list[Pass] = field(default_factory=list)
    elsewhere: list[Pass] = field(default_factory=list)
    #: The step of a finite difference, and whether states appear within it.
    step: float | None = None
    steep: bool = False
    #: Half the change of slope across that step. At a kink it does not shrink with the step.
    bend: Array | float = 0.0
    #: What each of the scheme's own terms comes to in this observable.
    errors: dict[str, Array] = field(default_factory=dict)
    #: That of an insertion, which comes with errors of its own.
    answer: InsertionValue | None = None
    #: Its values at each χ, if the scheme goes through lower ones by itself.
    sequence: ChiSequence | None = None

    @property
    def passes(self) -> list[Pass]:
        return self.here + self.elsewhere


@dataclass(frozen=True)
class Measurement:
    """Complex numbers, one for each lattice, at the point with these `values`."""

    values: Mapping[str, float]
    main: Pass
    readings: dict[str, Reading]
    chi: int

    @property
    def log_z(self) -> Array:
        return _coefficients(self.main, 0)

    @property
    def passes(self) -> list[Pass]:
        """Every pass once, the main one first."""
        every = (self.main, *(done for r in self.readings.values() for done in r.passes))
        return list({id(done): done for done in every}.values())

    @property
    def steps(self) -> dict[str, float]:
        return {name: r.step for name, r in self.readings.items() if r.step is not None}


@dataclass(frozen=True)
class Repeat:
    """Measure by the same methods as in `like`, but with longer steps and other limits.

    `elsewhere` gives each observable the limits of its passes at other values of the symbols.
    """

    like: Measurement
    stretch: float
    elsewhere: Mapping[str, BondDimensions]


def measure(
    scheme: Scheme,
    job: Job,
    values: Mapping[str, float],
    wanted: Sequence[Observable],
    dimensions: BondDimensions,
    repeat: Repeat | None = None,
) -> Measurement:
    passes: dict[object, Pass] = {}

    def run(point: Point, at: BondDimensions) -> Pass:
        key = point.key, at
        if key not in passes:
            passes[key] = scheme.run(job, point, at)
        return passes[key]

    def ask(insertion: Insertion) -> InsertionValue:
        found = repeat and repeat.like.readings[insertion.name].answer
        if not found or found.limited:
            with job.announcing(f"{insertion.name}: "):
                at = repeat.elsewhere[insertion.name] if repeat else dimensions
                is_zero = not repeat and not np.isfinite(main.tori[-1].log_z[0].real)
                found = None if is_zero else method_for(scheme, job, insertion)(Point(values), at)
        if not found or (not repeat and np.isnan(found.values).any()):
            raise insertion.refusal("is undefined, because Z = 0 here")
        return found

    steps = {} if repeat is None else {k: repeat.stretch * h for k, h in repeat.like.steps.items()}
    orders: dict[frozenset[str], int] = {}
    may_carry = job.settings.derivatives == "forward"
    for observable in wanted if may_carry else ():
        if observable.order and observable.name not in steps:
            moving = observable.moving(values)
            orders[moving] = max(observable.order, orders.get(moving, 0))
    forward = {
        moving: run(Point(values, moving, order), dimensions) for moving, order in orders.items()
    }
    main = next(iter(forward.values()), None) or run(Point(values), dimensions)

    readings = {}
    for observable in wanted:
        reading = readings[observable.name] = Reading(step=steps.get(observable.name))
        other = dimensions if repeat is None else repeat.elsewhere[observable.name]
        probe = _NotingProbe(values, main, forward, run, ask, other, reading, may_carry)
        with np.errstate(invalid="ignore"):  # Z = 0 gives NaN here, which the result reports.
            reading.values = np.asarray(observable.read(probe), dtype=complex)
            for doubted in probe.uncertain:
                again = replace(probe, reading=Reading(step=reading.step), doubted=doubted)
                change, name = abs(observable.read(again) - reading.values), doubted[-1]
                change = np.nan_to_num(change, nan=np.inf, posinf=np.inf)
                reading.errors[name] = change + reading.errors.get(name, 0.0)
            reading.sequence = (
                reading.answer.sequence if reading.answer else probe.by_chi(observable)
            )
    return Measurement(values, main, readings, dimensions.chi)


@dataclass
class _NotingProbe:
    """Answers one observable, and notes in its `reading` what the answers came from."""

    values: Mapping[str, float]
    main: Pass
    forward: Mapping[frozenset[str], Pass]
    run: Callable[[Point, BondDimensions], Pass]
    ask: Callable[[Insertion], InsertionValue]
    dimensions: BondDimensions
    reading: Reading
    #: Whether passes may carry derivatives.
    may_carry: bool
    #: The errors (pass, order, name) that the answers had, and one to answer with added.
    uncertain: dict[tuple[int, int, str], None] = field(default_factory=dict)
    doubted: tuple[int, int, str] | None = None
    #: The term of the scheme's own sequence to answer at.
    stage: int = 0

    def by_chi(self, observable: Observable) -> ChiSequence | None:
        """The observable again, from each term of the sequences of its passes."""
        known = [(1, x) for done in self.reading.passes if (x := done.tori[-1].sequence)]
        if not known:
            return None
        whole, step = ChiSequence.total(known), self.reading.step
        probes = (
            replace(self, reading=Reading(step=step), stage=n) for n in range(len(whole.chis))
        )
        return whole.holding([observable.read(probe) for probe in probes])

    def log_z(self, changes: Mapping[str, float] | None = None) -> Array:
        return np.asarray(self._log_z(changes or {}).real)

    def taylor(self, moving: frozenset[str], order: int) -> list[Array]:
        carried, reading = self.forward.get(moving), self.reading
        reading.steep = bool(carried and any(record.steep for record in carried.records))
        if carried and not reading.steep and reading.step is None:
            reading.here.append(carried)
            return [self._term(carried, n) for n in range(1, order + 1)]
        step = reading.step or (_ROUGH_STEP if self.main.truncated else _SMOOTH_STEP)[order]
        reading.step = step
        if order > 1 and self.may_carry and self.main.truncated:
            # A second difference would magnify every jump of the truncation by 1 / step².
            sides = [self._there(moving, h, moving, order) for h in (step, -step)]
            if not any(record.steep for done in sides for record in done.records):
                reading.steep = False
                return [np.mean([self._term(x, n) for x in sides], 0) for n in range(1, order + 1)]
        up, down = (self._change(moving, h) for h in (step, -step))
        # Where only the neighbours are cut, states must have appeared on the way to them.
        reading.steep |= not self.main.truncated
        terms = [(up - down) / (2 * step), (up + down) / (2 * step**2)][:order]
        if isinf(max(self.main.tori[-1].lattice)):
            reading.bend = (up + down).real / (2 * step) * (order == 1)
            if any(record.is_complex for done in reading.passes for record in done.records):
                # An infinite lattice has no phase, but ln Z is analytic.
                for n in range(1, order + 1):
                    up, down = (self._change(moving, h * 1j ** (1 / n)) for h in (step, -step))
                    terms[n - 1] -= 1j * (up + (-1) ** n * down) / (2 * step**n)
        return terms

    def answer(self, insertion: Insertion) -> Array:
        self.reading.answer = self.ask(insertion)
        return self.reading.answer.values

    def _there(
        self,
        shifted: frozenset[str],
        step: complex,
        moving: frozenset[str] = frozenset(),
        order: int = 0,
    ) -> Pass:
        """A pass at a small step from here, and in the same vacuum."""
        values: dict[str, Any] = {
            k: x + step if k in shifted else x for k, x in self.values.items()
        }
        self.reading.elsewhere.append(
            self.run(Point(values, moving, order, self.values), self.dimensions)
        )
        return self.reading.elsewhere[-1]

    def _log_z(self, changes: Mapping[str, float]) -> Array:
        there = {**self.values, **changes}
        if there == self.values:
            self.reading.here.append(self.main)
            return self._term(self.main, 0)
        self.reading.elsewhere.append(done := self.run(Point(there), self.dimensions))
        return self._term(done, 0)

    def _term(self, done: Pass, order: int) -> Array:
        if self.stage:
            tori = [
                replace(t, log_z=t.sequence.values[self.stage]) for t in done.tori if t.sequence
            ]
            return _coefficients(replace(done, tori=tori), order)
        found = _coefficients(done, order)
        for name, errors in own_terms(done, order).items():
            if errors.any() and self.doubted is None:
                self.uncertain[id(done), order, name] = None
            elif self.doubted == (id(done), order, name):
                found = found + errors
        return found

    def _change(self, moving: frozenset[str], step: complex) -> Array:
        """A difference of ln Z / V, with the phase followed through its cut."""
        here, there = self._log_z({}), self._term(self._there(moving, step), 0)
        volumes = np.array([float(t.lattice[0]) * t.lattice[1] for t in self.main.tori])
        turn = np.angle(np.exp(1j * (there.imag - here.imag) * np.nan_to_num(volumes, posinf=0)))
        return np.asarray(there.real - here.real + 1j * turn / volumes)


def _coefficients(done: Pass, order: int) -> Array:
    return np.array([t.log_z[order] if order < len(t.log_z) else 0j for t in done.tori])
