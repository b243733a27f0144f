"""The vacuum of a row at χ and at the stages below, converged further than ln Z needs."""

from __future__ import annotations

from dataclasses import dataclass, field
from itertools import islice

import numpy as np

from ...algebra.packed import forget_plans
from .candidate import Sector
from .ground import Ground
from .row import Row
from .state import State
from .strip import Strip
from .sweeps import sweeps

_MAX_SWEEPS = 25


@dataclass
class Vacuum:
    """The states below and above the lattice. Observables are first order in their `mismatch`."""

    below: State
    above: State
    mismatch: float
    #: The smallest Schmidt value that is kept, or 0 if nothing was lost.
    lightest: float

    def strip(self, top: State, row: Row, bottom: State) -> Strip:
        return Strip(top, row, bottom, float(np.clip(self.lightest**2, 1e-11, 1e-6)))


@dataclass
class Vacua:
    ground: Ground
    #: That of the ground state, or one that holds the same state.
    sector: Sector
    _stages: dict[int, Vacuum] = field(default_factory=dict)

    @property
    def lost(self) -> float:
        """The size of the Schmidt values that were cut off, which stages of a tiny χ miss."""
        return self.stage(0).lightest

    @property
    def row(self) -> Row:
        return self.sector.row(self.ground.search.rows)

    def stage(self, number: int) -> Vacuum:
        if number not in self._stages:
            forget_plans()
            candidate = self.ground.stage(number)
            below, mismatch = _polished(self.row, candidate.below.state)
            above = below
            if candidate.above:
                above, more = _polished(self.row.adjoint(), candidate.above.state)
                mismatch += more
            cut = candidate.below.cut
            lightest = _lightest(below) if cut and cut.limited else 0.0
            self._stages[number] = Vacuum(below, above, mismatch, lightest)
        return self._stages[number]


def _lightest(state: State) -> float:
    return float(min(values.min() for values in state.schmidt().values()))


def _polished(row: Row, state: State) -> tuple[State, float]:
    state = state.on(row.physical)
    target = float(np.clip(0.1 * _lightest(state) ** 2, 1e-11, 1e-6))
    best, least = state, np.inf
    for better, _ in islice(sweeps(row, state, max(target, 1e-8)), 1, _MAX_SWEEPS):
        if (mismatch := better.mismatch()) < least:
            best, least = better, mismatch
        if least < target:
            break
    return best, least
