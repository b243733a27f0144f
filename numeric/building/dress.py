"""Attaching the plaquette fluxes to the merged matter tensor.

  NW | NE        Each corner weighs f^¼. A bond state is a matter state and one flux: the one
-----S-----      above an x bond, or left of a t bond. Gauss's law gives the flux on the other
  SW | SE        side. States are ranked and chosen first, so the full tensor is never formed.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from math import ceil

import numpy as np

from ...network.graph import Site
from ..algebra import series
from ..algebra.graded import Blocks
from ..algebra.legs import NEUTRAL, Array, Charge, Leg
from ..algebra.tensor import GrassmannTensor
from ..algebra.truncation import Cut, kept_count
from .cost import BondShape, Budget
from .environment import NOTHING_AROUND, Environment, Messages, Squares
from .plaquette import Fluxes
from .sheet import Bond, Sheet

#: For each sector of a bond, the matter state and the flux of each state kept.
Choice = dict[Charge, tuple[Array, Array]]


@dataclass(frozen=True)
class _Corners:
    """The flux on each leg, and the weight, as functions of the north-west flux."""

    legs: Array
    weight: list[Array]


def dress(
    matter: Sheet,
    fluxes: Fluxes,
    rarity: Array,
    limit: int,
    environment: Environment | None,
    own: Mapping[Site, list[Array]] | None = None,
) -> tuple[Sheet, list[Cut]]:
    """Keep `limit` states on each bond. With no environment, `rarity` ranks the fluxes further.

    Matter with the legs of `Variants` needs their `own_weights`. Only the leg of the edges stays.
    """
    corners = _corner_table(matter, fluxes)
    senders = {site: _sender(tensor, fluxes) for site, tensor in matter.tensors.items()}
    arriving = (environment or NOTHING_AROUND).messages(
        matter, lambda site, messages: senders[site](messages), len(rarity)
    )
    norms = {site: send(arriving[site]) for site, send in senders.items()}
    choices: dict[Bond, Choice] = {}
    cuts = []
    for site, axis in matter.bonds:
        near, far = norms[site][axis], norms[matter.neighbour(site, axis)][axis + 2]
        sectors = matter.tensors[site].legs[axis].positions
        scores = {q: np.sqrt(near[states]) * np.sqrt(far[states]) for q, states in sectors.items()}
        # The flux on the other side of a bond is larger by the current.
        sides = {
            q: np.sqrt(rarity * np.append(rarity, 0)[fluxes.index(fluxes.values + q[1])])
            for q in sectors
        }
        ranks = scores if environment else {q: scores[q] * sides[q] for q in sectors}
        choices[site, axis], cut = _choose(scores, ranks, limit)
        cuts.append(cut)
    tensors = {
        site: _gathered(
            tensor,
            corners,
            [choices[bond] for bond in matter.around(site)],
            own[site] if own else None,
        )
        for site, tensor in matter.tensors.items()
    }
    largest = np.log([complex(abs(fluxes.weights[0]).max() or 1)])
    return Sheet(tensors, series.total((1, matter.log_scale), (1, largest))).balanced(), cuts


def dress_cost(
    matter: BondShape, fluxes: Fluxes, limit: int, budget: Budget, variants: int = 1
) -> BondShape:
    budget.is_complex |= fluxes.weights[0].dtype.kind == "c"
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


def _currents(key: tuple[Charge, ...]) -> tuple[int, ...]:
    return tuple(charge[1] for charge in key[:3])


def _corner_table(matter: Sheet, fluxes: Fluxes) -> dict[tuple[int, ...], _Corners]:
    quarter = np.append(fluxes.relative**0.25, 0)
    safe = np.where(quarter[:-1] > 0, quarter[:-1], np.inf)
    # One corner takes the sign of f and its derivatives.
    largest = abs(fluxes.weights[0]).max() or 1
    signed = [term / largest / safe**3 for term in fluxes.weights]
    table: dict[tuple[int, ...], _Corners] = {}
    for right, up, left in {_currents(k) for t in matter.tensors.values() for k in t.blocks}:
        north_west = np.arange(len(fluxes.values))
        north_east, south_west, south_east = (
            fluxes.index(fluxes.values + step) for step in (up, left, up + right)
        )
        others = quarter[north_east] * quarter[south_west] * quarter[south_east]
        legs = np.array([north_east, north_west, north_west, south_west])
        table[right, up, left] = _Corners(legs, [term * others for term in signed])
    return table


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


def _choose(
    scores: dict[Charge, Array], ranks: dict[Charge, Array], limit: int
) -> tuple[Choice, Cut]:
    own = np.concatenate([np.zeros(0), *(score.ravel() for score in scores.values())])
    ranked = np.concatenate([np.zeros(0), *(ranks[q].ravel() for q in scores)])
    order = np.lexsort((-own, -ranked))
    order = order[own[order] > 1e-30 * own.max(initial=0)]
    count, limited = len(order), len(order) > limit
    if limited:
        count = min(limit, kept_count(ranked[order], limit, noise=0)[0])
    kept = np.zeros(len(own), bool)
    kept[order[:count]] = True
    choice, start = {}, 0
    for charge, score in scores.items():
        states, flux = np.nonzero(kept[start : start + score.size].reshape(score.shape))
        start += score.size
        if len(states):
            choice[charge] = states, flux
    spectrum = ranked[order] / (ranked.max(initial=0) or 1)
    lost = np.linalg.norm(spectrum[count:]) / (np.linalg.norm(spectrum) or 1)
    return choice, Cut(spectrum, count, float(lost), limited)


def _gathered(
    tensor: GrassmannTensor,
    corners: dict[tuple[int, ...], _Corners],
    choices: list[Choice],
    own: list[Array] | None,
) -> GrassmannTensor:
    edges = tensor.legs[5:] if own and tensor.shape[5] > 1 else ()
    orders = max([len(tensor.terms), len(own or ()), *(len(c.weight) for c in corners.values())])
    terms: tuple[Blocks, ...] = tuple({} for _ in range(orders))
    for key in tensor.blocks:
        if any(charge not in choice for charge, choice in zip(key, choices, strict=False)):
            continue
        states, flux = zip(
            *(choice[q] for q, choice in zip(key, choices, strict=False)), strict=True
        )
        table = corners[_currents(key)]
        r, u, left, d = np.ix_(*flux)
        allowed = (table.legs[0][u] == r) & (u == left) & (table.legs[3][u] == d)
        weights = [term[u] * allowed for term in table.weight]
        if weights[0].any():
            blocks = [blocks[key][np.ix_(*states)] for blocks in tensor.terms]
            if own:
                # The right leg holds the flux of the site's own plaquette.
                at_flux = [term[flux[0]] for term in own]
                blocks = series.product(blocks, at_flux, partial(np.einsum, "ruldjk,rjk->ruldk"))
                weights = [weight[..., None] for weight in weights] if edges else weights
                blocks = blocks if edges else [block[..., 0] for block in blocks]
            for target, block in zip(
                terms, series.product(blocks, weights, np.multiply), strict=True
            ):
                target[key[: 4 + len(edges)]] = block
    legs = tuple(
        Leg.from_sectors({q: len(states) for q, (states, _) in choice.items()}, leg.conjugate)
        for leg, choice in zip(tensor.legs, choices, strict=False)
    )
    return GrassmannTensor((*legs, *edges), terms, tensor.modulus)
