"""Merging two flavors: one HOTRG step along the flavor direction.

l -- X -- P -- Q -- Y -- u         Each layer is cut into the x legs (X), the legs that run
r --/     |    |     \\-- d         through the layers (P, Q), and the t legs (Y). Projectors
       m,p,b,a n,w                 act on X X' and Y Y', so no tensor has eight plane legs.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from math import prod, sqrt

import numpy as np

from ...network.graph import Site
from ..tensors import Array, Charge, Cut, GrassmannTensor, bosonic_tensor, einsum, series
from ..tensors.linalg.projectors import Projectors, bra, projectors
from ..tensors.linalg.split import Operator, split
from ..tensors.tensor import identity
from .cost import BondShape, Budget
from .mean_field import LEAST_WEIGHT, LegWeights, MeanField, inverse, unless_lossless, weighed
from .unit_cell import LAYER, Bond, UnitCell

#: A weight for each axis and sector.
Weight = Callable[[int, Charge], float]


@dataclass(frozen=True)
class Weights:
    """How the gauge field weighs a bond of the lower layer, of the upper one, and of both."""

    lower: Weight
    upper: Weight
    merged: Weight


def merge(
    lower: UnitCell,
    upper: UnitCell,
    limit: int,
    weights: Weights | None,
    haar: Array | None,
    mean_field: MeanField | None,
) -> tuple[UnitCell, list[Cut], list[Cut]]:
    """The merged cell, the cuts of its bonds, and those inside the layers.

    `haar`, the weights of the link values, marks the last merge, which sums over m and n.
    """
    layers = (
        _Half(lower, weights.lower if weights else None, mean_field),
        _Half(upper, weights.upper if weights else None, mean_field),
    )

    def joined(weighted: bool) -> dict[Bond, Projectors]:
        def pair_gram(site: Site, leg: str) -> GrassmannTensor:
            a, b = (layer.seen_from(site, leg, weighted) for layer in layers)
            return _pair_gram(a, b, leg, haar)

        found = {}
        for site, axis in lower.bonds:
            grams = pair_gram(site, "ru"[axis]), pair_gram(lower.neighbour(site, axis), "ld"[axis])
            weigh = partial(weights.merged, axis) if weights else lambda _: 1.0
            found[site, axis] = projectors(*grams, limit, weigh)
        return found

    tight = max(np.multiply(lower.dimensions, upper.dimensions)) > limit
    found = unless_lossless(
        joined, lambda pairs: (pair.cut for pair in pairs.values()), bool(mean_field and tight)
    )
    tensors, inner_cuts = {}, []
    log_scale = series.total((1, lower.log_scale), (1, upper.log_scale))
    for site in lower.tensors:
        a, b = lower.tensors[site], upper.tensors[site]
        width = inner_limit(limit, a.shape[0] * a.shape[2], b.shape[0] * b.shape[2])
        first = layers[0].decomposed(site, width[0])
        second = first if b is a else layers[1].decomposed(site, width[1])
        tensors[site] = _recombined(first, second, lower.maps_at(site, found), haar)
        inner_cuts += first.cuts + second.cuts
        share = 1 / len(lower.tensors)
        log_scale = series.total(
            (1, log_scale), (share, first.log_scale), (share, second.log_scale)
        )
    cuts = [pair.cut for pair in found.values()]
    return UnitCell(tensors, log_scale).balanced(), cuts, inner_cuts


def merge_cost(
    a: BondShape,
    b: BondShape,
    flavors: int,
    limit: int,
    tied: int,
    through: int,
    outside: int,
    budget: Budget,
) -> BondShape:
    """`through` counts the states that pass between X and Y, and `outside` those left open."""
    # Both replicas of a link on a bond have the same one of `tied` values.
    bond = a.times(b).at(a.dimension * b.dimension // tied).cut(limit)
    widths = inner_limit(limit, a.dimension**2, b.dimension**2)
    inner = min(a.dimension**2, widths[0]) * min(b.dimension**2, widths[1])
    whole = float(bond.dimension) ** 4 * outside
    elements = bond.filling * max(float(bond.dimension) ** 2 * inner * through, whole)
    operations = 2 * whole * inner * bond.filling**2
    remedy = "lower --chi-flavor, or --chi if that is not set"
    budget.add(f"merge {flavors} flavors", bond.dimension, elements, 4.5, operations, remedy)
    return bond


def inner_limit(limit: int, first: int, second: int) -> tuple[int, int]:
    """The widths of the X–Y bonds of two layers. Their product is what costs memory."""
    fair = max(2 * limit, 64)
    return max(fair, fair**2 // max(second, 1)), max(fair, fair**2 // max(first, 1))


def close_links(tensor: GrassmannTensor, haar: Array) -> GrassmannTensor:
    """Sum a layer tensor over its link values."""
    weights = bosonic_tensor([haar])
    closed = einsum(f"{LAYER},m,n->ruldbapw", tensor, weights, weights)
    return closed.reshaped(*range(6), None, None, 6, 7)


@dataclass(frozen=True)
class _Half:
    """One of the two layers, with what the gauge field and its own neighbours offer it."""

    cell: UnitCell
    gauge: Weight | None
    mean_field: MeanField | None

    @cached_property
    def _weights(self) -> dict[Site, list[LegWeights]]:
        assert self.mean_field
        gauge = self.gauge or (lambda axis, charge: 1.0)
        felt = self.cell.each(lambda t: _gauged(t, gauge)) if self.gauge else self.cell
        return {
            site: [
                {q: np.maximum(w * sqrt(gauge(n % 2, q)), LEAST_WEIGHT) for q, w in leg.items()}
                for n, leg in enumerate(legs)
            ]
            for site, legs in self.mean_field.weights(felt).items()
        }

    def seen_from(self, site: Site, open_leg: str, weighted: bool) -> GrassmannTensor:
        tensor = self.cell.tensors[site]
        if weighted:
            others = [n for n in range(4) if LAYER[n] != open_leg]
            return weighed(tensor, self._weights[site], others)
        return _gauged(tensor, self.gauge, open_leg) if self.gauge else tensor

    def decomposed(self, site: Site, limit: int) -> _Decomposed:
        tensor = self.cell.tensors[site]

        def attempt(weighted: bool) -> _Decomposed:
            if not weighted:
                return _decomposed(tensor, limit)
            part = _decomposed(weighed(tensor, self._weights[site]), limit)
            right, up, left, down = map(inverse, self._weights[site])
            x, y = part.x.scaled(0, right).scaled(1, left), part.y.scaled(1, up).scaled(2, down)
            return replace(part, x=x, y=y)

        tight = max(self.cell.dimensions) ** 2 * prod(tensor.shape[n] for n in (4, 5, 6, 8)) > limit
        return unless_lossless(attempt, lambda part: part.cuts, bool(self.mean_field and tight))


def _gauged(tensor: GrassmannTensor, weight: Weight, open_leg: str = "") -> GrassmannTensor:
    """Give each other leg its half of its bond's weight."""
    axes = [axis for axis in range(4) if LAYER[axis] != open_leg]
    return tensor.mapped(
        lambda key, block: block * sqrt(prod(weight(axis % 2, key[axis]) for axis in axes))
    )


