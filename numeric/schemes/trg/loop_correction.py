"""What the cuts of one step took from ln Z, so that it can be given back.

A step sums half of the plaquettes exactly. Loops around the others cross its cuts, and most of what
a cut drops is several such loops at once. No choice of states can keep them, but their weight can
be measured: F(summed plaquettes) + F(crossing ones) − F(single bonds) is a rough free energy that
holds every smallest loop. It is nearly as rough for the cut tensors as for the whole ones, so the
difference is the loss.
"""

from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from ...tensors import NEUTRAL, Array, series
from ...tensors.linalg.split import Split
from .belief_propagation import Junction, PlaquetteTree
from .neutral_sector import NeutralMap, through_halves

#: The messages start near their fixed point, and their error enters at second order.
_SETTLING_SWEEPS = 3
#: Half of a correction is trusted if it is this large for one tensor, where longer loops count as
#: much, or if one more sweep moves it by this part of the discarded weight.
_LARGE, _UNSETTLED = 0.03, 0.01
#: The correction is damped by 0.5^(doubt²), which leaves nothing of it here.
_HOPELESS = 4
NOTHING = np.zeros(1, complex)

Beliefs = TypeVar("Beliefs")


def measurable(sites: Sequence[Junction], splits: Sequence[Split]) -> bool:
    """Whether anything was cut off, and the main state is one with no charge, as in the vacuum."""
    return (
        any(part.cut.limited for part in splits)
        and all(part.main_sector == NEUTRAL for part in splits)
        and all(NEUTRAL in leg.sizes for site in sites for leg in site.legs)
    )


def loop_correction(
    sites: Sequence[Junction], whole: Sequence[Sequence[NeutralMap]], splits: Sequence[Split]
) -> Array:
    """The Taylor series to add to ln Z for each site, as far as the measurement can be trusted.

    The first half of the sites was cut with turn 0. `whole` has their neutral maps for either turn.
    """
    turns = [2 * n // len(sites) for n in range(len(sites))]
    halves = [through_halves(part.left.scaled(2, part.weights), part.right) for part in splits]
    along = [w[t] for w, t in zip(whole, turns, strict=True)], [same for same, _ in halves]
    across = (
        [w[1 - t] for w, t in zip(whole, turns, strict=True)],
        [turned.reverse if t else turned for (_, turned), t in zip(halves, turns, strict=True)],
    )
    summed, crossing = PlaquetteTree(sites, turns), PlaquetteTree(sites, [1 - t for t in turns])
    # Each tree starts from the last one's messages, so that all three describe the same phase.
    with np.errstate(all="ignore"):
        matrices, on_summed = _lost(summed.around_loops, *along, summed.leading(along[1]))
        vectors, on_bonds = _lost(summed.along_bonds, *along, summed.factorised(matrices))
        _, on_crossing = _lost(crossing.around_loops, *across, crossing.taken_from(summed, vectors))
        scale = series.total(*((1, part.log_scale) for part in splits))
        before, after = (
            _principal(series.total((1, a), (1, b), (-1, c), (-1, scale))) / len(sites)
            for a, b, c in zip(on_summed, on_crossing, on_bonds, strict=True)
        )
        discarded, drift = max(part.cut.discarded for part in splits), abs(after[0] - before[0])
        doubt = np.hypot(abs(after[0]) / _LARGE, drift / (_UNSETTLED * discarded))
    if not (doubt < _HOPELESS and np.isfinite(after).all()):
        return NOTHING
    return np.asarray(after * 0.5 ** (doubt**2))


def _lost(
    sweep: Callable[[Sequence[NeutralMap], Beliefs], tuple[Beliefs, Array]],
    whole: Sequence[NeutralMap],
    cut: Sequence[NeutralMap],
    messages: Beliefs,
) -> tuple[Beliefs, list[Array]]:
    """Settled messages, and the whole sites' free energy less the cut ones', in two sweeps.

    Both start from the same messages, so the difference is small even if those have not settled.
    """
    for _ in range(_SETTLING_SWEEPS):
        messages, _ = sweep(cut, messages)
    differences, for_whole, for_cut = [], messages, messages
    for _ in range(2):
        for_whole, more = sweep(whole, for_whole)
        for_cut, less = sweep(cut, for_cut)
        differences.append(series.total((1, more), (-1, less)))
    return messages, differences


def _principal(logarithm: Array) -> Array:
    logarithm.imag[0] -= 2 * np.pi * np.round(logarithm.imag[0] / (2 * np.pi))
    return logarithm
