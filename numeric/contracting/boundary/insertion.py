"""One operator, less its expectation value, summed over all sites of a strip."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ...algebra.packed import Packed
from ...algebra.spaces import Space, label_of, layout_of
from .channel import on_site
from .sourced import SourcedRow
from .strip import Strip, times, total_of


class Insertion:
    """A state of the source leg. If the strip is `mirrored`, its bottom is the state above."""

    def __init__(self, strip: Strip, row: SourcedRow, source: int, mirrored: bool = False) -> None:
        self.strip, self.layers, self.mirrored = strip, row.layers, mirrored
        self.tensors = [row.inserted(source, x) for x in range(row.whole.width)]
        self.starts = [x * self.layers for x in range(row.whole.width)]

    def closed(self, x: int, left: Packed | None = None, right: Packed | None = None) -> complex:
        """Its value at one lattice site between these environments, or else the vacuum's."""
        strip, last = self.strip, self.starts[x] + self.layers - 1
        inner = self._from_left(x, left or strip.left[self.starts[x]])[-2]
        right = right or strip.right[last + 1]
        hole = on_site(inner, self.tensors[x][-1], right, strip.bottom.centres[last])
        if any(hole.layout.total):
            return 0.0
        value: complex = np.vdot(strip.top.centres[last].data, hole.data) / strip.norm
        return value

    @cached_property
    def means(self) -> list[complex]:
        return [self.closed(x) for x in range(len(self.starts))]

    @cached_property
    def _sides(self) -> list[tuple[list[Packed], list[Packed]]]:
        """For each lattice site, the two environments on the bonds before, within and after it."""
        strip = self.strip
        return [
            (self._from_left(x, strip.left[n]), self._from_right(x, strip.right[n + self.layers]))
            for x, n in enumerate(self.starts)
        ]

    @cached_property
    def sums(self) -> list[list[Packed]]:
        """On each bond, the sum of all its places to the left, and of those to the right."""
        strip, found = self.strip, []
        for is_left in (True, False):
            defects = {}
            for start, mean, (lefts, rights) in zip(
                self.starts, self.means, self._sides, strict=True
            ):
                bond = (start + self.layers * is_left) % strip.count
                defects[bond] = lefts[-1] if is_left else rights[0]
                if mean:
                    defects[bond] = total_of(defects[bond], times(strip.bare(bond, is_left), -mean))
            found.append(strip.summed(defects, is_left, crossed=False))
        return found

    def holes(self) -> list[Packed]:
        """For each site of the chain, the whole sum without the top's tensor there."""
        strip, (before, after), found = self.strip, self.sums, []
        for site, centre in enumerate(strip.bottom.centres):
            x, layer = divmod(site, self.layers)
            lefts, rights = self._sides[x]
            terms = [
                on_site(lefts[layer], self.tensors[x][layer], rights[layer + 1], centre),
                strip.hole(site, centre, left=before[site]),
                strip.hole(site, centre, right=after[site + 1]),
            ]
            if self.means[x]:
                terms.append(times(strip.hole(site, centre), -self.means[x]))
            found.append(times(total_of(*terms), 1 / strip.norm))
        return found

    def _from_left(self, x: int, left: Packed) -> list[Packed]:
        strip, tensors = self.strip, self.tensors[x]
        found = [self._fed(x, left, tensors[0].spaces[0].dual)]
        for site, tensor in enumerate(tensors, start=self.starts[x]):
            found.append(strip.absorbed(site, found[-1], strip.bottom.left[site], True, tensor))
        return found

    def _from_right(self, x: int, right: Packed) -> list[Packed]:
        strip, found = self.strip, [right]
        for site, tensor in list(enumerate(self.tensors[x], start=self.starts[x]))[::-1]:
            found.append(strip.absorbed(site, found[-1], strip.bottom.right[site], False, tensor))
        found[-1] = self._fed(x, found[-1], strip.row.links[self.starts[x]].tensor.spaces[0])
        return found[::-1]

    def _fed(self, x: int, environment: Packed, middle: Space) -> Packed:
        """With the charge of the source leg put on the row's bond, or taken off it.

        An odd leg leaves the plane upwards, and so crosses the bond of the state above.
        """
        old = environment.layout
        charge = label_of(middle.flows[0] - old.spaces[1].flows[0], old.moduli)
        total = label_of(np.add(old.total, charge), old.moduli)
        new = layout_of((old.spaces[0], middle, old.spaces[2]), 2, total)
        leg = 2 * self.mirrored
        signs = 1 - 2 * charge[0] * old.spaces[leg].flows[old.coordinates[leg], 0]
        values = environment.data * signs * (1 if x else self.strip.scale)
        data = np.zeros_like(values)
        data[new.places(list(old.coordinates))] = values
        return Packed(new, data)
