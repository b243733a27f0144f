"""From a stack of layers to one four-leg tensor for each site: evaluate, compress, merge."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from ...network import Network
from ...network.graph import Site, group_of
from ...network.stacks import Stack
from ..algebra.legs import Array
from ..algebra.truncation import Cut
from .compress import Compression, compress
from .currents import drift, gauge_weight, largest_jump, shifted_potential
from .dress import dress
from .evaluate import Point, is_steep
from .matter import Matter, matter_layers
from .merge import Weights, close_links, merge
from .plaquette import Fluxes, fluxes, replica_plaquette
from .sheet import Sheet

#: Volumes down to this one are reported, so the fluxes that matter there are kept if there is room.
_SMALLEST_VOLUME = 4


@dataclass(frozen=True)
class Limits:
    """The largest bond dimensions after compressing and after merging, and the flux cut-off."""

    compress: int
    flavor: int
    flux_tolerance: float


@dataclass
class Record:
    """What flattening did."""

    compressions: list[Compression] = field(default_factory=list)
    compress_cuts: list[Cut] = field(default_factory=list)
    #: The number of flavors after each merge, and the cuts of its bonds.
    merges: list[tuple[int, list[Cut]]] = field(default_factory=list)
    inner_cuts: list[Cut] = field(default_factory=list)
    fluxes: list[int] = field(default_factory=list)
    flux_error: float = 0.0
    #: Whether forward-mode derivatives would miss states that vanish at this point.
    steep: bool = False
    warnings: list[str] = field(default_factory=list)


class Flattener:
    """One stack at one point. `layers` are evaluated at once; `flatten` does the costly rest."""

    def __init__(self, cell: Network, stack: Stack, point: Point, lattice: Site) -> None:
        self.stack, self.point, self.lattice = stack, point, lattice
        self.group, self.weight = group_of(cell), cell.graph["plaquette_weight"]
        self.replicas = stack.gauged and cell.graph["stage"] != "flux"
        self.layers = matter_layers(stack, point, self.group, self.replicas, cell.graph["period"])
        self.identity = (tuple(layer.identity for layer in self.layers), stack.gauged, stack.share)

    def flatten(self, limits: Limits, announce: Callable[[str], None]) -> tuple[Sheet, Record]:
        record = Record(steep=any(layer.steep for layer in self.layers))
        if self.replicas:
            haar = self.group.haar()[1]
            sheets = self.prepared(lambda n: self._compressed(n, limits, record, announce))
            sheet = self._merged(sheets, limits, record, None, haar, announce)
            if len(sheets) == 1:
                sheet = sheet.each(lambda tensor: close_links(tensor, haar))
            return _planar(sheet).balanced(), record
        sheets = self.prepared(lambda n: Sheet(self.layers[n].tensors).balanced())
        if not self.stack.gauged:
            return _planar(self._merged(sheets, limits, record, None, None, announce)), record

        kept, jump = self.fluxes(sheets, limits.flux_tolerance, record)
        order, volume = self.group.order, self.lattice[0] * self.lattice[1]
        if not order or order > jump * max(2, self.lattice[0]):
            if shift := drift(sheets, order):
                before = sheets
                sheets = self.prepared(lambda n: shifted_potential(before[n], shift, order))
        elif order > len(kept.values) and self._may_wind(sheets, jump):
            record.warnings.append(
                f"At this μ the matter may carry a net current through all {order} flux values, "
                "some of which are too light to keep; the result leaves such states out."
            )
        sheet = _planar(self._merged(sheets, limits, record, kept, None, announce))
        announce("attaching the fluxes")
        sheet, record.compress_cuts = dress(
            sheet, kept, kept.rarity(jump, volume, 1), limits.compress
        )
        return sheet, record

    def prepared(self, prepare: Callable[[int], Sheet]) -> list[Sheet]:
        """`prepare(n)` for each layer, but only once for identical ones."""
        known: dict[object, Sheet] = {}
        for number, layer in enumerate(self.layers):
            if layer.identity not in known:
                known[layer.identity] = prepare(number)
        return [known[layer.identity] for layer in self.layers]

    def fluxes(
        self, sheets: Sequence[Sheet], tolerance: float, record: Record
    ) -> tuple[Fluxes, int]:
        """The fluxes to keep, and the largest difference between neighbouring ones."""
        jump = largest_jump(sheets, self.group.order)
        volume = min(self.lattice[0] * self.lattice[1], _SMALLEST_VOLUME)
        everything = fluxes(self.weight, self.stack.share, self.point, self.group)
        kept, record.flux_error = everything.restricted(jump, volume, tolerance)
        record.fluxes = kept.values.tolist()
        record.steep |= is_steep(kept.weights, negligible=1e-6)
        return kept, jump

    def _may_wind(self, sheets: Sequence[Sheet], jump: int) -> bool:
        relative = fluxes(self.weight, self.stack.share, self.point, self.group).relative
        cost = -np.log(np.maximum(relative, 1e-16)).mean()
        return bool(
            relative[relative > 0].size > 1 and abs(drift(sheets, self.group.order)) * jump > cost
        )

    def _compressed(
        self, number: int, limits: Limits, record: Record, announce: Callable[[str], None]
    ) -> Sheet:
        announce(f"compressing layer {number + 1}")
        share = self.stack.layers[number].share
        plaquette = replica_plaquette(self.weight, share, self.point, self.group)
        if len(plaquette) > 1:
            record.steep |= is_steep(
                fluxes(self.weight, share, self.point, self.group).weights, 1e-6
            )
        sheet, cuts, report = compress(
            Sheet(self.layers[number].tensors), plaquette, limits.compress
        )
        record.compress_cuts += cuts
        record.compressions.append(report)
        return sheet

    def _merged(
        self,
        sheets: list[Sheet],
        limits: Limits,
        record: Record,
        flux: Fluxes | None,
        haar: Array | None,
        announce: Callable[[str], None],
    ) -> Sheet:
        """Merge neighbours pairwise. Identical runs of layers are merged once."""
        known: dict[object, Sheet] = {}

        def merged(start: int, stop: int) -> Sheet:
            key = run_identity(self.layers[start:stop])
            if key in known:
                return known[key]
            if stop - start == 1:
                return known.setdefault(
                    key, sheets[start].each(lambda t: t.relabelled(self.layers[start].placed))
                )
            middle = start + halfway(stop - start)
            lower, upper = merged(start, middle), merged(middle, stop)
            announce(f"merging {stop - start} flavors")
            weights = None
            if flux and max(np.multiply(lower.dimensions, upper.dimensions)) > limits.flavor:
                runs = (start, middle), (middle, stop), (start, stop)
                weights = Weights(*(gauge_weight(sheets[:a] + sheets[b:], flux) for a, b in runs))
            last = stop - start == len(sheets)
            known[key], cuts, inner = merge(
                lower, upper, limits.flavor, weights, haar if last else None
            )
            record.merges.append((stop - start, cuts))
            record.inner_cuts += inner
            return known[key]

        return merged(0, len(sheets))


def halfway(count: int) -> int:
    """Where a run of layers is split: at a power of two, so that identical runs recur."""
    return 1 << (count - 1).bit_length() - 1


def run_identity(layers: Sequence[Matter]) -> object:
    return tuple((layer.identity, layer.slots) for layer in layers)


def _planar(sheet: Sheet) -> Sheet:
    return sheet.each(lambda tensor: tensor.reshaped(0, 1, 2, 3))
