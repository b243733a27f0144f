"""Higher-order steps on a lattice of several kinds of column and row.

Each block holds its plain tensor and some altered ones. All share their projectors, which see them
all, so that much of the truncation cancels in the quotient of an altered lattice and the plain one.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import reduce
from itertools import product
from operator import add
from typing import NamedTuple

import numpy as np

from ....network.graph import Site
from ....network.tiling import Boundary
from ...algebra.einsum import einsum
from ...algebra.joining import join_legs
from ...algebra.legs import stored_elements
from ...algebra.projectors import Projectors, gram, projectors
from ...algebra.tensor import GrassmannTensor
from ...algebra.truncation import Cut
from ...building.environment import Environment, weighed
from ...building.sheet import Sheet
from ...machine.memory import require_memory
from ..pairs import fifth_legs, merged_pair, mirrored

PLAIN = "plain"
#: Tensors with legs (right, up, left, down), and a fifth if the alteration is charged.
Block = dict[Hashable, GrassmannTensor]
#: The key of a product of two neighbours' tensors, if it is wanted, given the step in t between.
Product = Callable[[Hashable, Hashable, int], Hashable | None]
#: What the altered tensors together weigh in a cut, beside the plain one.
_ALTERED_SHARE = 0.5
_WEIGHED_BELOW = 4


class Kind(NamedTuple):
    """Columns, or rows, of one `shape` have the same plain tensors. `mark` tells them apart."""

    shape: Hashable
    mark: Hashable
    #: Its place in the unit cell, and its number of sites.
    phase: int
    length: int = 1

    def joined(self, other: Kind) -> Kind:
        shape, mark = (self.shape, other.shape), (self.mark, other.mark)
        return Kind(shape, mark, self.phase, self.length + other.length)


@dataclass
class Grid:
    """The first of `lines` is merged next; the tensors are mirrored if that is time."""

    lines: tuple[list[Kind], list[Kind]]
    blocks: dict[tuple[Kind, Kind], Block]
    product: Product
    period: Site
    boundary: Boundary
    axis: int = 0
    cuts: list[Cut] = field(default_factory=list)
    _closed: set[int] = field(default_factory=set)

    def quotients(
        self, chi: int, environment: Environment | None, announce: Callable[[str], None]
    ) -> dict[Hashable, complex]:
        """The whole lattice with each neutral alteration, over the plain one."""
        while len(self._closed) < 2:
            sizes = [kinds[0].length for kinds in self.lines]
            if self._is_other_next():
                self._mirror()
            announce(f"coarse-graining blocks of {sizes[0] * sizes[1]} sites at χ = {chi}")
            self._halve(chi, environment if sizes[0] * sizes[1] < _WEIGHED_BELOW else None)
        (block,) = self.blocks.values()
        values = {key: t.reshaped().item() for key, t in block.items() if len(t.legs) == 4}
        return {key: value / (values[PLAIN] or np.nan) for key, value in values.items()}

    def _is_other_next(self) -> bool:
        """A ring closes without loss, so it goes first. Otherwise the blocks stay square."""
        if self._closed:
            return self.axis in self._closed
        own, other = ((len(kinds) > 2, kinds[0].length, len(kinds)) for kinds in self.lines)
        return other < own

    def _mirror(self) -> None:
        turned = {key: mirrored(t) for key, t in _distinct(self.blocks.values()).items()}
        self.blocks = {
            kinds[::-1]: {key: turned[id(tensor)] for key, tensor in block.items()}
            for kinds, block in self.blocks.items()
        }
        self.lines, self.axis = self.lines[::-1], 1 - self.axis

    def _halve(self, chi: int, environment: Environment | None) -> None:
        columns, rows = self.lines[0], list(dict.fromkeys(self.lines[1]))
        pairs = list(zip(columns[::2], columns[1::2], strict=False))
        rest = columns[2 * len(pairs) :]
        if len(columns) <= 2:
            self._closed.add(self.axis)
        distinct = list(dict.fromkeys(pairs))
        maps = {} if self._closed else self._maps(distinct, rows, chi, environment)
        known: dict[object, GrassmannTensor] = {}
        blocks = {
            (a.joined(b), row): self._merged(a, b, row, maps, known)
            for (a, b), row in product(distinct, rows)
        }
        for column, row in product(rest, rows):
            block = self.blocks[column, row]
            blocks[column, row] = block if pairs else {k: self._traced(t) for k, t in block.items()}
        self.lines, self.blocks = ([a.joined(b) for a, b in pairs] + rest, self.lines[1]), blocks

    def _bonds(self, a: Kind, b: Kind, row: Kind) -> list[Hashable]:
        """The names of those above and below two neighbours."""
        phases = (row.phase + row.length) % self.period[1 - self.axis], row.phase
        return [(a.shape, b.shape, phase) for phase in phases]

    def _maps(
        self,
        pairs: Sequence[tuple[Kind, Kind]],
        rows: Sequence[Kind],
        chi: int,
        environment: Environment | None,
    ) -> dict[Hashable, Projectors]:
        sides: dict[tuple[Hashable, str], dict[object, list[tuple[Block, Block]]]] = {}
        for (a, b), row in product(pairs, rows):
            for side in zip(self._bonds(a, b, row), "ud", strict=True):
                alike = sides.setdefault(side, {}).setdefault(row.shape, [])
                alike.append((self.blocks[a, row], self.blocks[b, row]))

        def seen(bond: Hashable, leg: str) -> GrassmannTensor:
            grams = []
            for alike in sides[bond, leg].values():
                left, right = zip(*alike, strict=True)
                halves = _gram(left, leg, "r", environment), _gram(right, leg, "l", environment)
                grams.append(einsum("KIik,KJjk->JIij", *halves))
            return reduce(add, grams)

        bonds = dict.fromkeys(bond for bond, _ in sides)
        maps = {bond: projectors(seen(bond, "u"), seen(bond, "d"), chi) for bond in bonds}
        self.cuts += [found.cut for found in maps.values()]
        return maps

    def _merged(
        self,
        a: Kind,
        b: Kind,
        row: Kind,
        maps: Mapping[Hashable, Projectors],
        known: dict[object, GrassmannTensor],
    ) -> Block:
        """Scaled so that the plain tensor has norm 1. Equal sums are made once, in `known`."""
        terms: dict[Hashable, list[tuple[GrassmannTensor, GrassmannTensor]]] = defaultdict(list)
        for (one, x), (other, y) in product(*(self.blocks[k, row].items() for k in (a, b))):
            if (key := self.product(one, other, self.axis * a.length)) is not None:
                terms[key].append((x, y))
        around = [maps[bond] for bond in self._bonds(a, b, row)] if maps else []
        names = {key: tuple((id(x), id(y)) for x, y in pairs) for key, pairs in terms.items()}
        if (unscaled := ("unscaled", names[PLAIN])) not in known:
            known[unscaled] = self._pair(*terms[PLAIN][0], around)
        plain = known[unscaled]
        size = (16 if plain.dtype is complex else 8) * stored_elements(plain.legs, plain.modulus)
        count = len(known) + len(terms) + len(_distinct(self.blocks.values())) + max(plain.shape)
        require_memory(count * size, "the coarse-graining of an insertion", "lower --chi")
        for key, pairs in terms.items():
            if (names[PLAIN], names[key]) not in known:
                parts = [plain] if key == PLAIN else (self._pair(*pair, around) for pair in pairs)
                known[names[PLAIN], names[key]] = reduce(add, parts) / (plain.norm() or 1)
        return {key: known[names[PLAIN], names[key]] for key in terms}

    def _pair(
        self, a: GrassmannTensor, b: GrassmannTensor, around: Sequence[Projectors]
    ) -> GrassmannTensor:
        first, second, left = fifth_legs(a, b)
        if self.axis not in self._closed:
            if around:
                return merged_pair(a, b, *around)
            return einsum(f"kuld{first},rukd{second}->ruld{left}", a, b)
        if 1 - self.axis in self._closed:
            return self._traced(einsum(f"kuld{first},rukd{second}->ruld{left}", a, b))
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


def _distinct(blocks: Iterable[Block]) -> dict[int, GrassmannTensor]:
    return {id(tensor): tensor for block in blocks for tensor in block.values()}


def _gram(
    blocks: Sequence[Block], leg: str, inner: str, environment: Environment | None
) -> GrassmannTensor:
    """Of one half of a pair, summed over its plain tensor and its alterations."""
    plain, tensors = blocks[0][PLAIN], _distinct(blocks).values()
    is_uniform = all(plain.legs[n].dual == plain.legs[n + 2] for n in (0, 1))
    weights = (
        environment.weights(Sheet({(0, 0): plain}))[0, 0] if environment and is_uniform else None
    )
    outer = [n for n, label in enumerate("ruld") if label not in leg + inner]
    grams = []
    for tensor in tensors:
        share = 1 if tensor is plain else _ALTERED_SHARE / (len(tensors) - 1)
        felt = weighed(tensor, weights, outer) if weights else tensor
        felt = felt * (share**0.5 / (felt.norm() or 1))
        grams.append(gram(felt, "rulds"[: len(tensor.legs)], leg, inner))
    return reduce(add, grams)
