"""Which states a bond of the coloured tensor gets, decided before any tensor is formed."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from .....network.representations import Irrep, fusion_channels
from ....tensors import Array, Cut
from ....tensors.linalg.truncation import select
from .recoupling import Coupling
from .reduced import CHARGE_LENGTH, Multiplets


class Family(NamedTuple):
    """The new states that share a coupling, and for each source the states they are made of."""

    coupling: Coupling
    states: Array
    sources: Array


class Allowance(NamedTuple):
    """At `most` so many states.

    A bond of over `least` also sheds a `spare` part of its weight, and what would give the tensor
    more than so many `entries`.
    """

    most: int
    least: int = 0
    spare: float = 0.0
    entries: float = np.inf

    def needed(self, spectrum: Array) -> int:
        """For these singular values, in falling order."""
        tails = np.sqrt(np.cumsum(np.square(spectrum[::-1])))[::-1]
        count = np.count_nonzero(tails > self.spare * tails[0]) if self.spare else self.most
        # One more than those, and the rest of its multiplet, which a limit would drop whole.
        level = spectrum[min(count, len(spectrum) - 1)]
        return min(self.most, int(max(count, np.count_nonzero(spectrum > 0.999 * level))))


@dataclass(frozen=True, eq=False)
class ColourBond:
    """A bond whose states are products. `scores` foresee their singular values.

    Four states with `loads` a, b, c and d are expected to hold abcd entries of the tensor.
    """

    multiplets: Multiplets
    scores: Array
    loads: Array
    families: Sequence[Family] = ()
    cut: Cut | None = None
    #: Those foreseen for a tensor with four such legs.
    entries: float = 0.0


class _Offer(NamedTuple):
    coupling: Coupling
    irrep: Irrep
    sources: Array
    charges: Array
    scores: Array
    loads: Array
    #: The factor by which the rest of the link, which is still to come, weighs these states.
    outlook: float
    #: The places of the representations on its two sides, which neighbouring legs must share.
    plaquettes: tuple[int, int] = (0, 0)


def joined(
    lower: ColourBond,
    upper: ColourBond,
    outlook: Callable[[Irrep], float],
    allowance: Allowance | None,
) -> ColourBond:
    """Couple the multiplets of two layers, and keep the heaviest."""
    offers = []
    kinds = product(lower.multiplets.members.items(), upper.multiplets.members.items())
    for (a, first), (b, second) in kinds:
        i, j = sources = np.reshape(np.meshgrid(first, second), (2, -1))
        charges = lower.multiplets.charges[i] + upper.multiplets.charges[j]
        charges[:, 0] %= 2
        scores, loads = lower.scores[i] * upper.scores[j], lower.loads[i] * upper.loads[j]
        offers += [
            _Offer((a, b, part, copy), part, sources, charges, scores, loads, outlook(part))
            for part, copy in fusion_channels(a, b)
        ]
    return _heaviest(offers, allowance)


def between_plaquettes(
    matter: ColourBond, weights: dict[Irrep, float], allowance: Allowance | None
) -> ColourBond:
    """Put a representation on each side of the link, so that its integral leaves a singlet.

    The coupling is (plaquette along the link) ⊗ matter → (plaquette against it). The difference of
    their heights adds up to zero around a site, as an Abelian current does.
    """
    offers, place = [], {irrep: number for number, irrep in enumerate(weights)}
    for along, (irrep, states) in product(weights, matter.multiplets.members.items()):
        for against, copy in fusion_channels(along, irrep):
            if against in weights:
                current = (_height(against) - _height(along)) * (np.arange(CHARGE_LENGTH) == 1)
                charges = matter.multiplets.charges[states] + current
                scores = matter.scores[states] * np.sqrt(weights[along] * weights[against])
                coupling, singlet = (along, irrep, against, copy), (0,) * len(irrep)
                made = states[None], charges, scores, matter.loads[states]
                offers.append(_Offer(coupling, singlet, *made, 1.0, (place[along], place[against])))
    return _heaviest(offers, allowance)


def _height(irrep: Irrep) -> int:
    return irrep[0] - sum(irrep[1:])


def _heaviest(offers: list[_Offer], allowance: Allowance | None) -> ColourBond:
    """With no `allowance`, even states of no weight stay: their derivatives may not vanish."""
    if not any(offer.outlook for offer in offers):
        return ColourBond(
            Multiplets((), np.zeros((0, CHARGE_LENGTH), int)), np.zeros(0), np.zeros(0)
        )
    ranked = np.concatenate([offer.scores * offer.outlook for offer in offers])
    kept = np.concatenate([np.full(len(offer.scores), offer.outlook > 0) for offer in offers])
    loads = np.concatenate([offer.loads for offer in offers])
    plaquettes = np.repeat([o.plaquettes for o in offers], [len(o.scores) for o in offers], axis=0)

    def entries(states: Array) -> float:
        ring = np.zeros((plaquettes.max() + 1,) * 2)
        np.add.at(ring, tuple(plaquettes[states].T), loads[states])
        return float(np.square(ring @ ring).sum())

    cut = None
    if allowance is not None:
        order, whole = select(ranked, None, noise=0)
        count = min(allowance.needed(whole.spectrum), len(ranked))
        while count > allowance.least and entries(order[:count]) > allowance.entries:
            count = int(0.95 * count)
        order, cut = select(ranked, max(allowance.least, count), noise=0)
        kept = np.isin(np.arange(len(ranked)), order)
    stops = np.cumsum([len(offer.scores) for offer in offers])
    chosen = [pair for pair in zip(offers, np.split(kept, stops), strict=False) if pair[1].any()]
    families, irreps = [], list[Irrep]()
    for offer, mask in chosen:
        states = len(irreps) + np.arange(mask.sum())
        families.append(Family(offer.coupling, states, offer.sources[:, mask]))
        irreps += [offer.irrep] * len(states)
    charges = np.concatenate([offer.charges[mask] for offer, mask in chosen])
    scores = np.concatenate([offer.scores[mask] for offer, mask in chosen])
    return ColourBond(
        Multiplets(tuple(irreps), charges), scores, loads[kept], families, cut, entries(kept)
    )
