"""The states of every bond of a coloured network, and the sparse tensors that follow from them."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache
from math import log, prod, sqrt

import numpy as np

from ....network.graph import Site
from ....network.representations import Irrep, channels, dimension, irrep_name
from ..cost import Budget
from ..sheet import Bond
from .characters import Characters
from .choosing import Choice, Room, flanked, joined
from .coupling import BYTES_PER_ENTRY, REMEDY, dressed, merged
from .layers import ColourLayer
from .reduced import Reduced
from .squeezing import bonds_around

#: A sparse tensor may have wider bonds than its limit: as wide as lets it hold this share of the
#: entries of a dense tensor at that limit, up to a factor.
_ROOM, _WIDEST = 0.1, 16
#: About this share of the choices of four links agree on the plaquettes between them.
_MATCHING = 1 / 16


@dataclass(frozen=True)
class Blueprint:
    """`matter` has the bonds after each layer is added, and `bonds` those with the plaquettes."""

    layers: Sequence[ColourLayer]
    characters: Characters
    matter: list[dict[Bond, Choice]]
    bonds: dict[Bond, Choice]
    #: What the representations left out would add to ln Z / V.
    flux_error: float
    _known: dict[object, Reduced] = field(default_factory=dict)

    @property
    def period(self) -> Site:
        x, t = max(self.layers[0].tensors)
        return x + 1, t + 1

    @property
    def log_scale(self) -> float:
        """Of the factor, for each site, that the tensors leave out."""
        return log(self.characters.scale) + sum(layer.log_scale for layer in self.layers)

    @property
    def representations(self) -> list[str]:
        flanks = {f.coupling[0] for choice in self.bonds.values() for f in choice.families}
        return [irrep_name(r) for r in sorted(flanks, key=lambda r: (dimension(r), r[::-1]))]

    def tensor(self, site: Site, source: int = 0) -> Reduced:
        """With singlets on its legs, and a state of the first layer's source leg."""
        first, *others = (layer.tensors[site] for layer in self.layers)
        tensor = self.layers[0].inserted[site][source - 1] if source else first
        around = bonds_around(site, self.period)
        legs = tuple(self.bonds[bond] for bond in around)
        if (key := (tensor, *others, *legs)) not in self._known:
            for upper, bonds in zip(others, self.matter[1:], strict=True):
                tensor = merged(tensor, upper, [bonds[bond] for bond in around])
            self._known[key] = dressed(tensor, legs, self.characters.weights)
        return self._known[key]

    def cost(self, budget: Budget) -> float:
        """Enter the stages of `tensor`, and foresee its entries."""
        values = [*self.characters.weights.values()]
        values += [term for layer in self.layers for term in layer.tensors[0, 0].terms]
        budget.is_complex |= any(value.dtype.kind == "c" for value in values)
        entries = 0.0
        for name, bonds, entries in self._sizes():
            width = max(len(choice.multiplets) for choice in bonds.values())
            elements = max(entries, float(width) ** 2)
            budget.add(name, width, elements, BYTES_PER_ENTRY / 8, 100 * elements, REMEDY)
        return entries

    def _sizes(self) -> Iterator[tuple[str, dict[Bond, Choice], float]]:
        def volume(bonds: dict[Bond, Choice]) -> float:
            return prod(float(len(bonds[(0, 0), axis].multiplets)) ** 2 for axis in (0, 1))

        filling = self.layers[0].filling
        for number in range(1, len(self.layers)):
            filling, bonds = filling * self.layers[number].filling, self.matter[number]
            yield f"couple {number + 1} flavors", bonds, filling * volume(bonds)
        # The share of each pair of representations on a bond, and the chance that a ring matches.
        place = {irrep: n for n, irrep in enumerate(self.characters.weights)}
        shares = np.zeros((2, len(place), len(place)))
        for axis in (0, 1):
            choice = self.bonds[(0, 0), axis]
            for (along, _, against, _), states, _ in choice.families:
                shares[axis, place[along], place[against]] += len(states) / len(choice.scores)
        matching = np.vdot(shares[1] @ shares[0], shares[0] @ shares[1])
        yield "attach the representations", self.bonds, filling * matching * volume(self.bonds)


def blueprint(
    layers: Sequence[ColourLayer],
    characters: Characters,
    tolerance: float,
    volume: int,
    rooms: tuple[Room, Room] | None = None,
) -> Blueprint:
    """Representations lighter than `tolerance` are left out.

    `rooms` limit the bonds of the matter and those with the plaquettes. With none, all else stays.
    """
    contents = [layer.irreps for layer in layers if any(map(any, layer.irreps))]
    kept, rarity, error = characters.restricted(contents, volume, tolerance)
    # A weight that only derivatives see must not rule a state out.
    rarity = {irrep: max(x / dimension(irrep), 1e-300) for irrep, x in rarity.items()}
    outlook, join = _outlook(rarity), cache(joined)

    def room(stage: int, filling: float) -> Room | None:
        if rooms is None:
            return None
        factor = np.clip((_ROOM / max(filling, 1e-300)) ** 0.25, 1, _WIDEST)
        return rooms[stage]._replace(most=int(factor * rooms[stage].most))

    matter, filling = [layers[0].bonds], layers[0].filling
    for number, layer in enumerate(layers[1:], start=1):
        filling *= layer.filling
        matter.append({})
        for bond, choice in layer.bonds.items():
            later = outlook(tuple(other.bonds[bond] for other in layers[number + 1 :]))
            matter[-1][bond] = join(matter[-2][bond], choice, later, room(0, filling))
    last = room(1, filling * (_MATCHING if len(rarity) > 1 else 1))
    flank = cache(lambda choice: flanked(choice, rarity, last))
    bonds = {bond: flank(choice) for bond, choice in matter[-1].items()}
    return Blueprint(layers, kept, matter, bonds, error)


def _outlook(rarity: dict[Irrep, float]) -> Callable[..., Callable[[Irrep], float]]:
    """The weight of the best way in which some later layers and the plaquettes complete a link."""

    @cache
    def plaquettes(irrep: Irrep) -> float:
        return max(
            sqrt(weight) * sqrt(rarity.get(against, 0))
            for along, weight in rarity.items()
            for against, _ in channels(along, irrep)
        )

    @cache
    def outlook(later: tuple[Choice, ...]) -> Callable[[Irrep], float]:
        if not later:
            return plaquettes
        rest, members = outlook(later[1:]), later[0].multiplets.members
        best = {r: max(later[0].scores[states].max(), 1e-30) for r, states in members.items()}
        return cache(
            lambda irrep: max(
                x * rest(part) for r, x in best.items() for part, _ in channels(irrep, r)
            )
        )

    return outlook
