"""The search for the true ground state among rivals that no sweep turns into each other.

A state keeps its charge for each cell and, for many sweeps, its background flux. So several
start side by side, and each is dropped once it cannot catch up with the best.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...algebra.legs import NUMBER_BASE, Array
from ...algebra.spaces import Label, label_of
from .row import FLUX, Row
from .sandwich import Sandwich
from .state import State
from .sweeps import Settled, grown, precision_of, settled
from .symmetries import is_hermitian, is_symmetric_in_charge

#: Each stage of the growth has this part of the next one's χ.
STAGE = 2 / 3
_FIRST_CHI = 5
#: From this χ on, only the best two rivals go on.
_CROWDED_CHI = 16
_LONGEST_CELL = 8
#: States whose probabilities of fluxes and of t bonds differ by more are different vacua.
_DISTINCT = 0.05
_SHAKE = 0.3


@dataclass(frozen=True)
class Rival:
    """A state on a cell of `repeats` rows that conserves `moduli`, and what it last gained."""

    repeats: int
    moduli: Label
    below: Settled
    gain: float = np.inf
    #: The state above the lattice, if the row is not Hermitian, and ln Z / V from both.
    above: Settled | None = None
    value: float = -np.inf

    def fitted(self, row: Row) -> Row:
        """A row of the theory, on this state's cell and with its charges."""
        return row.conserving(self.moduli).repeated(self.repeats)

    def differs_from(self, other: Rival) -> bool:
        """Whether the two are different vacua, and not two approximations of one."""
        return bool(abs(self._signature - other._signature).max() >= _DISTINCT)

    @cached_property
    def _signature(self) -> Array:
        state = self.below.state
        sites = len(state.centres) // self.repeats
        fluxes = np.zeros(16)
        for bond in range(0, len(state.bonds), sites):
            for label, values in state.schmidt(bond).items():
                fluxes[label[FLUX] % len(fluxes)] += values @ values
        occupied = np.concatenate(state.occupations()).reshape(self.repeats, -1).sum(0)
        return np.concatenate([fluxes, occupied]) / self.repeats


