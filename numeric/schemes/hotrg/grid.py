r"""The steps of the higher-order TRG, on a lattice of several kinds of column and row.

Xie, Chen, Qin, Zhu, Yang and Xiang, Phys. Rev. B 86, 045139; here with two-sided projectors.

            U
          /   \         Each block holds its plain tensor, and those with impurities. All share
         u     v        their projectors, which see them all, so that much of the truncation
    l -- A --- B -- r   cancels in the quotient of a lattice with impurities and the plain one.
         d     e
          \   /
            D
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, reduce
from itertools import product
from operator import add
from typing import Any

import numpy as np

from ....network.graph import Site
from ....network.tiling import Boundary
from ...machine.memory import require_memory
from ...sites import MeanField, UnitCell
from ...sites.mean_field import LegWeights, weighed
from ...sites.unit_cell import mirrored
from ...sites.variants import Variant
from ...tensors import Array, Cut, GrassmannTensor, einsum, series
from ...tensors.joining import join_legs
from ...tensors.legs import stored_elements
from ...tensors.linalg.projectors import Projectors, gram, projectors
from ..torus import normalised
from .pairs import fifth_legs, merged_pair
from .stripes import Stripe, Stripes

PLAIN = "plain"
#: Tensors with legs (right, up, left, down), and a fifth if the impurity is charged.
Impurities = dict[Hashable, GrassmannTensor]
#: The key of a product of two neighbours' tensors, if it is wanted, given the step in t between.
KeyProduct = Callable[[Hashable, Hashable, int], Hashable | None]
#: What the impurities together weigh in a cut: less than the plain tensor, which most sites have.
_IMPURITY_SHARE = 0.5
#: An impurity that is this near to a multiple of the plain tensor has only rounding beside it.
_PARALLEL = 1e-12
#: A cut sees four tensors exactly. Once each holds a plaquette, a mean field beyond them does harm.
_WEIGHED_BELOW = 4


@dataclass
class BlockGrid:
    """The first of `stripes` is merged next; the tensors are mirrored if that is time."""

    stripes: tuple[Stripes, Stripes]
    blocks: dict[tuple[Stripe, Stripe], Impurities]
    boundary: Boundary
    chi: int
    mean_field: MeanField | None
    product: KeyProduct = lambda a, b, _: a if a == b else None
    #: Whether an impurity counts only by what it has beside the plain tensor.
    is_connected: Callable[[Hashable], bool] = lambda _: False
    axis: int = 0
    #: The logarithm of the factor that each block's tensors leave out, if any.
    log_scales: dict[tuple[Stripe, Stripe], Array] = field(default_factory=dict)
    cuts: list[Cut] = field(default_factory=list)
    _closed: set[int] = field(default_factory=set)

    @property
    def area(self) -> int:
        """The sites in a usual block."""
        return self.stripes[0].width * self.stripes[1].width

    def along(self, axis: int) -> Stripes:
        return self.stripes[axis ^ self.axis]

    def at(self, column: int, row: int) -> tuple[GrassmannTensor, Array]:
        """A plain tensor, with its scale."""
        key = self.stripes[0][column], self.stripes[1][row]
        return self.blocks[key][PLAIN], self.log_scales.get(key, np.zeros(1))

    def turn_to(self, axis: int) -> None:
        if axis != self.axis:
            turned = {key: mirrored(t) for key, t in _distinct(self.blocks.values()).items()}
            self.blocks = {
                kinds[::-1]: {key: turned[id(tensor)] for key, tensor in block.items()}
                for kinds, block in self.blocks.items()
            }
            self.log_scales = {kinds[::-1]: scale for kinds, scale in self.log_scales.items()}
            self.stripes, self.axis = self.stripes[::-1], axis

    def quotients(self, announce: Callable[[str], None]) -> dict[Hashable, complex]:
        """The whole lattice with each neutral impurity, over the plain one."""
        while len(self._closed) < 2:
            # A ring closes without loss, so it goes first. Otherwise the blocks stay square.
            order = {n: (x.count > 2, x.width, x.count) for n in (0, 1) for x in [self.along(n)]}
            self.turn_to(min(order.keys() - self._closed, key=order.__getitem__))
            announce(f"coarse-graining blocks of {self.area} sites at χ = {self.chi}")
            if self.stripes[0].count <= 2:
                self._closed.add(self.axis)
            self.halve()
        (block,) = self.blocks.values()
        values = {key: t.reshaped().item() for key, t in block.items() if len(t.legs) == 4}
        return {key: value / (values[PLAIN] or np.nan) for key, value in values.items()}

    def halve(self) -> None:
        (columns, parts), rows = self.stripes[0].halved(), self.stripes[1].kinds
        maps = {} if self._closed else self._maps([x for x in parts.values() if len(x) == 2], rows)
        blocks, scales, known = {}, {}, dict[object, tuple[GrassmannTensor, Array]]()
        for (column, old), row in product(parts.items(), rows):
            own, scale = self.blocks[old[0], row], np.zeros(1)
            if len(old) == 2:
                own, scale = self._merged(old[0], old[1], row, maps, known)
            elif self.stripes[0].count == 1:
                own = {key: self._traced(tensor) for key, tensor in own.items()}
            before = ((1, self.log_scales.get((one, row), np.zeros(1))) for one in old)
            blocks[column, row], scales[column, row] = own, series.total((1, scale), *before)
        self.stripes, self.blocks, self.log_scales = (columns, self.stripes[1]), blocks, scales

    def _bonds(self, a: Stripe, b: Stripe, row: Stripe) -> list[Hashable]:
        """The names of those above and below two neighbours."""
        above = (row.phase + 1) % len(self.stripes[1].usual)
        return [(a.shape, b.shape, phase) for phase in (above, row.phase)]

    def _maps(
        self, pairs: Sequence[Sequence[Stripe]], rows: Sequence[Stripe]
    ) -> dict[Hashable, Projectors]:
        sides: dict[tuple[Hashable, str], dict[object, list[tuple[Stripe, Stripe, Stripe]]]] = {}
        for (a, b), row in product(pairs, rows):
            for side in zip(self._bonds(a, b, row), "ud", strict=True):
                sides.setdefault(side, {}).setdefault(row.shape, []).append((a, b, row))
        weights, needed = cache(self._weights), self._needed()

        def seen(bond: Hashable, leg: str) -> GrassmannTensor:
            grams = []
            for alike in sides[bond, leg].values():
                blocks = ([needed[x[n], x[2]] for x in alike] for n in (0, 1))
                felt = (weights(alike[0][n], alike[0][2]) for n in (0, 1))
                halves = map(_gram, blocks, (leg, leg), "rl", felt)
                grams.append(einsum("KIik,KJjk->JIij", *halves))
            return reduce(add, grams)

        bonds = dict.fromkeys(bond for bond, _ in sides)
        maps = {bond: projectors(seen(bond, "u"), seen(bond, "d"), self.chi) for bond in bonds}
        self.cuts += [found.cut for found in maps.values()]
        return maps

    def _needed(self) -> dict[tuple[Stripe, Stripe], Impurities]:
        """The blocks as a cut should see them. Equal tensors stay one."""
        rests: dict[int, GrassmannTensor] = {}
        for block in self.blocks.values():
            for key, tensor in block.items():
                if self.is_connected(key) and id(tensor) not in rests:
                    rests[id(tensor)] = _beside(tensor, block[PLAIN])
        return {
            kinds: {key: rests.get(id(x), x) if key != PLAIN else x for key, x in block.items()}
            for kinds, block in self.blocks.items()
        }

    def _weights(self, *own: Stripe) -> list[LegWeights] | None:
        """As if the whole lattice were made of this block, or of the cell that it is part of."""
        if not self.mean_field or self.area >= _WEIGHED_BELOW:
            return None
        x, t = (
            [s[0], s[1]] if len(s.usual) > 1 else [one]
            for s, one in zip(self.stripes, own, strict=True)
        )
        cell = UnitCell({(a.phase, b.phase): self.blocks[a, b][PLAIN] for a, b in product(x, t)})
        return self.mean_field.weights(cell)[own[0].phase, own[1].phase]

    def _merged(
        self,
        a: Stripe,
        b: Stripe,
        row: Stripe,
        maps: Mapping[Hashable, Projectors],
        known: dict[object, tuple[GrassmannTensor, Array]],
    ) -> tuple[Impurities, Array]:
        """Scaled so that the plain tensor has norm 1. Equal sums are made once, in `known`."""
        terms: dict[Hashable, list[tuple[GrassmannTensor, GrassmannTensor]]] = defaultdict(list)
        for (one, x), (other, y) in product(*(self.blocks[k, row].items() for k in (a, b))):
            if (key := self.product(one, other, self.axis * self.stripes[0].width)) is not None:
                terms[key].append((x, y))
        around = [maps[bond] for bond in self._bonds(a, b, row)] if maps else []
        bonds = tuple(map(id, around))
        names = {key: (bonds, *((id(x), id(y)) for x, y in pairs)) for key, pairs in terms.items()}
        if names[PLAIN] not in known:
            known[names[PLAIN]] = normalised(self._pair(*terms[PLAIN][0], around))
        plain, scale = known[names[PLAIN]]
        if len(terms) > 1:
            size = (16 if plain.dtype is complex else 8) * stored_elements(
                plain.legs, plain.modulus
            )
            count = len(known) + len(terms) + len(_distinct(self.blocks.values()))
            count += self.chi * bool(around)
            require_memory(count * size, "the coarse-graining of an insertion", "lower --chi")
        found, norm = {}, np.exp(scale[0].real) or 1
        for key, pairs in terms.items():
            if (
                name := names[key] if names[key] == names[PLAIN] else (names[PLAIN], names[key])
            ) not in known:
                known[name] = reduce(add, (self._pair(*x, around) for x in pairs)) / norm, scale
            found[key] = known[name][0]
        return found, scale

    def _pair(
        self, a: GrassmannTensor, b: GrassmannTensor, around: Sequence[Projectors]
    ) -> GrassmannTensor:
        first, second, left = fifth_legs(a, b)
        if around:
            return merged_pair(a, b, *around)
        if 1 - self.axis in self._closed:
            both = einsum(f"kuld{first},rukd{second}->ruld{left}", a, b)
            return self._traced(both) if self.axis in self._closed else both
        # A closed ring is a matrix, which has room for all its states.
        a = a.flip(2) if self.boundary[self.axis] == "antiperiodic" else a
        ring = einsum(f"kuld{first},lvke{second}->uvde{left}", a, b)
        ring = join_legs(join_legs(ring, 2, 4), 0, 2)
        return ring.reshaped(None, 0, None, *range(1, len(ring.legs)))

    def _traced(self, tensor: GrassmannTensor) -> GrassmannTensor:
        fifth = "s" * (len(tensor.legs) - 4)
        tensor = tensor.flip(2) if self.boundary[self.axis] == "antiperiodic" else tensor
        ring = einsum(f"kukd{fifth}->ud{fifth}", tensor)
        return ring.reshaped(None, 0, None, *range(1, len(ring.legs)))


def grid_of(
    cell: UnitCell,
    lattice: Site,
    boundary: Boundary,
    marks: Sequence[Mapping[int, Hashable]] = ({}, {}),
    impurities: Callable[[Site, Variant, Any, Any], Impurities] = lambda *_: {},
) -> tuple[tuple[Stripes, Stripes], dict[tuple[Stripe, Stripe], Impurities]]:
    """The stripes and blocks of single sites. `impurities` gets the marks of a column and a row."""
    x, t = map(Stripes.of, lattice, cell.period, [side == "open" for side in boundary], marks)
    blocks = {}
    for column, row in product(x.kinds, t.kinds):
        site, plain = (column.phase, row.phase), Variant((column.shape[1], row.shape[1]))
        blocks[column, row] = {PLAIN: cell.at(site, plain)} | impurities(
            site, plain, column.mark, row.mark
        )
    return (x, t), blocks


def _distinct(blocks: Iterable[Impurities]) -> dict[int, GrassmannTensor]:
    return {id(tensor): tensor for block in blocks for tensor in block.values()}


def _gram(
    blocks: Sequence[Impurities], leg: str, inner: str, weights: Sequence[LegWeights] | None
) -> GrassmannTensor:
    """Of one half of a pair, summed over its plain tensor and its impurities."""
    outer = [n for n, label in enumerate("ruld") if label not in leg + inner]
    plain, *others = (
        weighed(x, weights, outer) if weights else x for x in _distinct(blocks).values()
    )
    size = plain.norm() * (_IMPURITY_SHARE / len(others)) ** 0.5 if others else 1
    scaled = (tensor * (size / (tensor.norm() or 1)) for tensor in others)
    return reduce(add, (gram(x, "rulds"[: len(x.legs)], leg, inner) for x in (plain, *scaled)))


def _beside(impurity: GrassmannTensor, plain: GrassmannTensor) -> GrassmannTensor:
    """Less its part along the plain tensor, which can dwarf what a connected correlator needs."""
    if impurity.legs != plain.legs or not (norm := plain.norm()):
        return impurity
    unit, own = plain / norm, impurity.blocks
    along: Any = sum(np.vdot(x, own[k]) for k, x in unit.blocks.items() if k in own)
    rest = impurity - unit * along
    return rest if rest.norm() > _PARALLEL * impurity.norm() else impurity
