"""From the layers of a stack to a `Row`.

The row's bond is a queue of x bonds. Each layer takes the first, and puts its outgoing one last,
so that after all layers the order is as before. `einsum` gives the sign of the crossing.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import prod
from typing import Any

import numpy as np

from ...algebra.einsum import einsum
from ...algebra.joining import join_legs
from ...algebra.legs import Array, Leg, separate_numbers
from ...algebra.packed import Listed, entries_of
from ...algebra.spaces import Label, Space
from ...algebra.tensor import GrassmannTensor, identity
from ...algebra.truncation import kept_count
from ...building.flatten import Announce, Flattener, Limits
from ...building.sheet import Sheet, state_norms
from ...building.unmerged import Layers, unmerged
from .row import FLUX, Link, Plaquettes, Row, plaquettes_of


@dataclass(frozen=True)
class Queue:
    """The kept states of a row's bond: one column for each layer's x bond, in the queue's order."""

    states: Array
    #: By the norms of the layers, the weight of every state of each x bond.
    factors: Sequence[Array]

    @property
    def is_whole(self) -> bool:
        return len(self.states) == prod(map(len, self.factors))

    def left_out(self, shares: Array) -> float:
        """The share of Z with a state that is not kept, from the true `shares` of the kept ones.

        The norms overrate rare states, so they are raised to the power that fits the rarest kept.
        """
        factors = [factor / factor.max() for factor in self.factors]
        weights = np.prod([f[n] for f, n in zip(factors, self.states.T, strict=True)], axis=0)
        rare = (weights <= np.median(weights)) & (weights > 0) & (weights < 1)
        if not rare.any():
            return 1.0
        measured = max(abs(shares[rare]).mean() / abs(shares).max(), 1e-300)
        power = max(np.log(measured) / np.log(weights[rare].mean()), 0.1)
        return float(1 - (weights**power).sum() / prod((f**power).sum() for f in factors))


class Rows:
    """The row of a stack along one axis, and that of two rows at once. Each is made when needed."""

    def __init__(self, source: Flattener, limits: Limits, along: int, announce: Announce) -> None:
        self.layers = _oriented(unmerged(source, limits, announce), along)
        self.record, self._limit = self.layers.record, limits.flavor
        self._made: dict[bool, tuple[Row, list[Queue]]] = {}

    def assembled(self, is_doubled: bool = False) -> tuple[Row, list[Queue]]:
        if is_doubled not in self._made:
            layers = _doubled(self.layers) if is_doubled else self.layers
            self._made[is_doubled] = _assemble(layers, self._limit)
        return self._made[is_doubled]

    def __call__(self, is_doubled: bool = False) -> Row:
        return self.assembled(is_doubled)[0]


def _oriented(layers: Layers, along: int) -> Layers:
    """With the axis `along` as the direction of the chain. A mirror turns each flux round."""
    sheets = layers.sheets
    if along:
        sheets = [
            Sheet(
                {(t, x): T.transpose(1, 0, 3, 2, 4, 5) for (x, t), T in s.tensors.items()},
                s.log_scale,
            )
            for s in sheets
        ]
    fluxes = layers.fluxes
    if fluxes and along:
        fluxes = replace(fluxes, values=-fluxes.values)
    # A row can be Hermitian only if its t bonds are balanced to rounding.
    return replace(layers, sheets=[sheet.balanced(60, 1e-13) for sheet in sheets], fluxes=fluxes)


def _doubled(layers: Layers) -> Layers:
    """With a unit cell of two rows, if it has only one."""

    def twice(sheet: Sheet) -> Sheet:
        above = {(x, 1): tensor for (x, _), tensor in sheet.tensors.items()}
        return replace(sheet, tensors=above | sheet.tensors)

    return replace(layers, sheets=list(map(twice, layers.sheets)))


def _assemble(layers: Layers, limit: int) -> tuple[Row, list[Queue]]:
    """One cell of the row, whose bond keeps at most `limit` states of the x bonds.

    With it comes the queue on each of its bonds.
    """
    sheets, (width, height) = layers.sheets, layers.sheets[0].period
    columns = [[_column(sheet, x) for sheet in sheets] for x in range(width)]
    ranks = [
        [_state_weights(a, b) for a, b in zip(columns[x - 1], columns[x], strict=True)]
        for x in range(width)
    ]
    places = [(x, number) for x in range(width) for number in range(len(sheets))]

    def queued(before: Sequence[Array], after: Sequence[Array], number: int) -> list[Array]:
        return [*before[number:], *after[:number]]

    queues = [_heaviest(queued(ranks[x], ranks[(x + 1) % width], n), limit) for x, n in places]
    flows = [[np.array(tensor.legs[2].charges) for tensor in column] for column in columns]
    # With no fluxes to pick, an Abelian current is only one more number that a state may break.
    moduli = (2, columns[0][0].modulus if layers.fluxes or layers.has_colour else 1, 0, 0)
    bonds = []
    for (x, number), queue in zip(places, queues, strict=True):
        parts = queued(flows[x], flows[(x + 1) % width], number)
        charges = sum(part[states] for part, states in zip(parts, queue.states.T, strict=True))
        chain = _space(columns[x][number].legs[4].charges, moduli)
        bonds.append(chain.times(_space(charges, moduli)))

    links = []
    for place, (x, number) in enumerate(places):
        following = (place + 1) % len(places)
        tensor, slope = _operator(
            columns[x][number], queues[place], queues[following], bonds[place], bonds[following]
        )
        factors: tuple[Plaquettes, ...] = ()
        if layers.fluxes and not number:
            factors = plaquettes_of(layers.fluxes, _currents(columns[x], queues[place], height))
        links.append(Link(tensor, slope, factors))
    log_scale = sum(sheet.log_scale[0].real for sheet in sheets)
    if layers.fluxes:
        log_scale += np.log(abs(layers.fluxes.weights[0]).max())
    scale = float(log_scale)
    return Row(tuple(links), width, height, scale, layers.fluxes, layers.is_merged), queues