def _pair_gram(
    a: GrassmannTensor, b: GrassmannTensor, leg: str, haar: Array | None
) -> GrassmannTensor:
    """The Gram matrix of one leg of both layers, with the chain and the deltas between them."""
    # Links that are summed stay apart in the bra and the ket; open ones are the same in both.
    summed = "mn" if haar is not None and len(haar) > 1 else ""
    if haar is not None and summed:
        a = einsum(f"{LAYER},m,n->{LAYER}", a, *[bosonic_tensor([haar])] * 2)

    def half(tensor: GrassmannTensor, chain: str) -> GrassmannTensor:
        upper = LAYER.replace(leg, "I").replace(chain, "V").replace(summed, summed.upper())
        equation = f"{upper},{LAYER}->VI{leg}{chain}mnpw{summed.upper()}"
        return einsum(equation, bra(tensor, LAYER, leg, chain), tensor)

    shared = f"mnpw{summed.upper()}"
    return einsum(f"VIiv{shared},VJjv{shared}->JIij", half(a, "a"), half(b, "b"))


@dataclass(frozen=True)
class _Decomposed:
    x: GrassmannTensor
    p: GrassmannTensor | None
    q: GrassmannTensor | None
    y: GrassmannTensor
    log_scale: Array
    cuts: list[Cut]


def _decomposed(tensor: GrassmannTensor, limit: int) -> _Decomposed:
    if prod(tensor.shape[4:]) == 1:
        # Nothing runs through the layers, so P and Q are unit matrices.
        cut = split(Operator.of(einsum("ruld->rlud", tensor.reshaped(0, 1, 2, 3)), 2), limit)
        return _Decomposed(cut.left, None, None, cut.right, cut.log_scale, [cut.cut])
    middle = split(Operator.of(einsum(f"{LAYER}->rlmpbaudnw", tensor), 6), limit)
    left = split(Operator.of(middle.left, 2), limit)
    right = split(Operator.of(einsum("fudnw->fnwud", middle.right), 3), limit)
    steps = (middle, left, right)
    log_scale = series.total(*((1, step.log_scale) for step in steps))
    return _Decomposed(
        left.left, left.right, right.left, right.right, log_scale, [s.cut for s in steps]
    )


def _recombined(
    a: _Decomposed, b: _Decomposed, maps: list[GrassmannTensor], haar: Array | None
) -> GrassmannTensor:
    right, up, left, down = maps
    # Each layer takes one projector, so that no tensor has five wide legs.
    x = einsum(
        "slzR,slyL->RLzy", einsum("rlz,rsR->slzR", a.x, right), einsum("sky,lkL->slyL", b.x, left)
    )
    y = einsum(
        "zvdU,yvdD->zyUD", einsum("zud,uvU->zvdU", a.y, up), einsum("yve,deD->yvdD", b.y, down)
    )
    if a.p is None and b.p is None:
        return einsum("RLzy,zyUD->RULD", x, y).reshaped(0, 1, 2, 3, *[None] * 6)
    (p, q), (p2, q2) = _through(a), _through(b)
    x = einsum("RLzy,zmpbvf,ympvag->RLmpbafg", x, p, p2)
    y = einsum("zyUD,fnwz,gnwy->fgnwUD", y, q, q2)
    if haar is None:
        return einsum("RLmpbafg,fgnwUD->RULDbamnpw", x, y)
    weights = bosonic_tensor([haar])
    x, y = einsum("RLmpbafg,m->RLpbafg", x, weights), einsum("fgnwUD,n->fgwUD", y, weights)
    return einsum("RLpbafg,fgwUD->RULDbapw", x, y).reshaped(*range(6), None, None, 6, 7)


def _through(part: _Decomposed) -> tuple[GrassmannTensor, GrassmannTensor]:
    if part.p is not None and part.q is not None:
        return part.p, part.q
    unit = identity(part.x.legs[2], part.x.modulus)
    return unit.reshaped(0, None, None, None, None, 1), unit.reshaped(0, None, None, 1)