class Search:
    """Grows the rivals stage by stage, and keeps every stage."""

    def __init__(self, row: Row) -> None:
        self.row, self._random = row, np.random.default_rng(0)
        self.is_hermitian = is_hermitian(row)
        #: Whether the filling is open, so that the states must not conserve it.
        self.is_filling = not is_symmetric_in_charge(row)
        self._stages: dict[int, list[Rival]] = {}

    def rivals(self, chi: int, announce: Callable[[str], None]) -> list[Rival]:
        """Those that are left at this χ, the best first."""
        if chi not in self._stages:
            before = (
                self.rivals(round(STAGE * chi), announce) if chi > _FIRST_CHI else self._starts()
            )
            if all(rival.below.cut and not rival.below.cut.limited for rival in before) and (
                not self.is_filling or chi > 2 * _CROWDED_CHI
            ):
                return before
            announce(f"boundary state at χ = {chi}")
            found = [self._grown(rival, chi) for rival in before + self._doped(before)]
            self._stages[chi] = _survivors(found, chi)
        return self._stages[chi]

    def _starts(self) -> list[Rival]:
        row, fluxes = self.row, self.row.fluxes
        moduli, backgrounds, cells = row.moduli, [0], [1, 2]
        if fluxes:
            near = fluxes.index(fluxes.likeliest + np.array([0, 1, -1]))
            backgrounds = [
                fluxes.values[n] for n in dict.fromkeys(near) if n >= 0 and fluxes.relative[n] > 0
            ]
        if self.is_filling:
            moduli = (1, moduli[FLUX] if fluxes or row.is_tied else 1, 1)
            if fluxes and 2 < fluxes.group.order <= _LONGEST_CELL:
                # A filled band winds the flux through the whole group.
                cells.append(fluxes.group.order)
        starts = [(1, flux) for flux in backgrounds] + [(n, backgrounds[0]) for n in cells[1:]]
        return [self._start(repeats, moduli, flux) for repeats, flux in starts]

    def _start(self, repeats: int, moduli: Label, flux: int) -> Rival:
        row = self.row.conserving(moduli).repeated(repeats)
        state = State.product(row.physical, label_of((0, flux, 0), moduli))
        if self.is_filling or repeats > 1:
            # One state in each sector: more would make copies that no sweep tells apart.
            sizes = [dict.fromkeys(counts, 1) for counts in state.roomier(row, 1)]
            state = state.resized(sizes, 0.5, self._random)
        return Rival(repeats, moduli, Settled(state, -np.inf))

    def _doped(self, rivals: list[Rival]) -> list[Rival]:
        """A state with whole fillings can withstand small changes and yet not be the lowest."""
        if not self.is_filling or not all(r.below.cut and self._is_insulating(r) for r in rivals):
            return []
        below = rivals[0].below
        state = below.state.resized(below.state.sizes, 0.0, self._random)
        shaken = replace(below, state=state.shaken(_SHAKE, self._random))
        return [replace(rivals[0], below=shaken)]

    def _is_insulating(self, rival: Rival) -> bool:
        pairs = zip(rival.below.state.occupations(), self.row.physical * rival.repeats, strict=True)
        total = 0.0
        for chances, space in pairs:
            upper, lower = np.divmod(space.flows[:, 2] + NUMBER_BASE // 2, NUMBER_BASE)
            total += chances @ (upper + lower - NUMBER_BASE // 2)
        return abs(total - round(total)) < 0.01

    def _grown(self, rival: Rival, chi: int) -> Rival:
        row = rival.fitted(self.row)
        below = grown(row, rival.below, chi, self.is_hermitian, self._random)
        above, value = None, below.value
        if not self.is_hermitian and np.isfinite(value):
            # It starts from the state below, so that both lie in the same vacuum.
            above = settled(row.adjoint(), below, precision_of(below, rival.below), False)
            value = two_sided(above.state, row, below.state)[0]
        gain = abs(value - rival.value) if np.isfinite([value, rival.value]).all() else np.inf
        return replace(rival, below=below, above=above, value=value, gain=gain)


def two_sided(above: State, row: Row, below: State) -> tuple[float, complex]:
    """ln Z / V and its derivative, with an error that is the product of the two states' errors."""
    sandwich = Sandwich(above, row, below, 1e-10)
    overlap = Sandwich(above, row.unit(), below, 1e-10)
    return sandwich.log_value() - overlap.log_value(), sandwich.slope()


def _survivors(rivals: list[Rival], chi: int) -> list[Rival]:
    def surely(rival: Rival) -> float:
        return rival.value - rival.below.drift[0]

    def left(rival: Rival) -> float:
        """About what it has still to gain."""
        return rival.gain if np.isfinite(rival.gain) else rival.below.forgone

    # A short cell is cheaper, unless it fails to settle because the state has a longer period.
    steady = 10 * min(rival.below.drift[0] + rival.below.forgone for rival in rivals) + 1e-4
    rivals = sorted(
        rivals, key=lambda r: (r.below.is_sum, r.below.drift[0] > steady, r.repeats, -r.value)
    )
    best = max(map(surely, rivals))
    kept: list[Rival] = []
    for rival in rivals:
        hopeless = rival.value + 2 * rival.gain + 10 * rival.below.forgone < best - 1e-13
        hopeless |= rival.below.is_sum and surely(rival) < best and bool(kept)
        twin = any(
            not rival.differs_from(other)
            and surely(rival) - other.value < 0.3 * min(left(other), left(rival)) + 1e-13
            for other in kept
        )
        if not hopeless and not twin:
            kept.append(rival)
    return sorted(kept, key=lambda rival: -surely(rival))[: 2 if chi >= _CROWDED_CHI else None]
