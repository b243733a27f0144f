"""The fermionic tensors of one layer, with the charges that make them block-sparse."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ...network import Group
from ...network.graph import Site, sites_of
from ...network.stacks import Stack, StackLayer
from ...symbolic import SymbolicTensor
from ...symbolic.tensor import State
from ..machine.memory import require_memory
from ..tensors import NEUTRAL, Array, Charge, GrassmannTensor, Leg, bosonic_tensor, einsum
from ..tensors.legs import charge_of, stored_elements
from .angles import AngleGrid
from .evaluate import Point, entries, is_steep
from .unit_cell import LAYER, UnitCell
from .variants import Variant

#: In a merged tensor further conserved numbers are added onto these, since smaller blocks would
#: not pay there. Layers that stand side by side keep every number.
NUMBER_SLOTS = 2
_REMEDY = "use shorter walks or hops of lower rank, or the flux basis"


@dataclass(frozen=True)
class LayerTensors:
    """A cell with the legs of `LAYER`, where a variant only tells which edges are open.

    Its numbers fill the first slots; `placed` moves them to the slots that they have in the stack.
    Layers with equal `identity` have equal tensors.
    """

    cell: UnitCell
    slots: tuple[int, ...]
    identity: object
    steep: bool

    def placed(self, charge: Charge) -> Charge:
        numbers = dict(zip(self.slots, charge[2:], strict=False))
        slots = range(max(self.slots, default=0) + 1)
        return charge_of((*charge[:2], *(numbers.get(n, 0) for n in slots)))


def slots_of(stack: Stack, keeps_all: bool = False) -> Array:
    """[slot, number]: 1 where one of the action's conserved numbers is added to a slot."""
    used = np.any([[any(row) for row in layer.embedding] for layer in stack.layers], axis=0)
    count = max(NUMBER_SLOTS, used.sum() * keeps_all)
    return np.asarray(used * ((np.cumsum(used) - 1) % count == np.c_[:count]), int)


def embedded(slots: Array, layer: StackLayer) -> Array:
    """[slot, a number of the layer's own]"""
    return np.asarray(slots @ np.array(layer.embedding or np.zeros((0, 0)), int))


def identity_of(layer: StackLayer, point: Point) -> tuple[object, ...]:
    """Equal for two layers with the same symbolic tensors, at the same values."""
    symbolic = (*layer.site_tensors.values(), *layer.chain_tensors.values())
    names = sorted({symbol.name for tensor in symbolic for symbol in tensor.symbols})
    values = tuple((point.values.get(name), name in point.moving) for name in names)
    return tuple(map(id, symbolic)), values, layer.charge, layer.share


def evaluate_layers(
    stack: Stack,
    point: Point,
    group: Group,
    on_links: bool,
    edges: Sequence[Variant],
    period: Site,
    slots: Array,
) -> list[LayerTensors]:
    """Each distinct layer once. `on_links`, on every pair of link values."""
    known, layers = dict[object, LayerTensors](), list[LayerTensors]()
    for layer in stack.layers:
        own, local = embedded(slots, layer), point.for_layer(layer.number)
        taken = np.flatnonzero((slots if layer.chain_tensors else own).any(1))
        lower = layers[-1].cell.tensors if layers and layer.chain_tensors else {}
        below = {site: tensor.legs[5].dual for site, tensor in lower.items()}
        # On links, the first layer alone takes a static charge.
        is_charged = on_links and not layers and (stack.loop or stack.background.fluxes)
        place = tuple(below.values()), (stack.has_source or is_charged) and layer.number
        identity = *identity_of(layer, local), own[taken].tobytes(), place
        if identity not in known:
            angles = AngleGrid.of([layer] if on_links else stack.layers, group)
            links = group.phases(layer.charge) if on_links else np.ones(1)
            reader = _Reader(layer, local, group, own[taken], slots[taken], links, angles)
            reader.sources = _source_currents(stack, group) if stack.has_source else {}
            tensors = {
                site: reader.tensor(site, below.get(site), [v.ending(site, period) for v in edges])
                for site in sites_of(period)
            }
            known[identity] = LayerTensors(UnitCell(tensors), (), identity, reader.steep)
        layers.append(replace(known[identity], slots=tuple(taken.tolist())))
    return layers


