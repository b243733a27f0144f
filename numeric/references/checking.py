"""`flavortn derive --check`: the derived network against direct integration."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import sympy

from ...network import Group, Network, tile, to_flux, unit_cell
from ...network.graph import Site, group_of, nodes_of, tensor_of
from ...network.tiling import DEFAULT_BOUNDARY
from ...symbolic import Derivation, InputError, TooLargeError, derive, phi
from ...symbolic.loader import zero_defaults
from ...symbolic.terms import WALK, Lagrangian, gauge_conditions
from ..schemes.exact.scheme import ExactContraction
from ..sites import Point
from .direct import direct_log_z
from .haar import subgroup_log_z
from .integrals import is_quadratic, method_for
from .scalars import ever_finer

#: Far above rounding on a small lattice, and far below the effect of any wrong sign.
TOLERANCE = 1e-9
#: An extent of 3 tells a hop forwards from one backwards.
_LATTICES = ((1, 1), (3, 1), (1, 3), (2, 2))
#: A modulus and a phase on a third site would take minutes.
_FOR_COMPLEX_SCALARS = ((1, 1), (2, 1), (1, 2))
#: A further lattice is checked only if both routes take seconds.
_MAX_GENERATORS = 24
_MAX_OPERATIONS = 3e9
#: Draws of the parameters, before an action counts as never bounded.
_TRIES = 20


@dataclass(frozen=True)
class Comparison:
    """ln Z / V both ways on one lattice, and the relative difference of Z."""

    lattice: tuple[int, int]
    network: complex
    direct: complex
    difference: float
    #: False where only the network with no gauge field was small enough.
    gauged: bool = True

    @property
    def vanishes(self) -> bool:
        """Z = 0 both ways, which shows nothing."""
        return bool(np.isinf(self.network.real + self.direct.real)) and self.difference < TOLERANCE


@dataclass(frozen=True)
class Check:
    """True if the network agrees with `method` on every lattice."""

    method: str
    group: str
    values: dict[str, float]
    comparisons: list[Comparison]

    @property
    def passed(self) -> bool:
        return all(comparison.difference < TOLERANCE for comparison in self.comparisons)

    def __bool__(self) -> bool:
        return self.passed


def check(
    model: Any = "wilson",
    flavors: int | None = None,
    *,
    group: str | None = None,
    charge: list[int] | None = None,
    seed: int = 0,
) -> Check:
    """Compare a model, or a `Derivation`, with a route that has no link fermions.

    The parameters are random. The default group is Z3, or Z2 or none if the action needs it.
    For SU(N) a plaquette weighs 1 + Re tr U / 2N, which a finite subgroup integrates exactly.

    >>> check("staggered").passed
    True
    """
    derivation = model
    if not isinstance(model, Derivation):
        colours = Group.parse(group or "none").colours
        derivation = derive(model, flavors, free=zero_defaults(model, flavors), colours=colours)
    lagrangian = derivation.lagrangian
    if derivation.insertion is not None:
        raise InputError("--check compares Z, so it cannot go with --insert; drop one of them")
    charges = lagrangian.with_neutral(charge or [1] * lagrangian.flavors)
    sums = [int(np.dot(vector, charges)) for vector in gauge_conditions(lagrangian)]
    sums += [(2 - count % 2) * charges[flavor - 1] for flavor, count in lagrangian.majorana.items()]
    order = next(k for k in (3, 2, 1) if not any(total % k for total in sums))
    order = order if lagrangian.flavors or not lagrangian.scalars else 1
    default = Group(order) if lagrangian.colours == 1 else f"SU{lagrangian.colours}"
    gauge = Group.parse(default if group is None else group)
    # Every Z_K tests the same tensors, and U(1) has no finite sum.
    gauge = gauge if 0 < gauge.order <= 4 or gauge.colours > 1 else Group(3)
    cell = unit_cell(derivation, gauge, charges)
    names = {*lagrangian.parameters, *map(str, lagrangian.plaquette_weight.free_symbols)} - {"phi"}
    names = set(lagrangian.parameters) if gauge.colours > 1 else names
    random = np.random.default_rng(seed)
    values = _bounded(lagrangian, sorted(names), random)

    px, pt = lagrangian.period
    quadratic = is_quadratic(lagrangian)
    choices = [cell]
    if gauge.colours == 1 and any(term.direction == WALK for term in lagrangian.terms):
        choices += [to_flux(cell), unit_cell(derivation, "none", charges)]
    comparisons: list[Comparison] = []
    has_phase = any(scalar.number for scalar in lagrangian.scalars.values())
    lattices = _FOR_COMPLEX_SCALARS if has_phase else _LATTICES
    for lattice in dict.fromkeys((x + x % px, t + t % pt) for x, t in lattices):
        generators = 2 * sum(lagrangian.components) * lattice[0] * lattice[1]
        if comparisons and not quadratic and generators > _MAX_GENERATORS:
            continue
        try:
            used = gauge
            if gauge.colours > 1:
                contracted, direct = _with_colour(cell, lagrangian, values, lattice)
            else:
                planned = (
                    (_planned(x, lattice, values, bool(comparisons)), group_of(x)) for x in choices
                )
                fitting = ((network, gauge) for network, gauge in planned if network)
                network, used = next(fitting, (None, gauge))
                if network is None:
                    continue
                direct = direct_log_z(lagrangian, values, used, charges, lattice, DEFAULT_BOUNDARY)
                if comparisons and getattr(direct, "error", 0) > TOLERANCE:
                    continue
                contracted = complex(network.run().tori[0].log_z[0])
        except TooLargeError:
            if not comparisons:
                raise
            continue
        volume = lattice[0] * lattice[1]
        if np.isinf(contracted.real) or np.isinf(direct.real):
            # Z = 0 on one side: the other must be rounding noise.
            difference = float(np.exp(volume * max(contracted.real, direct.real)))
        else:
            difference = float(abs(np.exp(volume * (contracted - direct)) - 1))
        comparisons.append(Comparison(lattice, contracted, direct, difference, used == gauge))
    if all(comparison.vanishes for comparison in comparisons):
        raise InputError(
            f"--check: Z = 0 on every lattice tried, and 0 = 0 checks nothing; the terms of "
            f"{lagrangian.name} always leave a zero mode, so look for a missing one"
        )
    methods = [method_for(lagrangian)[0]] * (any(lagrangian.components) or not lagrangian.scalars)
    method = " and ".join(methods + ["quadrature"] * bool(lagrangian.scalars))
    return Check(method, gauge.name, values, comparisons)


def _bounded(
    lagrangian: Lagrangian, names: list[str], random: np.random.Generator
) -> dict[str, float]:
    """Random values at which the scalar fields can be integrated."""
    for tries_left in range(_TRIES, -1, -1):
        values = {name: float(random.uniform(0.2, 0.9)) for name in names}
        try:
            next(ever_finer(lagrangian, values, (2, 2)))
            break
        except InputError:
            if not tries_left:
                raise
    return values


def _planned(
    cell: Network, lattice: Site, values: dict[str, float], optional: bool
) -> ExactContraction | None:
    """The exact contraction, unless it is optional and would take long."""
    narrowest = max((min(t.shape[:4]) for t in cell.graph["tensors"].values()), default=1)
    if optional and min(lattice) > 1 and narrowest**6 > 10 * _MAX_OPERATIONS:
        return None
    network = ExactContraction(tile(cell, lattice), Point(values), 1e-16)
    return None if optional and network.operations > _MAX_OPERATIONS else network


def _with_colour(
    cell: Network, lagrangian: Lagrangian, values: dict[str, float], lattice: Site
) -> tuple[complex, complex]:
    """ln Z / V both ways. Where the sum would be too long, the plaquettes are left out of both."""

    def most(layer: int, sense: int) -> int:
        tensors = [
            tensor_of(cell, x) for x in nodes_of(cell, "S") if cell.nodes[x]["layer"] == layer
        ]
        return int(max(leg.senses.count(sense) for tensor in tensors for leg in tensor.legs[:2]))

    layers = range(1, len(cell.graph["layers"]) + 1)
    strength = max(1, *(sum(most(layer, sense) for layer in layers) for sense in (1, -1)))
    where = lattice, DEFAULT_BOUNDARY

    def both(weight: sympy.Expr, strength: int) -> tuple[complex, complex]:
        theory, graph = replace(lagrangian, plaquette_weight=weight), cell.copy()
        direct = subgroup_log_z(theory, values, *where, strength)
        graph.graph["plaquette_weight"] = weight
        network = ExactContraction(tile(graph, *where), Point(values), 1e-13, graph)
        return complex(network.run().tori[0].log_z[0]), direct

    try:
        return both(1 + sympy.cos(phi) / 2, strength + 1)
    except TooLargeError:
        return both(sympy.S.One, strength)
