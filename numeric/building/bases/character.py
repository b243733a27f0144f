"""The flux basis of SU(N): couple the flavors' multiplets, then attach the representations."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property

import numpy as np

from ....network.graph import sites_of
from ....network.groups import ColourGroup
from ...algebra.truncation import Cut
from ..colour.blueprint import Blueprint, blueprint
from ..colour.characters import Characters, characters
from ..colour.choosing import Choice, Room
from ..colour.layers import ColourLayer, colour_layers
from ..colour.squeezing import Squeezer, in_blocks, leg_of
from ..cost import BondShape, Budget
from ..evaluate import is_steep
from ..flatten import Announce, Flattener, Limits, Record
from ..sheet import Sheet
from .flux import SMALLEST_VOLUME

#: A weighted cut changes ln Z / V by less than the weight that it discards. Below `_SLIGHT`, this
#: multiple of that weight is its error, and lower limits need not be tried.
_MARGIN, _SLIGHT = 2, 1e-3
#: A bond that has to be cut also sheds a weight of `_SHED` / limit⁴, which is 1e-5 at 32 states.
_SHED = 10


class CharacterFlattener(Flattener):
    group: ColourGroup

    @cached_property
    def layers(self) -> list[ColourLayer]:
        return colour_layers(self.stack, self.point, self.group.colours, self.period)

    @cached_property
    def characters(self) -> Characters:
        return characters(self.weight, self.stack.share, self.point, self.group)

    @property
    def identity(self) -> object:
        return tuple(layer.identity for layer in self.layers), self.stack.share

    def flatten(self, limits: Limits, announce: Announce) -> tuple[Sheet, Record]:
        plan, sites = self._blueprint(limits), sites_of(self.period)
        announce("coupling the colours")
        plain = {site: plan.tensor(site) for site in sites}
        announce("projecting the bonds")
        squeezer = Squeezer(plain, plan.bonds, Room(limits.compress, spare=self._spare(limits)))
        tensors = {}
        for site in sites:
            sources = range(1 + len(self.layers[0].inserted.get(site, ())))
            tensors[site] = in_blocks([squeezer(site, plan.tensor(site, n)) for n in sources])
        sheet = Sheet(tensors, np.array([plan.log_scale], complex))
        return sheet.balanced(), self._record(plan, squeezer.cuts, limits)

    def cost(self, limits: Limits, budget: Budget) -> BondShape:
        plan = self._blueprint(limits)
        plan.cost(budget)
        widest = max((choice.multiplets for choice in plan.bonds.values()), key=len)
        bond = BondShape.of(leg_of(widest.charges), 0).cut(limits.compress)
        remedy = "lower --chi-compress, or --chi if that is not set"
        sizes = bond.dimension, bond.elements, 8, 40 * bond.elements
        budget.add("project the bonds", *sizes, remedy)
        return bond

    def representations(self, limits: Limits) -> list[str]:
        return self._blueprint(limits).representations

    def _blueprint(self, limits: Limits) -> Blueprint:
        volume = min(self.lattice[0] * self.lattice[1], SMALLEST_VOLUME)
        rooms = _pool(limits.flavor, 0), _pool(limits.compress, self._spare(limits) / 10)
        return blueprint(self.layers, self.characters, limits.flux_tolerance, volume, rooms)

    def _spare(self, limits: Limits) -> float:
        return min(_SHED / limits.compress**4, _SLIGHT) if self.environment(limits) else 0.0

    def _record(self, plan: Blueprint, projections: list[Cut], limits: Limits) -> Record:
        record = Record(flux_error=plan.flux_error, representations=plan.representations)

        def settled(cuts: list[Cut]) -> list[Cut]:
            lost = max((cut.discarded for cut in cuts), default=0.0)
            if lost > _SLIGHT or not self.environment(limits):
                return cuts
            record.flux_error += _MARGIN * lost
            return [replace(cut, limited=False) for cut in cuts]

        record.compress_cuts = settled(projections) + settled(_cuts(plan.bonds.values()))
        for flavors, bonds in enumerate(plan.matter[1:], start=2):
            record.merges.append((flavors, settled(_cuts(bonds.values()))))
        self.note_backgrounds(plan.characters.relative, limits, record)
        weights = np.array(list(plan.characters.weights.values())).T
        record.steep = is_steep(list(weights), 1e-6) or any(layer.steep for layer in self.layers)
        return record


def _pool(limit: int, spare: float) -> Room:
    """A sparse tensor may have far wider bonds than its limit, while its entries stay few."""
    return Room(16 * limit, limit, spare, 10.0 * limit**3)


def _cuts(choices: Iterable[Choice]) -> list[Cut]:
    return [choice.cut for choice in choices if choice.cut]
