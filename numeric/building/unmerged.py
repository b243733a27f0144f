"""A stack's layers side by side, for a scheme that needs no flavor merge."""

from __future__ import annotations

from dataclasses import dataclass
from functools import singledispatch

from .bases.flux import FluxFlattener
from .flatten import Announce, Flattener, LayerFlattener, Limits, Record
from .plaquette import Fluxes
from .sheet import Sheet


@dataclass(frozen=True)
class Layers:
    """Tensors with legs (right, up, left, down, below, above), and the fluxes still to attach."""

    sheets: list[Sheet]
    fluxes: Fluxes | None
    record: Record


@singledispatch
def unmerged(flattener: Flattener, limits: Limits, announce: Announce) -> Layers:
    """A basis that ties its layers by more than fluxes gives them as one."""
    sheet, record = flattener.flatten(limits, announce)
    return Layers([sheet.each(lambda t: t.reshaped(0, 1, 2, 3, None, None))], None, record)


@unmerged.register
def _(flattener: LayerFlattener, limits: Limits, announce: Announce) -> Layers:
    if flattener.on_links:
        return unmerged.dispatch(Flattener)(flattener, limits, announce)
    return Layers(_placed(flattener, flattener.balanced()), None, flattener.new_record())


@unmerged.register
def _(flattener: FluxFlattener, limits: Limits, announce: Announce) -> Layers:
    record = flattener.new_record()
    kept = flattener.kept_fluxes(limits.flux_tolerance, record)
    return Layers(_placed(flattener, flattener.neutralised(kept, record)), kept, record)


def _placed(flattener: LayerFlattener, sheets: list[Sheet]) -> list[Sheet]:
    return [
        Sheet(
            {s: t.relabelled(layer.placed).reshaped(*range(6)) for s, t in sheet.tensors.items()},
            sheet.log_scale,
        )
        for sheet, layer in zip(sheets, flattener.layers, strict=True)
    ]
