"""The plaquette weight as numbers: on link values, and as weights f_n of integer fluxes."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from sympy import Expr

from ...network import Group
from ...symbolic import InputError, phi
from ..machine.memory import require_memory
from ..tensors import Array, series
from .evaluate import Point

#: The largest |n| ever kept. Only tiny lattices at large β, or with a θ term, reach it.
MAX_FLUX = 100
#: Volumes down to this one are reported, so the fluxes that matter there are kept if there is room.
SMALLEST_VOLUME = 4
#: So many peaks of the weight are tried as vacua. Matter can lift a lower one above the highest.
PEAKS = 3
NO_WEIGHT = (
    "--observables: the string tension is infinite: that flux has no weight, and nothing screens it"
)
#: The rounding of double precision.
NOISE = 2e-16
#: A weight that needs more is sharper than the largest flux can resolve.
_MAX_PANELS = 1024
#: A larger Z_K equals U(1) to rounding, and would only cost more.
_MAX_CYCLIC = 1 << 16
#: So many rings lead from any flux that has a weight back to the likeliest.
_RINGS = 40


def weight_series(weight: Expr, share: float, point: Point, angles: Array) -> list[Array]:
    """(plaquette weight)^share at some angles."""
    terms = [term[0] for term in point.series((weight,), **{phi.name: angles})]
    return terms if share == 1 else series.power(terms, share)


def require_plaquette_room(group: Group) -> None:
    """Refuse link values so many that `replica_plaquette` alone would not fit."""
    remedy = "give fewer --nodes, or none" if group.nodes else "use --gauge-basis flux"
    size = group.size or 1
    require_memory(64.0 * size**4, f"a plaquette of {size} link values", remedy)


def replica_plaquette(weight: Expr, share: float, point: Point, group: Group) -> list[Array]:
    """P[bottom, right, top, left]."""
    size = len(group.haar()[0])
    return weight_series(weight, share, point, group.plaquette_angles(*np.indices((size,) * 4)))


@dataclass(frozen=True)
class Fluxes:
    """Flux values n with weights f_n, such that the plaquette weighs Σ f_n exp(i n φ)."""

    group: Group
    values: Array
    weights: list[Array]

    @property
    def relative(self) -> Array:
        """|f_n| over the largest."""
        magnitude = abs(self.weights[0])
        return np.asarray(magnitude / (magnitude.max() or 1))

    @property
    def likeliest(self) -> int:
        """The flux that weighs most, and of equal ones that nearest to zero."""
        return int(self.values[np.lexsort((abs(self.values), -self.relative))[0]])

    @property
    def backgrounds(self) -> list[int]:
        """Those that a vacuum may lie on: the likeliest, its neighbours, and other peaks."""
        beside = np.maximum(self.relative_at(self.values - 1), self.relative_at(self.values + 1))
        order = np.argsort(-self.relative, kind="stable")
        peaks = order[(self.relative >= beside)[order]][:PEAKS]
        places = dict.fromkeys([*self.index(self.likeliest + np.array([0, 1, -1])), *peaks])
        return [int(self.values[n]) for n in places if n >= 0 and self.relative[n] > 0]

    def index(self, flux: Array) -> Array:
        """Where each flux stands in `values`, or −1."""
        matches = self.group.reduce(flux[..., None] - self.values) == 0
        return np.where(matches.any(-1), matches.argmax(-1), -1)

    def at(self, flux: Array) -> list[Array]:
        """The weights of any fluxes, which are 0 outside `values`."""
        places = self.index(flux)
        return [np.append(term, 0)[places] for term in self.weights]

    def relative_at(self, flux: Array) -> Array:
        return np.asarray(np.append(self.relative, 0)[self.index(flux)])

    def only(self, kept: Array) -> Fluxes:
        return Fluxes(self.group, self.values[kept], [term[kept] for term in self.weights])

    def rarity(self, jump: int, volume: int, first_ring: int = 0) -> Array:
        """The gauge weight of the cheapest configuration that holds a flux somewhere.

        Neighbouring fluxes differ by at most `jump`, so rings of plaquettes around it pay too.
        """
        difference = self.group.reduce(self.values[:, None] - self.values)
        near = np.minimum(abs(difference), abs(self.group.reduce(-difference))) <= jump
        return cheapest_rings(self.relative, near, volume, first_ring)

    def restricted(self, jump: int, volume: int, tolerance: float) -> tuple[Fluxes, float]:
        """The fluxes that matter, and an estimate of what the others add to ln Z / V."""
        rarity = self.rarity(jump, volume)
        kept = rarity >= tolerance
        for term in self.weights[1:]:
            # Derivatives can be large where the weight vanishes, as at β = 0.
            kept |= (self.relative < 1e-3) & (abs(term) > 1e-2 * abs(self.weights[0]).max())
        lost = rarity[~kept].sum()
        if self.values.max() == MAX_FLUX:
            lost += MAX_FLUX * (rarity[0] + rarity[-1]) / volume
        return self.only(kept), float(lost)

    def including(self, some: Fluxes, flux: int) -> Fluxes:
        """Those of `some`, one more, and all that lie between."""
        low, high = min(some.values.min(), flux), max(some.values.max(), flux)
        return self.only((low <= self.values) & (self.values <= high))

    def link_weight(self, current: int) -> float:
        """How much the plaquettes on its two sides weigh a link with this current."""
        pairs = self.relative * self.relative_at(self.values + current)
        return float(pairs.sum() / (self.relative @ self.relative))


def cheapest_rings(relative: Array, near: Array, volume: int, first_ring: int = 0) -> Array:
    """For each flux, the weight of the best rings around it, if `near` fluxes can be neighbours."""
    cost = -np.log(np.maximum(relative, 1e-300))
    rings, left = [1], min(volume, 2**80) - 1
    while left > 0:
        rings.append(left if len(rings) == _RINGS else min(left, 4 * len(rings)))
        left -= rings[-1]
    total = np.zeros(len(cost))
    for ring in reversed(range(len(rings))):
        total = (
            np.where(near, total, np.inf).min(1) + (ring >= first_ring) * float(rings[ring]) * cost
        )
    return np.asarray(np.exp(-total))


def flux_weights(weight: Expr, share: float, point: Point, group: Group) -> Fluxes:
    """Fourier-transform the plaquette weight, to rounding."""
    if group.order > _MAX_CYCLIC:
        raise InputError(f"--group: {group.name} is U1 to rounding; use U1, or K ≤ {_MAX_CYCLIC}")
    count = min(group.order or _MAX_CYCLIC, 2 * MAX_FLUX + 1)
    values = np.arange(count) - (count - 1) // 2

    def transform(panels: int) -> list[Array]:
        angles, measure = group.class_quadrature(panels)
        waves = np.exp(-1j * np.outer(values, angles)) * measure
        return [waves @ term for term in weight_series(weight, share, point, angles)]

    panels, terms = 32, transform(32)
    while not group.order:
        panels, coarse = 2 * panels, terms
        terms = transform(panels)
        if abs(terms[0] - coarse[0]).max() <= 1e-13 * abs(terms[0]).max() > 0:
            break
        if panels == _MAX_PANELS:
            raise InputError(
                "--beta: the plaquette weight is too sharp, or not smooth, to integrate over U1; "
                "lower β or use a Z_K group"
            )
    # The phases n φ carry a rounding error that grows with n.
    noise = NOISE * (4 + abs(values))
    return Fluxes(group, values, [denoised(term, noise * abs(term).max()) for term in terms])


def denoised(values: Array, noise: Array) -> Array:
    real, imaginary = (np.where(abs(part) > noise, part, 0) for part in (values.real, values.imag))
    return real + 1j * imaginary if imaginary.any() else real
