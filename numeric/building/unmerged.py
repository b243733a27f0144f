"""A stack's layers side by side, for a scheme that needs no flavor merge."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TypeGuard

from .bases.flux import FluxFlattener
from .cost import BondShape, Budget
from .flatten import Announce, Flattener, LayerFlattener, Limits, Record
from .plaquette import Fluxes
from .sheet import Sheet


@dataclass(frozen=True)
class Layers:
    """Tensors with legs (right, up, left, down, below, above), and the fluxes still to attach."""

    sheets: list[Sheet]
    fluxes: Fluxes | None
    record: Record
    #: Whether the one sheet holds a gauge field, and whether that is SU(N).
    is_merged: bool = False
    has_colour: bool = False


def unmerged(flattener: Flattener, limits: Limits, announce: Announce) -> Layers:
    """A basis that ties its layers by more than fluxes gives them as one."""
    if not _keeps_layers(flattener):
        sheet, record = flattener.flatten(merging(limits), announce)
        if len(sheet.tensors[0, 0].legs) == 4:
            sheet = sheet.each(lambda t: t.reshaped(0, 1, 2, 3, None, None))
        return Layers([sheet], None, record, True, flattener.group.colours > 1)
    # A whole layer has all its states, also those whose weight vanishes at this point.
    record = Record()
    if not isinstance(flattener, FluxFlattener):
        return Layers(_placed(flattener, flattener.balanced()), None, record)
    kept = flattener.with_winding(flattener.kept_fluxes(limits.flux_tolerance, record), record)
    return Layers(_placed(flattener, flattener.neutralised(kept, record)), kept, record)


def merging(limits: Limits) -> Limits:
    """For a basis that has to merge its layers first, the limit on the row's bond is no guide."""
    return replace(limits, flavor=min(limits.flavor, limits.compress))


def _keeps_layers(flattener: Flattener) -> TypeGuard[LayerFlattener]:
    if not isinstance(flattener, LayerFlattener):
        return False
    return not flattener.on_links and flattener.variants.shape == (1, 1)


def unmerged_cost(
    flattener: Flattener, limits: Limits, budget: Budget
) -> tuple[list[BondShape], int]:
    """The bond of each of those layers, and the widest bond between two of them."""
    if not _keeps_layers(flattener):
        return [flattener.cost(merging(limits), budget)], 1
    chain = max(layer.tensors[0, 0].shape[4] for layer in flattener.layers)
    return flattener.bond_shapes(budget), chain


def _placed(flattener: LayerFlattener, sheets: list[Sheet]) -> list[Sheet]:
    return [
        Sheet(
            {s: t.relabelled(layer.placed).reshaped(*range(6)) for s, t in sheet.tensors.items()},
            sheet.log_scale,
        )
        for sheet, layer in zip(sheets, flattener.layers, strict=True)
    ]
