"""The variants of a site tensor that are carried through the layers side by side.

In the flux basis a layer's last two legs are free, and merging keeps them open and in step. One
runs over the angles of the site's plaquette, for closed loops of links. The other tells whether
the site lies in the bulk or at an open edge. An open lattice is then a torus whose last column or
row has the edge variant: its outgoing bond is empty, and its plaquette weighs 1.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from itertools import product

import numpy as np

from ...network.graph import Site
from ...network.tiling import Boundary
from ...symbolic import SymbolicTensor
from ..algebra.legs import Array, Leg
from ..algebra.tensor import GrassmannTensor
from .evaluate import Point, entries
from .loops import LoopGrid
from .plaquette import Fluxes
from .sheet import Sheet


@dataclass(frozen=True)
class Variants:
    grid: LoopGrid
    boundary: Boundary
    period: Site

    @property
    def edges(self) -> list[tuple[bool, ...]]:
        """For each variant, whether its cell is the last along x and along t. The bulk is first."""
        return list(product(*([False, True][: 1 + (side == "open")] for side in self.boundary)))

    @property
    def shape(self) -> tuple[int, int]:
        return self.grid.size, len(self.edges)

    @property
    def is_open(self) -> bool:
        return len(self.edges) > 1

    def _ending(self, site: Site) -> list[list[int]]:
        """For each variant, the axes along which the lattice ends at this site."""
        return [
            [axis for axis in (0, 1) if last[axis] and site[axis] == self.period[axis] - 1]
            for last in self.edges
        ]

    def entries(
        self, tensor: SymbolicTensor, point: Point, site: Site, charge: int
    ) -> tuple[Array, list[Array]]:
        """As `evaluate.entries`, with the angle and the edge as the last two axes."""
        parts = []
        for number, axes in enumerate(self._ending(site)):
            loops = np.exp(1j * charge * self.grid.angles) * (not axes)
            coordinates, terms = entries(tensor, point, loops=loops)
            kept = ~coordinates[axes].any(0)
            coordinates = np.vstack([coordinates, np.full(coordinates.shape[1], number)])
            parts.append((coordinates[:, kept], *(term[kept] for term in terms)))
        coordinates, *terms = (np.concatenate(part, -1) for part in zip(*parts, strict=True))
        return coordinates, terms

    def envelope(self, fluxes: Fluxes, layers: list[Sheet]) -> Fluxes:
        """How much each flux can weigh in any variant. The bonds choose their states by this."""
        spectrum = np.ones(self.grid.size, complex)
        for layer in layers if self.grid.size > 1 else ():
            squares = np.zeros(self.grid.size)
            for block in (b for t in layer.tensors.values() for b in t.blocks.values()):
                waves = np.fft.fft(block[..., 0]).reshape(-1, self.grid.size)
                squares += np.square(abs(waves)).sum(0)
            spectrum = spectrum * np.fft.fft(np.sqrt(squares / (squares.max() or 1)))
        strengths = abs(np.fft.ifft(spectrum))[self.grid.modes]
        reach = self.grid.widened(fluxes, strengths / (strengths.max() or 1))
        if self.is_open:
            reach.weights[0][reach.values == 0] = reach.weights[0].max() or 1
        return reach

    def own_weights(self, fluxes: Fluxes, envelope: Fluxes, site: Site) -> list[Array]:
        """[flux, angle, edge]: the weight of a site's own plaquette, over that of the envelope."""
        inside = self.grid.weights(fluxes, envelope.values)
        outside = np.outer(envelope.values == 0, np.ones(self.grid.size)) / self.grid.size
        scale = np.where(envelope.weights[0] > 0, envelope.weights[0], np.inf)[:, None, None]
        return [
            np.stack([outside * (not n) if axes else term for axes in self._ending(site)], -1)
            / scale
            for n, term in enumerate(inside)
        ]


def by_edges(sheet: Sheet, boundary: Boundary) -> list[list[Sheet]]:
    """[i][j] is the sheet of an ordinary (0) or the last (−1) column i and row j of cells."""
    if "open" not in boundary:
        return [[sheet]]

    def variant(tensor: GrassmannTensor, number: int) -> GrassmannTensor:
        one = tensor.mapped(lambda _, block: block[..., number : number + 1].copy())
        return replace(one, legs=(*tensor.legs[:4], Leg.bosonic(1))).reshaped(0, 1, 2, 3)

    columns, rows = (1 + (side == "open") for side in boundary)
    return [
        [sheet.each(partial(variant, number=i * rows + j)) for j in range(rows)]
        for i in range(columns)
    ]
