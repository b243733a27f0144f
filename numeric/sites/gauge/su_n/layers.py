"""The coloured tensors of each flavor as numbers, reduced to multiplets."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np
from scipy.sparse import csr_array
from sympy import Expr

from .....network.graph import Site, sites_of
from .....network.stacks import Stack
from .....symbolic import InputError, SymbolicTensor
from ....tensors import Array
from ...evaluate import Point, is_steep
from ...layers import embedded, slots_of
from ...unit_cell import Bond, bonds_around
from .chain import operators_of
from .recoupling import clebsch
from .reduced import CHARGE_LENGTH, Multiplets, Reduced, multiplets_of, reduced, sides
from .selection import ColourBond

#: Norms square the entries, and must not underflow for a state that matters.
_LARGEST_ENTRY = 1e70


@dataclass(frozen=True)
class ColourLayer:
    """The tensors are exp(log_scale) times smaller, per site, than the true ones."""

    #: For a site, and the number of one of its `operators_of`.
    tensor: Callable[[Site, int], Reduced]
    legs: dict[Bond, Multiplets]
    log_scale: float = 0.0
    steep: bool = False
    is_complex: bool = False


def colour_layers(stack: Stack, point: Point, colours: int, period: Site) -> list[ColourLayer]:
    """One for each flavor. A pure gauge theory has one empty layer."""
    if not stack.layers[0].site_tensors:
        empty = _static_legs(colours, (0,))
        legs = {(site, axis): empty for site in sites_of(period) for axis in (0, 1)}
        return [ColourLayer(lambda *_: static_tensor((0,) * 4, colours, (0,)), legs)]
    layers = []
    for layer in stack.layers:
        local, slots = point.for_layer(layer.number), embedded(slots_of(stack), layer)
        names = sorted({s.name for tensor in layer.site_tensors.values() for s in tensor.symbols})
        values = tuple((name, local.values[name]) for name in names if name in local.values)
        where = values, local.moving & set(names), local.order
        symbolic = tuple(layer.site_tensors.items())
        layers.append(_evaluated(symbolic, where, tuple(map(tuple, slots.tolist())), colours))
    return layers


@lru_cache(maxsize=8)
def _evaluated(
    symbolic: tuple[tuple[Site, SymbolicTensor], ...],
    where: tuple[tuple[tuple[str, float], ...], frozenset[str], int],
    slots: tuple[tuple[int, ...], ...],
    colours: int,
) -> ColourLayer:
    point, by_site = Point(dict(where[0]), *where[1:]), dict(symbolic)
    period = max(by_site)[0] + 1, max(by_site)[1] + 1
    legs = {
        (site, axis): multiplets_of(tensor.legs[axis], colours, np.array(slots))
        for site, tensor in symbolic
        for axis in (0, 1)
    }
    terms = {site: point.series(_listed(tensor)[1]) for site, tensor in symbolic}
    scales = {site: abs(found[0]).max(initial=0) or 1.0 for site, found in terms.items()}
    if (largest := max(scales.values())) > _LARGEST_ENTRY:
        raise InputError(
            f"a coloured coefficient is {largest:.1e}, too large beside the others for "
            "double precision; lower μ or the mass"
        )

    @cache
    def tensor(site: Site, operator: int) -> Reduced:
        coordinates, _, which = _listed(by_site[site])
        values = [term[which] / scales[site] for term in terms[site]]
        around = [legs[bond] for bond in bonds_around(site, period)]
        inserted = operators_of(by_site[site], colours)[operator]
        return reduced(by_site[site], coordinates, values, around, inserted)

    log_scale = float(np.log(list(scales.values())).mean())
    is_complex = any(np.iscomplexobj(term) for found in terms.values() for term in found)
    return ColourLayer(tensor, legs, log_scale, any(map(is_steep, terms.values())), is_complex)


@lru_cache(maxsize=8)
def _listed(tensor: SymbolicTensor) -> tuple[Array, tuple[Expr, ...], Array]:
    """The states of five legs, the few distinct coefficients, and which of them each entry has."""
    distinct: dict[Expr, int] = {}
    which = [distinct.setdefault(value, len(distinct)) for _, value in tensor.entries]
    coordinates = np.array([(*index, 0)[:5] for index, _ in tensor.entries], int).reshape(-1, 5).T
    return coordinates, tuple(distinct), np.array(which, int)


def static_bond(colours: int, charges: tuple[int, ...]) -> ColourBond:
    """That of a static quark. Few links carry one, so it adds no entries to a tensor."""
    return ColourBond(
        _static_legs(colours, charges), np.ones(len(charges)), np.eye(len(charges))[0]
    )


@cache
def _static_legs(colours: int, charges: tuple[int, ...]) -> Multiplets:
    irreps = tuple(((abs(q),) + (0,) * (colours - 2))[:: q or 1] for q in charges)
    return Multiplets(irreps, np.outer(charges, np.eye(CHARGE_LENGTH, dtype=int)[-1]))


@cache
def static_tensor(currents: tuple[int, ...], colours: int, charges: tuple[int, ...]) -> Reduced:
    """A piece of the trace of a loop: U on a link of charge 1, and U† on one of charge −1."""
    leg, states = _static_legs(colours, charges), np.array([[charges.index(q)] for q in currents])
    rows, columns = sides([leg] * 4, leg.irreps[0])
    # Where the loop turns between right and up, or between left and down, K is the singlet.
    value = np.sqrt(colours) if all(currents[:2]) or all(currents[2:]) else 1.0
    if all(currents[2:]):
        left, down = (leg.irreps[n] for (n,) in states[2:])
        pair, swapped = (clebsch((*x, leg.irreps[0], 0)) for x in ((left, down), (down, left)))
        value *= np.vdot(pair, swapped.T)
    where = rows.index(*states[:2]), columns.index(*states[2:])
    return Reduced(rows, columns, [csr_array(([value], where), (rows.size, columns.size))])
