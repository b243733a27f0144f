"""Small lattices on which two forms of an integral are held against each other.

Their sites form a ring, so Z is the trace of a product of matrices. On 2 × 2 each pair of sites
is joined twice, which makes an integrand no smoother, and a lost state no rarer, than on any
larger lattice.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from ..leibniz import product
from .landscape import PHASES
from .precise import Array
from .survey import Extent, Survey
from .weights import LinkWeight, Weights

#: Taylor terms.
Series = list[Array]
Lattice = tuple[Extent, Extent]


@dataclass(frozen=True)
class Reading:
    """The Taylor terms of one integral, up to the factor exp(log_scale)."""

    log_scale: float
    terms: Array
    #: The same with the modulus of every summand.
    sizes: Array
    #: What a change is divided by, to give that of ln Z / V or of an expectation value.
    unit: Array
    #: Whether it is Z itself, with or without the factors of the fermions.
    is_whole: bool = True

    def change(self, other: "Reading") -> Array:
        with np.errstate(all="ignore"):
            moved = other.terms * np.exp(other.log_scale - self.log_scale) - self.terms
        return _quotient(moved, self.unit)

    @property
    def has_underflow(self) -> bool:
        return bool(self.is_whole and not self.unit[0] and not self.sizes[0])

    @property
    def size(self) -> Array:
        """That of the summands, in the same units."""
        return _quotient(self.sizes, np.append(abs(self.unit[0]), -abs(self.unit[1:])))


def _quotient(above: Array, below: Array) -> Array:
    """The moduli of its Taylor terms. Where it has none, they are infinite."""
    found: list[complex] = []
    with np.errstate(all="ignore"):
        for n, term in enumerate(above):
            known = sum(below[k] * found[n - k] for k in range(1, min(n + 1, len(below))))
            found.append((term - known) / below[0])
    return np.where(np.isnan(found), np.inf, np.abs(found))


def lattices(survey: Survey) -> list[Lattice]:
    """Those that have the edges, the short sides and the frustration of the real one."""
    x, t = survey.extents
    if 1 in (x.sites, t.sites):
        found = [(x, t)]
    else:
        found = [(x._replace(sites=2), t._replace(sites=2))]
        found += [(Extent(2, x.is_open and x.sites == 2), Extent(2, t.is_open and t.sites == 2))]
        if survey.is_frustrated:
            found += [(x._replace(sites=survey.odd_cell[0]), t._replace(sites=survey.odd_cell[1]))]
    return list(dict.fromkeys(found))


class Probes:
    """On each small lattice: Z, Z with each factor on all sites, and each operator."""

    def __init__(self, weights: Weights, survey: Survey) -> None:
        self._weights, self._lattices = weights, lattices(survey)
        action, one = weights.landscape.action, np.ones(1)
        self._factors = [_column(weights.function(x, one)) for x in action.factors]
        self._operators = [_column(weights.function(x, one)) for x in action.operators]
        #: The weights of the sites by their signs: over all phases, and at the best one.
        self._sites = {signs: self._averaged(signs) for signs in weights.signs}
        self._pinned: dict[tuple[int, ...], Series] = {}
        self.is_pinned = False
        for signs in weights.signs if action.symmetry else ():
            terms = weights.site(signs, PHASES)
            profile = weights.nodes.measure * weights.links[0].near ** 2 @ abs(terms[0])
            self.is_pinned |= not np.allclose(profile, profile[0], atol=0)
            # The first of several that are equal, so that all rules take the same.
            best = np.argmax(profile > profile.max() * 0.9)
            self._pinned[signs] = [term[:, best] for term in terms]

    def _averaged(self, signs: Sequence[int]) -> Series:
        weights = self._weights
        if not weights.landscape.action.symmetry:
            return _column(weights.site(signs, np.ones(1)))
        return _column(weights.site_modes(lambda z: weights.site(signs, z))[1])

    def read(self, links: Sequence[LinkWeight], with_pinned: bool = True) -> list[Reading]:
        """A potential that pins the phase is tried in both limits: with no effect, and rigid."""
        found = [x for lattice in self._lattices for x in self._on(lattice, links, self._sites)]
        if self._pinned and with_pinned:
            summed = [[term.sum(0, keepdims=True) for term in link.terms] for link in links]
            rigid = [
                replace(link, currents=np.zeros(1, int), terms=terms)
                for link, terms in zip(links, summed, strict=True)
            ]
            found += [x for y in self._lattices for x in self._on(y, rigid, self._pinned)]
        return found

    def _on(
        self, lattice: Lattice, links: Sequence[LinkWeight], sites: dict[tuple[int, ...], Series]
    ) -> Iterator[Reading]:
        places, bonds, loops = _ring(lattice, links)
        period, count = self._weights.landscape.period, len(places)
        own = [sites[tuple((-1) ** int(n) for n in np.mod(x, period))] for x in places]
        own = [reduce(_times, loops, site) for site in own]
        measure = self._weights.nodes.measure
        needs_factors = self._weights.landscape.action.needs_factors
        log_scale = count * self._weights.log_scale
        is_positive = all(np.isrealobj(x) and (x >= 0).all() for bond in bonds for x in bond)
        moduli = bonds if is_positive else [[abs(x) for x in bond] for bond in bonds]

        def traces(sites: list[Series]) -> tuple[Array, Array]:
            terms = _trace(sites, bonds)
            if is_positive and all(np.isrealobj(x) and (x >= 0).all() for y in sites for x in y):
                return terms, terms
            return terms, _trace([[abs(x) for x in site] for site in sites], moduli)

        whole, sizes = traces(own)
        yield Reading(log_scale, whole, sizes, count * whole)
        for factor in self._factors:
            largest = max(abs(site[0] * factor[0] * measure).max() for site in own) or 1.0
            factor = [term / largest for term in factor]
            terms, sizes = traces([_times(site, factor) for site in own])
            if needs_factors and (count % 2 == 0 or len(self._factors) == 1):
                unit = terms
            elif factor[0].any():
                # Z has other parts, so a factor that cancels on its own takes nothing from it.
                unit = _trace([[x[0] * abs(factor[0])] for x in own], [x[:1] for x in bonds])
            else:
                unit = whole
            yield Reading(log_scale + count * np.log(largest), terms, sizes, count * unit)
        for operator in self._operators:
            found = traces([_times(own[0], operator), *own[1:]])
            yield Reading(log_scale, *found, whole[:1], is_whole=False)


def _column(terms: Series) -> Series:
    return [term[:, 0] for term in terms]


def _times(a: Series, b: Series) -> Series:
    return product(a, b, np.multiply)


def _ring(
    lattice: Lattice, links: Sequence[LinkWeight]
) -> tuple[list[tuple[int, int]], list[Series], list[Series]]:
    """The sites, the bonds [current, node, node] from each to the next, and links to itself."""
    reach = max(abs(link.currents).max() for link in links)
    plain = [[_by_current(x, link.currents, reach) for x in link.terms] for link in links]
    closing = [
        [_by_current(np.outer(link.near, link.far)[None], np.zeros(1, int), reach)]
        if extent.is_open
        else terms
        for extent, link, terms in zip(lattice, links, plain, strict=True)
    ]
    short = [axis for axis in (0, 1) if lattice[axis].sites == 1]
    if not short:
        x, t = (product(a, _reversed(b), _joined) for a, b in zip(plain, closing, strict=True))
        return [(0, 0), (1, 0), (1, 1), (0, 1)], [x, t, _reversed(x), _reversed(t)], []
    along, count = 1 - short[0], lattice[1 - short[0]].sites
    places = [(0, n) if along else (n, 0) for n in range(count)]
    loop = [np.einsum("jaa->a", term) for term in closing[short[0]]]
    return places, [*[plain[along]] * (count - 1), closing[along]], [loop]


def _by_current(matrices: Array, currents: Array, reach: int) -> Array:
    """With all currents from −reach to reach."""
    if not reach:
        return matrices
    found = np.zeros((2 * reach + 1, *matrices.shape[1:]), matrices.dtype)
    found[currents + reach] = matrices
    return found


def _reversed(bond: Series) -> Series:
    return [term[::-1].swapaxes(1, 2) for term in bond]


def _joined(a: Array, b: Array) -> Array:
    """Two links between the same sites, whose currents add up."""
    if len(a) == 1:
        return np.asarray(a * b)
    found = np.zeros((2 * len(a) - 1, *a.shape[1:]), np.result_type(a, b))
    b = np.ascontiguousarray(b)
    for n, matrix in enumerate(a):
        found[n : n + len(b)] += matrix * b
    return found


def _trace(sites: Sequence[Series], bonds: Sequence[Series]) -> Array:
    with np.errstate(all="ignore"):
        steps = [
            _times([term[:, None] for term in site], bond)
            for site, bond in zip(sites, bonds, strict=True)
        ]
        if len(steps) == 1:
            return np.array([np.einsum("jaa->", term) for term in steps[0]])
        middle = len(steps) // 2
        first, second = reduce(product, steps[:middle]), reduce(product, steps[middle:])
        return np.array(product(first, second, lambda a, b: np.sum(a * b.swapaxes(1, 2))))
