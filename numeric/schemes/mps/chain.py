"""One stack of a job as a chain: ln Z / V and its derivatives at each χ, with their errors."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from math import isinf

import numpy as np

from ...evidence import Terms, total_terms
from ...sites import Point
from ...tensors import Array
from ..job import BondDimensions, Job
from ..torus import Plane, Torus
from .assembly import MPOBuilder
from .cylinder import cylinder_result
from .ground.sharing import ground_for
from .ground.solved_row import SolvedRow
from .ground.starts import best_product
from .mpo import FLUX
from .response import (
    Curvature,
    at_zero_step,
    curvature,
    first_change,
    with_small_steps,
    with_step_error,
)
from .result import STAGE, BoundaryResult, Decay, chi_at, correlations, sequence_of, with_flux_loop
from .symmetries import has_potential
from .uniform_mps import NEGLIGIBLE

#: The terms of a sequence in the plane. On a cylinder each costs a whole run, and it has one less.
_STAGES = 4
_WINDING = (
    "Fermions that run along x through the whole lattice would raise Z, and the boundary state "
    "holds none. Use --scheme btrg."
)


@dataclass
class Chain:
    """One distinct stack of a job, by its number, with its row."""

    job: Job
    point: Point
    number: int
    dimensions: BondDimensions
    #: Whether its limits are those that were asked for, and not those of a lower run.
    is_main: bool = False

    def __post_init__(self) -> None:
        lattice = self.job.settings.lattice
        self.along, self.around = int(not isinf(lattice[0])), min(lattice)
        builder, self.count = self.job.builders(self.point)[self.number]
        self._series = MPOBuilder(builder, self.dimensions.limits, self.along, self.job.announce)
        self.rows = self._series.moved(0.0) if self.point.order > 1 else self._series
        self._result = cache(self._solve)

    @cached_property
    def ground(self) -> SolvedRow:
        beside = None
        if self.point.beside:
            beside = Chain(self.job, Point(self.point.beside), self.number, self.dimensions).ground
        where = self.job, self.rows, self.dimensions.chi, beside
        if not self.is_main:
            return ground_for(*where)
        return ground_for(*where, partial(self.job.keep, self.point, self.number, self.count))

    def plane(self) -> Plane:
        """The result at χ, and at the stages below it."""
        is_plane, record = isinf(self.around), self.rows.record
        count = (_STAGES if is_plane else _STAGES - 1) if self.job.settings.error else 1
        results = [self._result(stage) for stage in range(count)]
        # Only a Hermitian row in the plane has a variational bound.
        is_variational = is_plane and self.ground.rows.is_hermitian
        best, sequence = results[0], sequence_of(results, self.dimensions.chi, is_variational)
        values = sequence.values[:, : 1 + min(self.point.order, 1)]
        terms: list[Terms] = [best.errors, {"row_bond": [self._left_out(best)]}]
        if is_plane and np.isfinite(best.value) and self.rows().moves:
            # A derivative too is of first order in the two states of a row that is not Hermitian.
            gains = np.array([0, self._series.rate, self._series.rate**2])
            terms.append({"two_sides": self.ground.best.imbalance * gains})
        if self.point.order > 1 and self.rows().moves:
            halves, more = self._curvatures(results)
            values, terms = np.column_stack([values, halves]), [*terms, more]
        decays = [result.decay() for result in results if np.isfinite(best.value)]
        doubts = list(best.doubts)
        if decays and decays[0].rate < -(NEGLIGIBLE**0.5):
            doubts.append(_WINDING)
            terms.append({"instability": [-decays[0].rate, np.inf, np.inf]})
        if self.along and decays and best.cut.limited and has_potential(self.rows()):
            terms.append({"level_crossing": self._crossing(best.loss, decays[0])})
        record.warnings += best.warnings
        record.doubts += doubts
        record.is_complex = not self.rows().is_real()
        found = correlations(decays, sequence, best.cut.discarded <= NEGLIGIBLE) if decays else None
        if found and record.runner_up and not is_plane:
            found = with_flux_loop(found, -self.around * np.log(record.runner_up))
        if found and (doubts or np.isinf(best.error(0))):
            found = found._replace(doubt=np.inf)
        torus = Torus(
            self.job.settings.lattice,
            values[0],
            1.0,
            errors=total_terms((1, x) for x in terms),
            correlations=(found,) if found else (),
            sequence=replace(sequence, values=values),
            period=self.ground.period if is_plane else (1, 1),
            lower_bound=self._lower_bound(),
            is_exhaustive=best.is_exhaustive,
            suspicion=best.suspicion,
        )
        return Plane([torus], [], state_cuts=[best.cut])

    def _curvatures(self, results: list[BoundaryResult]) -> tuple[list[complex], dict[str, Array]]:
        """Half the second derivative at each stage, and the errors of the first."""
        best = results[0]
        change = first_change(self.dimensions.chi, best.loss if isinf(self.around) else 1.0)
        found = with_small_steps(partial(self._at_each_stage, results), change)
        errors = dict(found[0].errors)
        # What leaves a slope unknown leaves its change unknown too.
        errors |= {name: np.inf for name, sizes in best.errors.items() if np.isinf(sizes[1])}
        return [x.value for x in found], {x: np.array([0, 0, errors[x]]) for x in errors}

    def _at_each_stage(self, results: list[BoundaryResult], change: float) -> list[Curvature]:
        """The steps grow from stage to stage. The first has the error of its own step."""

        def at(stage: int, change: float) -> Curvature:
            return curvature(results[stage], partial(self._solve, stage), change, self._series.rate)

        # A state that has lost nothing serves every stage.
        is_cut = results[0].cut.limited
        found = [at(stage if is_cut else 0, change / STAGE**stage) for stage in range(len(results))]
        if len(found) < 3:
            return found
        if not is_cut:
            return [at_zero_step(found)] * len(found)
        # The truncation of the lower stages can hide the error of the step itself.
        return [with_step_error(found[0], found[1], at(1, change)), *found[1:]]

    def _crossing(self, error: float, decay: Decay) -> list[float]:
        """For the derivatives on a ring, whose levels cross as μ changes."""
        if decay.rate > 2 * error * self.around + decay.doubt**2:
            return [0.0, error * min(1 / decay.rate, self.around)]
        # The error hides which is the lowest. A further n of density costs about n² for each site.
        return [0.0, self.rows().layers * (1 / self.around + error**0.5), np.inf]

    def _lower_bound(self) -> float:
        """Of a filling that winds the flux through Z_K, which a ring's two halves may lack."""
        own = self.rows()
        if not (self.along and own.fluxes and own.moduli[FLUX] and has_potential(own)):
            return -np.inf
        row = MPOBuilder(self.rows.builder, self.dimensions.limits, 0, self.job.announce)().frozen
        # The lines that go around the ring change a row's weight by a factor of order one.
        return best_product(row, self.around) - row.layers / self.around

    def _solve(self, stage: int, shift: float = 0.0) -> BoundaryResult:
        """For the row, or for its Taylor series at a small shift."""
        rows = self._series.moved(shift) if shift else self.rows
        if isinf(self.around):
            return self.ground.result(rows, stage, is_own=not shift)
        row, chi = rows(), chi_at(self.dimensions.chi, stage)
        is_periodic = self.job.settings.boundary[1 - self.along] == "periodic"
        found = cylinder_result(row, self.around // row.height, is_periodic, chi, self.job.announce)
        is_tiny = found.cut.limited and self.dimensions.chi < 3
        return found.with_errors(few_states=(np.inf, np.inf)) if is_tiny else found

    def _left_out(self, result: BoundaryResult) -> float:
        """What the states that the row's bond has no room for would add to ln Z / V."""
        height = self.ground.best.sector.height if isinf(self.around) else 1
        _, (basis, *_) = self.rows.assembled(height)
        if basis.is_whole or not np.isfinite(result.value):
            return 0.0
        shares = result.shares().reshape(-1, len(basis.states)).sum(0)
        return 2 * basis.left_out(shares)
