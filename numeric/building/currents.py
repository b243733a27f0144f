"""What Gauss's law says about the currents of the layers before they are merged."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, partial

import numpy as np

from ..algebra.legs import Charge, separate_numbers
from ..algebra.tensor import GrassmannTensor
from .matter import NUMBER_SLOTS, Matter
from .merge import Weight
from .plaquette import Fluxes
from .sheet import Sheet, state_norms

_LARGE_DRIFT = 10


def signed_current(charge: Charge, order: int) -> int:
    """The current nearest to zero."""
    return charge[1] - order * (2 * charge[1] > order)


def largest_jump(layers: Sequence[Sheet], order: int) -> int:
    """The largest total current through a link."""
    return sum(
        max(
            abs(signed_current(q, order))
            for t in layer.tensors.values()
            for leg in t.legs[:4]
            for q in leg.sizes
        )
        for layer in layers
    )


def gauge_weight(others: Sequence[Sheet], fluxes: Fluxes) -> Weight:
    """The weight of a current on a bond, averaged over what the other layers may add to it."""
    chances: list[dict[int, float]] = [{0: 1.0}, {0: 1.0}]
    for layer in others:
        for axis in (0, 1):
            norms = state_norms(layer.tensors[0, 0], axis)
            total = sum(norm.sum() for norm in norms.values()) or 1.0
            grown: dict[int, float] = defaultdict(float)
            for current, chance in chances[axis].items():
                for charge, norm in norms.items():
                    grown[fluxes.group.reduce(current + charge[1])] += chance * norm.sum() / total
            chances[axis] = grown
    link_weight = cache(fluxes.link_weight)

    @cache
    def weight(axis: int, charge: Charge) -> float:
        return sum(chance * link_weight(charge[1] + j) for j, chance in chances[axis].items())

    return weight


def drift(layers: Sequence[Sheet], order: int) -> float:
    """The shift of μ/q that makes the tensors smallest; large if matter wants a net current."""
    return _least_shift(layers, 1, partial(signed_current, order=order))


def _least_shift(layers: Sequence[Sheet], axis: int, count: Callable[[Charge], int]) -> float:
    histograms = []
    for layer in layers:
        weights: dict[float, float] = defaultdict(float)
        for tensor in layer.tensors.values():
            for key, block in tensor.blocks.items():
                if weight := np.vdot(block, block).real:
                    weights[count(key[axis]) + count(key[axis + 2])] += weight
        if weights:
            histograms.append((np.array(list(weights)), np.log(list(weights.values()))))
    shifts = np.arange(-300, 301) / 2
    for _ in range(5):
        cost = np.zeros(len(shifts))
        for currents, logs in histograms:
            cost += np.logaddexp.reduce(logs + shifts[:, None] * currents, axis=1)
        best = shifts[np.lexsort((abs(shifts), cost.round(9)))[0]]
        shifts = best + (shifts[1] - shifts[0]) * np.linspace(-1, 1, 21)
    return float(best)


def without_net_flow(layers: list[Matter], axis: int) -> list[Matter]:
    """No conserved number crosses an open edge, so Z does not depend on its μ along that axis.

    Each such μ is set to where the matter wants no net flow, because the cuts look at the bulk.
    """
    tied = any(tensor.shape[5] > 1 for layer in layers for tensor in layer.tensors.values())
    for slot in range(NUMBER_SLOTS):

        def count(charge: Charge, slot: int = slot) -> int:
            return int(separate_numbers(charge[2])[slot])

        def shifted(layer: Matter, shift: float) -> Matter:
            tensors = {}
            for site, tensor in layer.tensors.items():
                sectors = tensor.legs[axis].sizes | tensor.legs[axis + 2].sizes
                factors = {q: np.exp(shift * count(q) / 2) for q in sectors}
                tensors[site] = tensor.scaled(axis, factors).scaled(axis + 2, factors)
            return replace(layer, tensors=tensors)

        sheets = [Sheet(layer.tensors).balanced() for layer in layers]
        if tied:
            shifts = [_least_shift(sheets, axis, count)] * len(layers)
        else:
            shifts = [_least_shift([sheet], axis, count) for sheet in sheets]
        layers = list(map(shifted, layers, shifts))
    return layers


def without_large_drift(layers: Sequence[Sheet], order: int) -> list[Sheet]:
    """Layers as evaluated, less a μ/q so large that their squared norms would underflow."""
    shifts = np.arange(-1400, 1401) / 2
    cost = np.zeros(len(shifts))
    for tensor in (tensor for layer in layers for tensor in layer.tensors.values()):
        sizes = [(key[1], abs(block).max()) for key, block in tensor.blocks.items()]
        lines = [np.log(size) + shifts * signed_current(q, order) for q, size in sizes if size]
        cost += np.max(lines, axis=0) if lines else 0
    shift = shifts[np.lexsort((abs(shifts), cost.round(6)))[0]]
    if abs(shift) < _LARGE_DRIFT:
        return list(layers)

    def shifted(tensor: GrassmannTensor) -> GrassmannTensor:
        # In two halves, since e^shift alone may overflow.
        halves = {q: np.exp(shift * signed_current(q, order) / 2) for q in tensor.legs[1].sizes}
        return tensor.scaled(1, halves).scaled(1, halves)

    return [layer.each(shifted) for layer in layers]


def shifted_potential(layer: Sheet, shift: float, order: int) -> Sheet:
    """Add shift × q to μ. Z keeps its value if no net current can cross a time slice."""

    def shifted(tensor: GrassmannTensor) -> GrassmannTensor:
        sectors = tensor.legs[1].sizes | tensor.legs[3].sizes
        factors = {q: np.exp(shift * signed_current(q, order) / 2) for q in sectors}
        return tensor.scaled(1, factors).scaled(3, factors)

    return layer.each(shifted).balanced()
