"""The ways in which a site can differ from a plain one: at an open edge, or beside a loop.

  NW | NE        A lattice with an open edge is a torus whose last column or row has an empty
-----S-----      outgoing bond, and a plaquette of weight 1. Inside a Wilson loop of charge q a
  SW | SE        plaquette has the factor exp(i q φ). All variants of a site share their bonds.
"""

from __future__ import annotations

from itertools import product
from typing import NamedTuple

from ...network.graph import Site
from ...network.stacks import Stack, StaticLoop

#: Whether the plaquettes before and after a site, along one axis, lie within a loop.
Span = tuple[bool, bool]
OUTSIDE: Span = False, False


class Variant(NamedTuple):
    #: Whether its cell is the last one along x and along t.
    edges: tuple[bool, ...] = (False, False)
    #: The static charge around each of NW, NE, SW and SE, and that of a line around time.
    corners: tuple[int, ...] = (0, 0, 0, 0)
    line: int = 0

    @property
    def currents(self) -> tuple[int, ...]:
        """The static charge on the links right, up, left and down."""
        nw, ne, sw, se = self.corners
        return ne - se, nw - ne + self.line, nw - sw, sw - se + self.line

    def ending(self, site: Site, period: Site) -> list[int]:
        """The axes along which the lattice ends at this site of the cell."""
        return [axis for axis in (0, 1) if self.edges[axis] and site[axis] + 1 == period[axis]]

    def beside(self, loop: StaticLoop | None, column: Span, row: Span) -> Variant:
        if loop is None or loop.rectangle is None:
            return self._replace(line=loop.charge * column[1] if loop else 0)
        return self._replace(
            corners=tuple(loop.charge * (x and t) for t in row[::-1] for x in column)
        )


PLAIN_SITE = Variant()


def spans(loop: StaticLoop | None, axis: int, extent: float) -> dict[int, Span]:
    """By the distance from the loop's first corner, those that are not outside on both sides."""
    size = (loop.rectangle or (1, 0))[axis] if loop else 0
    places = range(int(min(extent, size + 1)) if size else 0)
    return {n: ((n - 1) % extent < size, n < size) for n in places}


def variants_of(stack: Stack, lattice: Site) -> tuple[Variant, ...]:
    """All that the lattice may hold, the plain one first."""
    edges = product(*([False, True][: 1 + is_open] for is_open in stack.is_open))
    sides = ([OUTSIDE, *spans(stack.loop, n, lattice[n]).values()] for n in (0, 1))
    every = product(edges, *map(dict.fromkeys, sides))
    return tuple(dict.fromkeys(Variant(x).beside(stack.loop, *rest) for x, *rest in every))
