"""Weighing the states of sparse site tensors, and projecting them onto narrow bonds."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.sparse import csr_array, kron

from ....network.graph import Site, shifted
from ....network.representations import dimension
from ...algebra import series
from ...algebra.graded import Blocks
from ...algebra.legs import Array, Charge, Leg
from ...algebra.projectors import projectors
from ...algebra.tensor import GrassmannTensor
from ...algebra.truncation import Cut
from ..sheet import Bond
from .choosing import Choice, Room
from .reduced import Multiplets, Reduced, Sparse, grouped, sides

#: A neighbour offers a state with this power of its singular value. 0 would be the plain norm,
#: which the many-particle states crowd; 1 would be a tree, on which no loop closes.
_OFFER = 0.5
_LEAST_OFFER = 1e-8
#: The sweeps that balance the bonds, and those that then spread the offers. More of the second
#: kind would let the mean field choose a phase.
_BALANCING, _OFFERING = 4, 3


def far_end(bond: Bond, period: Site) -> Site:
    site, axis = bond
    return shifted(site, (1 - axis, axis), period)


def bonds_around(site: Site, period: Site) -> list[Bond]:
    """The bonds on the legs right, up, left and down."""
    return [(site, 0), (site, 1), *((shifted(site, (a - 1, -a), period), a) for a in (0, 1))]


@dataclass(frozen=True)
class Weighing:
    """How heavy each state of each bond is, and how strongly it is offered to each site's legs."""

    scores: dict[Bond, Array]
    offers: dict[Site, list[Array]]


def weighed(tensors: Mapping[Site, Reduced], period: Site, offered: bool = True) -> Weighing:
    """Each state's norm on both of its ends, with the other legs weighted in the same way."""
    squares = {site: abs(tensor.terms[0]).power(2) for site, tensor in tensors.items()}
    offers = {site: [np.ones(len(leg)) for leg in t.legs] for site, t in tensors.items()}

    def norms(site: Site, axis: int) -> Array:
        tensor, own = tensors[site], [*offers[site]]
        own[axis] = 1 / np.array([dimension(irrep) for irrep in tensor.legs[axis].irreps])
        rows = np.repeat(np.outer(own[0], own[1]), tensor.rows.shape[2]) * tensor.rows.dimensions
        columns = np.repeat(np.outer(own[2], own[3]), tensor.columns.shape[2])
        if axis < 2:
            sums = (rows * (squares[site] @ columns)).reshape(tensor.rows.shape)
        else:
            sums = (columns * (rows @ squares[site])).reshape(tensor.columns.shape)
        found = sums.sum((1 - axis % 2, 2))
        return np.asarray(found / (found.max() or 1))

    scores = {}
    for power in [0.0] * _BALANCING + [_OFFER] * _OFFERING * offered:
        for site, axis in ((site, axis) for site in tensors for axis in (0, 1)):
            other = far_end((site, axis), period)
            near, far = np.sqrt(norms(site, axis)), np.sqrt(norms(other, axis + 2))
            score = scores[site, axis] = near * far / ((near * far).max() or 1)
            gauge = np.where(score > 0, far, 1) / np.where(score > 0, near, 1)
            offer = np.maximum(score**power, _LEAST_OFFER) * (score > 0)
            offers[site][axis], offers[other][axis + 2] = offer * gauge, offer / gauge
    return Weighing(scores, offers)


def coordinates(tensor: Reduced, term: Sparse) -> tuple[Array, Array]:
    """The four states of each entry of one term, and its value."""
    found = term.tocoo()
    return np.array([*tensor.rows.states(found.row), *tensor.columns.states(found.col)]), found.data


class Squeezer:
    """Projectors for each bond of singlets, if some bond has more states than there is room for.

    Only a `room` with a spare weight is weighed by the neighbours.
    """

    def __init__(
        self, tensors: Mapping[Site, Reduced], bonds: Mapping[Bond, Choice], room: Room
    ) -> None:
        self.period = max(tensors)[0] + 1, max(tensors)[1] + 1
        self.cuts: list[Cut] = []
        self._maps: dict[Bond, tuple[list[Sparse], list[Sparse]]] = {}
        self._legs: dict[Bond, Multiplets] = {}
        if all(len(choice.multiplets) <= room.most for choice in bonds.values()):
            return
        offers = weighed(tensors, self.period, room.spare > 0).offers
        for bond, choice in bonds.items():
            (site, axis), other = bond, far_end(bond, self.period)
            leg, currents = _fine_leg(choice)
            near = _gram(tensors[site], axis, leg, offers[site])
            far = _gram(tensors[other], axis + 2, leg.dual, offers[other])
            found = projectors(near, far, room.most)
            if found.cut.kept and (needed := room.needed(found.cut.spectrum)) < found.cut.kept:
                found = projectors(near, far, needed)
            charges = [(p, currents[n], q) for p, n, q in found.outgoing.legs[1].charges]
            singlets = choice.multiplets.irreps[:1] * len(charges)
            # The first state stands for the empty link, from which a boundary state grows.
            order = np.argsort([any(charge) for charge in charges], kind="stable")
            self._legs[bond] = Multiplets(singlets, np.array(charges, int).reshape(-1, 3)[order])
            self._maps[bond] = (
                [matrix[:, order] for matrix in _matrices(found.outgoing)],
                [matrix[order].T for matrix in _matrices(found.incoming)],
            )
            self.cuts.append(found.cut)

    def __call__(self, site: Site, tensor: Reduced) -> Reduced:
        if not self._maps:
            return tensor
        right, up, left, down = around = bonds_around(site, self.period)
        rows, columns = (
            series.product(self._maps[a][end], self._maps[b][end], partial(kron, format="csr"))
            for end, (a, b) in enumerate(((right, up), (left, down)))
        )
        half = series.product([term.T.tocsr() for term in rows], tensor.terms)
        return Reduced(*sides([self._legs[bond] for bond in around]), series.product(half, columns))


