"""Site tensors that depend on their plaquette's angle φ, as those of a clover term do.

Such a tensor is a short Fourier series in φ, so its values at a few angles determine it. Those
values stand on one more leg, which joins the plaquette.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from ...network import Group
from ...network.stacks import StackLayer
from ...symbolic import SymbolicTensor, TooLargeError
from ..tensors import Array, GrassmannTensor
from .plaquette import Fluxes, denoised
from .unit_cell import UnitCell

#: Each angle is a copy of every tensor, so more would exhaust the memory.
_MAX_ANGLES = 129
#: What a short Fourier transform leaves of its largest term where there is none.
_NOISE = 1e-14


@dataclass(frozen=True)
class AngleGrid:
    """Equally spaced angles, as many as the series has terms."""

    size: int = 1

    @staticmethod
    def of(layers: Iterable[StackLayer], group: Group) -> AngleGrid:
        """The angles at which some layers, taken together, must be known."""
        deepest = (
            (max(layer.site_tensors.values(), key=lambda tensor: tensor.loop_degree), layer.charge)
            for layer in layers
            if layer.site_tensors
        )
        return AngleGrid.of_product(deepest, group)

    @staticmethod
    def of_product(tensors: Iterable[tuple[SymbolicTensor, int]], group: Group) -> AngleGrid:
        """For some tensors, each with its flavor's charge."""
        size = 1 + 2 * sum(tensor.loop_degree * abs(charge) for tensor, charge in tensors)
        size = min(size, group.order or size)
        if size > _MAX_ANGLES:
            raise TooLargeError(
                f"--charge: the closed loops of links need {size} angles on each plaquette, and "
                f"the limit is {_MAX_ANGLES}; use smaller charges, fewer flavors or a Z_K group"
            )
        return AngleGrid(size)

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
        weights = [(abs(term) * strengths).max(1) for term in self._shifted(fluxes, fluxes.values)]
        return Fluxes(fluxes.group, fluxes.values, weights)

    def in_modes(self, tensor: GrassmannTensor) -> GrassmannTensor:
        """With its last leg over the `modes`, and real if it can be."""
        waves = tensor.mapped(lambda _, block: block @ self.analysis.T)

        def clean(block: Array) -> Array:
            return denoised(block, _NOISE * abs(block).max(-1, keepdims=True))

        terms = tuple({key: clean(block) for key, block in term.items()} for term in waves.terms)
        return replace(tensor, terms=terms)

    def strengths(self, layers: Iterable[UnitCell]) -> Array:
        """Of each mode in the product of some layers, over the largest."""
        spectrum = np.ones(self.size, complex)
        for layer in layers:
            squares = np.zeros(self.size)
            for block in (b for t in layer.tensors.values() for b in t.blocks.values()):
                squares += np.square(abs(np.fft.fft(block[..., 0]).reshape(-1, self.size))).sum(0)
            spectrum = spectrum * np.fft.fft(np.sqrt(squares / (squares.max() or 1)))
        strengths = abs(np.fft.ifft(spectrum))[self.modes]
        return np.asarray(strengths / (strengths.max() or 1))

    def weights(self, fluxes: Fluxes, values: Array) -> list[Array]:
        """[flux, j]: the weight of each of these fluxes, for the tensor's value at angle j."""
        return [term @ self.analysis for term in self._shifted(fluxes, values)]

    def _shifted(self, fluxes: Fluxes, values: Array) -> list[Array]:
        return fluxes.at(values[:, None] - self.modes)
