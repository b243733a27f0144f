"""The search for the ground state, which has to show that it has found it.

No sweep changes the charge of a cell, and hardly any its flux or its number of Fermi seas. So the
best product states grow side by side, and each is dropped once it cannot catch up. The leader is
then tested: if an excitation lies below it, a gas of those takes its place. What is still in doubt
at the last stage is reported.

A start from elsewhere is one more candidate. It spares the others their growth only if they all
turn out to be the same vacuum.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property

import numpy as np

from ..result import STAGE
from ..symmetries import ON_THE_AXIS, is_hermitian, is_symmetric_in_charge, phases_of_levels
from ..uniform_mps import UniformMPS
from .candidate import Candidate, MPOSource
from .purity import parts_of
from .seeding import seeds_of
from .solution import Solution
from .stability import RESOLUTION, Excitation, ExcitationKind, between, lowest_levels, modes_of
from .starts import product_starts

#: The least that holds the vacuum, a fermion, a hole and their pair with one state to spare.
_FIRST_CHI = 5
#: From this χ on, only the best two candidates go on.
_CROWDED_CHI = 16
#: A stage adds at most so many Fermi seas or condensates.
_SEEDS = 4
#: A gas with fewer particles on a site has fallen back into the state that it came from.
_EMPTY = 1e-3
#: A gas that trails by more is not merely too thin for this χ.
_HIDDEN = 1e-3
#: A gas is thin with fewer particles on a site, if χ is worth this share of their energy.
_THIN, _THIN_SHARE = 0.1, 0.02
#: The stages below the last one that are not left out.
_LAST = 1, 1
#: Two states that are the same differ by so much after many sweeps.
_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class Entry:
    """A candidate, and what the search has learnt about it."""

    candidate: Candidate
    levels: dict[ExcitationKind, Excitation] = field(default_factory=dict)
    #: The unstable one whose place it took.
    parent: Entry | None = None
    #: Whether it is the mirror image of another, and was found to be no lower.
    is_image: bool = False


class Search:
    """Grows the candidates stage by stage, and keeps every stage."""

    def __init__(self, rows: MPOSource, colours: int, announce: Callable[[str], None]) -> None:
        self.rows = cache(lambda is_doubled: rows(is_doubled).frozen)
        self.row, self._colours, self.announce = self.rows(False), colours, announce
        # The bond of two rows of SU(N) would be too wide.
        self._may_double = colours == 1
        self._random = np.random.default_rng(0)
        self._stages: dict[int, list[Entry]] = {}
        #: It is told of the leader of each stage.
        self.keep: Callable[[Solution], None] = lambda _: None

    @cached_property
    def is_hermitian(self) -> bool:
        return is_hermitian(self.row)

    @cached_property
    def is_symmetric(self) -> bool:
        return is_symmetric_in_charge(self.row)

    def solution(self, chi: int, start: Solution | None = None) -> Solution:
        best, *others = (entry.candidate for entry in self._stage(chi, start=start))
        reach = best.floor + min(best.gain, 10 * best.floor) + _ROUNDING
        ties = tuple(other for other in others if best.value - other.value <= reach + other.floor)
        found = best, ties, self._depth(chi), _fermi_energy(self._stage(chi)[0])
        return Solution(chi, self.row.fingerprint, *found)

    def _depth(self, chi: int) -> float:
        """How far below the best one an excitation may still lie. It is 0 if that is stable."""
        best = self._stage(chi)[0]
        candidate, levels = best.candidate, best.levels
        # These would change a conserved number, so that no sweep can have found them.
        barred = [
            mode for mode, x in levels.items() if x.changes.any() or mode.current or mode.shift
        ]
        errors = {mode: levels[mode].error for mode in barred}
        if new := [mode for mode in barred if np.isinf(errors[mode])]:
            errors |= dict.fromkeys(new, RESOLUTION + candidate.below.lost)
            if candidate.below.lost:
                states = max(1, round(STAGE * candidate.below.state.dimension))
                smaller = candidate.cut_to(self.rows, states, self.is_hermitian)
                again = lowest_levels(smaller, self.rows, new, levels)[1]
                errors |= {mode: level.error for mode, level in again.items()}
        depths = [errors[mode] - levels[mode].energy for mode in barred]
        # A gas has levels down to zero of itself, so of the others only a negative one counts.
        depths += [
            -2 * x.energy for mode, x in levels.items() if mode.parity and x.energy < -RESOLUTION
        ]
        return max([0.0, *depths])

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

    def _stage(
        self, chi: int, strides: Sequence[int] = _LAST, start: Solution | None = None
    ) -> list[Entry]:
        """Far below the last χ a state is only a step, and every other stage is left out."""
        if chi not in self._stages:
            # With no gas to look for, there is no use for a state that cuts the first multiplets.
            first = _FIRST_CHI * (self.row.layers if self.is_symmetric else 1)
            lower = max(round(STAGE ** [*strides, 2][0] * chi), first)
            if STAGE * chi <= first:
                before = [Entry(product) for product in product_starts(self.row)]
            elif start and start.chi >= lower:
                before = self._with_start(start, chi, lower, first)
            else:
                before = self._stage(lower, strides[1:], start)
            if all(map(_is_whole, before)) and not self._open_modes(before[0]):
                return before
            self.announce(f"boundary state at χ = {chi}")
            expanded = [part for entry in before for part in self._expanded(entry, chi)]
            entries = self._stabilised(self._survivors(expanded, chi), chi)
            self._stages[chi] = self._settled(entries, chi) if strides == _LAST else entries
            if not start or chi >= start.chi:
                self.keep(Solution(chi, self.row.fingerprint, self._stages[chi][0].candidate))
        return self._stages[chi]

    def _settled(self, entries: list[Entry], chi: int) -> list[Entry]:
        """A thin gas finds its density slowly, and its best states only on a wider bond."""
        best, *others = entries
        gas, carriers = best.candidate, best.candidate.carriers(self.row)
        depth = _fermi_energy(best)
        is_thin = carriers < _THIN and gas.gain > _THIN_SHARE * carriers * depth
        if not (is_thin and self.is_hermitian and gas.below.lost and np.isfinite(gas.value)):
            return entries
        self.announce(f"settling a thin gas at χ = {chi}")
        best = replace(best, candidate=gas.settled(self.rows, chi, 2 * depth, self._random))
        return self._stabilised([best, *others], chi)

    def _with_start(self, start: Solution, chi: int, lower: int, first: int) -> list[Entry]:
        """The entries that grow to χ. A start takes the place of the one that it continues."""
        keep, self.keep = self.keep, lambda _: None
        try:
            entries = self._stage(max(min(round(STAGE * lower), _CROWDED_CHI), first), ())
            if all(map(_is_whole, entries)):
                return entries
            self.announce(f"the start, at χ = {min(chi, start.chi)}")
            moved = start.moved_to(self.rows, chi, self.is_hermitian)
            if not all(any(x.continues(y.candidate, self.row) for x in moved) for y in entries):
                entries = self._stage(lower, (1,))
        finally:
            self.keep = keep
        found = []
        for candidate in moved:
            same = next((x for x in entries if candidate.continues(x.candidate, self.row)), None)
            found.append(replace(same or Entry(candidate), candidate=candidate))
            entries = [entry for entry in entries if entry is not same]
        return found + entries

    def _expanded(self, entry: Entry, chi: int) -> list[Entry]:
        """At χ, and taken apart if it has become a sum of vacua."""

        def expanded(candidate: Candidate) -> Candidate:
            return candidate.expanded(self.rows, chi, self.is_hermitian, self._random)

        whole = entry.candidate if _is_whole(entry) else expanded(entry.candidate)
        if entry.parent and self._added(whole, entry.parent.candidate) <= _EMPTY:
            return self._expanded(entry.parent, chi)
        if np.isfinite(whole.value):
            # If the sum had room for all its states, so has each part, and growth would add noise.
            parts = [
                expanded(part)
                if whole.below.lost
                else part.polished(self.rows, 0.0, self.is_hermitian)
                for part in parts_of(whole, self.rows)
            ]
            least = whole.value - whole.floor - _ROUNDING
            if any(part.value + part.floor >= least for part in parts):
                return [
                    Entry(replace(part, gain=whole.gain), parent=entry.parent) for part in parts
                ]
        return [replace(entry, candidate=whole)]

    def _added(self, gas: Candidate, parent: Candidate) -> float:
        return float(abs(gas.numbers(self.row) - parent.numbers(self.row)).max())

    def _open_modes(self, entry: Entry) -> list[ExcitationKind]:
        modes = modes_of(entry.candidate, self.row, self.is_symmetric)
        if not entry.levels:
            return modes
        lost = entry.candidate.below.lost
        near = [mode for mode, level in entry.levels.items() if level.energy < level.error + lost]
        return [] if self.is_symmetric else near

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
            nothing = Excitation(np.inf, 0.0, np.zeros(0, bool), ())
            best = replace(best, levels=best.levels | dict.fromkeys(modes, nothing) | levels)
            entries = [best, *entries[1:]]
            unstable = [mode for mode in levels if levels[mode].energy < -RESOLUTION]
            # A pair of fermions lies below one, but their sea starts from one.
            unstable.sort(key=lambda m: (bool(m.current), -m.parity, levels[m].energy))
            if not (unstable and seeds_left and (gas := self._gas(best, state, unstable[0], chi))):
                break
            entries = self._survivors([*gas, *entries[1:]], chi)
        return entries

    def _gas(self, entry: Entry, state: UniformMPS, mode: ExcitationKind, chi: int) -> list[Entry]:
        """What an unstable mode leads to, unless that falls back or is clearly worse."""
        parent, depth, found = entry.candidate, -entry.levels[mode].energy, []
        self.announce(f"boundary state at χ = {chi}, with a gas of excitations")
        sector = parent.sector.opened(entry.levels[mode].changes)
        if entry.levels[mode].changes.any():
            is_negative, is_complex = self._phases
            if is_complex and not self.row.holds_gauge_field:
                return []
            # A gas stands still only under a positive row.
            sector = replace(sector, is_doubled=is_negative and self._may_double)
        seeds = seeds_of(
            replace(parent.below, state=state), sector, self.row, mode, entry.levels[mode], chi
        )
        for gas in (gas for seed in seeds if seed for gas in self._expanded(Entry(seed), chi)):
            new = gas.candidate
            if (added := self._added(new, parent)) > _EMPTY:
                # A gas loses more to truncation, which may hide a gain as small as its own.
                is_back = entry.parent and self._added(new, entry.parent.candidate) <= _EMPTY
                hidden = 0.0 if is_back else min(new.floor, depth * added, _HIDDEN)
                found += [replace(gas, parent=entry)] * bool(new.value + hidden > parent.value)
            elif new.sector.broken == parent.sector.broken:
                # With the same filling it has to be lower, or else as low on half of the bond.
                is_half = new.sector.moduli[0] < parent.sector.moduli[0]
                least = parent.value + parent.floor * (-0.1 if is_half else 0.5)
                found += [replace(gas, parent=entry.parent)] * bool(_surely(new) > least)
        return found

    def _survivors(self, entries: Sequence[Entry], chi: int) -> list[Entry]:
        def left(candidate: Candidate) -> float:
            """About what it has still to gain."""
            return (
                candidate.gain if np.isfinite(candidate.gain) else candidate.below.truncation_loss
            )

        def order(entry: Entry) -> tuple[object, ...]:
            """A short cell is cheaper, unless it fails to settle because the period is longer."""
            c = entry.candidate
            is_restless = c.below.drift[0] > steady
            return c.below.is_sum, is_restless, len(c.sector.filling), entry.is_image, -c.value

        every = [entry.candidate for entry in entries]
        steady = 10 * min(c.below.drift[0] + c.below.truncation_loss for c in every) + 1e-4
        best = max(map(_surely, every))
        kept: list[Entry] = []
        for entry in sorted(entries, key=order):
            c = entry.candidate
            hopeless = c.value + 2 * c.gain + 10 * c.below.truncation_loss < best - _ROUNDING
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


def _fermi_energy(entry: Entry) -> float:
    """By how much a particle lay below the state that it is a gas in."""
    depths = (-x.energy for x in entry.parent.levels.values()) if entry.parent else ()
    return max((depth for depth in depths if depth > 0), default=np.inf)


def _surely(candidate: Candidate) -> float:
    return candidate.value - candidate.below.drift[0]


def _is_whole(entry: Entry) -> bool:
    """Whether a wider state would be the same."""
    below = entry.candidate.below
    return bool(below.cut and not below.cut.limited and np.isfinite(below.value))
