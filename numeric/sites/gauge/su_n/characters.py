"""The plaquette weight of SU(N) as weights f_r of its characters."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np
from sympy import Expr

from .....network.groups import ColourGroup
from .....network.representations import Irrep, dimension, fusion_channels
from .....symbolic import InputError
from ....tensors import Array
from ...evaluate import Point
from ...plaquette import NO_WEIGHT, cheapest_rings, weight_series

#: The angles of the finest grid along each axis of the torus, by the number of colours.
_MAX_POINTS = {2: 1024, 3: 256}
#: The rounding of a sum over all class angles.
_NOISE = 2e-15


@dataclass(frozen=True)
class Characters:
    """A plaquette weighs `scale` × Σ f_r χ_r(U). Each f_r is a Taylor series."""

    weights: dict[Irrep, Array]
    scale: float

    @property
    def relative(self) -> Array:
        """|f_r| / d_r, which is what each plaquette of a region pays. The largest is 1."""
        return np.array([abs(terms[0]) / dimension(r) for r, terms in self.weights.items()])

    def only(self, irreps: Collection[Irrep]) -> Characters:
        """With the largest `relative` weight 1 again."""
        some = Characters({r: x for r, x in self.weights.items() if r in irreps}, self.scale)
        if not (largest := some.relative.max(initial=0)):
            raise InputError(NO_WEIGHT)
        return Characters({r: x / largest for r, x in some.weights.items()}, self.scale * largest)

    def rarity(self, layers: Sequence[Collection[Irrep]], volume: int) -> Array:
        """The gauge weight of the cheapest configuration that holds a representation somewhere.

        From one plaquette to the next it may change by a multiplet of each of the `layers`.
        """
        number = {irrep: n for n, irrep in enumerate(self.weights)}
        steps = {key: np.eye(len(number)) for key in map(frozenset, layers)}
        for multiplets, step in steps.items():
            for irrep, n in number.items():
                parts = {part for other in multiplets for part, _ in fusion_channels(irrep, other)}
                step[n, [number[part] for part in parts & number.keys()]] = 1
        near = np.eye(len(number)) > 0
        near = reduce(lambda a, layer: a @ steps[frozenset(layer)] > 0, layers, near)
        # The loops of matter around a region can add up to d² times its weight.
        loops = np.square([dimension(irrep) for irrep in number]) if layers else 1
        return np.asarray(loops * cheapest_rings(self.relative, near | near.T, volume))

    def restricted(
        self, layers: Sequence[Collection[Irrep]], volume: int, tolerance: float
    ) -> tuple[Characters, dict[Irrep, float], float]:
        """Those that matter, their rarities, and an estimate of what the others add to ln Z / V."""
        rarity = self.rarity(layers, volume)
        # Derivatives can be large where the weight vanishes, as at β = 0.
        steep = np.array([abs(terms[1:]).max(initial=0) > 1e-2 for terms in self.weights.values()])
        kept = (rarity >= tolerance) | (steep & (self.relative < 1e-3))
        # An open edge needs the singlet.
        kept |= [not any(irrep) for irrep in self.weights]
        chosen = {
            r: float(x) for r, x, keep in zip(self.weights, rarity, kept, strict=True) if keep
        }
        weights = {irrep: self.weights[irrep] for irrep in chosen}
        return Characters(weights, self.scale), chosen, float(rarity[~kept].sum())


def characters(weight: Expr, share: float, point: Point, group: ColourGroup) -> Characters:
    """Expand the plaquette weight, to rounding. Its `cos(phi)` is Re tr U / N."""
    points = 32
    while True:
        angles = group.class_angles(points)
        samples = weight_series(weight, share, point, angles)
        irreps, terms = group.character_weights(np.array(samples))
        noise = _NOISE * abs(terms).max(1, keepdims=True)
        terms = np.where(abs(terms.real) > noise, terms.real, 0) + 1j * np.where(
            abs(terms.imag) > noise, terms.imag, 0
        )
        alive = np.count_nonzero(terms, axis=0)
        sizes = [sum(irrep) for irrep, count in zip(irreps, alive, strict=True) if count]
        if terms[0].any() and max(sizes) < points // 2 - 4:
            break
        if (points := 2 * points) > _MAX_POINTS[group.colours]:
            raise InputError(
                "--beta: the plaquette weight is too sharp, not smooth or zero, so it cannot be "
                f"expanded in the characters of {group.name}; lower β"
            )
    terms = terms if terms.imag.any() else terms.real
    scale = float((abs(terms[0]) / [dimension(irrep) for irrep in irreps]).max())
    return Characters({r: terms[:, n] / scale for n, r in enumerate(irreps) if alive[n]}, scale)
