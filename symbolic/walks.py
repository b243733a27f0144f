"""The shape of a term: a tree of links that joins its fields, and the plaquettes that it encloses.

Gauge invariance fixes the power of each link of a tree by the fields beyond it. So a term is known
from its tree and from the loops that its other links close.
"""

import heapq
from collections import Counter
from collections.abc import Iterator

from .alphabet import STEPS, Link, Offset, link_of, require_short, stepped
from .terms import Term

Walk = tuple[int, ...]


class Shape:
    """A tree over the rectangle around a term, which uses the term's own links where it can."""

    def __init__(self, term: Term) -> None:
        self.term = term
        held = {link[1:] for link, _ in term.links}
        places = [mode.offset for mode in term.modes]
        places += [stepped(offset, (nu,) * n) for nu, offset in held for n in (0, 1)]
        spans = [range(min(axis), max(axis) + 1) for axis in zip(*places, strict=True)]
        require_short(sum(len(span) - 1 for span in spans))
        self._from_first: dict[Offset, Walk] = {}
        waiting: list[tuple[bool, int, bool, Walk, Offset]] = [(False, 0, False, (), places[0])]
        while waiting:
            *_, walk, place = heapq.heappop(waiting)
            if place in self._from_first:
                continue
            self._from_first[place] = walk
            for step in STEPS:
                x, t = beyond = stepped(place, (step,))
                if x in spans[0] and t in spans[1]:
                    foreign = link_of(0, place, step)[1:] not in held
                    heapq.heappush(
                        waiting, (foreign, len(walk) + 1, abs(step) == 1, (*walk, step), beyond)
                    )

    def walk(self, start: Offset, end: Offset) -> Walk:
        """The steps through the tree."""
        back, forth = self._from_first[start], self._from_first[end]
        while back and forth and back[0] == forth[0]:
            back, forth = back[1:], forth[1:]
        return (*(-step for step in reversed(back)), *forth)

    @property
    def centre(self) -> Offset:
        """The site to which the fields have the shortest way."""
        return min(
            self._from_first,
            key=lambda place: sum(len(self.walk(place, m.offset)) for m in self.term.modes),
        )

    @property
    def loops(self) -> dict[tuple[int, Offset], int]:
        """The power of each enclosed plaquette, by flavor and lower left corner."""
        currents: Counter[Link] = Counter()
        for link, power in self.term.links:
            beyond = stepped(link.offset, (link.direction,))
            for side, sense in links_along(
                link.flavor, link.offset, (link.direction, *self.walk(beyond, link.offset))
            ):
                currents[side] += sense * power
        top = max(t for _, t in self._from_first)
        powers: Counter[tuple[int, Offset]] = Counter()
        for (flavor, direction, (x, t)), current in currents.items():
            for row in range(t, top) if direction == 1 else ():
                powers[flavor, (x, row)] += current
        return {key: power for key, power in powers.items() if power}


def links_along(flavor: int, start: Offset, walk: Walk) -> Iterator[tuple[Link, int]]:
    for number, step in enumerate(walk):
        yield link_of(flavor, stepped(start, walk[:number]), step), 1 if step > 0 else -1
