"""One layer, or several merged ones, over the sites of the unit cell."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...network.graph import Site, shifted
from ..tensors import NEUTRAL, Array, Charge, GrassmannTensor, Leg, einsum, series
from ..tensors.legs import opposite
from ..tensors.linalg.projectors import Projectors
from .variants import PLAIN_SITE, Variant

#: A layer tensor's legs: right, up, left, down; the chain below and above; the values of its t and
#: x links; the angle of its plaquette; and its variant. The last four are shared by all layers.
LAYER = "ruldbamnpw"
Bond = tuple[Site, int]
#: A potential that changes the weights by less fills no band.
_ALIKE = 1e-3


@dataclass(frozen=True)
class UnitCell:
    """The tensors are exp(log_scale) times smaller, per site, than the true ones."""

    tensors: dict[Site, GrassmannTensor]
    log_scale: Array = field(default_factory=lambda: np.zeros(1, complex))
    #: If a stack has several, or a source, its finished tensors end in a source leg and their leg.
    variants: tuple[Variant, ...] = (PLAIN_SITE,)
    _picked: dict[object, GrassmannTensor] = field(default_factory=dict, init=False, compare=False)

    def at(
        self, site: Site, variant: Variant = PLAIN_SITE, source: int = 0, is_sink: bool = False
    ) -> GrassmannTensor:
        """One finished tensor. A charged source keeps a fifth leg, by which it joins its sink."""
        if len((tensor := self.tensors[site]).legs) == 4:
            return tensor
        leg, charge = tensor.legs[4], tensor.legs[4].charges[source]
        is_sink &= charge != NEUTRAL
        if (key := (site, variant, source, is_sink)) in self._picked:
            return self._picked[key]
        own = Leg((charge if is_sink else opposite(tensor.modulus, charge),), is_sink)
        where = np.array([[0], [source], [self.variants.index(variant)]])
        legs = own, leg.dual, tensor.legs[5]
        pick = GrassmannTensor.from_entries(legs, where, [np.ones(1)], tensor.modulus)
        found = einsum("sbw,ruldbw->rulds", pick, tensor).reshaped(*range(4 + (charge != NEUTRAL)))
        return self._picked.setdefault(key, found)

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

    @property
    def has_potential(self) -> bool:
        """Whether the bonds along t weigh some conserved number unlike its opposite."""
        weights: dict[tuple[int, int], float] = defaultdict(float)
        for site, tensor in self.tensors.items():
            near, far = (
                state_norms(tensor, 1),
                state_norms(self.tensors[self.neighbour(site, 1)], 3),
            )
            for charge in near:
                for slot, number in enumerate(charge[2:]):
                    weights[slot, number] += np.sqrt(near[charge] * far[charge]).sum()
        total = sum(weights.values())
        return any(
            abs(weight - weights.get((slot, -number), 0.0)) > _ALIKE * total
            for (slot, number), weight in weights.items()
        )

    def neighbour(self, site: Site, axis: int, steps: int = 1) -> Site:
        return shifted(site, (steps * (1 - axis), steps * axis), self.period)

    def around(self, site: Site) -> list[Bond]:
        return bonds_around(site, self.period)

    def maps_at(self, site: Site, found: Mapping[Bond, Projectors]) -> list[GrassmannTensor]:
        """The projectors for the four legs of a site, each with legs (*old, new)."""
        right, up, left, down = (found[bond] for bond in self.around(site))
        incoming = [p.incoming for p in (left, down)]
        turned = [p.transpose(*range(1, len(p.legs)), 0) for p in incoming]
        return [right.outgoing, up.outgoing, *turned]

    def each(self, change: Callable[[GrassmannTensor], GrassmannTensor]) -> UnitCell:
        return replace(self, tensors={site: change(t) for site, t in self.tensors.items()})

    def normalised(self) -> UnitCell:
        """With the largest entry of each tensor 1."""
        sizes = {site: tensor.largest() or 1.0 for site, tensor in self.tensors.items()}
        tensors = {site: tensor * (1 / sizes[site]) for site, tensor in self.tensors.items()}
        gained = np.array([np.mean(np.log(list(sizes.values())))])
        return UnitCell(tensors, series.total((1, self.log_scale), (1, gained)))

    def balanced(self, sweeps: int = 4, tolerance: float = 0.05) -> UnitCell:
        """Rescale each bond state until it weighs the same on both ends. Z does not change.

        Truncation judges states by their norm, which an uneven e^μ would otherwise dominate.
        """
        cell = self.normalised()
        for _ in range(sweeps):
            moved = 0.0
            for site, axis in self.bonds:
                other, tensors = self.neighbour(site, axis), dict(cell.tensors)
                near = state_norms(tensors[site], axis)
                far = state_norms(tensors[other], axis + 2)
                gauge = {q: balancing_factor(near[q], far[q]) for q in near}
                tensors[site] = tensors[site].scaled(axis, gauge)
                tensors[other] = tensors[other].scaled(
                    axis + 2, {q: 1 / g for q, g in gauge.items()}
                )
                cell = UnitCell(tensors, cell.log_scale)
                moved = max([moved, *(abs(np.log(g)).max() for g in gauge.values())])
            cell = cell.normalised()
            if moved < tolerance:
                break
        return cell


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


def bonds_around(site: Site, period: Site) -> list[Bond]:
    """The bonds on the legs right, up, left and down."""
    return [(site, 0), (site, 1), *((shifted(site, (a - 1, -a), period), a) for a in (0, 1))]


def as_source_terms(layers: Sequence[UnitCell]) -> list[UnitCell]:
    """With all that an insertion adds as the derivative in its source, so that norms skip it.

    The plain entries are those that the first state of the lowest chain leg leads to. Two rows can
    hold two insertions, so there is room for a second derivative.
    """
    found = [dict(layer.tensors) for layer in layers]
    for site in found[0]:
        reached = np.arange(found[0][site].shape[4]) == 0
        for tensors in found:
            tensor, sectors = tensors[site], tensors[site].legs[4].positions.items()
            plain = tensor.scaled(4, {charge: reached[states] for charge, states in sectors})
            tensors[site] = replace(tensor, terms=(plain.blocks, (tensor - plain).blocks, {}))
            reached = np.zeros(tensor.shape[5], bool)
            for charge, norms in state_norms(plain, 5).items():
                reached[tensor.legs[5].positions[charge]] = norms > 0
    return [replace(layer, tensors=tensors) for layer, tensors in zip(layers, found, strict=True)]


def mirrored(tensor: GrassmannTensor) -> GrassmannTensor:
    """With x and t exchanged."""
    return tensor.transpose(1, 0, 3, 2, *range(4, len(tensor.legs)))
