r"""Rough free energies of a square network, from messages that pass between its sites.

    o---o---o---o
    | A | B | A |      The plaquettes of one letter hold every bond, and touch only at corners.
    o---o---o---o      Taken as a tree, they have Bethe's free energy, which counts their loops
    | B | A | B |      exactly. A tree of single bonds counts no loop at all.
    o---o---o---o

Unlike the mean field of `mean_field`, these messages carry their signs. They carry no charge.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from ...sites.mean_field import LegWeights
from ...tensors import NEUTRAL, Array, Leg, series
from .neutral_sector import NeutralMap, Terms, neutral_pairs

#: A site and one of its two corners: the rows of its neutral map, 0, or the columns, 1.
Corner = tuple[int, int]
#: What arrives at each corner: one matrix from its plaquette, or one vector from each bond.
CornerMatrices = dict[Corner, Terms]
Vectors = dict[Corner, tuple[Terms, Terms]]


@dataclass(frozen=True)
class Junction:
    """The legs (E, N, W, S) of a site, and the weights on their bonds."""

    legs: Sequence[Leg]
    weights: Sequence[LegWeights]
    modulus: int


class PlaquetteTree:
    """Those that lie NE and SW of the sites with turn 0, and NW and SE of the sites with turn 1.

    A sweep takes the neutral map of each site and the messages. It gives the next messages, and the
    free energy of all sites together.
    """

    def __init__(self, sites: Sequence[Junction], turns: Sequence[int]) -> None:
        self._sites = sites
        #: The numbers of the two legs of each corner.
        self._legs = {
            (n, side): (turn + 2 * side, (turn + 2 * side + 1) % 4)
            for n, turn in enumerate(turns)
            for side in (0, 1)
        }
        flat, turned = ([n for n, turn in enumerate(turns) if turn == t] for t in (0, 1))
        # The second leg of each corner joins the first leg of the next.
        self._loops = [
            [(flat[n], 0), (turned[n - 1], 1), (flat[n - 1], 1), (turned[n], 0)]
            for n in range(len(flat))
        ]
        self._bonds = {corner: self._weights(corner) for corner in self._legs}
        for loop in self._loops:
            # A fermion takes a sign for closing the loop, and one for each bond run backwards.
            ends = [self._pair(corner)[1] for corner in loop]
            if sum(leg.conjugate for leg in ends) % 2 == 0:
                self._bonds[loop[0]] *= [(-1) ** charge[0] for charge in ends[0].charges]

    def around_loops(
        self, sites: Sequence[NeutralMap], arriving: CornerMatrices
    ) -> tuple[CornerMatrices, Array]:
        sent = _sent(sites, arriving)
        free = [(-1, _log_overlap(arriving[n, 0], sent[n, 0])) for n in range(len(sites))]
        following = {}
        for loop in self._loops:
            steps = [self._onwards(corner, sent[corner]) for corner in loop]
            for n, corner in enumerate(loop):
                rest = reduce(series.product, steps[n + 1 :] + steps[:n])
                following[corner] = self._onwards(corner, [term.T for term in rest])
            free.append((1, _log_overlap(following[loop[0]], sent[loop[0]])))
        return {corner: _unit(m) for corner, m in following.items()}, series.total(*free)

    def along_bonds(self, sites: Sequence[NeutralMap], arriving: Vectors) -> tuple[Vectors, Array]:
        pairs = {corner: series.product(*both, np.outer) for corner, both in arriving.items()}
        sent = _sent(sites, pairs)
        free = [(1, _log_overlap(pairs[n, 0], sent[n, 0])) for n in range(len(sites))]
        following = {}
        for loop in self._loops:
            for n, corner in enumerate(loop):
                before, after = loop[n - 1], loop[n - 3]
                first = self._onwards(before, series.product(arriving[before][0], sent[before]))
                second = self._onwards(corner, series.product(sent[after], arriving[after][1]))
                following[corner] = _unit(first), _unit(second)
                # Both messages of a bond hold its weights.
                bare = [term / self._bonds[corner] for term in arriving[corner][1]]
                free.append((-1, _log_overlap(bare, arriving[after][0])))
        return following, series.total(*free)

    def leading(self, sites: Sequence[NeutralMap]) -> CornerMatrices:
        """Messages to start from: nearly the first singular vectors of each neutral map."""
        found = {}
        for n, site in enumerate(sites):
            columns = [1.0 * neutral_pairs(*self._pair((n, 1)), self._sites[n].modulus)]
            for _ in range(2):
                rows = _unit([site.to_rows(columns)[0].conj()])
                columns = _unit([site.to_columns(rows)[0].conj()])
            found[n, 0], found[n, 1] = rows, columns
        return found

    def factorised(self, arriving: CornerMatrices) -> Vectors:
        """The column and the row through the largest neutral entry of each matrix."""
        found = {}
        for corner, (matrix, *_) in arriving.items():
            rows, columns = (leg.positions[NEUTRAL] for leg in self._pair(corner))
            row, column = divmod(abs(matrix[rows[:, None], columns]).argmax(), len(columns))
            found[corner] = _unit([matrix[:, columns[column]]]), _unit([matrix[rows[row]]])
        return found

    def taken_from(self, other: PlaquetteTree, arriving: Vectors) -> CornerMatrices:
        """Products of the messages that the other plaquettes' corners got on the same legs."""
        on_legs = {
            (corner[0], leg): vector
            for corner, both in arriving.items()
            for leg, vector in zip(other._legs[corner], both, strict=True)
        }
        return {
            corner: series.product(on_legs[corner[0], first], on_legs[corner[0], second], np.outer)
            for corner, (first, second) in self._legs.items()
        }

    def _pair(self, corner: Corner) -> tuple[Leg, Leg]:
        first, second = (self._sites[corner[0]].legs[n] for n in self._legs[corner])
        return first, second

    def _weights(self, corner: Corner) -> Array:
        leg = self._pair(corner)[1]
        by_sector = self._sites[corner[0]].weights[self._legs[corner][1]]
        weights = np.zeros(leg.dimension)
        for charge, states in leg.positions.items():
            weights[states] = by_sector[charge]
        return weights

    def _onwards(self, corner: Corner, terms: Terms) -> Terms:
        """Across the bond on a corner's second leg."""
        return [term * self._bonds[corner] for term in terms]


def _sent(sites: Sequence[NeutralMap], arriving: CornerMatrices) -> CornerMatrices:
    return {(n, side): sites[n][side](arriving[n, 1 - side]) for n, side in arriving}


def _unit(terms: Terms) -> Terms:
    size = np.linalg.norm(terms[0]) or 1
    return [term / size for term in terms]


def _log_overlap(a: Terms, b: Terms) -> Array:
    return series.log(series.product(a, b, lambda x, y: (x * y).sum()))
