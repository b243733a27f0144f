"""How strongly the rest of the lattice offers each state of a bond.

            ↓ m
    m →  |T|²  → m'       A tensor passes on the squared norm of each state of one leg, with the
            ↑ m           messages m on the other three. No sign enters, so nothing cancels.

Left alone, such messages follow a fermion line for ever, and end with no fermions at all. On the
lattice a line closes after ℓ links: four, around a plaquette. So each message is raised to the
power γ = (ℓ − 1) / (ℓ + 1). A hop of weight κ then settles at m = κ^(ℓ−1), which is the rest of its
loop. The weight of a state is √m.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import TypeVar

import numpy as np

from ...network.graph import Site
from ..tensors import Array, Charge, Cut, GrassmannTensor
from ..tensors.matrices import as_matrices, pair_states
from ..tensors.tensor import add_blocks
from .unit_cell import UnitCell

#: One weight for each state of a leg, by sector.
LegWeights = dict[Charge, Array]
#: For the legs right, up, left and down. The first axis of each runs over the leg's states.
Messages = list[Array]
Answer = TypeVar("Answer")

PLAQUETTE_LINKS = 4
#: A mean field can prefer the wrong phase. It may judge by no more sites than this, and leaves the
#: rest to the coarse-graining, which sees the signs.
_LARGEST_REACH = 256
#: The powers of the weights grow geometrically, and have left all others behind by then.
_MOST_SWEEPS = 12
#: No state is offered less than this, which also bounds what undoing a weight does to rounding.
LEAST_WEIGHT = 1e-3


@dataclass(frozen=True)
class MeanField:
    """The mean field on a lattice with a shorter `side`, for lines that close after `links`."""

    side: float
    links: float = PLAQUETTE_LINKS

    @staticmethod
    def on(lattice: Site, wanted: bool) -> MeanField | None:
        """None on a torus so thin that the shortest loops are those around it."""
        return MeanField(min(lattice)) if wanted and min(lattice) >= PLAQUETTE_LINKS else None

    @property
    def temper(self) -> float:
        """The power γ of a message."""
        return (self.links - 1) / (self.links + 1)

    @property
    def reaches(self) -> list[float]:
        """After each sweep, the number of sites by which a uniform state has been judged."""
        # A state that weighs f on each site has messages f^(2p), and four of their roots.
        powers = np.cumsum((3 * self.temper) ** np.arange(1.0, _MOST_SWEEPS + 1)) / 3
        limit = min(self.side**2, _LARGEST_REACH)
        return [reach for reach in (1 + 4 * powers).tolist() if 1 < reach <= limit]

    def messages(
        self, cell: UnitCell, send: Callable[[Site, Messages], Messages], labels: int = 1
    ) -> dict[Site, Messages]:
        """What arrives at each site. Each state of a bond may come with several `labels`."""
        arriving = {
            site: [np.ones((size, labels)) for size in tensor.shape[:4]]
            for site, tensor in cell.tensors.items()
        }
        for _ in self.reaches:
            sent = {site: send(site, messages) for site, messages in arriving.items()}
            beyond = {s: [sent[across(cell, s, leg)][leg - 2] for leg in range(4)] for s in sent}
            arriving = {s: [_tempered(x, self.temper) for x in beyond[s]] for s in sent}
        return arriving

    def weights(self, cell: UnitCell) -> dict[Site, list[LegWeights]]:
        """For the four plane legs of each tensor of a balanced cell. Other legs are summed."""
        squares = {site: Squares(tensor) for site, tensor in cell.tensors.items()}
        arriving = self.messages(cell, lambda site, messages: squares[site].send(messages))
        return {
            site: [
                {charge: np.sqrt(message[states, 0]) for charge, states in leg.positions.items()}
                for message, leg in zip(arriving[site], tensor.legs, strict=False)
            ]
            for site, tensor in cell.tensors.items()
        }


#: On a single site every state is offered alike.
NOTHING_AROUND = MeanField(side=1)


class Squares:
    """|T|² as a matrix from the legs right and up to the legs left and down."""

    def __init__(self, tensor: GrassmannTensor) -> None:
        others = tuple(range(4, len(tensor.legs)))
        blocks = add_blocks(
            {key[:4]: np.square(abs(block)).sum(others)} for key, block in tensor.blocks.items()
        )
        if any(not leg.is_bosonic for leg in tensor.legs[4:]):
            # Charge leaves through the other legs, so the plane legs alone do not conserve it.
            near, far = (
                partial(pair_states, tensor.legs[:2]),
                partial(pair_states, tensor.legs[2:4]),
            )
            self._parts = [(near(key[:2]), far(key[2:]), block) for key, block in blocks.items()]
            self._parts = [(r, c, b.reshape(len(r), -1)) for r, c, b in self._parts]
            return
        rows, columns, sectors = as_matrices(
            replace(tensor, legs=tensor.legs[:4], terms=(blocks,)), 2
        )
        self._parts = [(rows.states(q), columns.states(q), m[0]) for q, m in sectors.items()]

    def fold(self, near: Array, far: Array) -> tuple[Array, Array]:
        """Σ |T|² far[l, d, n] over l and d, and Σ |T|² near[r, u, n] over r and u."""
        rows, columns = (x.reshape(-1, x.shape[-1]) for x in (near, far))
        on_rows, on_columns = np.zeros_like(rows), np.zeros_like(columns)
        for row, column, matrix in self._parts:
            on_rows[row] += matrix @ columns[column]
            on_columns[column] += matrix.T @ rows[row]
        return on_rows.reshape(near.shape), on_columns.reshape(far.shape)

    def send(self, arriving: Messages) -> Messages:
        right, up, left, down = arriving
        near, far = self.fold(right[:, None] * up, left[:, None] * down)
        outgoing = (near * up).sum(1), (near * right[:, None]).sum(0)
        return [*outgoing, (far * down).sum(1), (far * left[:, None]).sum(0)]


def across(cell: UnitCell, site: Site, leg: int) -> Site:
    """The site at the other end of a leg."""
    return cell.neighbour(site, leg % 2, 1 if leg < 2 else -1)


def weighed(
    tensor: GrassmannTensor, weights: Sequence[LegWeights], legs: Collection[int] = range(4)
) -> GrassmannTensor:
    """The tensor with the weights on some of its legs."""

    def scaled(key: tuple[Charge, ...], block: Array) -> Array:
        columns = (weights[n][key[n]].reshape(-1, *[1] * (block.ndim - n - 1)) for n in legs)
        return np.asarray(block * reduce(np.multiply, columns, np.ones(())))

    return tensor.mapped(scaled)


def inverse(weights: Mapping[Charge, Array]) -> LegWeights:
    return {charge: 1 / weight for charge, weight in weights.items()}


def unless_lossless(
    attempt: Callable[[bool], Answer], cuts: Callable[[Answer], Iterable[Cut]], weighted: bool
) -> Answer:
    """`attempt(weighted)`, or the plain attempt where that has room for every state.

    Weights push light states into the rounding noise, which an exact result cannot afford.
    """
    outcome = attempt(weighted)
    if not weighted or any(cut.limited for cut in cuts(outcome)):
        return outcome
    plain = attempt(False)
    return outcome if any(cut.limited for cut in cuts(plain)) else plain


def _tempered(message: Array, power: float) -> Array:
    relative = message / (message.max(initial=0) or 1)
    return np.asarray(np.maximum(relative**power, LEAST_WEIGHT**2))
