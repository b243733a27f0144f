"""The flux basis of SU(N): couple the flavors' multiplets, then attach the representations."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from math import log, prod, sqrt

import numpy as np

from ....network.graph import Site, sites_of
from ....network.groups import ColourGroup
from ....network.representations import Irrep, channels, dimension, irrep_name
from ...algebra import series
from ...algebra.truncation import Cut
from ..colour.characters import Characters, characters
from ..colour.choosing import Choice, flanked, joined
from ..colour.coupling import BYTES_PER_ENTRY, REMEDY, dressed, merged
from ..colour.layers import ColourLayer, colour_layers
from ..colour.reduced import Reduced
from ..colour.squeezing import bonds_around, in_blocks, leg_of, squeezed
from ..cost import BondShape, Budget
from ..evaluate import is_steep
from ..flatten import Announce, Flattener, Limits, Record
from ..sheet import Bond, Sheet
from .flux import SMALLEST_VOLUME

#: A sparse tensor may have wider bonds than its limit: as wide as lets it hold this share of the
#: entries of a dense tensor at that limit, up to a factor.
_ROOM, _WIDEST = 0.1, 16
#: About this share of the choices of four links agree on the plaquettes between them.
_MATCHING = 1 / 16


@dataclass(frozen=True)
class Blueprint:
    """The states of each bond: after each flavor is added, and with the plaquettes attached."""

    characters: Characters
    matter: list[dict[Bond, Choice]]
    bonds: dict[Bond, Choice]
    flux_error: float


class CharacterFlattener(Flattener):
    group: ColourGroup

    @cached_property
    def layers(self) -> list[ColourLayer]:
        return colour_layers(self.stack, self.point, self.group.colours, self.period)

    @property
    def identity(self) -> object:
        return tuple(layer.identity for layer in self.layers), self.stack.share

    def flatten(self, limits: Limits, announce: Announce) -> tuple[Sheet, Record]:
        plan = self.limited(limits)
        tensors, log_scale = self.tensors(plan, announce)
        announce("projecting the bonds")
        tensors, cuts = squeezed(tensors, plan.bonds, self.period, limits.compress)
        record = self.record(plan)
        record.compress_cuts = cuts + _cuts(plan.bonds)
        self.note_backgrounds(plan.characters.relative, limits, record)
        record.merges = [(n, _cuts(bonds)) for n, bonds in enumerate(plan.matter[1:], start=2)]
        weights = np.array(list(plan.characters.weights.values())).T
        record.steep = is_steep(list(weights), 1e-6) or any(x.steep for x in self.layers)
        blocks = {site: in_blocks(tensor) for site, tensor in tensors.items()}
        return Sheet(blocks, series.total((1, np.array([log_scale])))).balanced(), record

    def cost(self, limits: Limits, budget: Budget) -> BondShape:
        plan = self.limited(limits)
        self.sparse_cost(plan, budget)
        widest = max((choice.multiplets for choice in plan.bonds.values()), key=len)
        bond = BondShape.of(leg_of(widest.charges), 0).cut(limits.compress)
        remedy = "lower --chi-compress, or --chi if that is not set"
        budget.add(
            "project the bonds", bond.dimension, bond.elements, 8, 40 * bond.elements, remedy
        )
        return bond

    def representations(self, limits: Limits) -> list[str]:
        return self.record(self.limited(limits)).representations

    def record(self, plan: Blueprint) -> Record:
        flanks = {f.coupling[0] for choice in plan.bonds.values() for f in choice.families}
        names = [irrep_name(irrep) for irrep in sorted(flanks, key=dimension)]
        return Record(flux_error=plan.flux_error, representations=names)

    def blueprint(self, tolerance: float, volume: int, limits: Limits | None = None) -> Blueprint:
        """With no `limits`, only representations lighter than `tolerance` are left out."""
        contents = [layer.irreps for layer in self.layers if layer.irreps[1:]]
        everything = characters(self.weight, self.stack.share, self.point, self.group)
        kept, rarity, error = everything.restricted(contents, volume, tolerance)
        # A weight that only derivatives see must not rule a state out.
        rarity = {r: max(x / dimension(r), 1e-300) for r, x in rarity.items()}
        outlook = self._outlook(rarity)

        def width(limit: int, filling: float) -> int:
            return int(limit * np.clip((_ROOM / max(filling, 1e-300)) ** 0.25, 1, _WIDEST))

        matter, filling = [self.layers[0].bonds], self.layers[0].filling
        for number, layer in enumerate(self.layers[1:], start=1):
            filling *= layer.filling
            limit = width(limits.flavor, filling) if limits else None
            rest = {bond: outlook(bond, number) for bond in layer.bonds}
            matter.append(
                {b: joined(matter[-1][b], c, rest[b], limit) for b, c in layer.bonds.items()}
            )
        filling *= _MATCHING if len(rarity) > 1 else 1
        limit = width(limits.compress, filling) if limits else None
        bonds = {bond: flanked(choice, rarity, limit) for bond, choice in matter[-1].items()}
        return Blueprint(kept, matter, bonds, error)

    def tensors(self, plan: Blueprint, announce: Announce) -> tuple[dict[Site, Reduced], float]:
        """A sparse tensor of singlets for each site, and the logarithm of their scale."""
        tensors = {}
        for site in sites_of(self.period):
            around, tensor = bonds_around(site, self.period), self.layers[0].tensors[site]
            for number, layer in enumerate(self.layers[1:], start=1):
                announce(f"coupling {number + 1} flavors")
                legs = [plan.matter[number][bond] for bond in around]
                tensor = merged(tensor, layer.tensors[site], legs)
            announce("attaching the representations")
            legs = [plan.bonds[bond] for bond in around]
            tensors[site] = dressed(tensor, legs, plan.characters.weights)
        return tensors, log(plan.characters.scale) + sum(x.log_scale for x in self.layers)

    def sparse_cost(self, plan: Blueprint, budget: Budget) -> float:
        """Enter the stages of `tensors`, and foresee the entries of one of them."""
        values = [*plan.characters.weights.values()]
        values += [term for x in self.layers for term in x.tensors[0, 0].terms]
        budget.is_complex |= any(value.dtype.kind == "c" for value in values)
        entries = 0.0
        for name, bonds, entries in self._sizes(plan):
            width = max(len(choice.multiplets) for choice in bonds.values())
            elements = max(entries, float(width) ** 2)
            budget.add(name, width, elements, BYTES_PER_ENTRY / 8, 100 * elements, REMEDY)
        return entries

    def _sizes(self, plan: Blueprint) -> Iterator[tuple[str, dict[Bond, Choice], float]]:
        def volume(bonds: dict[Bond, Choice]) -> float:
            return prod(float(len(bonds[(0, 0), axis].multiplets)) ** 2 for axis in (0, 1))

        filling = 1.0
        for number, (layer, bonds) in enumerate(
            zip(self.layers, plan.matter, strict=True), start=1
        ):
            filling *= layer.filling
            if number > 1:
                yield f"couple {number} flavors", bonds, filling * volume(bonds)
        # The share of each pair of representations on a bond, and the chance that a ring matches.
        number_of = {irrep: n for n, irrep in enumerate(plan.characters.weights)}
        shares = np.zeros((2, len(number_of), len(number_of)))
        for axis in (0, 1):
            choice = plan.bonds[(0, 0), axis]
            for (along, _, against, _), states, _ in choice.families:
                shares[axis, number_of[along], number_of[against]] += len(states) / len(
                    choice.scores
                )
        matching = np.vdot(shares[1] @ shares[0], shares[0] @ shares[1])
        yield "attach the representations", plan.bonds, filling * matching * volume(plan.bonds)

    def limited(self, limits: Limits) -> Blueprint:
        """The blueprint of a sheet, which serves every volume on the way to the last."""
        volume = min(self.lattice[0] * self.lattice[1], SMALLEST_VOLUME)
        return self.blueprint(limits.flux_tolerance, volume, limits)

    def _outlook(
        self, rarity: dict[Irrep, float]
    ) -> Callable[[Bond, int], Callable[[Irrep], float]]:
        """The weight of the best way in which later layers and the plaquettes complete a link."""

        @cache
        def outlook(bond: Bond, number: int) -> Callable[[Irrep], float]:
            if number + 1 == len(self.layers):
                return plaquettes
            layer, later = self.layers[number + 1].bonds[bond], outlook(bond, number + 1)
            best = {
                r: max(layer.scores[n].max(), 1e-30) for r, n in layer.multiplets.members.items()
            }
            return cache(
                lambda irrep: max(
                    score * later(part)
                    for r, score in best.items()
                    for part, _ in channels(irrep, r)
                )
            )

        @cache
        def plaquettes(irrep: Irrep) -> float:
            return max(
                sqrt(weight) * sqrt(rarity.get(against, 0))
                for along, weight in rarity.items()
                for against, _ in channels(along, irrep)
            )

        return outlook


def _cuts(bonds: dict[Bond, Choice]) -> list[Cut]:
    return [choice.cut for choice in bonds.values() if choice.cut]
