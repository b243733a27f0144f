"""One operator, less its expectation value, summed over all sites of a row with a momentum."""

from collections.abc import Iterator, Sequence
from functools import cached_property, reduce
from operator import add

import numpy as np

from ....tensors import FlatTensor, Space, label_of
from ....tensors.spaces import layout_of
from ..defects import DefectSums
from ..transfer_matrix import on_site
from .sourced_mpo import Placed


def phase_of(angle: float) -> complex:
    """exp(i angle). It is real where it can be, since complex arithmetic is slower."""
    phase = complex(np.exp(1j * angle))
    return round(phase.real) if abs(phase.imag) < 1e-14 else phase


class OperatorSum:
    """From its terms on each lattice site. If `mirrored`, the state above is the bottom."""

    def __init__(
        self,
        sums: DefectSums,
        terms: Sequence[Sequence[Placed]],
        mirrored: bool = False,
        momentum: float = 0.0,
    ) -> None:
        self.sums, self.terms, self.mirrored, self.momentum = sums, terms, mirrored, momentum
        self.layers = sums.row.layers
        self.starts = range(0, sums.count, self.layers)
        #: The sites of the chain that a term covers.
        self.length = max((len(term.tensors) for term in terms[0]), default=self.layers)

    def closed(
        self, x: int, left: FlatTensor | None = None, right: FlatTensor | None = None
    ) -> complex:
        """Its value at one lattice site between these environments, or else the vacuum's."""
        sums, start, value = self.sums, self.starts[x], 0j
        last = (start + self.length - 1) % sums.count
        for term in self.terms[x]:
            inner = self._from_left(start, term, left or sums.left[start])[-2]
            outer = right or sums.right[last + 1]
            hole = on_site(inner, term.tensors[-1], outer, sums.bottom.centres[last])
            if not any(hole.layout.total):
                value += term.sign * np.vdot(sums.top.centres[last].data, hole.data) / sums.norm
        return value if value.imag else value.real

    @cached_property
    def means(self) -> list[complex]:
        return [self.closed(x) for x in range(len(self.starts))]

    @cached_property
    def _sides(self) -> list[tuple[int, Placed, complex, list[FlatTensor], list[FlatTensor]]]:
        """Each term with its factor, and both environments on the bonds before, in and after it."""
        sums, found = self.sums, []
        for start, term, factor in self._with_means():
            right = sums.right[(start + self.length - 1) % sums.count + 1]
            lefts = self._from_left(start, term, sums.left[start])
            found.append((start, term, factor, lefts, self._from_right(start, term, right)))
        return found

    def _with_means(self) -> Iterator[tuple[int, Placed, complex]]:
        sums = self.sums
        for x, start in enumerate(self.starts):
            phase = phase_of(self.momentum * x)
            yield from ((start, term, phase * term.sign) for term in self.terms[x])
            if self.means[x]:
                sites = [sums.unscaled.sites[(start + n) % sums.count] for n in range(self.length)]
                plain = Placed([site.tensor for site in sites], dict(enumerate(sites)), 1)
                yield start, plain, -phase * self.means[x]

    def _back(self, site: int) -> complex:
        """The factor on a term that is moved until this site of it lies in the first cell."""
        return phase_of(-self.momentum * self.sums.row.width * (site // self.sums.count))

    @cached_property
    def halves(self) -> list[list[FlatTensor]]:
        """On each bond, the sum of all its places to the left, and of those to the right."""
        sums, before, after = self.sums, dict[int, FlatTensor](), dict[int, FlatTensor]()
        for start, _, factor, lefts, rights in self._sides:
            stop = start + self.length
            _add_to(before, stop % sums.count, lefts[-1] * (factor * self._back(stop - 1)))
            _add_to(after, start, rights[0] * factor)
        phase = self._back(sums.count)
        return [
            sums.summed(before, True, False, phase),
            sums.summed(after, False, False, phase.conjugate()),
        ]

    def holes(self) -> list[FlatTensor]:
        """For each site of the chain, the whole sum without the top's tensor there."""
        sums, (before, after), centres = self.sums, self.halves, self.sums.bottom.centres
        parts = [
            [sums.hole(n, centre, left=before[n]), sums.hole(n, centre, right=after[n + 1])]
            for n, centre in enumerate(centres)
        ]
        for start, term, factor, lefts, rights in self._sides:
            for n, tensor in enumerate(term.tensors):
                site = (start + n) % sums.count
                hole = on_site(lefts[n], tensor, rights[n + 1], centres[site])
                parts[site].append(hole * (factor * self._back(start + n)))
        return [reduce(add, holes) * (1 / sums.norm) for holes in parts]

    def _from_left(self, start: int, term: Placed, left: FlatTensor) -> list[FlatTensor]:
        sums, found = self.sums, [left]
        for n, tensor in enumerate(term.tensors):
            site = (start + n) % sums.count
            if not n % self.layers:
                weighed = term.bonds[n].weighed(found[-1], True) if n else left
                found[-1] = self._fed(site, weighed, tensor.spaces[0].dual)
            found.append(sums.absorbed(site, found[-1], sums.bottom.left[site], True, tensor))
        return found

    def _from_right(self, start: int, term: Placed, right: FlatTensor) -> list[FlatTensor]:
        sums, found = self.sums, [right]
        for n, tensor in list(enumerate(term.tensors))[::-1]:
            site = (start + n) % sums.count
            found.append(sums.absorbed(site, found[-1], sums.bottom.right[site], False, tensor))
            if not n % self.layers:
                fed = self._fed(site, found[-1], sums.row.sites[site].tensor.spaces[0])
                found[-1] = term.bonds[n].weighed(fed, False) if n else fed
        return found[::-1]

    def _fed(self, site: int, environment: FlatTensor, middle: Space) -> FlatTensor:
        """With the charge of the source leg put on the row's bond, or taken off it.

        An odd leg leaves the plane upwards, and so crosses the bond of the state above.
        """
        old = environment.layout
        charge = label_of(middle.flows[0] - old.spaces[1].flows[0], old.moduli)
        total = label_of(np.add(old.total, charge), old.moduli)
        new = layout_of((old.spaces[0], middle, old.spaces[2]), 2, total)
        leg = 2 * self.mirrored
        signs = 1 - 2 * charge[0] * old.spaces[leg].flows[old.coordinates[leg], 0]
        values = environment.data * signs * (1 if site % self.sums.count else self.sums.scale)
        data = np.zeros_like(values)
        data[new.places(list(old.coordinates))] = values
        return FlatTensor(new, data)


def _add_to(sums: dict[int, FlatTensor], bond: int, term: FlatTensor) -> None:
    sums[bond] = sums[bond] + term if bond in sums else term
