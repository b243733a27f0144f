"""The coloured tensors of each flavor as numbers, reduced to multiplets."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from math import prod

import numpy as np
from scipy.sparse import csr_array
from sympy import Expr

from ....network.graph import Site, sites_of
from ....network.representations import Irrep, dimension
from ....network.stacks import Stack
from ....symbolic import InputError, SymbolicTensor
from ...algebra.legs import NUMBER_BASE, Array
from ..evaluate import Point, is_steep
from ..matter import NUMBER_SLOTS
from ..sheet import Bond
from .choosing import Choice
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

    @property
    def irreps(self) -> list[Irrep]:
        """Those that its links can carry, from the singlet up."""
        found = {irrep for choice in self.bonds.values() for irrep in choice.multiplets.members}
        return sorted(found, key=dimension)

    @property
    def filling(self) -> float:
        """The entries of a tensor over the product of its dimensions."""
        return max(int(t.pattern.nnz) / prod(map(len, t.legs)) for t in self.tensors.values())


def colour_layers(stack: Stack, point: Point, colours: int, period: Site) -> list[ColourLayer]:
    """One for each flavor. A pure gauge theory has one empty layer."""
    if not stack.layers[0].site_tensors:
        return [_empty(colours, period)]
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
    tensors, scales, steep = {}, [], False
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
        tensors[site] = reduced(tensor, coordinates, values, around, colours)
    scores = weighed(tensors, period).scores
    bonds = {bond: Choice(legs[bond], scores[bond]) for bond in legs}
    identity = tuple(id(tensor) for _, tensor in symbolic), where, packing
    return ColourLayer(tensors, bonds, float(np.log(scales).mean()), steep, identity)


@lru_cache(maxsize=8)
def _listed(tensor: SymbolicTensor) -> tuple[Array, tuple[Expr, ...], Array]:
    """The coordinates, the few distinct coefficients, and which of them each entry has."""
    distinct: dict[Expr, int] = {}
    which = [distinct.setdefault(value, len(distinct)) for _, value in tensor.entries]
    coordinates = np.array([index for index, _ in tensor.entries], int).reshape(-1, 4).T
    return coordinates, tuple(distinct), np.array(which, int)


def _empty(colours: int, period: Site) -> ColourLayer:
    singlet = Multiplets(((0,) * (colours - 1),), np.zeros((1, 3), int))
    tensor = Reduced(*sides([singlet] * 4), [csr_array(np.ones((1, 1)))])
    sites = sites_of(period)
    bonds = {(site, axis): Choice(singlet, np.ones(1)) for site in sites for axis in (0, 1)}
    return ColourLayer(dict.fromkeys(sites, tensor), bonds)
