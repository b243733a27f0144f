"""The four-leg tensors of a stack's sites, plain or altered by an operator or a static charge.

  NW | NE        As in `dress`, a bond state is a matter state and one flux. Within a Wilson loop a
-----S-----      corner with flux n weighs f_{n−q}. A line of static charge through the site adds
  SW | SE        q to the two fluxes on its right. All alterations share the same bonds.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...network.graph import Site
from ..algebra.einsum import einsum
from ..algebra.legs import NEUTRAL, Array, Charge, Leg, opposite
from ..algebra.tensor import GrassmannTensor
from ..algebra.truncation import Cut, kept_count
from .bases.flux import SMALLEST_VOLUME, FluxFlattener
from .currents import gauge_weight
from .dress import Choice
from .flatten import Announce, LayerFlattener, Limits, Record
from .merge import Weight
from .plaquette import Fluxes
from .sheet import Bond, Sheet, state_norms


@dataclass
class AlteredSites:
    """The bonds keep room for static `charges`. With `winding`, one of them runs around time."""

    flattener: LayerFlattener
    limits: Limits
    announce: Announce
    charges: Sequence[int] = ()
    winding: bool = False

    def __post_init__(self) -> None:
        source, self.record = self.flattener, Record()
        self._fluxes: Fluxes | None = None
        sheets, weigh = source.balanced(), None
        if isinstance(source, FluxFlattener):
            every = self._fluxes = source.all_fluxes
            sizes = [abs(self._weight(every.values - q)) for q in (0, *self.charges)]
            envelope = replace(every, weights=[np.max(sizes, axis=0)])
            jump = source.jump + max(map(abs, self.charges), default=0)
            volume = min(source.lattice[0] * source.lattice[1], SMALLEST_VOLUME)
            kept, self.record.flux_error = envelope.restricted(
                jump, volume, self.limits.flux_tolerance
            )
            self._kept, self._rarity = kept, kept.rarity(jump, volume)
            # A line around time does let a net current through, and so feels the whole of μ.
            sheets = sheets if self.winding else source.neutralised(kept, self.record)

            def weigh(others: Sequence[Sheet]) -> Weight:
                return gauge_weight(others, kept)

        self._matter = source.merged(sheets, self.limits, self.record, self.announce, weigh)

    def tensor(
        self,
        site: Site,
        source: int = 0,
        is_sink: bool = False,
        corners: Sequence[int] = (0, 0, 0, 0),
        line: int = 0,
    ) -> GrassmannTensor:
        """For a state of the source leg, and the charges on the corners NW, NE, SW and SE."""
        tensor = _fed(self._matter.tensors[site].reshaped(*range(5)), source, is_sink)
        if self._fluxes is None:
            return tensor
        choices = [self._choices[bond] for bond in self._matter.around(site)]
        blocks = {}
        for key, block in tensor.blocks.items():
            if all(charge in choice for charge, choice in zip(key, choices, strict=False)):
                chosen = (choice[q] for q, choice in zip(key, choices, strict=False))
                states, fluxes = zip(*chosen, strict=True)
                weight = self._corners([q[1] for q in key], fluxes, corners, line)
                if weight.any():
                    blocks[key] = block[np.ix_(*states)] * weight[(..., *[None] * len(key[4:]))]
        legs = (
            Leg.from_sectors({q: len(states) for q, (states, _) in choice.items()}, leg.conjugate)
            for leg, choice in zip(tensor.legs, choices, strict=False)
        )
        return GrassmannTensor((*legs, *tensor.legs[4:]), (blocks,), tensor.modulus)

    def _weight(self, flux: Array) -> Array:
        assert self._fluxes
        weights = self._fluxes.weights[0]
        return np.asarray(np.append(weights / abs(weights).max(), 0)[self._fluxes.index(flux)])

    def _corners(
        self, currents: Sequence[int], fluxes: Sequence[Array], corners: Sequence[int], line: int
    ) -> Array:
        """The weight of each choice of fluxes on the four legs."""
        (right, up, left), group = currents[:3], self.flattener.group
        on_right, north_west, on_left, on_down = np.ix_(*fluxes)
        around = [north_west + step for step in (0, up + line, left, up + line + right)]
        allowed = (north_west == on_left) & (group.reduce(around[1] - on_right) == 0)
        allowed = allowed & (group.reduce(around[2] - on_down) == 0)
        own, *others = (self._weight(n - q) for n, q in zip(around, corners, strict=True))
        # One corner takes the sign of f.
        signed = own / np.where(own == 0, 1, abs(own)) ** 0.75
        return np.asarray(allowed * (signed * abs(np.prod(others, axis=0)) ** 0.25))

    @cached_property
    def _choices(self) -> dict[Bond, Choice]:
        matter, kept, found = self._matter, self._kept, {}
        environment = self.flattener.environment(self.limits)
        weights = environment and environment.weights(matter)
        for site, axis in matter.bonds:
            ends = (site, axis), (matter.neighbour(site, axis), axis + 2)
            near, far = (state_norms(matter.tensors[s], leg) for s, leg in ends)
            ranks: dict[Charge, Array] = {}
            for q in near:
                # The flux on the other side of a bond is larger by the current.
                other = np.append(self._rarity, 0)[kept.index(kept.values + q[1])]
                if self.winding and axis:
                    beyond = kept.index(kept.values + q[1] + self.charges[0])
                    other = np.maximum(other, np.append(self._rarity, 0)[beyond])
                own = np.sqrt(near[q] * far[q])
                for s, leg in ends if weights else ():
                    own = own * weights[s][leg][q] if weights else own
                ranks[q] = np.outer(own, np.sqrt(self._rarity * other))
            found[site, axis] = self._chosen(ranks)
        return found

    def _chosen(self, ranks: dict[Charge, Array]) -> Choice:
        spectrum = np.sort(np.concatenate([rank[rank > 0] for rank in ranks.values()]))[::-1]
        count, limited = len(spectrum), len(spectrum) > self.limits.compress
        count = kept_count(spectrum, self.limits.compress, noise=0)[0] if limited else count
        lost = float(np.linalg.norm(spectrum[count:]) / np.linalg.norm(spectrum))
        self.record.compress_cuts.append(Cut(spectrum / spectrum[0], count, lost, limited))
        places = {q: np.nonzero(rank >= spectrum[count - 1]) for q, rank in ranks.items()}
        return {q: (i, self._kept.values[n]) for q, (i, n) in places.items() if len(i)}


def _fed(tensor: GrassmannTensor, source: int, is_sink: bool) -> GrassmannTensor:
    """A charged state leaves a leg of its own, by which a sink joins its source."""
    leg = tensor.legs[4]
    if leg.is_bosonic:
        return tensor.reshaped(0, 1, 2, 3)
    if is_sink:
        own = Leg((leg.charges[source],), conjugate=True)
    else:
        own = Leg((opposite(tensor.modulus, leg.charges[source]),))
    coordinates, one = np.array([[0], [source]]), [np.ones(1)]
    pick = GrassmannTensor.from_entries([own, leg.dual], coordinates, one, tensor.modulus)
    fed = einsum("sb,ruldb->rulds", pick, tensor)
    return fed.reshaped(0, 1, 2, 3) if leg.charges[source] == NEUTRAL else fed
