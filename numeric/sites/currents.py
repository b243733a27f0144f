"""What Gauss's law says about the currents of the layers before they are merged."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, partial
from itertools import cycle

import numpy as np

from ..tensors import Charge, GrassmannTensor
from .layers import NUMBER_SLOTS, LayerTensors
from .merge import Weight
from .plaquette import Fluxes
from .unit_cell import UnitCell, state_norms

#: Balancing the bonds copes with a smaller μ, and e^μ cannot overflow before that.
_LARGE_DRIFT = 10


def signed_current(charge: Charge, order: int) -> int:
    """The current nearest to zero."""
    return charge[1] - order * (2 * charge[1] > order)


def largest_jump(layers: Sequence[UnitCell], order: int) -> int:
    """The largest total current through a link."""
    legs = ([leg for t in layer.tensors.values() for leg in t.legs[:4]] for layer in layers)
    return sum(max(abs(signed_current(q, order)) for leg in own for q in leg.sizes) for own in legs)


def gauge_weight(others: Sequence[UnitCell], fluxes: Fluxes) -> Weight:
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


def drift(layers: Sequence[UnitCell], order: int) -> float:
    """The shift of μ/q that makes the tensors smallest; large if matter wants a net current."""
    return _least_shift(layers, 1, partial(signed_current, order=order))


def _least_shift(layers: Sequence[UnitCell], axis: int, count: Callable[[Charge], int]) -> float:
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


def without_net_flow(layers: list[LayerTensors], axis: int) -> list[LayerTensors]:
    """No conserved number crosses an open edge, so Z does not depend on its μ along that axis.

    Each such μ is set to where the matter wants no net flow, because the cuts look at the bulk.
    """
    tied = any(t.shape[5] > 1 for layer in layers for t in layer.cell.tensors.values())
    for slot in range(2, 2 + NUMBER_SLOTS):

        def count(charge: Charge, slot: int = slot) -> int:
            return sum(charge[slot : slot + 1])

        cells = [layer.cell.balanced() for layer in layers]
        shifts = [_least_shift(some, axis, count) for some in ([cells] if tied else zip(cells))]
        layers = [
            replace(layer, cell=shifted_potential(layer.cell, shift, count, axis))
            for layer, shift in zip(layers, cycle(shifts))
        ]
    return layers


def without_large_drift(layers: Sequence[UnitCell], order: int) -> list[UnitCell]:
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


def shifted_potential(
    layer: UnitCell, shift: float, count: Callable[[Charge], int], axis: int = 1
) -> UnitCell:
    """Add to the μ of a number. Z keeps its value if no net flow of that can cross the lattice."""

    def shifted(tensor: GrassmannTensor) -> GrassmannTensor:
        sectors = tensor.legs[axis].sizes | tensor.legs[axis + 2].sizes
        factors = {q: np.exp(shift * count(q) / 2) for q in sectors}
        return tensor.scaled(axis, factors).scaled(axis + 2, factors)

    return layer.each(shifted)
