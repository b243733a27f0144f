"""The flux basis: merge the matter of all layers, then attach one plane of fluxes."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial
from math import prod

import numpy as np

from ....network.graph import Site
from ...tensors import Array, series
from ..builder import Announce, OpenPlaquettes
from ..cost import BondShape, Budget
from ..currents import (
    drift,
    gauge_weight,
    largest_jump,
    shifted_potential,
    signed_current,
    without_large_drift,
)
from ..evaluate import is_steep
from ..plaquette import NOISE, SMALLEST_VOLUME, Fluxes
from ..record import Limits, Record
from ..unit_cell import UnitCell
from ..variants import Variant
from .attach import Corners, attach_cost, attach_fluxes
from .layered import LayerBuilder


class FluxBuilder(LayerBuilder):
    def merged_sites(self, limits: Limits, announce: Announce) -> tuple[UnitCell, Record]:
        record = self.new_record()
        kept = self._kept(limits.flux_tolerance, record, self._shifts)
        self.note_backgrounds(kept.relative, limits, record)
        # A line around time does let a net current through, and so feels the whole of μ.
        winds = any(variant.line for variant in self.variants)
        cells = self.balanced(self.cells) if winds else self._neutralised(self.cells, kept, record)
        matter = self.merged(cells, limits, record, announce, lambda s: gauge_weight(s, kept))
        announce("attaching the fluxes")
        rarity = kept.rarity(self._jump + abs(self._shifts[-1]), prod(self.lattice), 1)
        weights = {
            site: [self._corners(kept.values, site, variant) for variant in self.variants]
            for site in matter.tensors
        }
        where = limits.compress, self.mean_field(limits)
        cell, record.compress_cuts = attach_fluxes(matter, kept, rarity, weights, *where)
        largest = np.log([complex(abs(self._envelope.weights[0]).max() or 1)])
        return replace(cell, log_scale=series.total((1, cell.log_scale), (1, largest))), record

    def cost(self, limits: Limits, budget: Budget) -> BondShape:
        matter = super().cost(limits, budget)
        kept = self._kept(limits.flux_tolerance, Record(), self._shifts)
        budget.is_complex |= self.angles.size > 1 or np.iscomplexobj(self._plain.weights[0])
        kinds = len(self.variants) * self.cells[0].tensors[0, 0].shape[4]
        return attach_cost(matter, kept, limits.compress, budget, kinds + self.angles.size - 1)

    def unmerged(
        self, cells: list[UnitCell], limits: Limits, record: Record
    ) -> tuple[list[UnitCell], OpenPlaquettes | None]:
        """With all fluxes of Z_K, if matter may wind through them."""
        kept, every = self._kept(limits.flux_tolerance, record), self._envelope
        widest = min(len(every.values), self._jump * max(2, self.lattice[0]))
        may_wind = len(kept.values) < self.group.order <= widest and every.relative.all()
        if may_wind and self._winding_gain(self.balanced(cells)):
            # The lightest weights have few digits, and every one of them then counts.
            kept, record.flux_error = every, float(np.mean(NOISE / every.relative))
            record.fluxes = every.values.tolist()
        plaquettes = OpenPlaquettes(self._plain, kept, None if self._is_uniform else every)
        return self._neutralised(cells, kept, record), plaquettes

    @cached_property
    def _plain(self) -> Fluxes:
        return self.fluxes(self.stack.share)

    @property
    def _is_uniform(self) -> bool:
        """Whether a plaquette's weight depends on its flux alone, and not on its site."""
        return self.angles.size == len(self.edges) == 1

    @cached_property
    def _envelope(self) -> Fluxes:
        """How much each flux can weigh, with the closed loops of links, or at an open edge."""
        if self._is_uniform:
            return self._plain
        reach = self.angles.widened(self._plain, self.angles.strengths(self.balanced(self.cells)))
        if len(self.edges) > 1:
            reach.weights[0][reach.values == 0] = reach.weights[0].max() or 1
        return reach

    @cached_property
    def _shifts(self) -> list[int]:
        """By which a static charge moves the fluxes that matter."""
        return sorted({q for x in self.variants for q in (*x.corners, x.line, -x.line)}, key=abs)

    @cached_property
    def _jump(self) -> int:
        """The largest difference between neighbouring fluxes."""
        return largest_jump(self.cells, self.group.order)

    def _kept(self, tolerance: float, record: Record, shifts: Sequence[int] = (0,)) -> Fluxes:
        every, volume = self._envelope, min(prod(self.lattice), SMALLEST_VOLUME)
        if any(shifts):
            sizes = [every.relative_at(every.values - q) for q in shifts]
            every = replace(every, weights=[np.max(sizes, axis=0)])
        kept, record.flux_error = every.restricted(self._jump + abs(shifts[-1]), volume, tolerance)
        kept = every.including(kept, 0) if len(self.edges) > 1 else kept
        record.fluxes = kept.values.tolist()
        record.steep |= is_steep(kept.weights, negligible=1e-6)
        return kept

    def _corners(self, values: Array, site: Site, variant: Variant) -> Corners:
        envelope, largest = self._envelope, abs(self._envelope.weights[0]).max() or 1
        around = [[x / largest for x in envelope.at(values - q)] for q in variant.corners]
        if self._is_uniform:
            return Corners(around, variant.line)
        # The site's own plaquette makes up for what the envelope is not.
        own = self.angles.weights(self._plain, values - variant.corners[1])
        if variant.ending(site, self.period):
            own = [np.outer(values == 0, np.ones(self.angles.size)) / self.angles.size]
        scale = largest * np.where(around[1][0] > 0, around[1][0], np.inf)[:, None]
        edge = self.edges.index(Variant(variant.edges))
        return Corners([x[:1] for x in around], variant.line, [x / scale for x in own], edge)

    def _neutralised(self, cells: list[UnitCell], kept: Fluxes, record: Record) -> list[UnitCell]:
        """The layers, less the part of μ that Gauss's law lets no net current answer."""
        order = self.group.order
        if not order or order > self._jump * max(2, self.lattice[0]):
            cells = self.balanced(without_large_drift(cells, order))
            shift, count = drift(cells, order), partial(signed_current, order=order)
            moved = [shifted_potential(cell, shift, count) for cell in cells] if shift else None
            return self.balanced(moved) if moved else cells
        cells = self.balanced(cells)
        if order > len(kept.values) and (gain := self._winding_gain(cells)):
            record.flux_error += gain
            record.doubts.append(
                f"At this μ the matter may carry a net current through all {order} flux values, "
                "some of which are too light to keep; the result leaves such states out."
            )
        return cells

    def _winding_gain(self, cells: Sequence[UnitCell]) -> float:
        """The most that a net current through all fluxes adds to ln Z / V."""
        relative = self._envelope.relative
        cost = -np.log(np.maximum(relative, 1e-16)).mean()
        gain = abs(drift(cells, self.group.order)) * self._jump
        return float(max(gain - cost, 0)) if relative[relative > 0].size > 1 else 0.0
