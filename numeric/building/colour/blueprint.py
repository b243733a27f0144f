"""The states of every bond of a coloured network, and the sparse tensors that follow from them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache
from math import log, sqrt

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
        stages = {f"couple {n} flavors": bonds for n, bonds in enumerate(self.matter[1:], start=2)}
        for name, bonds in (stages | {"attach the representations": self.bonds}).items():
            width = max(len(choice.multiplets) for choice in bonds.values())
            entries = max(choice.entries for choice in bonds.values())
            elements = max(entries, float(width) ** 2)
            budget.add(name, width, elements, BYTES_PER_ENTRY / 8, 100 * elements, REMEDY)
        return entries


def blueprint(
    layers: Sequence[ColourLayer],
    characters: Characters,
    tolerance: float,
    volume: int,
    rooms: tuple[Room | None, Room | None] = (None, None),
) -> Blueprint:
    """Representations lighter than `tolerance` are left out.

    `rooms` limit the bonds of the matter and those with the plaquettes. With none, all else stays.
    """
    contents = [layer.irreps for layer in layers if any(map(any, layer.irreps))]
    kept, rarity, error = characters.restricted(contents, volume, tolerance)
    # A weight that only derivatives see must not rule a state out.
    rarity = {irrep: max(x / dimension(irrep), 1e-300) for irrep, x in rarity.items()}
    outlook, join = _outlook(rarity), cache(joined)
    matter = [layers[0].bonds]
    for number, layer in enumerate(layers[1:], start=1):
        matter.append({})
        for bond, choice in layer.bonds.items():
            later = outlook(tuple(other.bonds[bond] for other in layers[number + 1 :]))
            matter[-1][bond] = join(matter[-2][bond], choice, later, rooms[0])
    flank = cache(lambda choice: flanked(choice, rarity, rooms[1]))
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
