"""The fermionic tensors of one layer, with the charges that make them block-sparse."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...network import Group
from ...network.graph import Site, sites_of
from ...network.stacks import Stack, StackLayer
from ...symbolic import SymbolicTensor
from ...symbolic.tensor import State
from ..algebra.einsum import einsum
from ..algebra.legs import (
    NEUTRAL,
    NUMBER_BASE,
    Array,
    Charge,
    Leg,
    add_charges,
    opposite,
    stored_elements,
)
from ..algebra.tensor import GrassmannTensor, bosonic_tensor
from ..machine.memory import require_memory
from .evaluate import Point, entries, is_steep, sparse_series
from .loops import LoopGrid
from .variants import Variants

#: Further conserved numbers are added onto these. More would make the blocks too small to pay.
NUMBER_SLOTS = 2
_REMEDY = "use shorter walks or hops of lower rank, or the flux basis"


@dataclass(frozen=True)
class Matter:
    """A layer's tensors, with legs (right, up, left, down, below, above, u_x, u_t).

    In the flux basis the last two hold its `Variants`. On links, closed loops add a ninth leg.

    Its numbers fill the first slots; `placed` moves them to the slots that they have in the stack.
    Layers with equal `identity` have equal tensors.
    """

    tensors: dict[Site, GrassmannTensor]
    slots: tuple[int, ...]
    identity: object
    steep: bool

    def placed(self, charge: Charge) -> Charge:
        if self.slots == tuple(range(len(self.slots))):
            return charge
        return charge[0], charge[1], charge[2] * NUMBER_BASE ** self.slots[0]


def layer_grid(layers: Sequence[StackLayer], group: Group) -> LoopGrid:
    """The angles at which some layers, taken together, must be known."""
    deepest = (
        (max(layer.site_tensors.values(), key=lambda tensor: tensor.loop_degree), layer.charge)
        for layer in layers
        if layer.site_tensors
    )
    return LoopGrid.of(deepest, group)


def matter_layers(
    stack: Stack, point: Point, group: Group, links: bool, variants: Variants
) -> list[Matter]:
    """Evaluate each distinct layer once. With `links`, on every pair of link values."""
    used = [
        k
        for k in range(len(stack.layers[0].embedding))
        if any(any(x.embedding[k]) for x in stack.layers)
    ]
    slot_of = {number: position % NUMBER_SLOTS for position, number in enumerate(used)}
    known: dict[object, tuple[dict[Site, GrassmannTensor], bool]] = {}
    layers: list[Matter] = []
    for layer in stack.layers:
        slots = sorted({slot_of[k] for k in used if layer.chain_tensors or any(layer.embedding[k])})
        weights = [
            NUMBER_BASE ** slots.index(slot_of[k]) if slot_of.get(k) in slots else 0
            for k in range(len(layer.embedding))
        ]
        own = tuple(int(np.dot(weights, column)) for column in zip(*layer.embedding, strict=True))
        local = point.for_layer(layer.number)
        below = (
            {site: tensor.legs[5].dual for site, tensor in layers[-1].tensors.items()}
            if layers
            else {}
        )
        symbolic = (*layer.site_tensors.values(), *layer.chain_tensors.values())
        names = sorted({symbol.name for tensor in symbolic for symbol in tensor.symbols})
        values = tuple((local.values.get(name), name in local.moving) for name in names)
        chain = tuple(below.values()) if layer.chain_tensors else ()
        identity = (tuple(map(id, symbolic)), values, own, layer.charge, layer.share, chain)
        if identity not in known:
            reader = _Reader(layer, local, group, own, weights, links, variants)
            known[identity] = (
                {site: reader.tensor(site, below.get(site)) for site in sites_of(variants.period)},
                reader.steep,
            )
        tensors, steep = known[identity]
        layers.append(Matter(tensors, tuple(slots), identity, steep))
    return layers


@dataclass
class _Reader:
    layer: StackLayer
    point: Point
    group: Group
    own_weights: Sequence[int]
    shared_weights: Sequence[int]
    links: bool
    variants: Variants
    steep: bool = False

    def tensor(self, site: Site, below: Leg | None) -> GrassmannTensor:
        sizes = [len(self.group.phases(0))] * 2 if self.links else [*self.variants.shape]
        if not self.layer.site_tensors:
            legs = [Leg((NEUTRAL,), conjugate) for conjugate in (False, False, True, True)]
            trivial = bosonic_tensor([np.ones([1] * 6 + sizes)])
            return GrassmannTensor((*legs, *trivial.legs[4:]), trivial.terms, self.group.order)
        symbolic = self.layer.site_tensors[site]
        legs = [Leg(tuple(map(self._charge, leg.states)), leg.conjugate) for leg in symbolic.legs]
        if self.links:
            charge, loops = self.layer.charge, None
            if any(tensor.loop_degree for tensor in self.layer.site_tensors.values()):
                grid = layer_grid([self.layer], self.group)
                loops = np.exp(1j * charge * grid.angles)
                sizes.append(grid.size)
            arrays = sparse_series(symbolic, self.point, self.group.phases(charge), loops)
            coordinates, terms = arrays[0].coords, [array.data for array in arrays]
        else:
            coordinates, terms = self.variants.entries(
                symbolic, self.point, site, self.layer.charge
            )
        tensor = self._blocks([*legs, *map(Leg.bosonic, sizes)], coordinates, terms)
        if not self.layer.chain_tensors:
            return tensor.reshaped(0, 1, 2, 3, None, None, *range(4, len(tensor.legs)))
        chain = self._chain(self.layer.chain_tensors[site], below, legs[4].dual)
        gauge = "xtk"[: len(sizes)]
        return einsum(f"ruldf{gauge},bfa->ruldba{gauge}", tensor, chain)

    def _charge(self, state: State) -> Charge:
        number = _dot(self.own_weights, state.charges)
        return state.parity, self.group.reduce(self.layer.charge * state.power), number

    def _chain(self, symbolic: SymbolicTensor, below: Leg | None, flavor: Leg) -> GrassmannTensor:
        modulus = self.group.order
        if symbolic.shape[0] == 1 and not (below and below.charges != (NEUTRAL,)):
            below = Leg.bosonic(1)
        elif below is None:
            # The source leg of a channel, whose operators are gauge invariant.
            states = symbolic.legs[0].states
            sources = tuple((s.parity, 0, _dot(self.shared_weights, s.charges)) for s in states)
            below = Leg(sources, conjugate=True)
        # The gauge current of a chain state is whatever the layers under it have put in.
        currents = {
            above: add_charges(modulus, below.charges[b], opposite(modulus, flavor.charges[f]))[1]
            for b, f, above in symbolic.coefficients
        }
        charges = tuple(
            (state.parity, currents[number], _dot(self.shared_weights, state.charges))
            for number, state in enumerate(symbolic.legs[2].states)
        )
        above = Leg.bosonic(1) if charges == (NEUTRAL,) else Leg(charges)
        return self._blocks([below, flavor, above], *entries(symbolic, self.point))

    def _blocks(self, legs: list[Leg], coordinates: Array, terms: list[Array]) -> GrassmannTensor:
        self.steep |= is_steep(terms)
        size = 8.0 * len(terms) * (1 + np.iscomplexobj(terms[0]))
        what = f"a site tensor with bonds of {legs[0].dimension} and {legs[1].dimension} states"
        require_memory(3 * size * stored_elements(legs, self.group.order), what, _REMEDY)
        return GrassmannTensor.from_entries(legs, coordinates, terms, self.group.order)


def _dot(weights: Sequence[int], charges: Sequence[int]) -> int:
    return sum(weight * charge for weight, charge in zip(weights, charges, strict=False))
