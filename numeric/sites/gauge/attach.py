"""Attaching the plaquette fluxes to the merged matter tensor.

  NW | NE        Each corner weighs f^¼. A bond state is a matter state and one flux: the one
-----S-----      above an x bond, or left of a t bond. Gauss's law gives the flux on the other
  SW | SE        side. States are ranked and chosen first, so the full tensor is never formed.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from math import ceil
from operator import contains
from typing import NamedTuple

import numpy as np

from ....network.graph import Site
from ...tensors import NEUTRAL, Array, Charge, Cut, GrassmannTensor, Leg, series
from ...tensors.graded import Blocks
from ...tensors.linalg.truncation import choose
from ..cost import BondShape, Budget
from ..mean_field import NOTHING_AROUND, MeanField, Messages, Squares
from ..plaquette import Fluxes
from ..unit_cell import UnitCell

#: A state whose norm is this far below the largest is rounding noise, even when squared twice.
_NOTHING = 1e-30


class Corners(NamedTuple):
    """For one variant of a site, the weights of the fluxes on NW, NE, SW and SE, as series."""

    weights: list[list[Array]]
    #: The static charge that passes upwards through the site.
    line: int
    #: [flux, angle]: a further factor for NE; and the matter's variant.
    own: list[Array] | None = None
    edge: int = 0


def attach_fluxes(
    matter: UnitCell,
    fluxes: Fluxes,
    rarity: Array,
    variants: Mapping[Site, Sequence[Corners]],
    limit: int,
    mean_field: MeanField | None,
) -> tuple[UnitCell, list[Cut]]:
    """Keep `limit` states on each bond. With no mean field, `rarity` ranks the fluxes further."""
    senders = {site: _sender(tensor, fluxes) for site, tensor in matter.tensors.items()}
    arriving = (mean_field or NOTHING_AROUND).messages(
        matter, lambda site, messages: senders[site](messages), len(rarity)
    )
    norms = {site: send(arriving[site]) for site, send in senders.items()}
    kept, cuts = {}, []
    for site, axis in matter.bonds:
        scores = np.sqrt(norms[site][axis]) * np.sqrt(norms[matter.neighbour(site, axis)][axis + 2])
        scores, ranks = scores * (scores > _NOTHING * scores.max(initial=0)), {}
        for charge, states in matter.tensors[site].legs[axis].positions.items():
            # The flux on the other side of a bond is larger by the current.
            other = np.append(rarity, 0)[fluxes.index(fluxes.values + charge[1])]
            sides = 1 if mean_field else np.maximum(np.sqrt(rarity * other), _NOTHING**4)
            ranks[charge] = scores[states] * sides
        kept[site, axis], cut = choose(ranks, limit, noise=0)
        cuts.append(cut)
    tensors = {
        site: _gathered(tensor, fluxes, [kept[x] for x in matter.around(site)], variants[site])
        for site, tensor in matter.tensors.items()
    }
    return UnitCell(tensors, matter.log_scale).balanced(), cuts


def attach_cost(
    matter: BondShape, fluxes: Fluxes, limit: int, budget: Budget, variants: int = 1
) -> BondShape:
    alive = fluxes.values[fluxes.relative > 0]
    counts = {
        q: share * matter.dimension * int((fluxes.index(alive + q[1]) >= 0).sum())
        for q, share in matter.shares.items()
    }
    total = sum(counts.values()) or 1.0
    shares = {q: count / total for q, count in counts.items() if count} or {NEUTRAL: 1.0}
    bond = BondShape(ceil(total), shares, matter.modulus).cut(limit)
    elements = variants * bond.elements
    remedy = "lower --chi-compress, or --chi if that is not set"
    budget.add("attach the fluxes", bond.dimension, elements, 3.5, 4 * elements, remedy)
    return bond


def _sender(tensor: GrassmannTensor, fluxes: Fluxes) -> Callable[[Messages], Messages]:
    """The squared norm of each (matter state, flux) of each leg, given the messages on the others.

    The last axis of every array in between is the north-west flux.
    """
    squares, count = Squares(tensor), len(fluxes.values)
    j_right, j_up, j_left = (np.array([q[1] for q in leg.charges], int) for leg in tensor.legs[:3])

    def shifted(currents: Array) -> Array:
        steps, places = np.unique(currents, return_inverse=True)
        return fluxes.index(fluxes.values + steps[:, None])[places.reshape(currents.shape)]

    north_east, south_west = shifted(j_up), shifted(j_left)
    corner = np.append(fluxes.relative**0.5, 0)
    near_corners = corner[:-1] * corner[north_east] * corner[shifted(j_right[:, None] + j_up)]
    far_corner = corner[south_west][:, None]

    def collected(terms: Array, flux: Array) -> Array:
        sums = np.zeros((len(terms), count + 1))
        np.add.at(sums, np.s_[:, flux], terms)  # type: ignore[arg-type]
        return sums[:, :count]

    def send(arriving: Messages) -> Messages:
        right, up = arriving[0][:, north_east], arriving[1]
        left, down = arriving[2][:, None], arriving[3][:, south_west].swapaxes(0, 1)
        near, far = squares.fold(right * up * near_corners, left * down * far_corner)
        near, far = near * near_corners, far * far_corner
        return [
            collected(near * up, north_east),
            (near * right).sum(0),
            (far * down).sum(1),
            collected((far * left).swapaxes(0, 1), south_west),
        ]

    return send


def _gathered(
    tensor: GrassmannTensor,
    fluxes: Fluxes,
    kept: Sequence[Mapping[Charge, Array]],
    variants: Sequence[Corners],
) -> GrassmannTensor:
    """On the `kept` pairs of a matter state and a flux, of each leg and sector."""

    @cache
    def around(number: int, right: int, up: int, left: int) -> tuple[Array, Array, list[Array]]:
        """The fluxes NE and SW, and the weight of all corners, as functions of the flux NW."""
        (own, *others), line = variants[number][:2]
        places = [fluxes.index(fluxes.values + n) for n in (up + line, left, up + line + right)]
        rest = np.prod(
            [np.append(abs(x[0]), 0)[n] ** 0.25 for x, n in zip(others, places, strict=True)], 0
        )
        # One corner takes the sign of f and its derivatives.
        rest = rest / np.where(own[0] == 0, np.inf, abs(own[0])) ** 0.75
        return places[0], places[1], [term * rest for term in own]

    terms: dict[int, Blocks] = defaultdict(dict)
    for key in (key for key in tensor.blocks if all(map(contains, kept, key))):
        pairs = (np.divmod(own[q], len(fluxes.values)) for own, q in zip(kept, key, strict=False))
        states, flux = zip(*pairs, strict=True)
        r, u, left, d = (axis[..., None] for axis in np.ix_(*flux))
        blocks, parts = None, {}
        for number, corners in enumerate(variants):
            north_east, south_west, weight = around(number, *(charge[1] for charge in key[:3]))
            allowed = (north_east[u] == r) & (u == left) & (south_west[u] == d)
            if (weights := [term[u] * allowed for term in weight])[0].any():
                blocks = blocks or [
                    x[key][np.ix_(*states)][..., 0, 0, 0, :, :] for x in tensor.terms
                ]
                own = [term[flux[0]] for term in corners.own or ()]
                summed = series.product(
                    [block[..., corners.edge] for block in blocks],
                    own or [None],
                    lambda x, y: x[..., 0] if y is None else np.einsum("ruldbp,rp->ruldb", x, y),
                )
                parts[number] = series.product(summed, weights, np.multiply)
        for order in range(max(map(len, parts.values()), default=0)):
            found = {n: part[order] for n, part in parts.items() if order < len(part)}
            first = next(iter(found.values()))
            block = np.zeros((*first.shape, len(variants)), np.result_type(*found.values()))
            for number, part in found.items():
                block[..., number] = part
            terms[order][(*key[:5], NEUTRAL)] = block
    legs = [
        Leg.from_sectors({q: len(places) for q, places in own.items()}, leg.conjugate)
        for leg, own in zip(tensor.legs, kept, strict=False)
    ]
    legs += [tensor.legs[4], Leg.bosonic(len(variants))]
    return GrassmannTensor(tuple(legs), tuple(terms.values()) or ({},), tensor.modulus)