def _space(charges: Any, moduli: Label) -> Space:
    parity, current, numbers = np.transpose(charges)
    return Space(np.column_stack([parity, current, *separate_numbers(numbers)]), moduli)


def _column(sheet: Sheet, x: int) -> GrassmannTensor:
    """A layer's tensors at one x, over the unit cell's extent in t, as one tensor."""
    if sheet.period[1] == 1:
        return sheet.tensors[x, 0]
    tensor = einsum("rkldba,RULkBA->rRUlLdbBaA", sheet.tensors[x, 0], sheet.tensors[x, 1])
    for start in (8, 6, 3, 0):
        tensor = join_legs(tensor, start, start + 2)
    return tensor


def _currents(column: Sequence[GrassmannTensor], queue: Queue, height: int) -> list[Array]:
    """The total current in each state of the row's bond, for each of its rows of x bonds."""
    totals = np.zeros((height, len(queue.states)), int)
    for tensor, states in zip(column, queue.states.T, strict=True):
        leg = tensor.legs[2]
        parts = leg.parts if height > 1 else (leg,)
        own = np.unravel_index(states, [part.dimension for part in parts], order="F")
        totals += [np.array(part.charges)[n, FLUX] for part, n in zip(parts, own, strict=True)]
    return list(totals)


def _state_weights(left: GrassmannTensor, right: GrassmannTensor) -> Array:
    """Of the bond between two tensors, adding up to 1."""
    near, far, weights = state_norms(left, 0), state_norms(right, 2), np.zeros(left.shape[0])
    for charge, states in left.legs[0].positions.items():
        weights[states] = np.sqrt(near[charge]) * np.sqrt(far[charge])
    return np.asarray(weights / (weights.sum() or 1))


def _heaviest(factors: Sequence[Array], limit: int) -> Queue:
    states, weights = np.zeros((1, 0), int), np.ones(1)
    for factor in factors:
        old, new = np.indices((len(weights), len(factor))).reshape(2, -1)
        states, weights = np.column_stack([states[old], new]), weights[old] * factor[new]
        if len(weights) > limit:
            order = np.argsort(-weights, kind="stable")
            kept = np.sort(order[: kept_count(weights[order], limit, noise=0)[0]])
            states, weights = states[kept], weights[kept]
    return Queue(states, factors)


def _operator(
    tensor: GrassmannTensor, before: Queue, after: Queue, left: Space, right: Space
) -> tuple[Listed, Listed | None]:
    """W and its derivative, between the kept states of two queues."""
    spectator = identity(Leg.fermionic(2), tensor.modulus)
    # In matrix order, from (chain, own x bond, others, down) to (up, chain, others, own x bond).
    crossed = einsum("ruldba,sS->dslbuaSr", tensor, spectator)
    outgoing: dict[bytes, list[int]] = {}
    for number, state in enumerate(after.states):
        outgoing.setdefault(state[:-1].tobytes(), []).append(number)
    pairs = [(i, j) for i, s in enumerate(before.states) for j in outgoing.get(s[1:].tobytes(), ())]
    i, j = np.array(pairs).reshape(-1, 2).T
    own, width = before.states[i, 0], max(tensor.shape)
    parities = [np.array(tensor.legs[n].charges)[:, 0] for n in (4, 2)]
    others = (left.flows[i, 0] + parities[0][0] + parities[1][own]) % 2
    wanted = (others * width + own) * width + after.states[j, -1]
    down, up = (_space(tensor.legs[n].charges, left.moduli) for n in (3, 1))

    def listed(order: int) -> Listed:
        (d, parity, inner, b, u, a, _, outer), values = entries_of(crossed, order)
        entry, pair = _matches((parity * width + inner) * width + outer, wanted)
        ends = b[entry] * len(before.states) + i[pair], a[entry] * len(after.states) + j[pair]
        coordinates = np.array([ends[0], d[entry], u[entry], ends[1]])
        return Listed((left.dual, down.dual, up, right), coordinates, values[entry])

    return listed(0), listed(1) if len(crossed.terms) > 1 else None


def _matches(keys: Array, wanted: Array) -> tuple[Array, Array]:
    """All pairs of positions at which two arrays agree."""
    order = np.argsort(keys, kind="stable")
    starts, stops = (np.searchsorted(keys[order], wanted, side) for side in ("left", "right"))
    second = np.repeat(np.arange(len(wanted)), stops - starts)
    within = np.arange(len(second)) - (np.cumsum(stops - starts) - (stops - starts))[second]
    return order[starts[second] + within], second
