"""The chain of M tensors between coloured flavors, as a sum over multiplets of their operators.

   σ₁   σ₂   σ₃          Each flavor's monomials fall into multiplets σ. These couple one after
   |    |    |           another, and the last product is a singlet.
---o-ρ₁-o-ρ₂-o
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from string import ascii_uppercase

import numpy as np

from .....network.graph import Site
from .....network.representations import Irrep, fusion_channels, multiplets, shell_of
from .....network.stacks import Stack, StackLayer
from .....symbolic import SymbolicTensor
from ....tensors import Array, GrassmannTensor, Leg, einsum
from ...evaluate import Point, entries
from .recoupling import Coupling, clebsch

#: A branch that weighs less than this part of the largest term vanishes by a selection rule.
_NOISE = 1e-14
#: For each layer, the number of its operator, and how that couples to those of the layers below.
Branch = tuple[tuple[int, Coupling], ...]
#: A multiplet, with its isometry [state of the flavor leg, member].
ColouredOperator = tuple[Irrep, Array]


@lru_cache(maxsize=32)
def operators_of(tensor: SymbolicTensor, colours: int) -> list[ColouredOperator]:
    """Monomials that the chain does not use are left out of a multiplet, and cancel in the sum."""
    if len(tensor.legs) == 4:
        return [((0,) * (colours - 1), np.ones((1, 1)))]
    leg = tensor.legs[4]
    shells = sorted({shell_of(mask, len(leg.senses), colours) for mask in leg.masks})
    return [
        (irrep, np.equal.outer(leg.masks, masks) @ basis)
        for irrep, masks, basis in multiplets(leg.senses, colours, tuple(shells))
    ]


def branches(stack: Stack, point: Point, site: Site, colours: int) -> list[dict[Branch, Array]]:
    """For each state of the source leg, the Taylor series that each branch weighs."""
    layers, none = stack.layers, (0,) * (colours - 1)
    empty = ((0, (none, none, none, 0)),) * len(layers)
    if not layers[0].chain_tensors:
        return [{empty: np.ones(1)}]
    weight = _weight(layers, point, site)
    # [member of the product so far, states of the later layers…, source, order]
    found: dict[Branch, Array] = {(): weight[None]}
    for layer in layers:
        before, found = found, {}
        for number, (irrep, basis) in enumerate(operators_of(layer.site_tensors[site], colours)):
            for branch, rest in before.items():
                so_far = branch[-1][1][2] if branch else none
                for channel in fusion_channels(so_far, irrep):
                    coupling = so_far, irrep, *channel
                    part = np.tensordot(basis @ clebsch(coupling), rest, ((0, 1), (0, 1)))
                    if (abs(part) > _NOISE * abs(weight).max(tuple(range(len(layers))))).any():
                        found[*branch, (number, coupling)] = part
    sizes = abs(weight).reshape(-1, *weight.shape[-2:]).max(0)
    return [
        {branch: x[0, n] for branch, x in found.items() if (abs(x[0, n]) > _NOISE * size).any()}
        or {empty: np.zeros(1)}
        for n, size in enumerate(sizes)
    ]


def _weight(layers: Sequence[StackLayer], point: Point, site: Site) -> Array:
    """[state of each layer's flavor leg…, source, order], for the plane legs in the layers' order.

    A unit matrix stands in for each S, so that `einsum` makes the signs.
    """
    whole, count = None, 0
    for layer in (layer for layer in layers if layer.chain_tensors):
        symbolic = layer.chain_tensors[site]
        legs = [Leg(tuple((s.parity, 0, 0) for s in x.states), x.conjugate) for x in symbolic.legs]
        chain = GrassmannTensor.from_entries(
            legs, *entries(symbolic, point.for_layer(layer.number))
        )
        states = np.arange(legs[1].dimension)
        unit = GrassmannTensor.from_entries(
            [legs[1], legs[1].dual], np.array([states] * 2), [states * 0 + 1.0]
        )
        chain, below = einsum("pf,bfa->pba", unit, chain), ascii_uppercase[:count]
        whole = einsum(f"{below}sb,pba->{below}psa", whole, chain) if whole else chain
        count += 1
    assert whole
    terms = np.stack([replace(whole, terms=(term,)).to_array() for term in whole.terms], -1)
    return terms.reshape(*whole.shape[:count], *[1] * (len(layers) - count), -1, len(whole.terms))
