"""One operator, less its expectation value, summed over all sites of a row."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ....tensors import FlatTensor, Space, SparseOperator, label_of
from ....tensors.spaces import layout_of
from ..defects import DefectSums
from ..transfer_matrix import on_site


class OperatorSum:
    """From its tensors on each lattice site. If `mirrored`, the state above is the bottom."""

    def __init__(
        self, sums: DefectSums, tensors: Sequence[Sequence[SparseOperator]], mirrored: bool = False
    ) -> None:
        self.sums, self.tensors, self.mirrored = sums, tensors, mirrored
        self.layers = sums.row.layers
        self.starts = range(0, sums.count, self.layers)

    def closed(
        self, x: int, left: FlatTensor | None = None, right: FlatTensor | None = None
    ) -> complex:
        """Its value at one lattice site between these environments, or else the vacuum's."""
        sums, last = self.sums, self.starts[x] + self.layers - 1
        inner = self._from_left(x, left or sums.left[self.starts[x]])[-2]
        right = right or sums.right[last + 1]
        hole = on_site(inner, self.tensors[x][-1], right, sums.bottom.centres[last])
        if any(hole.layout.total):
            return 0.0
        value: complex = np.vdot(sums.top.centres[last].data, hole.data) / sums.norm
        return value

    @cached_property
    def means(self) -> list[complex]:
        return [self.closed(x) for x in range(len(self.starts))]

    @cached_property
    def _sides(self) -> list[tuple[list[FlatTensor], list[FlatTensor]]]:
        """For each lattice site, the two environments on the bonds before, within and after it."""
        sums = self.sums
        return [
            (self._from_left(x, sums.left[n]), self._from_right(x, sums.right[n + self.layers]))
            for x, n in enumerate(self.starts)
        ]

    @cached_property
    def halves(self) -> list[list[FlatTensor]]:
        """On each bond, the sum of all its places to the left, and of those to the right."""
        sums, found = self.sums, []
        for is_left in (True, False):
            defects = {}
            for start, mean, (lefts, rights) in zip(
                self.starts, self.means, self._sides, strict=True
            ):
                bond = (start + self.layers * is_left) % sums.count
                defects[bond] = lefts[-1] if is_left else rights[0]
                if mean:
                    defects[bond] += sums.bare(bond, is_left) * -mean
            found.append(sums.summed(defects, is_left, crossed=False))
        return found

    def holes(self) -> list[FlatTensor]:
        """For each site of the chain, the whole sum without the top's tensor there."""
        sums, (before, after), found = self.sums, self.halves, []
        for site, centre in enumerate(sums.bottom.centres):
            x, layer = divmod(site, self.layers)
            lefts, rights = self._sides[x]
            hole = on_site(lefts[layer], self.tensors[x][layer], rights[layer + 1], centre)
            hole += sums.hole(site, centre, left=before[site])
            hole += sums.hole(site, centre, right=after[site + 1])
            if self.means[x]:
                hole += sums.hole(site, centre) * -self.means[x]
            found.append(hole * (1 / sums.norm))
        return found

    def _from_left(self, x: int, left: FlatTensor) -> list[FlatTensor]:
        sums, tensors = self.sums, self.tensors[x]
        found = [self._fed(x, left, tensors[0].spaces[0].dual)]
        for site, tensor in enumerate(tensors, start=self.starts[x]):
            found.append(sums.absorbed(site, found[-1], sums.bottom.left[site], True, tensor))
        return found

    def _from_right(self, x: int, right: FlatTensor) -> list[FlatTensor]:
        sums, found = self.sums, [right]
        for site, tensor in list(enumerate(self.tensors[x], start=self.starts[x]))[::-1]:
            found.append(sums.absorbed(site, found[-1], sums.bottom.right[site], False, tensor))
        found[-1] = self._fed(x, found[-1], sums.row.sites[self.starts[x]].tensor.spaces[0])
        return found[::-1]

    def _fed(self, x: int, environment: FlatTensor, middle: Space) -> FlatTensor:
        """With the charge of the source leg put on the row's bond, or taken off it.

        An odd leg leaves the plane upwards, and so crosses the bond of the state above.
        """
        old = environment.layout
        charge = label_of(middle.flows[0] - old.spaces[1].flows[0], old.moduli)
        total = label_of(np.add(old.total, charge), old.moduli)
        new = layout_of((old.spaces[0], middle, old.spaces[2]), 2, total)
        leg = 2 * self.mirrored
        signs = 1 - 2 * charge[0] * old.spaces[leg].flows[old.coordinates[leg], 0]
        values = environment.data * signs * (1 if x else self.sums.scale)
        data = np.zeros_like(values)
        data[new.places(list(old.coordinates))] = values
        return FlatTensor(new, data)