def _fine_leg(choice: Choice) -> tuple[Leg, list[int]]:
    """The leg with each pair of representations as a sector, and the current of each pair."""
    charges, currents = choice.multiplets.charges.copy(), []
    pairs = grouped((family.coupling[0], family.coupling[2]) for family in choice.families)
    for number, families in enumerate(pairs.values()):
        states = np.concatenate([choice.families[n].states for n in families])
        currents.append(int(charges[states[0], 1]))
        charges[states, 1] = number
    return leg_of(charges), currents


def leg_of(charges: Array, conjugate: bool = False) -> Leg:
    listed: list[Charge] = [(parity, current, n) for parity, current, n in charges.tolist()]
    return Leg(tuple(listed), conjugate)


def _gram(tensor: Reduced, axis: int, leg: Leg, offers: list[Array]) -> GrassmannTensor:
    """As `projectors` takes it: the bra side has no derivatives."""
    others = [n for n in range(4) if n != axis]
    entries = [coordinates(tensor, term) for term in tensor.terms]
    shape = [len(tensor.legs[n]) for n in others]
    rests = [np.ravel_multi_index(tuple(where[others]), shape) for where, _ in entries]
    distinct, place = np.unique(np.concatenate(rests), return_inverse=True)
    places = np.split(place, np.cumsum([len(rest) for rest in rests]))
    where, values = entries[0]
    weight = np.prod([(offers[n] / offers[n].max())[where[n]] for n in others], axis=0)
    bra = csr_array(
        (weight * values.conj(), (where[axis], places[0])), (leg.dimension, len(distinct))
    )
    grams = [
        (bra @ csr_array((values, (rest, where[axis])), bra.shape[::-1])).toarray()
        for (where, values), rest in zip(entries, places, strict=False)
    ]
    terms: tuple[Blocks, ...] = tuple(
        {(q, q): g[np.ix_(s, s)] for q, s in leg.positions.items()} for g in grams
    )
    return GrassmannTensor((leg.dual, leg), terms)


def _matrices(projector: GrassmannTensor) -> list[Sparse]:
    return [csr_array(replace(projector, terms=(term,)).to_array()) for term in projector.terms]


def in_blocks(tensors: Sequence[Reduced]) -> GrassmannTensor:
    """A tensor of singlets, as the schemes take it.

    Further tensors have insertions. They make its derivative, on a source leg below it.
    """
    plain, *inserted = tensors
    legs = [leg_of(leg.charges, axis >= 2) for axis, leg in enumerate(plain.legs)]
    if not inserted:
        parts = [coordinates(plain, term) for term in plain.terms]
    else:
        found = [coordinates(tensor, tensor.terms[0]) for tensor in tensors]
        flows = [
            sum(
                s * leg.charges[n[:1]].sum(0)
                for s, leg, n in zip((1, 1, -1, -1), plain.legs, where, strict=True)
            )
            for where, _ in found
        ]
        legs += [leg_of(np.array(flows) * [0, 1, 1], True), Leg.bosonic(1)]
        found = [
            (np.vstack([where, np.outer([source, 0], np.ones(len(values), int))]), values)
            for source, (where, values) in enumerate(found)
        ]
        parts = [
            found[0],
            (np.hstack([w for w, _ in found[1:]]), np.hstack([v for _, v in found[1:]])),
        ]
    terms = [GrassmannTensor.from_entries(legs, where, [values]).blocks for where, values in parts]
    # Every term has the same blocks.
    blank = {key: np.zeros_like(block) for blocks in terms for key, block in blocks.items()}
    return GrassmannTensor(tuple(legs), tuple(blank | blocks for blocks in terms))
