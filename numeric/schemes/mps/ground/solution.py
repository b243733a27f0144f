"""What a search has found, apart from its row. It can be kept, stored, and begun from."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from ....tensors import Array
from ..environments import Environments
from ..mpo import FLUX
from .candidate import Candidate, MPOSource


@dataclass(frozen=True, eq=False)
class Solution:
    chi: int
    #: The `fingerprint` of its row.
    fingerprint: Array
    best: Candidate
    #: Those that come as close to it as the errors.
    ties: tuple[Candidate, ...] = ()
    #: How far below it an excitation may lie. It is None for a stage on the way to a larger χ.
    depth: float | None = None
    #: That of its gas, if the search has seen the empty band.
    fermi_energy: float = np.inf

    def belongs_to(self, rows: MPOSource) -> bool:
        own = rows(False).fingerprint
        is_alike = own.shape == self.fingerprint.shape
        return is_alike and np.allclose(own, self.fingerprint, 1e-13, 1e-13) and self.fits(rows)

    def fits(self, rows: MPOSource) -> bool:
        """Whether a row can act on its state."""
        row, sector, state = rows(False), self.best.sector, self.best.below.state
        if len(sector.moduli) != len(row.moduli) or len(sector.filling) % len(row.sites):
            return False
        fluxes = {label[FLUX] for label in state.spaces[0].sectors}
        has_fluxes = not row.fluxes or fluxes <= set(row.fluxes.values.tolist())
        return has_fluxes and sector.row(rows).physical == state.physical

    def within(self, chi: int) -> Solution:
        """On no more states than a search at this χ keeps."""
        if chi >= self.chi:
            return self
        below = self.best.below
        state, cut = below.state.cut_to(max(1, below.state.dimension * chi // self.chi))
        return replace(self, best=replace(self.best, below=replace(below, state=state, cut=cut)))

    def moved_to(self, rows: MPOSource, is_hermitian: bool) -> Candidate:
        """Converged for another row, which may have a use for more states."""
        old = self.best
        assert old.below.cut
        below = replace(old.below, value=-np.inf, cut=replace(old.below.cut, limited=True))
        moved = replace(old, below=below).polished(rows, 0.1 * old.floor, is_hermitian)
        return moved


def nearest(solutions: Iterable[Solution], rows: MPOSource) -> Solution | None:
    """The one of this very row, or else the one that does best on it."""

    def merit(solution: Solution) -> tuple[bool, float, int]:
        row, state = solution.best.sector.row(rows), solution.best.below.state
        value = Environments(state, row, state, 1e-4).log_value()
        return solution.belongs_to(rows), value, solution.chi

    fitting = [x for x in solutions if np.isfinite(x.best.value) and x.fits(rows)]
    return max(fitting, key=merit) if fitting[1:] else next(iter(fitting), None)
