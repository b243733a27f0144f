"""Closing a coarse-grained tensor into a torus, and reading its transfer matrix."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ...network.graph import Site
from ...network.tiling import Boundary
from ..evidence import Terms
from ..sequence import ChiSequence
from ..sites import BondShape, Budget
from ..tensors import Array, Cut, GrassmannTensor, einsum, series
from .levels import Levels, leading_series, levels_of

#: A sum that cancels to less than this part of its terms is zero to rounding.
RESOLUTION = 3e-14


class Loss(NamedTuple):
    """A cut's discarded weight, the sites in its tensor, and how often it is made on that area."""

    discarded: float
    area: float
    times: float = 1.0


class Correlations(NamedTuple):
    """The slowest decay along an infinite extent, and the entanglement of half of space."""

    rates: ChiSequence
    #: The error of that rate which no smaller χ would show.
    doubt: float
    entropies: ChiSequence | None


@dataclass(frozen=True)
class Torus:
    """ln Z / V on one lattice, as a complex Taylor series."""

    lattice: Site
    log_z: Array
    #: The size of the terms of Z over the size of Z. Rounding errors grow by this factor.
    cancellation: float
    #: Those of the transfer matrix in time, at this width.
    levels: Levels | None = None
    #: The truncations on the way here.
    losses: tuple[Loss, ...] = ()
    #: The errors that the scheme knows itself and no lower run would see, for each term of `log_z`.
    errors: Terms = field(default_factory=dict)
    #: One for each independent stack.
    correlations: tuple[Correlations, ...] = ()
    #: The bonds that an open edge cuts, for each site.
    edge_share: float = 0.0
    #: `log_z` from the leading eigenvalue of the last transfer matrix alone.
    leading: Callable[[], Array] | None = None
    #: `log_z` at each χ, if the scheme goes through lower ones by itself.
    sequence: ChiSequence | None = None
    #: The sites along x and t after which the leading state repeats, if the scheme has found one.
    period: Site = (1, 1)
    #: ln Z / V of a state that is known, and that the scheme may have missed.
    lower_bound: float = -np.inf
    #: Whether a scheme that picks a state has compared all that there are.
    is_exhaustive: bool = False
    #: An error of ln Z / V that is possible but unlikely, and that a second route should rule out.
    suspicion: float = 0.0


@dataclass(frozen=True)
class Plane:
    """What a scheme returns: every lattice on the way to the last, and every truncation."""

    tori: list[Torus]
    cuts: list[Cut]
    #: The cuts of a boundary state, whose effect is in the errors of the tori.
    state_cuts: list[Cut] = field(default_factory=list)


def normalised(tensor: GrassmannTensor) -> tuple[GrassmannTensor, Array]:
    """A tensor of norm 1, and the logarithm of the series that it was divided by."""
    if not (norm := tensor.norm()):
        return tensor, series.log([0])
    unit = {key: block / norm for key, block in tensor.blocks.items()}
    overlaps = [sum(np.vdot(unit[k], x[k]) for k in unit if k in x) for x in tensor.terms[1:]]
    scale: list[Any] = [norm, *overlaps]
    return tensor.times(series.power(scale, -1)), series.log(scale)


def close(
    tensor: GrassmannTensor,
    along: int,
    count: int,
    boundary: Boundary,
    lattice: Site,
    log_scale: Array,
    last: GrassmannTensor | None = None,
) -> Torus:
    """Trace a row of `count` tensors, and perhaps a different `last` one.

    Legs 1 and 3 of each close on each other, and legs 0 and 2 run along the given axis.
    """
    volume, across = lattice[0] * lattice[1], boundary[1 - along]
    matrix, cancellation = _transfer_matrix(tensor, across)
    power, log_power = _power(matrix, count)
    if last is not None:
        power = einsum("ab,bc->ac", power, _transfer_matrix(last, across)[0])
    if boundary[along] == "antiperiodic":
        power = power.flip(0)
    trace = [complex(blocks.get((), 0)) for blocks in einsum("aa->", power).terms]
    # The second trace magnifies the rounding that the first has left.
    cancellation *= _ratio(power.norm(), abs(trace[0]))
    if cancellation * RESOLUTION > 1:
        trace[0] = 0
    log_z = series.total((1, log_scale), (1 / volume, log_power), (1 / volume, series.log(trace)))

    def leading() -> Array:
        return series.total((1, log_scale), (count / volume, series.log(leading_series(matrix))))

    if along == 0 or boundary[1] == "open":
        return Torus(lattice, log_z, cancellation, leading=leading)
    length, twisted = lattice[1] // count, None
    if last is not None:
        # The ordinary tensors have been doubled each time, and the last holds what remains.
        length = 1 << (-(-lattice[1] // (count + 1)) - 1).bit_length()
    elif across != "open":
        twisted = _transfer_matrix(tensor.frozen.flip(1), across)[0]
    levels = levels_of(matrix, twisted, (lattice[0], length), log_scale[0].real)
    return Torus(lattice, log_z, cancellation, levels, leading=leading)


def closing_cost(bond: BondShape, budget: Budget) -> None:
    """For a lattice one site wide, whose first tensor is closed as it is."""
    budget.add("close the torus", bond.dimension, bond.elements, 2, bond.elements)


def _transfer_matrix(tensor: GrassmannTensor, boundary: str) -> tuple[GrassmannTensor, float]:
    matrix = einsum("abcb->ac", tensor.flip(1) if boundary == "antiperiodic" else tensor)
    terms = [abs(b).trace(0, 1, 3).max() for key, b in tensor.blocks.items() if key[1] == key[3]]
    return matrix, _ratio(max(terms, default=0), matrix.largest())


def _ratio(large: float, small: float) -> float:
    return max(1.0, large / small) if small > 1e-290 else np.inf


def _power(matrix: GrassmannTensor, exponent: int) -> tuple[GrassmannTensor, Array]:
    if exponent == 1:
        return normalised(matrix)
    half, log_half = _power(matrix, exponent // 2)
    product = einsum("ab,bc->ac", half, half)
    if exponent % 2:
        product = einsum("ab,bc->ac", product, matrix)
    product, log_product = normalised(product)
    return product, series.total((2, log_half), (1, log_product))
