"""The states of every bond of a coloured network, decided before any tensor is formed."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache
from math import sqrt

import numpy as np

from .....network.representations import Irrep, dimension, fusion_channels, irrep_name
from ....tensors import series
from ...cost import Budget
from ...unit_cell import Bond
from .characters import Characters
from .coupling import BYTES_PER_ENTRY, REMEDY, attach_representations
from .reduced import Reduced
from .selection import Allowance, ColourBond, between_plaquettes, joined

Bonds = dict[Bond, ColourBond]


@dataclass(frozen=True)
class BondBases:
    """`matter` has the bonds after each layer is added, and `bonds` those with the plaquettes."""

    characters: Characters
    matter: list[Bonds]
    bonds: Bonds
    #: What the representations left out would add to ln Z / V.
    flux_error: float
    _known: dict[object, Reduced] = field(default_factory=dict)

    def with_plaquettes(
        self, matter: Reduced, legs: tuple[ColourBond, ...], is_edge: bool
    ) -> Reduced:
        """A site at an open edge gives up the weight of its own plaquette."""
        if (key := (matter, legs, is_edge)) not in self._known:
            weights, scale = self.characters.weights, self.characters.scale
            self._known[key] = attach_representations(matter, legs, weights, is_edge)
            if is_edge:
                inverse = series.power(list(scale * weights[matter.rows.operator]), -1)
                self._known[key] = self._known[key].times(inverse)
        return self._known[key]

    @property
    def representations(self) -> list[str]:
        beside = {f.coupling[0] for bond in self.bonds.values() for f in bond.families}
        return [irrep_name(r) for r in sorted(beside, key=lambda r: (dimension(r), r[::-1]))]

    def cost(self, budget: Budget) -> float:
        """Enter the stages of a sparse tensor on these bonds, and foresee its entries."""
        budget.is_complex |= any(map(np.iscomplexobj, self.characters.weights.values()))
        stages = {f"couple {n} flavors": bonds for n, bonds in enumerate(self.matter[1:], start=2)}
        for name, bonds in (stages | {"attach the representations": self.bonds}).items():
            width = max(len(bond.multiplets) for bond in bonds.values())
            entries = max(bond.entries for bond in bonds.values())
            elements = max(entries, float(width) ** 2)
            budget.add(name, width, elements, BYTES_PER_ENTRY / 8, 100 * elements, REMEDY)
        return entries


def bond_bases(
    layers: Sequence[Bonds],
    characters: Characters,
    tolerance: float,
    volume: int,
    allowances: Sequence[Allowance | None],
) -> BondBases:
    """Representations lighter than `tolerance` are left out.

    `allowances` limit the bonds of the matter and those with the plaquettes.
    """
    irreps = ({r for bond in layer.values() for r in bond.multiplets.members} for layer in layers)
    contents = [some for some in irreps if any(map(any, some))]
    kept, rarity, error = characters.restricted(contents, volume, tolerance)
    # A weight that only derivatives see must not rule a state out.
    rarity = {irrep: max(x / dimension(irrep), 1e-300) for irrep, x in rarity.items()}
    outlook, join, matter = _outlook(rarity), cache(joined), [layers[0]]
    for number, layer in enumerate(layers[1:], start=1):
        matter.append({})
        for bond, own in layer.items():
            later = outlook(tuple(other[bond] for other in layers[number + 1 :]))
            matter[-1][bond] = join(matter[-2][bond], own, later, allowances[0])
    complete = cache(lambda bond: between_plaquettes(bond, rarity, allowances[1]))
    return BondBases(kept, matter, {bond: complete(x) for bond, x in matter[-1].items()}, error)


def _outlook(rarity: dict[Irrep, float]) -> Callable[..., Callable[[Irrep], float]]:
    """The weight of the best way in which some later layers and the plaquettes complete a link."""

    @cache
    def plaquettes(irrep: Irrep) -> float:
        pairs = ((r, against) for r in rarity for against, _ in fusion_channels(r, irrep))
        return max(sqrt(rarity[along]) * sqrt(rarity.get(against, 0)) for along, against in pairs)

    @cache
    def outlook(later: tuple[ColourBond, ...]) -> Callable[[Irrep], float]:
        if not later:
            return plaquettes
        rest, members = outlook(later[1:]), later[0].multiplets.members
        best = {r: max(later[0].scores[states].max(), 1e-30) for r, states in members.items()}
        return cache(
            lambda irrep: max(
                x * rest(part) for r, x in best.items() for part, _ in fusion_channels(irrep, r)
            )
        )

    return outlook
