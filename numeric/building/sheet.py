"""One layer, or several merged ones, over the sites of the unit cell."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...network.graph import Site, shifted
from ..algebra import series
from ..algebra.legs import Array, Charge
from ..algebra.projectors import Projectors
from ..algebra.tensor import GrassmannTensor

#: A layer tensor's legs: right, up, left, down; the chain below and above; the t and x link values.
LAYER = "ruldbamn"

Bond = tuple[Site, int]


@dataclass(frozen=True)
class Sheet:
    """The tensors are exp(log_scale) times smaller, per site, than the true ones."""

    tensors: dict[Site, GrassmannTensor]
    log_scale: Array = field(default_factory=lambda: np.zeros(1, complex))

    @property
    def period(self) -> Site:
        x, t = max(self.tensors)
        return x + 1, t + 1

    @property
    def bonds(self) -> list[Bond]:
        """Each bond as its first site and its axis, 0 for x and 1 for t."""
        return [(site, axis) for site in self.tensors for axis in (0, 1)]

    @property
    def dimensions(self) -> tuple[int, int]:
        x, t = (max(tensor.shape[axis] for tensor in self.tensors.values()) for axis in (0, 1))
        return x, t

    def neighbour(self, site: Site, axis: int, steps: int = 1) -> Site:
        return shifted(site, (steps * (1 - axis), steps * axis), self.period)

    def around(self, site: Site) -> list[Bond]:
        """The bonds on the legs right, up, left and down."""
        return [(site, 0), (site, 1), *((self.neighbour(site, a, -1), a) for a in (0, 1))]

    def maps_at(self, site: Site, found: Mapping[Bond, Projectors]) -> list[GrassmannTensor]:
        """The projectors for the four legs of a site, each with legs (*old, new)."""
        right, up, left, down = (found[bond] for bond in self.around(site))
        incoming = [p.incoming for p in (left, down)]
        turned = [p.transpose(*range(1, len(p.legs)), 0) for p in incoming]
        return [right.outgoing, up.outgoing, *turned]

    def each(self, change: Callable[[GrassmannTensor], GrassmannTensor]) -> Sheet:
        return replace(self, tensors={site: change(t) for site, t in self.tensors.items()})

    def normalised(self) -> Sheet:
        """With the largest entry of each tensor 1."""
        sizes = {site: tensor.largest() or 1.0 for site, tensor in self.tensors.items()}
        tensors = {site: tensor * (1 / sizes[site]) for site, tensor in self.tensors.items()}
        gained = np.array([np.mean(np.log(list(sizes.values())))])
        return Sheet(tensors, series.total((1, self.log_scale), (1, gained)))

    def balanced(self, sweeps: int = 4, tolerance: float = 0.05) -> Sheet:
        """Rescale each bond state until it weighs the same on both ends. Z does not change.

        Truncation judges states by their norm, which an uneven e^μ would otherwise dominate.
        """
        sheet = self.normalised()
        for _ in range(sweeps):
            moved = 0.0
            for site, axis in self.bonds:
                other, tensors = self.neighbour(site, axis), dict(sheet.tensors)
                near = state_norms(tensors[site], axis)
                far = state_norms(tensors[other], axis + 2)
                gauge = {q: balancing_factor(near[q], far[q]) for q in near}
                tensors[site] = tensors[site].scaled(axis, gauge)
                tensors[other] = tensors[other].scaled(
                    axis + 2, {q: 1 / g for q, g in gauge.items()}
                )
                sheet = Sheet(tensors, sheet.log_scale)
                moved = max([moved, *(abs(np.log(g)).max() for g in gauge.values())])
            sheet = sheet.normalised()
            if moved < tolerance:
                break
        return sheet


def state_norms(tensor: GrassmannTensor, axis: int) -> dict[Charge, Array]:
    """The squared norm of each state of a leg."""
    sums = {charge: np.zeros(size) for charge, size in tensor.legs[axis].sizes.items()}
    others = tuple(n for n in range(len(tensor.legs)) if n != axis)
    for key, block in tensor.blocks.items():
        sums[key[axis]] += np.square(abs(block)).sum(others)
    return sums


def balancing_factor(near: Array, far: Array) -> Any:
    """g with near × g² = far / g², for squared norms."""
    alive = (near > 0) & (far > 0)
    return np.where(alive, far, 1) ** 0.25 / np.where(alive, near, 1) ** 0.25
