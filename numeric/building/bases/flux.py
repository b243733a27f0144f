"""The flux basis: merge the matter of all layers, then attach one plane of fluxes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..cost import BondShape, Budget
from ..currents import drift, gauge_weight, largest_jump, shifted_potential, without_large_drift
from ..dress import dress, dress_cost
from ..evaluate import is_steep
from ..flatten import Announce, LayerFlattener, Limits, Record, planar
from ..plaquette import NOISE, Fluxes, fluxes
from ..sheet import Sheet

#: Volumes down to this one are reported, so the fluxes that matter there are kept if there is room.
SMALLEST_VOLUME = 4


class FluxFlattener(LayerFlattener):
    def flatten(self, limits: Limits, announce: Announce) -> tuple[Sheet, Record]:
        record = self.new_record()
        kept = self.kept_fluxes(limits.flux_tolerance, record)
        self.note_backgrounds(kept.relative, limits, record)
        sheets = self.neutralised(kept, record)
        matter = self.merged(sheets, limits, record, announce, lambda s: gauge_weight(s, kept))
        announce("attaching the fluxes")
        rarity = kept.rarity(self.jump, self.lattice[0] * self.lattice[1], 1)
        own = None
        if self.variants.shape == (1, 1):
            matter = planar(matter)
        else:
            own = {
                s: self.variants.own_weights(self._plain_fluxes, kept, s) for s in matter.tensors
            }
            matter = matter.each(lambda tensor: tensor.reshaped(0, 1, 2, 3, 6, 7))
            kept = replace(kept, weights=kept.weights[:1])
        environment = self.environment(limits)
        sheet, record.compress_cuts = dress(matter, kept, rarity, limits.compress, environment, own)
        return sheet, record

    def cost(self, limits: Limits, budget: Budget) -> BondShape:
        matter = super().cost(limits, budget)
        kept = self.kept_fluxes(limits.flux_tolerance, Record())
        budget.is_complex |= self.variants.grid.size > 1
        return dress_cost(matter, kept, limits.compress, budget, sum(self.variants.shape) - 1)

    @cached_property
    def all_fluxes(self) -> Fluxes:
        if self.variants.shape == (1, 1):
            return self._plain_fluxes
        return self.variants.envelope(self._plain_fluxes, self.balanced())

    @cached_property
    def _plain_fluxes(self) -> Fluxes:
        return fluxes(self.weight, self.stack.share, self.point, self.group)

    @cached_property
    def jump(self) -> int:
        """The largest difference between neighbouring fluxes."""
        return largest_jump([Sheet(layer.tensors) for layer in self.layers], self.group.order)

    def kept_fluxes(self, tolerance: float, record: Record) -> Fluxes:
        volume = min(self.lattice[0] * self.lattice[1], SMALLEST_VOLUME)
        kept, record.flux_error = self.all_fluxes.restricted(self.jump, volume, tolerance)
        kept = self.all_fluxes.including(kept, 0) if self.variants.is_open else kept
        record.fluxes = kept.values.tolist()
        record.steep |= is_steep(kept.weights, negligible=1e-6)
        return kept

    def neutralised(self, kept: Fluxes, record: Record) -> list[Sheet]:
        """The layers, less the part of μ that Gauss's law lets no net current answer."""
        order = self.group.order
        if not order or order > self.jump * max(2, self.lattice[0]):
            tamed = without_large_drift([Sheet(layer.tensors) for layer in self.layers], order)
            sheets = self.prepared(lambda n: tamed[n].balanced())
            shift = drift(sheets, order)
            return self.prepared(
                lambda n: shifted_potential(sheets[n], shift, order) if shift else sheets[n]
            )
        sheets = self.balanced()
        if order > len(kept.values) and (gain := self._winding_gain(sheets)):
            record.flux_error += gain
            record.doubts.append(
                f"At this μ the matter may carry a net current through all {order} flux values, "
                "some of which are too light to keep; the result leaves such states out."
            )
        return sheets

    def with_winding(self, kept: Fluxes, record: Record) -> Fluxes:
        """All fluxes of Z_K in place of the `kept` ones, if matter may wind through them."""
        every, order = self.all_fluxes, self.group.order
        if (
            not len(kept.values)
            < order
            <= min(len(every.values), self.jump * max(2, self.lattice[0]))
        ):
            return kept
        if not every.relative.all() or not self._winding_gain(self.balanced()):
            return kept
        # The lightest weights have few digits, and every one of them then counts.
        record.fluxes, record.flux_error = (
            every.values.tolist(),
            float(np.mean(NOISE / every.relative)),
        )
        return every

    def _winding_gain(self, sheets: Sequence[Sheet]) -> float:
        """The most that a net current through all fluxes adds to ln Z / V."""
        relative = self.all_fluxes.relative
        cost = -np.log(np.maximum(relative, 1e-16)).mean()
        gain = abs(drift(sheets, self.group.order)) * self.jump
        return float(max(gain - cost, 0)) if relative[relative > 0].size > 1 else 0.0
