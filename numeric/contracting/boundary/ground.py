"""Reading the plane that is infinite both ways from its boundary states."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ...algebra.spaces import Label, label_of
from .channel import Channel
from .finding import Decay, Finding
from .row import FLUX, Row
from .sandwich import Sandwich
from .search import Rival, two_sided
from .state import State
from .sweeps import settled
from .symmetries import is_hermitian

_SECTORS, _LEVELS = 4, 4
_TWO_VACUA = (
    "Two different vacua have the same ln Z / V within its error, as at θ = π or at a first-order "
    "transition. The observables are those of one, and their errors reach to the other."
)
_NO_PERIOD = (
    "The boundary state has not settled: the ground state may repeat over more sites than were "
    "tried. Compare with --scheme btrg."
)


def ground_finding(row: Row, rivals: Sequence[Rival], is_own: bool = True) -> Finding:
    """From the rivals at one χ. Unless `is_own`, they were grown for a row that is slightly off."""
    best = rivals[0]
    found = _read(row, best, is_own)
    reach = found.floors[0] + min(best.gain, 10 * found.floors[0])
    for rival in rivals[1:] if is_own else ():
        if best.value - rival.value <= reach + _floor(rival) + 1e-13:
            slope = _read(row, rival, is_own).slope
            floors = found.floors[0], max(found.floors[1], abs(slope - found.slope))
            doubt = (_TWO_VACUA,) * (rival.differs_from(best) and rival.repeats == best.repeats)
            found = replace(found, floors=floors, warnings=found.warnings + doubt)
    return found


def _read(whole: Row, rival: Rival, is_own: bool) -> Finding:
    row, below, above = rival.fitted(whole), rival.below, rival.above
    value, slope, drift = rival.value, 0j, 0.0
    if row.moves and np.isfinite(value):
        # A state that is close enough for ln Z is not yet close enough for a derivative.
        one_sided = above is None and (is_own or is_hermitian(whole))
        precision = max(0.03 * _floor(rival), 1e-13) if is_own else 1e-3 * _floor(rival) + 1e-13
        below = settled(row, below, precision, one_sided)
        slope, drift = below.slope, below.drift[1]
        if not one_sided:
            above = settled(row.adjoint(), above or below, precision, False)
            slope, drift = two_sided(above.state, row, below.state)[1], drift + above.drift[1]
    top = (above or below).state
    assert below.cut is not None
    return Finding(
        value,
        slope,
        (_floor(rival), 2 * drift),
        below.cut,
        partial(_decay, top, row, below.state),
        lambda: Sandwich(top, row, below.state, 1e-6).shares(),
        (_NO_PERIOD,) * rival.below.is_sum,
    )


def _floor(rival: Rival) -> float:
    """A wider state is known to gain `forgone`. With no Hermiticity, the lost weight stands in."""
    below = rival.below
    assert below.cut is not None
    lost = below.forgone if rival.above is None else below.cut.discarded**2
    return 2 * lost + below.drift[0] + (rival.above.drift[0] if rival.above else 0.0)


def _decay(top: State, row: Row, bottom: State) -> Decay:
    """From the spectrum of the two states' overlap, in the sectors that hold no open flux line."""
    schmidt = bottom.schmidt()
    heaviest = sorted(schmidt, key=lambda label: -schmidt[label][0])
    neutral: Label = (0,) * len(row.moduli)
    totals = [neutral]
    for label in heaviest:
        total = label_of(np.subtract(label, heaviest[0]), row.moduli)
        known = total in totals or label_of(np.negative(total), row.moduli) in totals
        if not known and not (row.fluxes and total[FLUX]) and len(totals) < _SECTORS:
            totals.append(total)
    channels = (Channel(top.left, row.unit(), bottom.left, True, total) for total in totals)
    levels = [channel.moduli(_LEVELS, 1e-5) for channel in channels]
    weights = np.concatenate(list(schmidt.values())) ** 2
    entropy = float(-weights[weights > 0] @ np.log(weights[weights > 0])) + 0.0
    if not len(levels[0]):
        return Decay(0.0, 0.0, entropy)
    largest, levels[0] = levels[0][0], levels[0][1:]
    slowest = max(levels, key=lambda level: level.max(initial=0))
    rates = -np.log(slowest[slowest > 1e-8 * largest] / largest) / row.width
    if not len(rates):
        return Decay(np.inf, 0.0, entropy)
    higher = rates[rates > 1.05 * rates[0]]
    return Decay(float(rates[0]), float(higher[0] - rates[0] if len(higher) else rates[0]), entropy)
