"""From a stack of layers to one four-leg tensor for each site: what all gauge bases share."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import ClassVar, TypeVar

import numpy as np

from ...network import Network
from ...network.graph import Site, group_of
from ...network.stacks import Stack
from ...network.tiling import DEFAULT_BOUNDARY, Boundary, require_closed
from ..algebra.legs import Array
from ..algebra.truncation import Cut
from .compress import Compression
from .cost import BondShape, Budget
from .currents import without_net_flow
from .environment import Environment
from .evaluate import Point
from .loops import LoopGrid
from .matter import layer_grid, matter_layers
from .merge import Weight, Weights, merge, merge_cost
from .sheet import Sheet
from .variants import Variants

Announce = Callable[[str], None]
Part = TypeVar("Part")


@dataclass(frozen=True)
class Limits:
    """The largest bond dimensions after compressing and after merging, and the flux cut-off."""

    compress: int
    flavor: int
    flux_tolerance: float
    #: Whether the cuts see their environment.
    weighted: bool = True


@dataclass
class Record:
    """What flattening did."""

    compressions: list[Compression] = field(default_factory=list)
    compress_cuts: list[Cut] = field(default_factory=list)
    #: The number of flavors after each merge, and the cuts of its bonds.
    merges: list[tuple[int, list[Cut]]] = field(default_factory=list)
    inner_cuts: list[Cut] = field(default_factory=list)
    fluxes: list[int] = field(default_factory=list)
    #: For SU(N), the names of the representations kept on the plaquettes.
    representations: list[str] = field(default_factory=list)
    flux_error: float = 0.0
    #: What a plaquette weighs with each flux, over the largest, and the number of sites by which
    #: the cuts may have judged that. A smaller torus can be filled with a flux that they dropped.
    backgrounds: list[float] = field(default_factory=list)
    reach: float = 1.0
    #: The second largest of those weights, however the cuts are made.
    runner_up: float = 0.0
    #: Whether forward-mode derivatives would miss states that vanish at this point.
    steep: bool = False
    #: Whether the tensors are complex, so that a derivative of ln Z may be.
    is_complex: bool = False
    warnings: list[str] = field(default_factory=list)
    #: Whether the scheme cannot show by itself that it has found the leading state.
    is_unproven: bool = False
    #: Reasons why the result cannot count as converged, whatever its errors are.
    doubts: list[str] = field(default_factory=list)

    @property
    def truncated(self) -> bool:
        merging = [cut for _, cuts in self.merges for cut in cuts]
        return any(cut.limited for cut in self.compress_cuts + merging + self.inner_cuts)


class Flattener(ABC):
    """One stack at one point. Each gauge basis says how it is flattened, and at what cost."""

    def __init__(
        self,
        cell: Network,
        stack: Stack,
        point: Point,
        lattice: Site,
        boundary: Boundary = DEFAULT_BOUNDARY,
    ) -> None:
        self.stack, self.point, self.lattice = stack, point, lattice
        require_closed(group_of(cell), boundary)
        self.group, self.weight = group_of(cell), cell.graph["plaquette_weight"]
        self.period: Site = cell.graph["period"]

    def environment(self, limits: Limits) -> Environment | None:
        return Environment.on(self.lattice, limits.weighted)

    def note_backgrounds(self, relative: Array, limits: Limits, record: Record) -> None:
        record.runner_up = float(np.sort([0, *relative])[-2])
        if environment := self.environment(limits):
            record.backgrounds, record.reach = relative.tolist(), environment.reaches[-1]

    @property
    @abstractmethod
    def identity(self) -> object:
        """Equal for two stacks of one network that give the same sheet."""

    @abstractmethod
    def flatten(self, limits: Limits, announce: Announce) -> tuple[Sheet, Record]:
        """A sheet of tensors with legs (right, up, left, down), and what was cut for it."""

    @abstractmethod
    def cost(self, limits: Limits, budget: Budget) -> BondShape:
        """Enter the stages of `flatten`, and foresee the bond of its sheet."""

    def representations(self, limits: Limits) -> list[str]:
        """The names of those that `flatten` would keep, if the group is SU(N)."""
        return []


class LayerFlattener(Flattener):
    """Evaluates the layers at once, and merges them pairwise. This is all with no gauge field."""

    #: Whether the layers are evaluated on every pair of link values.
    on_links: ClassVar[bool] = False

    def __init__(
        self,
        cell: Network,
        stack: Stack,
        point: Point,
        lattice: Site,
        boundary: Boundary = DEFAULT_BOUNDARY,
    ) -> None:
        super().__init__(cell, stack, point, lattice, boundary)
        grid = LoopGrid() if self.on_links else layer_grid(stack.layers, self.group)
        self.variants = Variants(grid, boundary, self.period)
        self.layers = matter_layers(stack, point, self.group, self.on_links, self.variants)
        for axis in (axis for axis in (0, 1) if boundary[axis] == "open"):
            self.layers = without_net_flow(self.layers, axis)

    @property
    def identity(self) -> object:
        return tuple(layer.identity for layer in self.layers), self.stack.gauged, self.stack.share

    def flatten(self, limits: Limits, announce: Announce) -> tuple[Sheet, Record]:
        record = self.new_record()
        return planar(self.merged(self.balanced(), limits, record, announce)), record

    def cost(self, limits: Limits, budget: Budget) -> BondShape:
        return self.merging_cost(self.bond_shapes(budget), limits, budget)

    def new_record(self) -> Record:
        return Record(steep=any(layer.steep for layer in self.layers))

    def balanced(self) -> list[Sheet]:
        return self.prepared(lambda number: Sheet(self.layers[number].tensors).balanced())

    def prepared(self, prepare: Callable[[int], Sheet]) -> list[Sheet]:
        """`prepare(n)` for each layer, but only once for identical ones."""
        known: dict[object, Sheet] = {}
        for number, layer in enumerate(self.layers):
            if layer.identity not in known:
                known[layer.identity] = prepare(number)
        return [known[layer.identity] for layer in self.layers]

    def merged(
        self,
        sheets: list[Sheet],
        limits: Limits,
        record: Record,
        announce: Announce,
        weigh: Callable[[Sequence[Sheet]], Weight] | None = None,
        haar: Array | None = None,
    ) -> Sheet:
        """`weigh(other layers)` ranks the sectors of a bond; `haar` closes the links at the end."""

        def placed(number: int) -> Sheet:
            return sheets[number].each(lambda t: t.relabelled(self.layers[number].placed))

        def joined(lower: Sheet, upper: Sheet, start: int, middle: int, stop: int) -> Sheet:
            announce(f"merging {stop - start} flavors")
            widths = (a * b for a, b in zip(lower.dimensions, upper.dimensions, strict=True))
            weights = None
            if weigh and max(widths) > limits.flavor:
                runs = (start, middle), (middle, stop), (start, stop)
                weights = Weights(*(weigh(sheets[:a] + sheets[b:]) for a, b in runs))
            closing = haar if stop - start == len(sheets) else None
            environment = self.environment(limits)
            sheet, cuts, inner = merge(lower, upper, limits.flavor, weights, closing, environment)
            record.merges.append((stop - start, cuts))
            record.inner_cuts += inner
            return sheet

        return self._pairwise(placed, joined)

    def bond_shapes(self, budget: Budget) -> list[BondShape]:
        """The widest bond of each layer as evaluated."""
        tensors = [layer.tensors[0, 0].relabelled(layer.placed) for layer in self.layers]
        budget.is_complex |= any(tensor.dtype is complex for tensor in tensors)
        return [
            BondShape.of(max(tensor.legs[:2], key=lambda leg: leg.dimension), tensor.modulus)
            for tensor in tensors
        ]

    def merging_cost(
        self, bonds: list[BondShape], limits: Limits, budget: Budget, links: int = 1, tied: int = 1
    ) -> BondShape:
        """`links` counts the values of a link, and `tied` those that each bond carries."""

        def joined(a: BondShape, b: BondShape, start: int, middle: int, stop: int) -> BondShape:
            below, between, above = (
                self.layers[number].tensors[0, 0].shape[leg]
                for number, leg in ((start, 4), (middle, 4), (stop - 1, 5))
            )
            angles, edges = self.variants.shape
            left_open = angles * edges * (1 if stop - start == len(bonds) else links**2)
            through, outside = (
                links * max(angles, edges) * below * max(between, above),
                left_open * below * above,
            )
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


def planar(sheet: Sheet) -> Sheet:
    """Without the legs that ran through the layers, which have one state by now.

    That of the open edges stays, if there are any.
    """
    return sheet.each(lambda t: t.reshaped(0, 1, 2, 3, *[7] * (t.shape[7] > 1)))
