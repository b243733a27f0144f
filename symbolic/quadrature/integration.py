"""From the integral of a scalar site tensor to its numbers."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import sympy

from ..compiled import require_values
from ..leibniz import product
from ..site_integral import ScalarAction, SiteIntegral
from ..tensor import State, SymbolicLeg, SymbolicTensor
from .landscape import Landscape, Motion
from .links import CutLink, Ends, cut_link
from .precise import EPSILON, Array
from .refinement import Rule, checked_rule, errors_of
from .survey import Extent
from .weights import LinkWeight

#: A product of two such numbers is still far from underflow.
_FAINT = 1e-120


@dataclass(frozen=True, eq=False, repr=False)
class IntegratedTensor(SymbolicTensor):
    """An ordinary tensor at one point, with its links set to 1, up to the factor exp(log_scale)."""

    coordinates: Array = field(kw_only=True)
    #: The Taylor terms of the entries.
    terms: Sequence[Array] = ()
    log_scale: float = 0.0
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

    rule: Rule
    #: What the rule may change of each Taylor term of ln Z / V, or of an operator's value.
    errors: Array
    ends: tuple[Ends, ...]

    @cached_property
    def links(self) -> list[CutLink]:
        return [*map(cut_link, self.rule.weights.links, self.ends)]

    def losses(self, kept: Sequence[Array]) -> Array:
        """The same errors, from keeping only these states of the bonds."""
        sides = zip(self.links, kept, self.ends, strict=True)
        links = [link.remains(link.ordered(own), ends) for link, own, ends in sides]
        cut = self.rule.probes.read(links, self.rule.probes.is_pinned)
        whole = self.rule.readings[: len(cut)]
        return errors_of(whole, [a.change(b) for a, b in zip(whole, cut, strict=True)])

    @cached_property
    def uncut_links(self) -> list[LinkWeight]:
        """Without their faintest entries, unless those count. They would slow a contraction."""
        links = self.rule.weights.links
        thinned = [
            replace(link, terms=[np.where(abs(x) > _FAINT, x, 0) for x in link.terms])
            for link in links
        ]
        pairs = zip(self.rule.readings, self.rule.probes.read(thinned), strict=True)
        return thinned if all((a.change(b) <= EPSILON * a.size).all() for a, b in pairs) else links

    def on_nodes(self, integral: SiteIntegral) -> list[Array]:
        """The Taylor terms [node, state of the flavor leg] of a site of real fields."""
        columns = [terms for _, _, terms in self._weights(integral)]
        return [np.transpose(term) for term in zip(*columns, strict=True)]

    def size(self, kept: Sequence[Array]) -> int:
        """About how many entries a tensor has, for each state of its flavor leg."""
        x, t = (link.currents[own] for link, own in zip(self.links, kept, strict=True))
        counts = np.unique(np.add.outer(x, t), return_counts=True)[1]
        is_broken = self.rule.weights.landscape.action.symmetry
        return int(counts.sum() ** 2 if is_broken else counts @ counts)

    def tensor(self, integral: SiteIntegral, kept: Sequence[Array]) -> IntegratedTensor:
        """With these states of the bonds along x and along t."""
        kept = [link.ordered(own) for link, own in zip(self.links, kept, strict=True)]
        sides = list(zip(self.links, kept, self.ends, strict=True))
        x, t = (link.series(own, edge)[0] for link, own, edge in sides)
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
            self.rule.weights.log_scale - self.rule.survey.level,
            coordinates=np.hstack(places)[: len(legs)],
        )

    def _weights(self, integral: SiteIntegral) -> Iterator[tuple[int, int, list[Array]]]:
        """A series on the nodes, for each state of the flavor leg and each current it makes."""
        weights, step = self.rule.weights, integral.action.symmetry
        numbers = [state.power for leg in integral.legs[4:] for state in leg.states] or [0]
        for state, function in enumerate(integral.functions or [sympy.S.One]):

            def series(phases: Array, function: sympy.Expr = function) -> list[Array]:
                site = weights.site(integral.signs, phases)
                return product(site, weights.function(function, phases), np.multiply)

            if not step:
                yield state, numbers[state], [term[:, 0] for term in series(np.ones(1))]
                continue
            modes, terms = weights.site_modes(series)
            for n in np.flatnonzero((modes - numbers[state]) % step == 0):
                yield state, int(modes[n]), [term[:, n] for term in terms]


def _pairs(a: Array, b: Array) -> Array:
    return np.asarray(a[:, :, None] * b[:, None, :]).reshape(len(a), -1)


def quadrature_for(
    integral: SiteIntegral,
    values: Mapping[str, Any],
    moving: frozenset[str] = frozenset(),
    order: int = 0,
    ends: tuple[Ends, ...] = ("periodic", "periodic"),
    lattice: Sequence[float] = (np.inf, np.inf),
) -> Quadrature:
    names = [symbol.name for symbol in integral.symbols]
    motion = Motion(moving.intersection(names), order * bool(moving.intersection(names)))
    own = tuple((name, values[name]) for name in names if name in values)
    extents = tuple(Extent.of(n, end == "open") for n, end in zip(lattice, ends, strict=True))
    return _quadrature(integral.action, own, motion, ends, extents)


@lru_cache(maxsize=8)
def _quadrature(
    action: ScalarAction,
    values: tuple[tuple[str, Any], ...],
    motion: Motion,
    ends: tuple[Ends, ...],
    extents: tuple[Extent, ...],
) -> Quadrature:
    known = dict(values)
    require_values(action.symbols, known)
    return Quadrature(*checked_rule(Landscape(action, known), extents, motion), ends)
