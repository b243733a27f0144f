"""The vacuum of a row at χ and at the stages below, converged further than ln Z needs."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ....tensors.flat import forget_plans
from ..defects import DefectSums
from ..ground.candidate import Sector
from ..ground.seeding import with_parity
from ..ground.solved_row import SolvedRow
from ..mpo import MPO
from ..uniform_mps import UniformMPS
from ..vumps import polished


@dataclass(frozen=True)
class Vacuum:
    """The states below and above the lattice. Observables are first order in their `mismatch`."""

    sector: Sector
    below: UniformMPS
    above: UniformMPS
    mismatch: float
    #: The smallest Schmidt value that is kept, or 0 if nothing was lost.
    lightest: float
    #: With a gapless sea, the gap that the finite χ has opened in it.
    resolution: float

    @staticmethod
    def of(ground: SolvedRow, stage: int, is_odd: bool) -> Vacuum:
        """For an odd operator, with the fermion parity as a label."""
        forget_plans()
        candidate, found, mismatch = ground.stage(stage), list[UniformMPS](), 0.0
        own, row = candidate.sector, candidate.sector.row(ground.rows)
        for fixed, mpo in ((candidate.below, row), (candidate.above, row.adjoint())):
            if fixed:
                # A tenth of the weight that the cut has lost, were all its states the lightest.
                lost = fixed.state.dimension * _lightest(fixed.state) ** 2
                target = float(np.clip(0.1 * lost, 1e-11, 1e-5))
                state, more = polished(mpo, fixed.state, target, max(target, 1e-8))
                found, mismatch = [*found, state], mismatch + more
        # An operator acts on the state below, so that comes first.
        cut = found[0 if candidate.below.lost else -1]
        lightest, sector = _lightest(cut) * bool(candidate.coarser.lost), own
        if is_odd:
            if own.moduli[0] == 1:
                found = [with_parity(state, own, ground.rows.single)[1] for state in found]
            sector = own.with_parity.with_true_parity
            found = [state.on(sector.row(ground.rows).physical) for state in found]
        gap = ground.result(ground.rows, stage).decay().rate if own.broken else 0.0
        return Vacuum(
            sector, found[0], found[-1], mismatch, lightest, gap if np.isfinite(gap) else 0.0
        )

    @property
    def magnification(self) -> float:
        """Taking a fermion away raises a Schmidt state by the inverse of its amplitude."""
        values = np.sort(np.concatenate([[0], *self.below.schmidt().values()]))
        return float(values[-1] / (values[-2] or values[-1]))

    def sums(self, top: UniformMPS, row: MPO, bottom: UniformMPS) -> DefectSums:
        return DefectSums(top, row, bottom, float(np.clip(self.lightest**2, 1e-11, 1e-6)))


def _lightest(state: UniformMPS) -> float:
    return float(min(values.min() for values in state.schmidt().values()))
