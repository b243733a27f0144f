"""The columns, or the rows, of a lattice in which nearly all are alike."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple


class Stripe(NamedTuple):
    """Those of one `shape` have the same plain tensors, and `mark` tells their impurities apart."""

    shape: Any
    mark: Hashable
    #: Its place in the unit cell.
    phase: int = 0


@dataclass(frozen=True)
class Stripes:
    """The `usual` ones, each `width` sites wide, repeat except at the `special` places."""

    count: int
    usual: tuple[Stripe, ...]
    special: Mapping[int, Stripe]
    width: int = 1

    @staticmethod
    def of(extent: int, period: int, is_open: bool, marks: Mapping[int, Hashable]) -> Stripes:
        """A shape is the phase, and whether it lies in the last cell before an open edge."""

        def stripe(n: int) -> Stripe:
            return Stripe((n % period, is_open and n >= extent - period), marks.get(n), n % period)

        usual = tuple(Stripe((n, False), None, n) for n in range(period))
        places = {*marks, *range(extent - period * is_open, extent)}
        return Stripes(extent, usual, {n: stripe(n) for n in places})

    def __getitem__(self, place: int) -> Stripe:
        return self.special.get(place, self.usual[place % len(self.usual)])

    @cached_property
    def kinds(self) -> list[Stripe]:
        """Each that occurs, once."""
        places = [*range(min(self.count, 2 * len(self.special) + 2)), *self.special]
        return list(dict.fromkeys(self[place] for place in places))

    def halved(self) -> tuple[Stripes, dict[Stripe, tuple[Stripe, ...]]]:
        """With neighbours joined, and what each new one is made of. An odd last one stays alone."""
        numbers: dict[Hashable, int] = {}
        parts = {}

        def joined(*old: Stripe) -> Stripe:
            shape, mark = (
                numbers.setdefault(x, len(numbers)) for x in (tuple(s.shape for s in old), old)
            )
            parts[Stripe(shape, mark)] = old
            return Stripe(shape, mark)

        places = {n // 2 for n in (*self.special, self.count - 1)}
        special = {
            n: joined(*(self[m] for m in (2 * n, 2 * n + 1) if m < self.count)) for n in places
        }
        usual = joined(self.usual[0], self.usual[-1])
        new = Stripes((self.count + 1) // 2, (usual,), special, 2 * self.width)
        return new, {kind: parts[kind] for kind in new.kinds}
