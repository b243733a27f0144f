"""The coloured tensors of each flavor as numbers, reduced to multiplets."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cache, lru_cache
from math import prod

import numpy as np
from scipy.sparse import csr_array
from sympy import Expr

from ....network.graph import Site, shifted, sites_of
from ....network.representations import Irrep, dimension
from ....network.stacks import Stack
from ....symbolic import InputError, SymbolicTensor
from ...algebra.legs import NUMBER_BASE, Array
from ..evaluate import Point, is_steep
from ..matter import NUMBER_SLOTS
from ..sheet import Bond
from .choosing import Choice
from .recoupling import clebsch
from .reduced import Multiplets, Reduced, multiplets_of, reduced, sides
from .squeezing import bonds_around, weighed

#: Norms square the entries, and must not underflow for a state that matters.
_LARGEST_ENTRY = 1e70


@dataclass(frozen=True)
class ColourLayer:
    """The tensors are exp(log_scale) times smaller, per site, than the true ones."""

    tensors: dict[Site, Reduced]
    bonds: dict[Bond, Choice]
    log_scale: float = 0.0
    steep: bool = False
    identity: object = None
    #: For each site, the tensor of each state of a source leg after the first.
    inserted: dict[Site, list[Reduced]] = field(default_factory=dict)

    def repeated(self, lattice: Site) -> ColourLayer:
        """With a whole lattice as its unit cell."""
        x, t = max(self.tensors)
        own = {site: shifted(site, (0, 0), (x + 1, t + 1)) for site in sites_of(lattice)}
        return replace(
            self,
            tensors={site: self.tensors[own[site]] for site in own},
            bonds={(site, n): self.bonds[own[site], n] for site in own for n in (0, 1)},
        )

    @property
    def irreps(self) -> list[Irrep]:
        """Those that its links can carry, from the singlet up."""
        found = {irrep for choice in self.bonds.values() for irrep in choice.multiplets.members}
        return sorted(found, key=dimension)


def colour_layers(stack: Stack, point: Point, colours: int, period: Site) -> list[ColourLayer]:
    """One for each flavor. A pure gauge theory has one empty layer."""
    if not stack.layers[0].site_tensors:
        return [static_layer({}, colours, period)]
    count = len(stack.layers[0].embedding)
    slots = [NUMBER_BASE ** (k % NUMBER_SLOTS) for k in range(count)]
    layers = []
    for layer in stack.layers:
        packing = tuple(int(np.dot(slots, column)) for column in zip(*layer.embedding, strict=True))
        local = point.for_layer(layer.number)
        names = sorted({s.name for tensor in layer.site_tensors.values() for s in tensor.symbols})
        values = tuple((name, local.values[name]) for name in names if name in local.values)
        where = values, local.moving & set(names), local.order
        layers.append(_evaluated(tuple(layer.site_tensors.items()), where, packing, colours))
    return layers


@lru_cache(maxsize=8)
def _evaluated(
    symbolic: tuple[tuple[Site, SymbolicTensor], ...],
    where: tuple[tuple[tuple[str, float], ...], frozenset[str], int],
    packing: tuple[int, ...],
    colours: int,
) -> ColourLayer:
    point, by_site = Point(dict(where[0]), *where[1:]), dict(symbolic)
    period = max(by_site)[0] + 1, max(by_site)[1] + 1
    legs = {
        (site, axis): multiplets_of(tensor.legs[axis], colours, packing)
        for site, tensor in symbolic
        for axis in (0, 1)
    }
    tensors, inserted, scales, steep = {}, {}, [], False
    for site, tensor in symbolic:
        coordinates, expressions, which = _listed(tensor)
        terms = point.series(expressions)
        scales.append(abs(terms[0]).max(initial=0) or 1.0)
        if scales[-1] > _LARGEST_ENTRY:
            raise InputError(
                f"a coloured coefficient is {scales[-1]:.1e}, too large beside the others for "
                "double precision; lower μ or the mass"
            )
        steep |= is_steep(terms)
        values = [term[which] / scales[-1] for term in terms]
        around = [legs[bond] for bond in bonds_around(site, period)]
        sources = coordinates[4] if len(tensor.legs) > 4 else np.zeros(len(which), int)
        tensors[site], *inserted[site] = (
            reduced(tensor, coordinates[:, own], [term[own] for term in values], around, colours)
            for own in sources == np.arange(prod(tensor.shape[4:]))[:, None]
        )
    scores = weighed(tensors, period).scores
    bonds = {}
    for (site, axis), leg in legs.items():
        states = tensors[site].rows.states(tensors[site].pattern.tocoo().row)[axis]
        loads = np.bincount(states, minlength=len(leg)) / max(len(states), 1) ** 0.75
        bonds[site, axis] = Choice(leg, scores[site, axis], loads)
    identity = tuple(id(tensor) for _, tensor in symbolic), where, packing
    return ColourLayer(tensors, bonds, float(np.log(scales).mean()), steep, identity, inserted)


@lru_cache(maxsize=8)
def _listed(tensor: SymbolicTensor) -> tuple[Array, tuple[Expr, ...], Array]:
    """The coordinates, the few distinct coefficients, and which of them each entry has."""
    distinct: dict[Expr, int] = {}
    which = [distinct.setdefault(value, len(distinct)) for _, value in tensor.entries]
    coordinates = (
        np.array([index for index, _ in tensor.entries], int).reshape(-1, len(tensor.legs)).T
    )
    return coordinates, tuple(distinct), np.array(which, int)


def static_layer(charges: Mapping[Bond, int], colours: int, period: Site) -> ColourLayer:
    """The trace of the links of a loop that meets no site twice: U for charge 1, and U† for −1."""
    fundamental = (1,) + (0,) * (colours - 2)
    irreps = {0: (0,) * (colours - 1), 1: fundamental, -1: fundamental[::-1]}
    choices = {
        charge: Choice(Multiplets((irrep,), np.zeros((1, 3), int)), np.ones(1), np.ones(1))
        for charge, irrep in irreps.items()
    }

    @cache
    def tensor(around: tuple[int, ...]) -> Reduced:
        rows, columns = sides([choices[charge].multiplets for charge in around])
        # Where the loop turns between right and up, or between left and down, K is the singlet.
        value = np.sqrt(colours) if all(around[:2]) or all(around[2:]) else 1.0
        if all(around[2:]):
            left, down = (irreps[charge] for charge in around[2:])
            value *= np.vdot(
                clebsch((left, down, irreps[0], 0)), clebsch((down, left, irreps[0], 0)).T
            )
        return Reduced(rows, columns, [csr_array(([value], ([0], [0])), (rows.size, columns.size))])

    sites = sites_of(period)
    return ColourLayer(
        {s: tensor(tuple(charges.get(bond, 0) for bond in bonds_around(s, period))) for s in sites},
        {(site, axis): choices[charges.get((site, axis), 0)] for site in sites for axis in (0, 1)},
    )
