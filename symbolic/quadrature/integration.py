"""From the integral of a scalar site tensor to its numbers."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np
import sympy

from ..compiled import evaluate
from ..leibniz import product
from ..site_integral import ScalarAction, SiteIntegral
from ..tensor import State, SymbolicLeg, SymbolicTensor
from .landscape import Array, Landscape
from .links import NOISE, CutLink, Ends, Motion, cut_link, in_modes, weight_series
from .nodes import Nodes, nodes_for


@dataclass(frozen=True, eq=False, repr=False)
class IntegratedTensor(SymbolicTensor):
    """An ordinary tensor at one point, with its links set to 1, up to the factor exp(log_scale)."""

    coordinates: Array = field(kw_only=True)
    #: The Taylor terms of the entries.
    terms: Sequence[Array] = ()
    log_scale: float = 0.0
    #: The part of the links' derivatives that their states do not hold.
    leak: float = 0.0
    __eq__, __hash__ = object.__eq__, object.__hash__

    def with_links(self, along_x: Any, along_t: Any) -> list[Array]:
        """The terms, with further axes if the link variables are arrays."""
        factor = np.ones((self.coordinates.shape[1], *[1] * np.ndim(along_x)))
        for axis, link in enumerate((along_x, along_t)):
            if np.any(link != 1) or np.size(link) > 1:
                powers = np.array([state.power for state in self.legs[axis].states])
                factor = factor * link ** powers[self.coordinates[axis]].reshape(
                    -1, *[1] * np.ndim(link)
                )
        return [term.reshape(-1, *[1] * np.ndim(along_x)) * factor for term in self.terms]


@dataclass(frozen=True, eq=False)
class Quadrature:
    """What all site tensors of a layer share, with and without an insertion."""

    landscape: Landscape
    nodes: Nodes
    links: Sequence[CutLink]
    motion: Motion
    ends: tuple[Ends, ...]
    #: The potential that the links have taken along, and the action for each site that is left out.
    folded: Array
    least: float

    def size(self, integral: SiteIntegral, kept: Sequence[Array]) -> int:
        """About how many entries a tensor has."""
        x, t = (link.currents[own] for link, own in zip(self.links, kept, strict=True))
        counts = np.unique(np.add.outer(x, t), return_counts=True)[1]
        entries = counts.sum() ** 2 if self.landscape.action.symmetry else counts @ counts
        return int(entries) * max(1, len(integral.functions))

    def tensor(self, integral: SiteIntegral, kept: Sequence[Array]) -> IntegratedTensor:
        """With these states of the bonds along x and along t."""
        kept = [link.ordered(own) for link, own in zip(self.links, kept, strict=True)]
        sides = list(zip(self.links, kept, self.ends, strict=True))
        (x, x_leak), (t, t_leak) = (link.series(own, edge) for link, own, edge in sides)
        currents = [link.currents[own] for link, own, _ in sides]
        outgoing = product(x, t, _pairs)
        incoming = _pairs(*(link.far[:, own] for link, own, _ in sides))
        sectors = defaultdict(list)
        for pair, total in enumerate(np.add.outer(*currents).ravel().tolist()):
            sectors[total].append(pair)
        places, parts = [], []
        for state, number, weights in self._weights(integral):
            for total in (total for total in sectors if total - number in sectors):
                rows, columns = sectors[total], sectors[total - number]
                pairs = [
                    divmod(x.ravel(), len(kept[1]))
                    for x in np.meshgrid(rows, columns, indexing="ij")
                ]
                places.append([*pairs[0], *pairs[1], np.full(len(pairs[0][0]), state)])
                near = product([term[:, rows].T for term in outgoing], weights, np.multiply)
                parts.append([(term @ incoming[:, columns]).ravel() for term in near])
        is_conserved = integral.action.is_conserved
        states = [
            tuple(State(f"f{n}", 0, (j,) * is_conserved, j) for n, j in enumerate(own.tolist()))
            for own in currents
        ]
        plane = zip(integral.legs, states * 2, strict=False)
        legs = (
            *(SymbolicLeg(leg.name, leg.conjugate, own) for leg, own in plane),
            *integral.legs[4:],
        )
        return IntegratedTensor(
            legs,
            (),
            [np.concatenate(term) for term in zip(*parts, strict=True)],
            sum(link.log_scale for link in self.links) - self.least,
            max(x_leak, t_leak),
            coordinates=np.hstack(places)[: len(legs)],
        )

    def _weights(self, integral: SiteIntegral) -> Iterator[tuple[int, int, list[Array]]]:
        """A series on the nodes, for each state of the flavor leg and each current it makes."""
        landscape, motion, step = self.landscape, self.motion, integral.action.symmetry
        points, offset = [x[:, None] for x in self.nodes.points], self.folded[:, None]
        numbers = [state.power for leg in integral.legs[4:] for state in leg.states] or [0]
        for state, function in enumerate(integral.functions or [sympy.S.One]):

            def series(phases: Array, function: sympy.Expr = function) -> list[Array]:
                at = {**landscape.values, **landscape.at(points, 0, phases)}
                weights = weight_series(integral.potential, at, offset, motion)
                own = [evaluate((function,), at, motion.moving, n)[0] for n in range(len(weights))]
                terms = product(weights, own, np.multiply)
                return [term / self.nodes.measure[:, None] for term in terms]

            if not step:
                yield state, numbers[state], [term[:, 0] for term in series(np.ones(1))]
                continue
            modes, terms = in_modes(series, len(offset))
            for n in np.flatnonzero((modes - numbers[state]) % step == 0):
                if any(abs(term[:, n]).max() > NOISE * abs(term).max() for term in terms):
                    yield state, int(modes[n]), [term[:, n] for term in terms]


def _pairs(a: Array, b: Array) -> Array:
    return np.asarray(a[:, :, None] * b[:, None, :]).reshape(len(a), -1)


def quadrature_for(
    integral: SiteIntegral,
    values: Mapping[str, Any],
    moving: frozenset[str] = frozenset(),
    order: int = 0,
    ends: tuple[Ends, ...] = ("periodic", "periodic"),
) -> Quadrature:
    names = [symbol.name for symbol in integral.symbols]
    motion = Motion(moving.intersection(names), order * bool(moving.intersection(names)))
    own = tuple((name, values[name]) for name in names if name in values)
    return _quadrature(integral.action, own, motion, ends)


@lru_cache(maxsize=16)
def _nodes(action: ScalarAction, values: tuple[tuple[str, Any], ...], has_edge: bool) -> Nodes:
    return nodes_for(Landscape(action, dict(values)), has_edge)


@lru_cache(maxsize=8)
def _quadrature(
    action: ScalarAction,
    values: tuple[tuple[str, Any], ...],
    motion: Motion,
    ends: tuple[Ends, ...],
) -> Quadrature:
    landscape, nodes = Landscape(action, dict(values)), _nodes(action, values, "open" in ends)
    potential, beside = landscape.potential(nodes.points).real, (1, -1)
    hops = [
        np.min(
            [
                landscape.hop(nu, nodes.points, x).real
                for x in landscape.neighbours(nodes.points, beside)
            ],
            0,
        )
        for nu in (1, 2)
    ]
    cost = potential + sum(hops)
    shared = np.log(nodes.measure) / 2 - (cost - np.nanmin(cost)) / 4
    links = [
        cut_link(landscape, nodes, nu, shared + hop / 2, motion, edge)
        for nu, hop, edge in zip((1, 2), hops, ends, strict=True)
    ]
    return Quadrature(landscape, nodes, links, motion, ends, potential, float(cost.min()))
