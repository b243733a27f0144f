"""The search for the ground state, which has to show that it has found it.

No sweep changes the charge or the period of a cell, and hardly any its flux or its number of Fermi
seas. So several candidates grow side by side, in one loop over χ. At each χ they are expanded,
taken apart if they are sums of vacua, and ranked. The leader is then tested: an excitation below it
seeds a gas, and a melt looks for the bound states that no excitation of it can hold.

A start from elsewhere is one more candidate. It spares the others their growth only if they all
turn out to be the same vacuum.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ..result import STAGE
from ..uniform_mps import UniformMPS
from .candidate import Candidate
from .period import Periods
from .purity import parts_of
from .ranking import Entry, Ranking
from .rows import Rows
from .seeding import seeds_of
from .settings import SearchSettings
from .solution import Solution
from .stability import RESOLUTION, ExcitationKind, depth_of, modes_of, tested
from .starts import empty_start, melt, product_starts


class Search:
    """Keeps the candidates of every χ, so that a larger one goes on from them."""

    def __init__(
        self, rows: Rows, announce: Callable[[str], None], settings: SearchSettings | None = None
    ) -> None:
        self.rows, self.announce, self.settings = rows, announce, settings or SearchSettings()
        self._ranking, self._periods = Ranking(rows, self.settings), Periods(rows, self.settings)
        self._random = np.random.default_rng(0)
        self._entries: dict[int, list[Entry]] = {}

    def solution(
        self,
        chi: int,
        start: Solution | None = None,
        keep: Callable[[Solution], None] = lambda _: None,
    ) -> Solution:
        """`keep` is told of the leader at each χ that is further than the start."""
        fingerprint = self.rows.single.fingerprint
        for size, entries in self._stages(chi, start):
            if not start or size >= start.chi:
                keep(Solution(size, fingerprint, entries[0].candidate))
        best, *others = entries
        ties = tuple(x.candidate for x in others if self._ranking.is_rival(x, entries))
        depth = depth_of(best.candidate, self.rows, best.levels)
        return Solution(chi, fingerprint, best.candidate, ties, depth, best.fermi_energy)

    def _stages(self, chi: int, start: Solution | None) -> Iterator[tuple[int, list[Entry]]]:
        ladder, entries = self._ladder(chi), list[Entry]()
        # A start joins at the last χ whose predecessor it has reached.
        steps = pairwise(ladder)
        joining = max((size for lower, size in steps if start and lower <= start.chi), default=0)
        moved: list[Candidate] = []
        reached = max((size for size in ladder if size in self._entries), default=0)
        for size in (size for size in ladder if size >= reached):
            if size == reached:
                entries = self._entries[size]
                continue
            is_late = size > min(round(STAGE**2 * joining), self.settings.crowded_chi)
            if start and entries and is_late and size <= joining and not _are_whole(entries):
                if not moved:
                    self.announce(f"the start, at χ = {min(joining, start.chi)}")
                    moved = start.moved_to(self.rows, joining)
                if size == joining:
                    entries = self._joined(moved, entries)
                elif all(self._continuing(moved, entry) for entry in entries):
                    continue
            entries = self._entries[size] = self._advanced(entries, size, size == chi)
            yield size, entries
        yield chi, entries

    def _ladder(self, chi: int) -> list[int]:
        """Rising to χ. Far below that a state is only a step, and every other one is left out."""
        # With no gas to look for, there is no use for a state that cuts the first multiplets.
        first = self.settings.first_chi * (self.rows.single.layers if self.rows.is_symmetric else 1)
        sizes = [chi]
        while STAGE * sizes[0] > first:
            ratio = STAGE if len(sizes) < 3 else STAGE**2
            sizes.insert(0, max(round(ratio * sizes[0]), first))
        return sizes

    def _advanced(self, entries: list[Entry], chi: int, is_last: bool) -> list[Entry]:
        """One turn of the loop."""
        is_first = not entries
        self.announce(f"boundary state at χ = {chi}")
        entries = entries or [Entry(x) for x in product_starts(self.rows.single, self.settings)]
        entries = [part for entry in entries for part in self._grown(entry, chi)]
        entries = self._stabilised(self._ranking.survivors(entries, chi), chi)
        if liquid := self._melt(entries, chi, is_first):
            self.announce(f"boundary state at χ = {chi}, from a melt")
            entries = self._stabilised(self._with_melt(liquid, entries, chi), chi)
        return self._with_tested_rivals(self._settled(entries, chi), chi) if is_last else entries

    def _melt(self, entries: list[Entry], chi: int, is_first: bool) -> Candidate | None:
        """A disordered start, if the candidates so far are all frozen or all ordered."""
        leader, *others = (entry.candidate for entry in entries)
        if chi > self.settings.crowded_chi and not is_first:
            return None
        if others and all(leader.mirrors(other) for other in others) and self.rows.is_symmetric:
            return empty_start(self.rows.single, leader.sector.flux)
        is_wide = self.rows.entries_for(2) > self.settings.widest_row
        if self.rows.is_symmetric or (is_wide and self.rows.gas_height > 1):
            return None
        # Above a leader that truncates nothing, no test of stability has seen any bound state.
        return melt(self.rows, chi) if is_first or leader.is_whole else None

    def _grown(self, entry: Entry, chi: int) -> list[Entry]:
        """At χ, with its period in time, and taken apart if it has become a sum of vacua."""
        if entry.candidate.is_whole:
            return [entry]
        whole = self._expanded(entry.candidate, chi, not np.isfinite(entry.candidate.value))
        if np.isfinite(whole.value):
            # If the sum had room for all its states, so has each part, and growth would add noise.
            parts = [
                self._expanded(part, chi if whole.below.lost else None, True)
                for part in parts_of(whole, self.rows, self.settings)
            ]
            if any(part.value + part.floor >= whole.value - whole.floor for part in parts):
                parts = [replace(part, gain=whole.gain) for part in parts]
                return [replace(entry, candidate=x, levels={}, name=object()) for x in parts]
        return [replace(entry, candidate=whole)]

    def _expanded(self, candidate: Candidate, chi: int | None, is_new: bool) -> Candidate:
        """With no χ it only converges. A new one is followed through time first."""
        if is_new:
            candidate = self._periods.of(candidate) or candidate
        if chi is None:
            return candidate.polished(self.rows, 0.0)
        return candidate.expanded(self.rows, chi, self._random)

    def _with_melt(self, liquid: Candidate, entries: list[Entry], chi: int) -> list[Entry]:
        """One that has fallen back to a known filling only leaves numbers open for nothing."""
        rough = liquid.expanded(self.rows, chi, self._random, self.settings.melt_precision)
        is_known = any(self._ranking.fills_alike(rough, x.candidate) for x in entries)
        if not np.isfinite(rough.value) or (is_known and liquid.sector.broken):
            return entries
        start = Entry(replace(rough, value=-np.inf), fermi_energy=entries[0].fermi_energy)
        found = self._grown(replace(start, is_melt=True), chi)
        return self._ranking.survivors([*entries, *found], chi)

    def _stabilised(self, entries: list[Entry], chi: int) -> list[Entry]:
        """With the leader tested, and replaced for as long as that leads to a better one."""
        for seeds_left in range(self.settings.most_seeds, -1, -1):
            leader, *others = entries
            if not (modes := self._open_modes(leader)):
                break
            self.announce(f"testing the boundary state at χ = {chi}")
            state, levels = tested(leader.candidate, self.rows, modes, leader.levels)
            leader = replace(leader, levels=leader.levels | levels)
            entries = [leader, *others]
            # A pair of fermions lies below one, but their sea starts from one.
            mode = min(
                (mode for mode in levels if levels[mode].energy < -RESOLUTION),
                key=lambda mode: (bool(mode.current), -mode.parity, levels[mode].energy),
                default=None,
            )
            if mode is None or not seeds_left:
                break
            entries = self._ranking.survivors([*entries, *self._gas(leader, state, mode, chi)], chi)
            if entries[0].name is leader.name:
                break
        return entries

    def _open_modes(self, entry: Entry) -> list[ExcitationKind]:
        """Those that no test at this χ or below has shown to be safe."""
        candidate = entry.candidate
        if not np.isfinite(candidate.value) or candidate.sector.is_too_high:
            return []
        if not entry.levels:
            return modes_of(candidate, self.rows.single, self.rows.is_symmetric)
        return [
            mode
            for mode, level in entry.levels.items()
            if level.state is not candidate.below.state and not self.rows.is_symmetric
            if level.energy < level.error + candidate.below.lost
        ]

    def _gas(self, parent: Entry, state: UniformMPS, mode: ExcitationKind, chi: int) -> list[Entry]:
        """What an unstable mode leads to."""
        self.announce(f"boundary state at χ = {chi}, with a gas of excitations")
        level, found = parent.levels[mode], []
        seeds = seeds_of(parent.candidate, state, self.rows, mode, level, chi, self.settings)
        depth = -min(x.energy for x in parent.levels.values())
        before = parent.candidate.numbers(self.rows.single)
        # The energy of a large baryon is only bounded, so its gas has yet to win.
        ancestors = {**parent.ancestors, **({} if mode.current else {parent.name: before})}
        for gas in (gas for seed in seeds for gas in self._grown(Entry(seed), chi)):
            new = gas.candidate
            if self._ranking.fills_alike(new, before):
                found.append(
                    replace(gas, ancestors=parent.ancestors, fermi_energy=parent.fermi_energy)
                )
                continue
            # A gas loses more to truncation, which may hide a gain as small as its own.
            promised = -level.energy * abs(new.numbers(self.rows.single) - before).max()
            is_back = any(self._ranking.fills_alike(new, x) for x in parent.ancestors.values())
            if new.value + promised > parent.candidate.value and not is_back:
                found.append(replace(gas, ancestors=ancestors, fermi_energy=depth))
        return found

    def _settled(self, entries: list[Entry], chi: int) -> list[Entry]:
        """A thin gas finds its density slowly, and its best states only on a wider bond."""
        best, *others = entries
        gas, carriers = best.candidate, best.candidate.carriers(self.rows.single)
        is_thin = (
            carriers < self.settings.thin_density
            and gas.gain > self.settings.thin_share * carriers * best.fermi_energy
        )
        if not (is_thin and self.rows.is_hermitian and gas.below.lost and np.isfinite(gas.value)):
            return entries
        self.announce(f"settling a thin gas at χ = {chi}")
        gas = gas.settled(self.rows, chi, 2 * best.fermi_energy, self._random)
        entries = self._ranking.survivors([replace(best, candidate=gas), *others], chi)
        return self._stabilised(entries, chi)

    def _with_tested_rivals(self, entries: list[Entry], chi: int) -> list[Entry]:
        """A tie counts only if it is stable too. Often its gas is the leader again."""
        leader, *others = entries
        found = [leader]
        for other in others:
            is_new = not other.levels and not other.candidate.mirrors(leader.candidate)
            found += self._stabilised([other], chi) if is_new else [other]
        if len(found) == len(entries) and all(
            x.candidate is y.candidate for x, y in zip(found, entries, strict=True)
        ):
            return entries
        return self._stabilised(self._ranking.survivors(found, chi), chi)

    def _continuing(self, moved: list[Candidate], entry: Entry) -> Candidate | None:
        return next((x for x in moved if x.continues(entry.candidate, self.rows.single)), None)

    def _joined(self, moved: list[Candidate], entries: list[Entry]) -> list[Entry]:
        """A start takes the place of the entry that it continues."""
        found = []
        for candidate in moved:
            same = next((x for x in entries if self._continuing([candidate], x)), None)
            found.append(replace(same or Entry(candidate), candidate=candidate))
            entries = [entry for entry in entries if entry is not same]
        return found + entries


def _are_whole(entries: list[Entry]) -> bool:
    return all(entry.candidate.is_whole for entry in entries)
