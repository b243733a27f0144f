"""The search for the ground state, which has to show that it has found it.

No sweep changes the charge of a cell, and hardly any its flux or its number of Fermi seas. So the
best product states grow side by side, and each is dropped once it cannot catch up. The leader is
then tested: if an excitation lies below it, a gas of those takes its place. What is still in doubt
at the last stage is reported.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property

import numpy as np

from .candidate import Candidate, RowSource, states_at
from .purity import parts_of
from .stability import RESOLUTION, Level, Mode, between, lowest_levels, modes_of, seeded, without
from .starts import product_starts, winding_start
from .state import State
from .sweeps import Settled
from .symmetries import ON_THE_AXIS, is_hermitian, is_symmetric_in_charge, phases_of_levels

#: Each stage of the growth has this part of the next one's χ.
STAGE = 2 / 3
_FIRST_CHI = 5
#: From this χ on, only the best two candidates go on.
_CROWDED_CHI = 16
#: A stage adds at most so many Fermi seas or condensates.
_SEEDS = 4
#: A gas with fewer particles on a site has fallen back into the state that it came from.
_EMPTY = 1e-3
_ROUNDING = 1e-13


@dataclass(frozen=True, eq=False)
class Entry:
    """A candidate, and what the search has learnt about it."""

    candidate: Candidate
    levels: dict[Mode, Level] = field(default_factory=dict)
    #: The unstable one whose place it took.
    parent: Entry | None = None
    #: Whether it is the mirror image of another, and was found to be no lower.
    is_image: bool = False


class Search:
    """Grows the candidates stage by stage, and keeps every stage."""

    def __init__(self, rows: RowSource, colours: int, announce: Callable[[str], None]) -> None:
        self.rows = cache(lambda is_doubled: rows(is_doubled).frozen)
        self.row, self._colours, self.announce = self.rows(False), colours, announce
        # The bond of two rows of SU(N) would be too wide.
        self._may_double = colours == 1
        self.is_hermitian = is_hermitian(self.row)
        self.is_symmetric = is_symmetric_in_charge(self.row)
        self._random = np.random.default_rng(0)
        self._stages: dict[int, list[Entry]] = {}

    def candidates(self, chi: int) -> list[Candidate]:
        """Those that are left at this χ, the best first."""
        return [entry.candidate for entry in self._stage(chi)]

    def depth(self, chi: int) -> float:
        """How far below the best one an excitation may still lie. It is 0 if that is stable."""
        best = self._stage(chi)[0]
        depths = [0.0]
        for mode, level in best.levels.items():
            error = level.error if np.isfinite(level.error) else best.candidate.below.lightest
            if level.changes.any() or mode.current or mode.shift:
                depths.append(error - level.energy)
            elif mode.parity and level.energy < -min(error, best.candidate.below.lightest):
                # A gas has levels down to zero of itself, so here only a clear sign counts.
                depths.append(-2 * level.energy)
        return max(depths)

    @property
    def holds_gas(self) -> bool:
        """Whether a partly filled band stands still under the row, or under two at once."""
        is_negative, is_complex = self._phases
        return not is_complex and (not is_negative or self._may_double)

    @cached_property
    def _phases(self) -> tuple[bool, bool]:
        """Whether the row has eigenvalues that are negative, and any that are not even real."""
        angles = phases_of_levels(self.row)
        if self.row.height > 1 or self._colours % 2 == 0:
            # The cell has two rows already, or else the fermions come in pairs.
            angles = np.where(abs(np.sin(angles)) > ON_THE_AXIS, angles, 0)
        return bool(abs(angles).max() > ON_THE_AXIS), bool(abs(np.sin(angles)).max() > ON_THE_AXIS)

    def _stage(self, chi: int) -> list[Entry]:
        if chi not in self._stages:
            if chi > _FIRST_CHI:
                before = self._stage(round(STAGE * chi))
            else:
                before = [Entry(start) for start in product_starts(self.row)]
            if all(map(_is_whole, before)) and not self._open_modes(before[0]):
                return before
            self.announce(f"boundary state at χ = {chi}")
            grown = [part for entry in before for part in self._grown(entry, chi)]
            self._stages[chi] = self._stabilised(self._survivors(grown, chi), chi)
        return self._stages[chi]

    def _grown(self, entry: Entry, chi: int) -> list[Entry]:
        """At χ, and taken apart if it has become a sum of vacua."""

        def grown(candidate: Candidate) -> Candidate:
            return candidate.grown(self.rows, chi, self.is_hermitian, self._random)

        whole = entry.candidate if _is_whole(entry) else grown(entry.candidate)
        if entry.parent and self._added(whole, entry.parent.candidate) <= _EMPTY:
            return self._grown(entry.parent, chi)
        if np.isfinite(whole.value):
            parts = list(map(grown, parts_of(whole, self.rows)))
            least = whole.value - whole.floor - _ROUNDING
            if any(part.value + part.floor >= least for part in parts):
                return [
                    Entry(replace(part, gain=whole.gain), parent=entry.parent) for part in parts
                ]
        return [replace(entry, candidate=whole)]

    def _added(self, gas: Candidate, parent: Candidate) -> float:
        return float(abs(gas.numbers(self.row) - parent.numbers(self.row)).max())

    def _open_modes(self, entry: Entry) -> list[Mode]:
        modes = modes_of(entry.candidate, self.row, self.is_symmetric)
        if not entry.levels:
            return modes
        return [] if self.is_symmetric else [m for m, x in entry.levels.items() if not x.is_safe]

    def _stabilised(self, entries: list[Entry], chi: int) -> list[Entry]:
        """With the leader tested, and replaced for as long as that leads to a better one."""
        for seeds_left in range(_SEEDS, -1, -1):
            best, candidate = entries[0], entries[0].candidate
            if not (modes := self._open_modes(best)) or not np.isfinite(candidate.value):
                break
            self.announce(f"testing the boundary state at χ = {chi}")
            state, levels = lowest_levels(candidate, self.rows, modes, best.levels)
            if more := [mode for mode in between(levels) if not best.levels]:
                levels |= lowest_levels(candidate, self.rows, more, {})[1]
            # A mode that the state has no room for is safe, and is not tried again.
            nothing = Level(np.inf, 0.0, np.zeros(2, bool), ())
            best = replace(best, levels=best.levels | dict.fromkeys(modes, nothing) | levels)
            entries = [best, *entries[1:]]
            unstable = [mode for mode in levels if levels[mode].energy < -RESOLUTION]
            unstable.sort(key=lambda mode: (bool(mode.current), levels[mode].energy))
            if not (unstable and seeds_left and (gas := self._gas(best, state, unstable[0], chi))):
                break
            entries = self._survivors([*gas, *entries[1:]], chi)
        return entries

    def _gas(self, entry: Entry, state: State, mode: Mode, chi: int) -> list[Entry]:
        """What an unstable mode leads to, unless that falls back or is clearly worse."""
        parent, level = entry.candidate, entry.levels[mode]
        sector = replace(parent.sector, moduli=without(parent.sector.moduli, level.changes))
        if level.changes.any() or mode.shift:
            is_negative, is_complex = self._phases
            if is_complex and not self.row.holds_gauge_field:
                return []
            # A gas stands still only under a positive row.
            sector = replace(sector, is_doubled=is_negative and self._may_double)
        if mode.current or mode.shift:
            filling = 0 * sector.filling[: len(self.row.links)]
            sector = replace(sector, moduli=without(sector.moduli, np.ones(2)), filling=filling)
            start = winding_start(self.row, sector, self._random)
            if start is None or start.dimension > states_at(sector.fitted(self.row), chi):
                return []
            below = Settled(start, -np.inf)
        else:
            sector, start = seeded(state, sector, self.row, mode, level)
            below = replace(parent.below, state=start, value=-np.inf)
        self.announce(f"boundary state at χ = {chi}, with a gas of excitations")
        found = []
        for gas in self._grown(Entry(Candidate(sector, below)), chi):
            candidate = gas.candidate
            if (added := self._added(candidate, parent)) > _EMPTY:
                # A gas loses more to truncation, which may hide a gain as small as its own.
                if candidate.value + min(candidate.floor, -level.energy * added) > parent.value:
                    found.append(replace(gas, parent=entry))
            elif (
                sector.moduli == parent.sector.moduli
                and _surely(candidate) > parent.value + parent.floor / 2
            ):
                found.append(replace(gas, parent=entry.parent))
        return found

    def _survivors(self, entries: Sequence[Entry], chi: int) -> list[Entry]:
        def left(candidate: Candidate) -> float:
            """About what it has still to gain."""
            return candidate.gain if np.isfinite(candidate.gain) else candidate.below.forgone

        def order(entry: Entry) -> tuple[object, ...]:
            """A short cell is cheaper, unless it fails to settle because the period is longer."""
            c = entry.candidate
            return (
                c.below.is_sum,
                c.below.drift[0] > steady,
                len(c.sector.filling),
                entry.is_image,
                -c.value,
            )

        every = [entry.candidate for entry in entries]
        steady = 10 * min(c.below.drift[0] + c.below.forgone for c in every) + 1e-4
        best = max(map(_surely, every))
        kept: list[Entry] = []
        for entry in sorted(entries, key=order):
            c = entry.candidate
            hopeless = c.value + 2 * c.gain + 10 * c.below.forgone < best - _ROUNDING
            hopeless |= c.below.is_sum and _surely(c) < best and bool(kept)
            if not hopeless and not any(
                _surely(c) - other.value < 0.3 * min(left(other), left(c)) + _ROUNDING
                and not c.differs_from(other, self.row)
                for other in (k.candidate for k in kept)
            ):
                kept.append(entry)
        kept.sort(key=lambda entry: -_surely(entry.candidate))
        if len(kept) > 1 and kept[0].candidate.mirrors(kept[1].candidate):
            kept[:2] = self._ranked_images(kept[:2])
        return kept[: 2 if chi >= _CROWDED_CHI else None]

    def _ranked_images(self, pair: list[Entry]) -> list[Entry]:
        """Mirror images lose alike to truncation, so a small χ tells which a field favours."""
        first, second = (entry.candidate for entry in pair)
        if first.value - second.value > first.floor + second.floor + _ROUNDING:
            return [replace(entry, is_image=False) for entry in pair]
        if pair[0].is_image == pair[1].is_image:
            values = [c.polished(self.rows, 0.0, self.is_hermitian).value for c in (first, second)]
            loser = int(values[1] < values[0] + _ROUNDING)
            pair = [replace(entry, is_image=n == loser) for n, entry in enumerate(pair)]
        return sorted(pair, key=lambda entry: entry.is_image)


def _surely(candidate: Candidate) -> float:
    return candidate.value - candidate.below.drift[0]


def _is_whole(entry: Entry) -> bool:
    """Whether a wider state would be the same."""
    below = entry.candidate.below
    return bool(below.cut and not below.cut.limited and np.isfinite(below.value))
