"""A row of the infinite plane with its ground state, and reading ln Z from them."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from math import lcm

import numpy as np

from ....tensors import Array, Label, label_of
from ..environments import Environments
from ..mpo import FLUX, MPO
from ..result import STAGE, BoundaryResult, Decay
from ..symmetries import is_hermitian, is_symmetric_in_charge
from ..transfer_matrix import TransferMatrix
from ..uniform_mps import UniformMPS
from ..vumps import converged, precision_of
from .candidate import Candidate, two_sided
from .period import image_of
from .purity import DEGENERATE
from .rows import MPOSource, Rows
from .solution import Solution

#: The slowest decay lies among the heaviest sectors; a few levels give its distance to the next.
_SECTORS, _LEVELS = 4, 4
#: The number of levels in each sector, and their tolerance.
_FULLY, _ROUGHLY = (_LEVELS, 1e-5), (2, 1e-2)
#: Twice the lightest mass, less a margin for its error.
_BELOW_TWO = 1.8
#: What a state still has to gain is a difference of two ln Z / V, and cannot be seen below this.
_UNSEEN = 2e-13
OTHER_VACUA = (
    "Two different vacua have the same ln Z / V within its error, and a symmetry exchanges them, "
    "as at θ = π or in an ordered phase; there may be more. The observables are those of one."
)
TWO_PHASES = (
    "Two different vacua have the same ln Z / V within its error, as at a first-order transition. "
    "The observables are those of one, and their errors reach to the other."
)
_NO_PERIOD = (
    "The boundary state has not settled: the ground state may repeat over more sites than were "
    "tried. Compare with --scheme btrg."
)
_TOO_HIGH = (
    "The ground state has a period in time, and the operator of so many rows is too wide for a "
    "boundary state. A lower --chi-compress narrows it."
)
_UNSTABLE = (
    "The boundary state may not be the ground state: adding or removing fermions may lower its "
    "energy, by up to {:.1e} for each, and no better state was found. That happens just beside a "
    "threshold in μ. Raise --chi, or compare with --scheme btrg."
)
_NOT_POSITIVE = (
    "The row has eigenvalues that are not positive, and no boundary state of a partly filled band "
    "stands still under it. Compare with --scheme btrg."
)


@dataclass
class SolvedRow:
    """The best state at one χ, and what the search could not rule out."""

    rows: Rows
    solution: Solution
    _stages: dict[int, Candidate] = field(default_factory=dict)

    @property
    def best(self) -> Candidate:
        return self.solution.best

    @property
    def period(self) -> tuple[int, int]:
        """In sites along x and t. A gas fits any lattice that the unit cell fits."""
        row, sector = self.rows.single, self.best.sector
        if sector.broken:
            return row.width, row.height
        return len(sector.filling) // row.layers, lcm(row.height, sector.height)

    def can_follow(self, row: MPO) -> bool:
        """A state needs the same t bonds. One that was taken to stay neutral cannot answer a μ."""
        was_tested = not self.rows.is_symmetric or is_symmetric_in_charge(row)
        return was_tested and row.physical == self.rows.single.physical

    def followed(self, rows: Rows, chi: int) -> SolvedRow:
        """The same vacuum for a row that is slightly off, on the same t bonds."""
        best = self.best.expanded(rows, chi, np.random.default_rng(0))
        return SolvedRow(rows, replace(self.solution, best=best, ties=()))

    @cached_property
    def in_each_row(self) -> list[SolvedRow]:
        """Itself, and if it has a period in time, what it has become on each further row."""
        found, sector = [self], self.best.sector
        single = replace(sector, height=1).row(self.rows)
        for _ in range(1, 1 if sector.broken else self.period[1] // single.height):
            last = found[-1].best
            below = replace(last.below, state=image_of(last.below.state, single), value=-np.inf)
            moved = replace(last, below=below, above=None).polished(self.rows, 0.0)
            found.append(SolvedRow(self.rows, replace(self.solution, best=moved, ties=())))
        return found

    def stage(self, number: int) -> Candidate:
        """The same vacuum on ever fewer states. The errors follow from the first few."""
        if number not in self._stages:
            most = self.best.coarser.state.dimension
            states = max(1, round(most * STAGE**number))
            is_whole = states == most or not np.isfinite(self.best.value)
            if is_whole or self.best.sector.is_too_high:
                return self.best
            self._stages[number] = self.stage(number - 1).cut_to(self.rows, states)
        return self._stages[number]

    @property
    def is_tiny(self) -> bool:
        """Whether it has lost something, and is too small for stages that would tell how much."""
        return bool(self.best.coarser.lost and self.best.coarser.state.dimension < 3)

    @property
    def phases(self) -> list[Candidate]:
        """The ties that may be another phase, so that it is open which is the ground state."""
        return [other for other in self.solution.ties if not other.mirrors(self.best)]

    @property
    def warnings(self) -> tuple[str, ...]:
        others = (x for x in self.solution.ties if x.differs_from(self.best, self.rows.single))
        return tuple(TWO_PHASES if other in self.phases else OTHER_VACUA for other in others)

    @property
    def doubts(self) -> tuple[str, ...]:
        depth = self.solution.depth or 0.0
        if self.best.sector.is_too_high:
            return ()
        found = [_NO_PERIOD] * self.best.below.is_sum + [_UNSTABLE.format(depth)] * bool(depth)
        if depth or self.best.sector.broken:
            found += [_NOT_POSITIVE] * (not self.rows.holds_gas)
        return tuple(found)

    @cached_property
    def thresholds(self) -> tuple[float, float]:
        """No two particles are lighter than the first energy. From the second on they may be.

        Both come from the correlation length, and so hold if space and time are alike.
        """
        decay = self.result(self.rows).decay()
        if not self.rows.is_symmetric or decay.may_vanish:
            return 0.0, np.inf
        # Between two vacua there are kinks, which no correlation length shows one by one.
        is_sure = self.rows.single.width == 1 and self.period == (1, 1) and not self.solution.ties
        return _BELOW_TWO * decay.edge * is_sure, _BELOW_TWO * decay.edge

    def result(self, rows: MPOSource, stage: int = 0, is_own: bool = True) -> BoundaryResult:
        """Unless `is_own`, the rows are slightly off those that the states were grown for."""
        found = _read(rows, self.stage(stage), is_own, not stage)
        if stage or not is_own:
            return found
        errors = {"rounding": (_UNSEEN if found.cut.limited else 0.0, 0.0)}
        if self.phases:
            reach = max(x.value + x.floor for x in self.phases) - self.best.value
            jump = max(abs(_read(rows, x, True).slope - found.slope) for x in self.phases)
            errors["other_phase"] = max(reach, 0.0) / 2, jump
        if self.doubts:
            errors["instability"] = (self.solution.depth or 0.0) * self.rows.single.layers, np.inf
        if self.is_tiny:
            errors["few_states"] = np.inf, np.inf
        warnings = self.warnings
        if self.best.sector.is_too_high:
            errors["no_fixed_point"], warnings = (np.inf, np.inf), (_TOO_HIGH,)
        return replace(found.with_errors(**errors), warnings=warnings, doubts=self.doubts)


def _read(
    rows: MPOSource, candidate: Candidate, is_own: bool, is_checked: bool = False
) -> BoundaryResult:
    row, below, above = candidate.sector.row(rows), candidate.below, candidate.above
    value, slope, drift = candidate.value, 0j, 0.0
    if row.moves and np.isfinite(value) and not candidate.sector.is_too_high:
        # A state that is close enough for ln Z is not yet close enough for a derivative.
        one_sided = above is None and (is_own or is_hermitian(rows(1)))
        scale = candidate.gain / 10 if below.lost and np.isfinite(candidate.gain) else 0.0
        precision = (0.03 if is_own else 1e-3) * max(candidate.floor, scale) + 1e-13
        if is_own and below.lost:
            precision = max(precision, precision_of(below, value - candidate.gain))
        below = converged(row, below, precision, one_sided)
        slope, drift = below.slope, below.drift[1]
        if not one_sided:
            above = converged(row.adjoint(), above or below, precision, False)
            slope, drift = two_sided(above.state, row, below.state)[1], drift + above.drift[1]
    top = (above or below).state
    assert below.cut is not None
    state, is_large = below.state, below.cut.limited and below.state.dimension > _LEVELS

    @cache
    def decay() -> Decay:
        """The row holds the particles that the state lacks, and a small state needs those."""
        if not is_large:
            return _decay(top, row.frozen, state, bool(row.fluxes))
        found = _decay(top, row.unit(), state, bool(row.fluxes))
        if candidate.sector.broken:
            # A number can be broken only by a finite χ, in a phase that is gapless.
            return replace(found, doubt=np.inf)
        if not is_checked:
            return found
        other = _decay(top, row.frozen, state, bool(row.fluxes), _ROUGHLY)
        return replace(found, doubt=max(found.doubt, found.edge - other.rate))

    def shares() -> Array:
        return Environments(top, row, state, 1e-6).shares()

    errors = {"sweeps": (candidate.drift, 2 * drift)}
    coarser = replace(candidate, below=below, above=candidate.above and above).coarser
    schmidt = -np.sort(-np.concatenate([*coarser.state.schmidt().values()]))
    assert coarser.cut is not None
    return BoundaryResult(value, slope, errors, coarser.cut, decay, shares, candidate.loss, schmidt)


def _decay(
    top: UniformMPS,
    row: MPO,
    bottom: UniformMPS,
    has_fluxes: bool,
    effort: tuple[int, float] = _FULLY,
) -> Decay:
    """From the spectrum of a row between two states, in the sectors with no open flux line."""
    schmidt = bottom.schmidt()
    heaviest = sorted(schmidt, key=lambda label: -schmidt[label][0])
    steps = sorted(row.sites[0].steps.sectors, key=lambda label: np.abs(label).sum())
    totals: list[Label] = [row.label(0)]
    for flow in (*np.subtract(heaviest, heaviest[0]), *steps):
        total = label_of(flow, row.moduli)
        # With one state on both sides, opposite charges have the same levels.
        known = total in totals or (
            top is bottom and label_of(np.negative(total), row.moduli) in totals
        )
        if not known and not (has_fluxes and total[FLUX]) and len(totals) < _SECTORS:
            totals.append(total)
    channels = (TransferMatrix(top.left, row, bottom.left, True, total) for total in totals)
    levels = [transfer.moduli(*effort) for transfer in channels]
    weights = np.concatenate(list(schmidt.values())) ** 2
    entropy = float(-weights[weights > 0] @ np.log(weights[weights > 0])) + 0.0
    if not len(levels[0]):
        return Decay(0.0, 0.0, entropy)
    largest, levels[0] = levels[0][0], levels[0][1:]
    for n, total in enumerate(totals):
        # The Majorana mode at a cut doubles the bond, and is no correlation.
        is_odd = total[0] and not any(total[1:])
        if is_odd and abs(levels[n].max(initial=0) / largest - 1) < DEGENERATE:
            levels[n], entropy = levels[n][1:], entropy - np.log(2)
    slowest = max(levels, key=lambda level: level.max(initial=0))
    return Decay.of(-np.log(slowest[slowest > 1e-14 * largest] / largest) / row.width, entropy)
