"""The period of a state in time. Only the operator of so many rows leaves it as it is.

ψ → Tψ → T²ψ → …        Each image is fitted on the bonds of ψ, until one comes back.
"""

from dataclasses import replace

import numpy as np

from ..environments import Environments
from ..mpo import MPO
from ..uniform_mps import UniformMPS
from .candidate import DISTINCT, Candidate, distance
from .rows import Rows
from .settings import SearchSettings

#: The fits of one image, and their tolerance.
_FITS, _TOLERANCE = 4, 1e-4


class Periods:
    """Remembers each cycle, so that candidates which enter it at different times become one."""

    def __init__(self, rows: Rows, settings: SearchSettings) -> None:
        self._rows, self._settings = rows, settings
        self._cycles: list[list[UniformMPS]] = []

    def of(self, candidate: Candidate) -> Candidate | None:
        """A start on several rows, if the state moves under one and comes back."""
        sector = candidate.sector
        if sector.broken:
            return None
        row = sector.row(self._rows)
        if len(cycle := self._cycle(row, candidate.below.state)) < 2:
            return None
        height = len(cycle) * row.height
        most = self._settings.widest_period if height > 2 else self._settings.widest_row
        if self._rows.entries_for(height) > most:
            return replace(candidate, sector=replace(sector, is_too_high=True))
        for known in (x for x in self._cycles if x[0].physical == cycle[0].physical):
            if any(distance(state, cycle[0], row) < DISTINCT**2 for state in known):
                cycle = known
                break
        else:
            self._cycles.append(cycle)
        return Candidate(replace(sector, height=height), replace(candidate.below, state=cycle[0]))

    def _cycle(self, row: MPO, state: UniformMPS) -> list[UniformMPS]:
        """The states that it ends up going through, if they are few enough."""
        images, longest = [state], self._settings.longest_period
        for _ in range(2 * longest):
            images.append(image_of(images[-1], row))
            if (step := distance(images[-1], images[-2], row)) < DISTINCT**2:
                break
            for period in range(2, min(longest + 1, len(images))):
                if distance(images[-1], images[-1 - period], row) < DISTINCT * step:
                    return images[-period:]
        return []


def image_of(state: UniformMPS, row: MPO) -> UniformMPS:
    """The row times a state. The noise gives the fit a hold where the two are orthogonal."""
    image, environments = state.resized(state.sizes, DISTINCT, np.random.default_rng(0)), None
    for _ in range(_FITS):
        environments = Environments(image, row, state, _TOLERANCE, environments).paired()
        image = environments.applied()
    return image
