"""What a search has found, apart from its row. It can be kept, stored, and begun from."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from ....tensors import Array
from ..environments import Environments
from ..mpo import FLUX
from ..vumps import FixedPoint
from .candidate import Candidate
from .rows import MPOSource, Rows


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
        return rows(1).matches(self.fingerprint) and self.fits(rows)

    def fits(self, rows: MPOSource) -> bool:
        """Whether a row can act on its states."""
        return all(_fits(candidate, rows) for candidate in (self.best, *self.ties))

    def moved_to(self, rows: Rows, chi: int) -> list[Candidate]:
        """Its vacua, converged for another row, which may have a use for more states."""
        found = []
        for old in (self.best, *self.ties):
            state, cut = old.below.state, old.below.cut
            if chi < self.chi:
                state, cut = state.cut_to(max(1, state.dimension * chi // self.chi))
            assert cut
            below = FixedPoint(state, -np.inf, cut=replace(cut, limited=True))
            above = None
            if old.above and old.above.cut and chi >= self.chi:
                above = FixedPoint(old.above.state, -np.inf, cut=old.above.cut)
            found.append(replace(old, below=below, above=above).polished(rows, 0.1 * old.floor))
        return [candidate for candidate in found if np.isfinite(candidate.value)]

    @property
    def order_parameter(self) -> float:
        """The distance between the density matrices of a site in two vacua that mirror each other.

        It is 0 if there is only one.
        """

        def density(candidate: Candidate) -> Array:
            centres = (x.dense() for x in candidate.below.state.centres)
            return np.concatenate([np.einsum("asb,atb->st", x, x.conj()).ravel() for x in centres])

        own, images = density(self.best), (density(x) for x in self.ties if x.mirrors(self.best))
        return max(
            (float(np.linalg.norm(x - own)) for x in images if len(x) == len(own)), default=0
        )


def _fits(candidate: Candidate, rows: MPOSource) -> bool:
    row, sector, state = rows(1), candidate.sector, candidate.below.state
    if len(sector.moduli) != len(row.moduli) or len(sector.filling) % len(row.sites):
        return False
    fluxes = {label[FLUX] for label in state.spaces[0].sectors}
    has_fluxes = not row.fluxes or fluxes <= set(row.fluxes.values.tolist())
    return has_fluxes and sector.row(rows).physical == state.physical


def nearest(solutions: Iterable[Solution], rows: MPOSource) -> Solution | None:
    """The one of this very row, or else the one that does best on it."""

    def merit(solution: Solution) -> tuple[bool, float, int]:
        row, state = solution.best.sector.row(rows), solution.best.below.state
        value = Environments(state, row, state, 1e-4).log_value()
        return solution.belongs_to(rows), value, solution.chi

    fitting = [x for x in solutions if np.isfinite(x.best.value) and x.fits(rows)]
    return max(fitting, key=merit) if fitting[1:] else next(iter(fitting), None)
