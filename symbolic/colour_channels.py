"""The tensors of a channel with colour: a singlet made of the first flavor."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import sympy

from .cell import Cell
from .channels import Channel, Site, Terms, sources_of
from .errors import ActionError
from .site import FLAVOR_LEG
from .tensor import State, SymbolicLeg, SymbolicTensor


def coloured_channel(
    name: str,
    components: Sequence[Terms],
    plain: Cell,
    inserted: Callable[[Terms, Site], SymbolicTensor],
) -> Channel:
    """`inserted` gives S with some terms in it. The first M hands its source leg on to S."""
    for term in (term for terms in components for term in terms):
        if len(term.modes) % 2:
            raise ActionError(
                f"--observables: the operator {name} carries colour, and Gauss's law confines it; "
                "use a singlet, such as pseudoscalar, or diquark for SU(2)"
            )
        if term.flavors != {1}:
            raise ActionError(
                f"--observables: the operator {name} reaches beyond the first flavor, which is "
                "not built for SU(N); define one within it by action.operator, or use diquark"
            )
    sources = sources_of(name, components, plain.lagrangian, plain.conserved_charges)
    site_tensors, chain_tensors = [], []
    for flavor, layer in enumerate(plain.layers, start=1):
        polynomials = sources.polynomials if flavor == 1 else []
        states = tuple(State(f"ζ{n}", 0, ()) for n in range(1 + len(polynomials)))
        sourced = {}
        for site in layer.site_tensors:
            parts = [plain.site_tensor(flavor, site), *(inserted(p, site) for p in polynomials)]
            entries = (
                ((*i, n), value) for n, part in enumerate(parts) for i, value in part.entries
            )
            legs = *parts[0].legs, SymbolicLeg(FLAVOR_LEG, True, states)
            sourced[site] = SymbolicTensor(legs, tuple(entries))
        chain = SymbolicTensor(
            (
                SymbolicLeg("below", True, states),
                SymbolicLeg(FLAVOR_LEG, False, states),
                SymbolicLeg("above", False, states[:1]),
            ),
            tuple(((n, n, 0), sympy.S.One) for n in range(len(states))),
        )
        site_tensors.append(sourced)
        chain_tensors.append(dict.fromkeys(sourced, chain))
    tensors = tuple(site_tensors), tuple(chain_tensors)
    return Channel(name, *tensors, sources.pairs, sources.numbers, sources.alternates)