def _source_currents(stack: Stack, group: Group) -> dict[int, int]:
    """The gauge current of each state of the source leg: what its fields take from the chain."""
    found: dict[int, int] = {}
    for site in stack.layers[0].chain_tensors:
        currents = {0: 0}
        for layer in (layer for layer in stack.layers[::-1] if layer.chain_tensors):
            chain = layer.chain_tensors[site]
            currents = {
                below: group.reduce(currents[above] + layer.charge * chain.legs[1].states[f].power)
                for below, f, above in chain.coefficients
                if above in currents
            }
        found |= currents
    return found


@dataclass
class _Reader:
    layer: StackLayer
    point: Point
    group: Group
    #: From the numbers of the layer's own states, and from those of the chain's, to its slots.
    own: Array
    shared: Array
    links: Array
    angles: AngleGrid
    steep: bool = False
    sources: Mapping[int, int] = field(default_factory=dict)

    def tensor(self, site: Site, below: Leg | None, endings: list[list[int]]) -> GrassmannTensor:
        sizes = [len(self.links)] * 2 + [self.angles.size, len(endings)]
        if not self.layer.site_tensors:
            legs = [Leg((NEUTRAL,), conjugate) for conjugate in (False, False, True, True)]
            trivial = bosonic_tensor([np.ones([1] * 6 + sizes)])
            return GrassmannTensor((*legs, *trivial.legs[4:]), trivial.terms, self.group.order)
        symbolic, parts = self.layer.site_tensors[site], []
        for number, axes in enumerate(endings):
            # Across an open edge the bond is empty, and the plaquette is missing.
            loops = np.exp(1j * self.layer.charge * self.angles.angles) * (not axes)
            (*states, x, t, angle), terms = entries(symbolic, self.point, self.links, loops)
            coordinates = np.array([*states, t, x, angle, np.full(len(x), number)])
            kept = ~coordinates[axes].any(0)
            parts.append((coordinates[:, kept], *(term[kept] for term in terms)))
        coordinates, *terms = (np.concatenate(part, -1) for part in zip(*parts, strict=True))
        legs = [Leg(tuple(map(self._charge, leg.states)), leg.conjugate) for leg in symbolic.legs]
        tensor = self._blocks([*legs, *map(Leg.bosonic, sizes)], coordinates, terms)
        # A quadrature has its own test, and entries that vanish by chance.
        self.steep |= bool(symbolic.entries) and is_steep(terms)
        if not self.layer.chain_tensors:
            return tensor.reshaped(0, 1, 2, 3, None, None, 4, 5, 6, 7)
        chain = self._chain(self.layer.chain_tensors[site], below, legs[4].dual)
        return einsum(f"ruldfmnpw,bfa->{LAYER}", tensor, chain)

    def _charge(self, state: State) -> Charge:
        current = self.group.reduce(self.layer.charge * state.power)
        return charge_of((state.parity, current, *self.own @ state.charges[: self.own.shape[1]]))

    def _chain(self, symbolic: SymbolicTensor, below: Leg | None, flavor: Leg) -> GrassmannTensor:
        def charges(leg: int, currents: Mapping[int, int]) -> tuple[Charge, ...]:
            states = enumerate(symbolic.legs[leg].states)
            return tuple(
                charge_of((s.parity, currents.get(n, 0), *self.shared @ s.charges))
                for n, s in states
            )

        if symbolic.shape[0] == 1 and not (below and below.charges != (NEUTRAL,)):
            below = Leg.bosonic(1)
        # With no layer below, it is the source leg of a channel.
        below = below or Leg(charges(0, self.sources), conjugate=True)
        # The gauge current of a chain state is whatever the layers under it have put in.
        currents = {
            above: self.group.reduce(below.charges[b][1] - flavor.charges[f][1])
            for b, f, above in symbolic.coefficients
        }
        above = Leg.bosonic(1) if charges(2, currents) == (NEUTRAL,) else Leg(charges(2, currents))
        coordinates, terms = entries(symbolic, self.point)
        self.steep |= is_steep(terms)
        return self._blocks([below, flavor, above], coordinates, terms)

    def _blocks(self, legs: list[Leg], coordinates: Array, terms: list[Array]) -> GrassmannTensor:
        size = 8.0 * len(terms) * (1 + np.iscomplexobj(terms[0]))
        what = f"a site tensor with bonds of {legs[0].dimension} and {legs[1].dimension} states"
        require_memory(3 * size * stored_elements(legs, self.group.order), what, _REMEDY)
        return GrassmannTensor.from_entries(legs, coordinates, terms, self.group.order)
