"""Masses, correlators, Wilson loops and string tensions in the infinite plane, with errors."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache, partial
from itertools import product
from math import prod
from typing import Any

import numpy as np

from .....network import Network
from .....network.inserting import with_background
from .....symbolic import InputError
from ....evidence import Terms, largest_terms
from ....inputs.observables.insertions import InChannel, Loop, Mass, StringTension, TwoPoint
from ....inputs.observables.observable import Insertion, InsertionValue, LevelKind
from ....sequence import ChiSequence, TruncationMeasure
from ....sites import Point, Stage
from ....sites.cost import BASE_MEMORY
from ....tensors import Array
from ...base import Method
from ...job import BondDimensions, Job
from ..assembly import MPOBuilder
from ..ground.sharing import ground_for
from ..ground.solved_row import SolvedRow
from ..progress import solving
from ..result import STAGE, sequence_of
from .sourced_mpo import SourcedMPO
from .spectral_function import SpectralFunction, first_in_continuum, spectral_function
from .vacuum import Vacuum
from .window import LoopRows, wilson_loop

_NO_LEVEL = (
    "{} is infinite, or no such state exists: as far as this χ can tell, the operator creates "
    "{} that lasts for a time step."
)
_IN_A_CONTINUUM = (
    "{} lies in a continuum, as far as this χ can tell: it is no single particle, and falls to "
    "the threshold as χ grows."
)
_IN_A_SEA = (
    "The ground state holds gapless matter, whose particle-hole pairs reach down to zero energy. "
    "{} is the lightest level with a weight that this χ can tell from theirs."
)
#: With a larger Schmidt value cut off, a state may just be too small to hold a level.
_COARSE = 1e-2
#: Below this energy the stages themselves move enough to show the error.
_LIGHT = 0.2
#: The first level in a box lies an eighth to a third of its spacing above the threshold.
_ABOVE_THRESHOLD = 1 / 6
#: How far the first level of a continuum strays from a line in its distance to the next.
_IN_A_BOX = 0.2
#: That of a difference of two ln Z / V.
_ROUNDING = 1e-13
#: The bond dimensions at which an insertion is measured, for its error.
_STAGES = 3
#: The contractions of each site that the cost of solving counts, and that a loop's fit takes at
#: least: two sweeps, there and back, each with a new tensor and a new environment.
_IN_SOLVING, _IN_A_FIT = 500, 8
#: The operations that a core could do while Python sets up a contraction, however small that is.
_OF_A_CALL = 1e6


def method_of(job: Job, insertion: Insertion) -> Method | None:
    """None for an insertion of another kind."""
    ways: dict[type, Callable[[_Measurer, Any], InsertionValue]] = {
        Mass: _Measurer.mass,
        TwoPoint: _Measurer.correlator,
        Loop: _Measurer.loop,
        StringTension: _Measurer.tension,
    }

    @solving(job)
    def measure(point: Point, dimensions: BondDimensions) -> InsertionValue:
        plane = _Measurer(job, point, dimensions)
        found, grounds = ways[type(insertion)](plane, insertion), plane.grounds
        doubts = tuple(doubt for ground in grounds for doubt in ground.doubts)
        reasons = {
            "instability": bool(doubts),
            "few_states": any(ground.is_tiny for ground in grounds),
            "other_phase": any(ground.phases for ground in grounds),
        }
        return replace(
            found,
            errors={**found.terms, **{name: np.inf for name in reasons if reasons[name]}},
            warnings=(*found.warnings, *(x for g in grounds[:1] for x in g.warnings), *doubts),
            lost=max((x.discarded for rows in plane.rows for x in rows.cuts), default=0.0),
            limited={name: kept for rows in plane.rows for name, kept in rows.limited.items()},
        )

    return measure if type(insertion) in ways else None


def cells_of(job: Job, insertion: Insertion, point: Point) -> list[Network]:
    """Those that it contracts. For a tension they are pairs, without the charges and with them."""
    if not isinstance(insertion, StringTension):
        return [insertion.inserted(job.cell)]
    pairs = job.builder_of(job.cell, point).universes(insertion.charge)
    return [with_background(job.cell, background) for pair in pairs for background in pair]


def insertion_stage(solving: Stage, insertion: Insertion, chi: int) -> Stage:
    """Its cost beside that of solving for the state, which it keeps at three bond dimensions."""
    own, bond = solving.memory - BASE_MEMORY, chi
    memory, operations = 2 * own, 2 * solving.operations
    if isinstance(insertion, Loop) and insertion.rectangle:
        width, height = insertion.rectangle
        sites, wider = width + 2 * height + chi // 2, 1 + min(abs(insertion.charge), width, height)
        memory = own + 16 * sites * wider * solving.elements
        operations, bond = _loop_operations(solving, width, height, chi, wider), chi * wider
    name = f"measure {insertion.name}"
    return replace(
        solving, name=name, bond=bond, memory=BASE_MEMORY + memory, operations=operations
    )


def _loop_operations(solving: Stage, width: int, height: int, chi: int, wider: int) -> float:
    """Each stage fits every site of its window in every row."""
    total = 0.0
    for stage in range(_STAGES):
        sites = (width + 2 * _margin(height, chi, stage)) * (height + 1)
        contraction = wider * STAGE ** (3 * stage) * solving.operations / _IN_SOLVING
        total += sites * _IN_A_FIT * (contraction + _OF_A_CALL)
    return total


def _margin(height: int, chi: int, stage: int) -> int:
    """The sites beside a loop. They get fewer with χ, so that the stages show their effect."""
    return 1 + round(STAGE**stage * (height + chi / 4))


@dataclass(frozen=True)
class _Measurer:
    job: Job
    point: Point
    dimensions: BondDimensions
    #: Each row that was made, and each ground state that was used.
    rows: list[MPOBuilder] = field(default_factory=list)
    grounds: list[SolvedRow] = field(default_factory=list)

    def mass(self, insertion: Mass) -> InsertionValue:
        spectra, vacuum = self._spectra(insertion, 0, insertion.level, insertion.momentum)
        lost, level = vacuum.lightest, insertion.level - 1
        energies = [np.append(x.energies(), [np.inf] * (level + 2)) for x in spectra]
        masses = [found[level] for found in energies]
        weights = [abs(spectrum.seen().weights).sum() for spectrum in spectra]
        # The solvers leave an error in e^(−mass). And a weight that truncation lends falls with χ.
        noise, height = 3 * spectra[0].doubt + lost**2, len(spectra[0].nearby)
        if noise >= np.exp(-height * masses[0]) or weights[0] < min(weights[1:], default=0) / 3:
            what = (
                "no further level" if level else f"nothing{' at rest' * (not insertion.momentum)}"
            )
            warning = _NO_LEVEL.format(insertion.name, what) + " Raise --chi." * (lost > _COARSE)
            return InsertionValue(np.array([np.inf]), {"no_level": np.inf}, (warning,))
        errors = {"sweeps": noise * np.exp(height * masses[0]), "rounding": 1e-10}
        # A particle raises the states that were cut off, once for each of its fermions.
        channel = insertion.tensors(self.job.graph.graph)
        fermions = 1 if all(pair.is_odd for pair in channel.pairs) else 2
        errors["raised_states"] = min(lost * vacuum.magnification**fermions, 1) ** 2
        warnings = (_IN_A_SEA.format(insertion.name),) * bool(spectra[0].resolution)
        sequence = self._sequence(np.array(masses[: [*masses, np.inf].index(np.inf)])[:, None])
        # A level that still moves may lie in a continuum, and falls with the spacing there.
        spacings = np.array([x[level + 1] - x[level] for x in energies[: len(sequence.chis)]])
        least, likely = self.grounds[0].thresholds
        in_a_box = [TruncationMeasure(spacings, _IN_A_BOX)] * bool(masses[0] >= least)
        measures = [*sequence.measures, *in_a_box]
        first = first_in_continuum(spectra, least, np.hypot(likely, insertion.momentum), level)
        if first is not None:
            lowest, second = energies[0][first : first + 2]
            is_boxed = np.isfinite(second) and not spectra[0].resolution
            above = _ABOVE_THRESHOLD * (second - lowest) if is_boxed else 0
            errors["continuum"] = masses[0] - lowest + above
            warnings += (_IN_A_CONTINUUM.format(insertion.name),) * (not warnings)
        kind = LevelKind(first is not None, spectra[0].alternates(level) != channel.alternates)
        sequence = replace(sequence, measures=measures, is_variational=True)
        return replace(_value(sequence, errors, warnings), kind=kind)

    def correlator(self, insertion: TwoPoint) -> InsertionValue:
        """The source is averaged over the rows of a period in time, as it is over space."""
        found = [self._correlator(insertion, 0)]
        found += [
            self._correlator(insertion, n) for n in range(1, len(self.grounds[0].in_each_row))
        ]
        sequence = found[0][0].holding(np.mean([x.values for x, _ in found], axis=0))
        return _value(sequence, largest_terms(errors for _, errors in found))

    def _correlator(self, insertion: TwoPoint, row: int) -> tuple[ChiSequence, Terms]:
        spectra, vacuum = self._spectra(insertion, insertion.reach, row=row)
        channel, lost = insertion.tensors(self.job.graph.graph), vacuum.lightest
        t = np.arange(insertion.reach + 1)
        stages = np.array([spectrum.correlator(insertion.reach) for spectrum in spectra])
        # The state that an operator creates is wrong at first order in what the vacuum lost,
        # on every site within its own range.
        reach = 1 + 2 / max(spectra[0].energies().min(initial=np.inf), _LIGHT)
        size = abs(stages[0])
        errors = {
            "sweeps": (3 * spectra[0].doubt + 1e-11) * (3 + t) * size,
            "lightest_state": lost * np.where(t, reach * size, size.max()),
        }
        if any(pair.is_odd for pair in channel.pairs):
            # A fermion that is raised from a lost state saves its first step in time.
            raised = vacuum.magnification * np.maximum(size, np.roll(size, 1))
            errors["raised_states"] = lost * np.where(t, reach * raised, 0)
        return self._sequence(stages * (-1) ** (t * channel.alternates)), errors

    def loop(self, loop: Loop) -> InsertionValue:
        assert loop.rectangle is not None
        rows, values, doubts = self._rows(loop.inserted(self.job.cell)), [], []
        vacua = self._vacua(rows, False)
        for stage, (vacuum, row) in enumerate(vacua):
            below = vacuum.sums(vacuum.below, row.plain, vacuum.below)
            both = vacuum.sums(vacuum.above, row.plain, vacuum.below)
            margin = _margin(loop.rectangle[1], self.dimensions.chi, stage)
            starts = product(range(margin, margin + row.whole.width), range(rows.builder.period[1]))
            places = (LoopRows(row, rows.builder, start) for start in starts)
            value, doubt = np.mean(
                [wilson_loop(below, both, x, loop.path, self.job.announce) for x in places], 0
            )
            values.append(value)
            doubts.append(abs(doubt) + abs(value) * (vacuum.mismatch + below.tolerance))
        area = prod(loop.rectangle)
        errors = {
            "sweeps": doubts[0] * (3 + area**0.5),
            "rounding": 1e-15 * area,
            "lightest_state": vacua[0][0].lightest ** 2 * area**0.5 * abs(values[0]),
            "flux_cutoff": area * rows.record.cutoff_error * abs(values[0]),
        }
        return _value(self._sequence(np.array(values)[:, None]), errors)

    def tension(self, tension: StringTension) -> InsertionValue:
        """The vacuum lies in the set of fluxes with the largest Z."""
        cells = cells_of(self.job, tension, self.point)
        grounds = [
            ground_for(self.job, self._rows(cell), self.dimensions.chi) for cell in cells[::2]
        ]
        if not grounds:
            return InsertionValue(np.zeros(1), {"rounding": _ROUNDING})
        best = max(range(len(grounds)), key=lambda n: round(grounds[n].best.value, 12))
        between = ground_for(self.job, self._rows(cells[2 * best + 1]), self.dimensions.chi)
        self.grounds.extend((grounds[best], between))
        outside, inside = map(self._log_z, self.grounds)
        sequence = ChiSequence.total([(1, outside), (-1, inside)])
        sequence = sequence.holding(sequence.values[:, :1].real)
        # A light flux has lost digits in the Fourier transform.
        errors = {
            "rounding": _ROUNDING + 2e-15 * np.exp(sequence.values[0]),
            "sweeps": sum(ground.best.floor for ground in self.grounds),
        }
        return _value(sequence, errors)

    def _log_z(self, ground: SolvedRow) -> ChiSequence:
        results = [ground.result(ground.rows, stage) for stage in self._stages]
        return sequence_of(results, self.dimensions.chi, ground.rows.is_hermitian)

    def _sequence(self, values: Array) -> ChiSequence:
        return self._log_z(self.grounds[0]).holding(values)

    @property
    def _stages(self) -> range:
        return range(_STAGES if self.job.settings.error else 1)

    def _rows(self, cell: Network) -> MPOBuilder:
        builder = self.job.builder_of(cell, self.point)
        self.rows.append(MPOBuilder(builder, self.dimensions.limits, 0, self.job.announce))
        return self.rows[-1]

    def _vacua(
        self, rows: MPOBuilder, is_odd: bool, row: int = 0
    ) -> list[tuple[Vacuum, SourcedMPO]]:
        """For each stage, with the row that it is a fixed point of."""
        sourced, found = cache(partial(SourcedMPO.of, rows)), []
        ground = ground_for(self.job, lambda height: sourced(height).plain, self.dimensions.chi)
        self.grounds.append(ground)
        if ground.best.sector.height > 2 or ground.best.sector.is_too_high:
            raise InputError(
                "--observables: this ground state has a period in time that masses, correlators "
                "and loops cannot take on inf: over two rows, or too wide an operator. Measure a "
                "correlator on a torus that the period fits"
            )
        ground = ground.in_each_row[row] if row else ground
        for stage in self._stages:
            if (key := (Vacuum, id(ground), stage, is_odd)) not in self.job.memo:
                self.job.memo[key] = Vacuum.of(ground, stage, is_odd)
            vacuum = self.job.memo[key]
            found.append((vacuum, sourced(vacuum.sector.height).fitted(vacuum.sector)))
        return found

    def _spectra(
        self, insertion: InChannel, reach: int, count: int = 1, momentum: float = 0.0, row: int = 0
    ) -> tuple[list[SpectralFunction], Vacuum]:
        """One for each stage, and the vacuum of the first."""
        channel = insertion.tensors(self.job.graph.graph)
        rows, found = self._rows(insertion.inserted(self.job.cell)), []
        vacua = self._vacua(rows, bool(SourcedMPO.of(rows, 1).sources[:, 0].any()), row)
        for vacuum, sourced in vacua:
            self.job.announce(f"excitations at χ = {vacuum.below.dimension}")
            spectrum = spectral_function(vacuum, sourced, channel, reach, count, momentum)
            found.append(replace(spectrum, doubt=spectrum.doubt + 5 * rows.record.cutoff_error))
        return found, vacua[0][0]


def _value(sequence: ChiSequence, errors: Terms, warnings: tuple[str, ...] = ()) -> InsertionValue:
    return InsertionValue(sequence.values[0], errors, warnings, sequence=sequence)
