"""Weighing the states of sparse site tensors, and projecting them onto narrow bonds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from itertools import product
from operator import add

import numpy as np
from scipy.sparse import csr_array, kron

from .....network.graph import Site, shifted
from .....network.representations import dimension
from ....tensors import Array, Cut, GrassmannTensor, Leg, series
from ....tensors.coo import COOTensor
from ....tensors.graded import Blocks
from ....tensors.legs import charge_of, charge_table
from ....tensors.linalg.projectors import projectors
from ...unit_cell import Bond, bonds_around
from .reduced import CHARGE_LENGTH, Multiplets, Reduced, Sparse, grouped, sides
from .selection import Allowance, ColourBond

#: A neighbour offers a state with this power of its singular value. 0 would be the plain norm,
#: which the many-particle states crowd; 1 would be a tree, on which no loop closes.
_OFFER = 0.5
#: The root of rounding, so that no state that exists is scaled out of double precision.
_LEAST_OFFER = 1e-8
#: The sweeps that balance the bonds, and those that then spread the offers. More of the second
#: kind would let the mean field choose a phase.
_BALANCING, _OFFERING = 4, 3


@dataclass(frozen=True)
class Weighing:
    """How heavy each state of each bond is, and how strongly it is offered to each site's legs."""

    scores: dict[Bond, Array]
    offers: dict[Site, list[Array]]


def weighing(
    tensors: Mapping[Site, Sequence[Reduced]], period: Site, offered: bool = True
) -> Weighing:
    """Each state's norm on both of its ends, with the other legs weighted in the same way.

    A site counts with all the tensors that it may have.
    """
    squares = {site: reduce(add, (t.squares for t in some)) for site, some in tensors.items()}
    offers = {site: [np.ones(len(leg)) for leg in some[0].legs] for site, some in tensors.items()}

    def norms(site: Site, axis: int) -> Array:
        own = [*offers[site]]
        own[axis] = 1 / np.array([dimension(irrep) for irrep in tensors[site][0].legs[axis].irreps])
        rows, columns = np.outer(*own[:2]), np.outer(*own[2:])
        near, far = (rows, columns) if axis < 2 else (columns, rows)
        far = squares[site] @ far.ravel() if axis < 2 else far.ravel() @ squares[site]
        found = (near * far.reshape(near.shape)).sum(1 - axis % 2)
        return np.asarray(found / (found.max() or 1))

    scores = {}
    for power in [0.0] * _BALANCING + [_OFFER] * _OFFERING * offered:
        for site, axis in product(tensors, (0, 1)):
            other = shifted(site, (1 - axis, axis), period)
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


class Projection:
    """Projectors for each bond of singlets, if some bond has more states than there is room for.

    Only a `allowance` with a spare weight is weighed by the neighbours.
    """

    def __init__(
        self,
        tensors: Mapping[Site, Sequence[Reduced]],
        bonds: Mapping[Bond, ColourBond],
        allowance: Allowance,
    ) -> None:
        self.period = max(tensors)[0] + 1, max(tensors)[1] + 1
        self.cuts: list[Cut] = []
        self._maps: dict[Bond, tuple[list[Sparse], list[Sparse]]] = {}
        self._legs: dict[Bond, Multiplets] = {}
        if all(len(choice.multiplets) <= allowance.most for choice in bonds.values()):
            return
        offers = weighing(tensors, self.period, allowance.spare > 0).offers
        for bond, choice in bonds.items():
            site, axis = bond
            other = shifted(site, (1 - axis, axis), self.period)
            leg, currents = _fine_leg(choice)
            near = reduce(add, (_gram(x, axis, leg, offers[site]) for x in tensors[site]))
            far = reduce(add, (_gram(x, axis + 2, leg.dual, offers[other]) for x in tensors[other]))
            found = projectors(near, far, allowance.most)
            if found.cut.kept and (needed := allowance.needed(found.cut.spectrum)) < found.cut.kept:
                found = projectors(near, far, needed)
            charges = charge_table(found.outgoing.legs[1].charges, CHARGE_LENGTH)
            charges[:, 1] = np.array(currents, int)[charges[:, 1]]
            singlets = choice.multiplets.irreps[:1] * len(charges)
            # The first state stands for the empty link, from which a boundary state grows.
            order = np.argsort(charges.any(1), kind="stable")
            self._legs[bond] = Multiplets(singlets, charges[order])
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
        return Reduced(
            *sides([self._legs[x] for x in around], tensor.rows.operator),
            series.product(half, columns),
        )


def _fine_leg(choice: ColourBond) -> tuple[Leg, list[int]]:
    """The leg with each pair of representations as a sector, and the current of each pair."""
    charges, currents = choice.multiplets.charges.copy(), []
    pairs = grouped((family.coupling[0], family.coupling[2]) for family in choice.families)
    for number, families in enumerate(pairs.values()):
        states = np.concatenate([choice.families[n].states for n in families])
        currents.append(int(charges[states[0], 1]))
        charges[states, 1] = number
    return leg_of(charges), currents


def leg_of(charges: Array, conjugate: bool = False) -> Leg:
    return Leg(tuple(map(charge_of, charges)), conjugate)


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


def listed(tensors: Sequence[Sequence[Reduced]], source: Leg) -> COOTensor:
    """Tensors of singlets by source and variant, as one with those as its last two legs."""
    legs = [leg_of(leg.charges, axis >= 2) for axis, leg in enumerate(tensors[0][0].legs)]
    parts = []
    for b, w, tensor in ((b, w, x) for b, some in enumerate(tensors) for w, x in enumerate(some)):
        for n, (where, values) in enumerate(coordinates(tensor, term) for term in tensor.terms):
            ones = np.ones(len(values), int)
            parts.append((np.vstack([where, b * ones, w * ones]), n * ones, values))
    where, orders, values = map(np.hstack, zip(*parts, strict=True))
    length = max(len(tensor.terms) for some in tensors for tensor in some)
    every = *legs, source, Leg.bosonic(len(tensors[0]))
    return COOTensor((), every, where.astype(np.int32), orders.astype(np.int8), values, length)
