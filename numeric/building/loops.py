"""Site tensors that depend on their plaquette's angle φ, as those of a clover term do.

Such a tensor is a short Fourier series in φ, so its values at a few angles determine it. Those
values stand on one more leg, which joins the plaquette.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ...network import Group
from ...symbolic import SymbolicTensor, TooLargeError
from ..algebra.legs import Array
from .plaquette import Fluxes

_MAX_ANGLES = 129


@dataclass(frozen=True)
class LoopGrid:
    """Equally spaced angles, as many as the series has terms."""

    size: int = 1

    @staticmethod
    def of(tensors: Iterable[tuple[SymbolicTensor, int]], group: Group) -> LoopGrid:
        """For the product of some tensors, each with its flavor's charge."""
        size = 1 + 2 * sum(tensor.loop_degree * abs(charge) for tensor, charge in tensors)
        size = min(size, group.order or size)
        if size > _MAX_ANGLES:
            raise TooLargeError(
                f"--charge: the closed loops of links need {size} angles on each plaquette, and "
                f"the limit is {_MAX_ANGLES}; use smaller charges, fewer flavors or a Z_K group"
            )
        return LoopGrid(size)

    @property
    def angles(self) -> Array:
        return 2 * np.pi * np.arange(self.size) / self.size

    @property
    def modes(self) -> Array:
        return np.arange(self.size) - (self.size - 1) // 2

    @property
    def analysis(self) -> Array:
        """[n, j]: from values at the angles to Fourier coefficients."""
        return np.asarray(np.exp(-1j * np.outer(self.modes, self.angles)) / self.size)

    def on_links(self, plaquette: list[Array], group: Group) -> list[Array]:
        """P[bottom, right, top, left, j], which interpolates from the grid to its own angle."""
        angles = group.plaquette_angles(*np.indices(plaquette[0].shape))
        shares = (np.exp(1j * angles[..., None] * self.modes) @ self.analysis).real
        return [term[..., None] * shares for term in plaquette]

    def widened(self, fluxes: Fluxes, strengths: Array) -> Fluxes:
        """How much each flux can weigh, when the modes of the series have these strengths."""
        return Fluxes(
            fluxes.group,
            fluxes.values,
            [(abs(term) * strengths).max(1) for term in self._shifted(fluxes, fluxes.values)],
        )

    def weights(self, fluxes: Fluxes, values: Array) -> list[Array]:
        """[flux, j]: the weight of each of these fluxes, for the tensor's value at angle j."""
        return [term @ self.analysis for term in self._shifted(fluxes, values)]

    def _shifted(self, fluxes: Fluxes, values: Array) -> list[Array]:
        where = fluxes.index(values[:, None] - self.modes)
        return [np.append(term, 0)[where] for term in fluxes.weights]
