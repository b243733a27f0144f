"""What the Abelian bases share, and all that a stack with no gauge field needs."""

from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property, partial
from math import gcd
from typing import ClassVar, Self, TypeVar

import numpy as np
import sympy

from ....network import Group, Network
from ....network.graph import Site
from ....network.stacks import Background, Stack
from ....symbolic import InputError, phi
from ...tensors import Array, GrassmannTensor
from ..angles import AngleGrid
from ..builder import Announce, OpenPlaquettes, SideBySide, SiteBuilder
from ..cost import BondShape, Budget
from ..currents import without_net_flow
from ..evaluate import Point
from ..layers import LayerTensors, evaluate_layers, slots_of
from ..merge import Weight, Weights, merge, merge_cost
from ..plaquette import NO_WEIGHT, Fluxes, flux_weights
from ..record import Limits, Record
from ..unit_cell import UnitCell, as_source_terms, state_norms
from ..variants import Variant

Part = TypeVar("Part")


class LayerBuilder(SiteBuilder):
    """Evaluates the layers at once, and merges them pairwise."""

    #: Whether the layers are evaluated on every pair of link values.
    on_links: ClassVar[bool] = False

    def __init__(self, graph: Network, stack: Stack, point: Point, lattice: Site) -> None:
        super().__init__(graph, stack, point, lattice)
        self.edges = list(dict.fromkeys(Variant(variant.edges) for variant in self.variants))
        self.angles = AngleGrid() if self.on_links else AngleGrid.of(stack.layers, self.group)
        self._evaluate(slots_of(stack))

    def _evaluate(self, slots: Array) -> None:
        where = self.group, self.on_links, self.edges, self.period
        self._slots, self.layers = slots, evaluate_layers(self.stack, self.point, *where, slots)
        # A charged source would feel the change of μ.
        for axis in (n for n in (0, 1) if self.stack.is_open[n] and not self.stack.has_source):
            self.layers = without_net_flow(self.layers, axis)
        self.cells = [layer.cell for layer in self.layers]

    @cached_property
    def _with_all_numbers(self) -> Self:
        if len(slots := slots_of(self.stack, keeps_all=True)) == len(self._slots):
            return self
        (other := copy(self))._evaluate(slots)
        return other

    @property
    def identity(self) -> object:
        return tuple(layer.identity for layer in self.layers), self.stack.gauged, self.stack.share

    @property
    def _merges_row(self) -> bool:
        """Closed loops widen each bond several times, too much for flavors side by side."""
        return self.on_links or (self.angles.size > 1 and len(self.layers) > 1)

    def merged_sites(self, limits: Limits, announce: Announce) -> tuple[UnitCell, Record]:
        record = self.new_record()
        cell = self.merged(self.balanced(self.cells), limits, record, announce)
        return cell.each(lambda tensor: tensor.reshaped(0, 1, 2, 3, 4, 9)), record

    def cost(self, limits: Limits, budget: Budget) -> BondShape:
        return self.merging_cost(self.bond_shapes(budget), limits, budget)

    def side_by_side(self, limits: Limits, announce: Announce) -> SideBySide:
        if self._merges_row:
            return super().side_by_side(limits, announce)
        if self._with_all_numbers is not self:
            return self._with_all_numbers.side_by_side(limits, announce)
        # A whole layer has all its states, also those whose weight vanishes at this point.
        record, raw = Record(), as_source_terms(self.cells) if self.stack.has_source else self.cells
        cells, plaquettes = self.unmerged(raw, limits, record)

        def placed(tensor: GrassmannTensor, layer: LayerTensors) -> GrassmannTensor:
            tensor = tensor.relabelled(layer.placed).reshaped(*range(6), 8)
            return (
                self.angles.in_modes(tensor) if self.angles.size > 1 else tensor.reshaped(*range(6))
            )

        pairs = zip(cells, self.layers, strict=True)
        return SideBySide([x.each(partial(placed, layer=y)) for x, y in pairs], record, plaquettes)

    def unmerged(
        self, cells: list[UnitCell], limits: Limits, record: Record
    ) -> tuple[list[UnitCell], OpenPlaquettes | None]:
        return self.balanced(cells), None

    def side_by_side_cost(self, limits: Limits, budget: Budget) -> tuple[list[BondShape], int]:
        if self._merges_row:
            return super().side_by_side_cost(limits, budget)
        if self._with_all_numbers is not self:
            return self._with_all_numbers.side_by_side_cost(limits, budget)
        if self.stack.background.fluxes:
            self.fluxes(self.stack.share)  # It refuses an infinite tension.
        # A source adds states to the chain, but to no environment.
        cells = as_source_terms(self.cells) if self.stack.has_source else self.cells
        norms = (state_norms(cell.tensors[0, 0], 4).values() for cell in cells)
        chains = [sum(map(np.count_nonzero, parts)) for parts in norms]
        # A state of an x bond comes with about three powers of the plaquette, if it has any.
        bonds = [x.at(x.dimension * min(self.angles.size, 3)) for x in self.bond_shapes(budget)]
        return bonds, max([1, *chains])

    def universes(self, charge: float) -> list[tuple[Background, Background]]:
        tensors = ((x.charge, t) for x in self.stack.layers for t in x.site_tensors.values())
        currents = set()
        for q, tensor in tensors:
            currents |= {q * state.power for leg in tensor.legs[:2] for state in leg.states}
            currents.add(q * (tensor.loop_degree > 0))
        step, every = gcd(self.group.order, *currents), self.fluxes(self.stack.share)
        if (charge % step if step else charge) == 0:
            return []
        rests = every.values % step if step else every.values
        sets = (every.values[rests == rests[every.values == n]] for n in every.backgrounds)
        found = dict.fromkeys(tuple(values.tolist()) for values in sets)
        return [(Background(0, values), Background(charge, values)) for values in found]

    def fluxes(self, share: float) -> Fluxes:
        """Those of a plaquette with this share of the action."""
        charge, allowed = self.stack.background
        weight = self.weight * sympy.exp(sympy.I * sympy.Rational(charge) * phi)
        every = flux_weights(weight, share, self.point, Group(self.group.order))
        if allowed is None:
            return every
        is_allowed = np.isin(every.values, allowed)
        every = replace(every, weights=[term * is_allowed for term in every.weights])
        if not every.weights[0].any():
            raise InputError(NO_WEIGHT)
        return every

    def new_record(self) -> Record:
        return Record(steep=any(layer.steep for layer in self.layers))

    def balanced(self, cells: Sequence[UnitCell]) -> list[UnitCell]:
        return self.prepared(lambda number: cells[number].balanced())

    def prepared(self, prepare: Callable[[int], UnitCell]) -> list[UnitCell]:
        """`prepare(n)` for each layer, but only once for identical ones."""
        firsts = {layer.identity: n for n, layer in reversed(list(enumerate(self.layers)))}
        known = {identity: prepare(n) for identity, n in sorted(firsts.items(), key=lambda x: x[1])}
        return [known[layer.identity] for layer in self.layers]

    def merged(
        self,
        cells: list[UnitCell],
        limits: Limits,
        record: Record,
        announce: Announce,
        weigh: Callable[[Sequence[UnitCell]], Weight] | None = None,
        haar: Array | None = None,
    ) -> UnitCell:
        """`weigh(other layers)` ranks the sectors of a bond; `haar` closes the links at the end."""

        def placed(number: int) -> UnitCell:
            return cells[number].each(lambda t: t.relabelled(self.layers[number].placed))

        def joined(
            lower: UnitCell, upper: UnitCell, start: int, middle: int, stop: int
        ) -> UnitCell:
            announce(f"merging {stop - start} flavors")
            widths = (a * b for a, b in zip(lower.dimensions, upper.dimensions, strict=True))
            weights = None
            if weigh and max(widths) > limits.flavor:
                runs = (start, middle), (middle, stop), (start, stop)
                weights = Weights(*(weigh(cells[:a] + cells[b:]) for a, b in runs))
            closing = haar if stop - start == len(cells) else None
            mean_field = self.mean_field(limits)
            cell, cuts, inner = merge(lower, upper, limits.flavor, weights, closing, mean_field)
            record.merges.append((stop - start, cuts))
            record.inner_cuts += inner
            return cell

        return self._pairwise(placed, joined)

    def bond_shapes(self, budget: Budget) -> list[BondShape]:
        """The widest bond of each layer as evaluated."""
        tensors = [layer.cell.tensors[0, 0].relabelled(layer.placed) for layer in self.layers]
        budget.is_complex |= any(tensor.dtype is complex for tensor in tensors)
        return [
            BondShape.of(max(tensor.legs[:2], key=lambda leg: leg.dimension), tensor.modulus)
            for tensor in tensors
        ]

    def merging_cost(
        self, bonds: list[BondShape], limits: Limits, budget: Budget, links: int = 1, tied: int = 1
    ) -> BondShape:
        """`links` counts the values of a link, and `tied` those that each bond carries."""
        angles, kinds = self.angles.size, len(self.variants if self.on_links else self.edges)

        def joined(a: BondShape, b: BondShape, start: int, middle: int, stop: int) -> BondShape:
            below, between, above = (
                self.cells[number].tensors[0, 0].shape[leg]
                for number, leg in ((start, 4), (middle, 4), (stop - 1, 5))
            )
            left_open = angles * kinds * (1 if stop - start == len(bonds) else links**2)
            through = links * max(angles, kinds) * below * max(between, above)
            outside = left_open * below * above
            return merge_cost(a, b, stop - start, limits.flavor, tied, through, outside, budget)

        return self._pairwise(bonds.__getitem__, joined)

    def _pairwise(
        self, single: Callable[[int], Part], joined: Callable[[Part, Part, int, int, int], Part]
    ) -> Part:
        """Join neighbouring runs of layers. Splits at powers of two let identical runs recur."""
        known: dict[object, Part] = {}

        def run(start: int, stop: int) -> Part:
            key = tuple((layer.identity, layer.slots) for layer in self.layers[start:stop])
            if key not in known and stop - start == 1:
                known[key] = single(start)
            elif key not in known:
                middle = start + (1 << (stop - start - 1).bit_length() - 1)
                known[key] = joined(run(start, middle), run(middle, stop), start, middle, stop)
            return known[key]

        return run(0, len(self.layers))
