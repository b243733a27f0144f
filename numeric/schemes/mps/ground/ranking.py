"""The one rule by which candidates are compared, and which of them go on.

Each candidate has an interval for the ln Z / V that it would reach at an infinite χ. One beats
another if its interval lies wholly above. Two that overlap are tied, and of tied ones that are the
same vacuum the simpler stays.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ....tensors import Array
from .candidate import Candidate
from .rows import Rows
from .settings import SearchSettings
from .stability import Excitation, ExcitationKind

#: Two states that are the same differ by so much after many sweeps.
_AFTER_SWEEPS = 1e-12


@dataclass(frozen=True, eq=False)
class Entry:
    """A candidate, and what the search has learnt about it."""

    candidate: Candidate
    levels: dict[ExcitationKind, Excitation] = field(default_factory=dict)
    #: What stays the same while it grows.
    name: object = field(default_factory=object)
    #: The unstable ones that it is a gas in, by name, with their conserved numbers.
    ancestors: Mapping[object, Array] = field(default_factory=dict)
    #: By how much a particle lay below the last of those.
    fermi_energy: float = np.inf
    #: Whether it began as a melt, with no regard for which numbers it needs to leave open.
    is_melt: bool = False
    #: Whether it is the mirror image of another, and was found to be no lower.
    is_image: bool = False


def beats(one: Candidate, other: Candidate) -> bool:
    return one.interval[0] > other.interval[1] + _AFTER_SWEEPS


@dataclass(frozen=True)
class Ranking:
    rows: Rows
    settings: SearchSettings

    def survivors(self, entries: Sequence[Entry], chi: int) -> list[Entry]:
        """The leader first. An unstable state stays behind its gas until that has overtaken it."""
        alive = [x for x in entries if not any(beats(y.candidate, x.candidate) for y in entries)]
        if any(not x.candidate.below.is_sum for x in alive):
            leader = max(alive, key=lambda x: x.candidate.interval[0])
            alive = [x for x in alive if x is leader or not x.candidate.below.is_sum]
        distinct: list[Entry] = []
        for entry in self._simplest_first(alive):
            place = next((n for n, x in enumerate(distinct) if self._repeats(entry, x)), None)
            if place is None:
                distinct.append(entry)
            else:
                ancestors = {**entry.ancestors, **distinct[place].ancestors}
                distinct[place] = replace(distinct[place], ancestors=ancestors)
        distinct.sort(key=lambda entry: -entry.candidate.interval[0])
        unstable = [x for x in distinct if any(self.replaces(y, x) for y in distinct)]
        leaders = self._with_two_images([x for x in distinct if x not in unstable])
        if chi >= self.settings.crowded_chi:
            images = [x for x in leaders[:2] if x.candidate.mirrors(leaders[0].candidate)]
            leaders = leaders[: len(images) + self.settings.most_rivals]
        return leaders + [
            x
            for x in unstable
            if x.candidate.value > leaders[0].candidate.value or self.is_rival(x, distinct)
        ]

    def replaces(self, gas: Entry, other: Entry) -> bool:
        return other.name in gas.ancestors and not self.fills_alike(gas.candidate, other.candidate)

    def is_rival(self, entry: Entry, entries: Sequence[Entry]) -> bool:
        """An unstable state is none, unless it is a gas: a longer cell can lock a wrong filling."""
        sector = entry.candidate.sector
        cells = (len(x.candidate.sector.filling) for x in entries if self.replaces(x, entry))
        return all(sector.broken and cell > len(sector.filling) for cell in cells)

    def fills_alike(self, one: Candidate, other: Candidate | Array) -> bool:
        numbers = other.numbers(self.rows.single) if isinstance(other, Candidate) else other
        return bool(
            abs(one.numbers(self.rows.single) - numbers).max() <= self.settings.same_filling
        )

    def _simplest_first(self, entries: Sequence[Entry]) -> list[Entry]:
        """A short cell is cheaper, unless it fails to settle because the period is longer."""
        calmest = min(x.candidate.drift + x.candidate.below.truncation_loss for x in entries)

        def order(entry: Entry) -> tuple[object, ...]:
            candidate, sector = entry.candidate, entry.candidate.sector
            is_restless = candidate.below.drift[0] > 10 * calmest + self.settings.restless
            size = sector.broken, len(sector.filling) * sector.height, sector.moduli[0]
            trouble = candidate.below.is_sum, is_restless, entry.is_melt
            return *trouble, *size, entry.is_image, -candidate.value

        return sorted(entries, key=order)

    def _repeats(self, entry: Entry, kept: Entry) -> bool:
        if self.replaces(entry, kept) or self.replaces(kept, entry):
            return False
        return not entry.candidate.differs_from(kept.candidate, self.rows.single)

    def _with_two_images(self, entries: list[Entry]) -> list[Entry]:
        """Of vacua that mirror each other, two show that there are several."""
        found: list[Entry] = []
        while entries:
            images = [x for x in entries if x.candidate.mirrors(entries[0].candidate)]
            entries = [x for x in entries if x not in images]
            found += self._favoured_first(images)[: 1 if found else 2]
        return found

    def _favoured_first(self, images: list[Entry]) -> list[Entry]:
        """Mirror images lose alike to truncation, so a small χ tells which a field favours."""
        if len(images) == 1 or sum(not x.is_image for x in images) > 1:
            values = [x.candidate.value for x in images]
            if len(images) > 1:
                values = [x.candidate.polished(self.rows, 0.0).value for x in images]
            best = int(np.argmax(np.array(values) > max(values) - _AFTER_SWEEPS))
            images = [replace(x, is_image=n != best) for n, x in enumerate(images)]
        return sorted(images, key=lambda entry: entry.is_image)
