"""A uniform matrix product state in mixed canonical form, and changes of its bond dimension.

--AL--AL--AC--AR--  =  --AL--AL--C--AR--AR--      `bonds[i]` is C on the left of site i.
   |   |   |   |          |   |      |   |
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import repeat

import numpy as np

from ...tensors import Array, Cut, FlatTensor, Label, Space, label_of
from ...tensors.flat import dot
from ...tensors.linalg.lapack import dense_svd
from ...tensors.linalg.truncation import kept_counts
from ...tensors.spaces import labels_of, modulo

#: A Schmidt value this small changes ln Z by less than rounding.
NEGLIGIBLE = 1e-8
#: A cut may move down by this part of the bond to find a gap, so as not to split a multiplet.
_SLACK = 0.1


@dataclass(frozen=True)
class UniformMPS:
    centres: list[FlatTensor]
    bonds: list[FlatTensor]

    @staticmethod
    def product(physical: Sequence[Space], label: Label, states: Sequence[int] = ()) -> UniformMPS:
        """From the label of its first bond, and the state of each t bond if they are not empty."""
        spaces, centres = [], []
        for space, state in zip(physical, states or [0] * len(physical), strict=True):
            spaces.append(Space([label], space.moduli))
            centres.append(np.eye(1, space.dimension, state)[:, :, None])
            label = label_of(label + space.flows[state], space.moduli)
        return UniformMPS.from_dense(centres, [np.ones((1, 1))] * len(spaces), spaces, physical)

    @staticmethod
    def from_dense(
        centres: Sequence[Array],
        bonds: Sequence[Array],
        spaces: Sequence[Space],
        physical: Sequence[Space],
    ) -> UniformMPS:
        following = [*spaces[1:], spaces[0]]
        legs = zip(spaces, physical, (space.dual for space in following), strict=True)
        tensors = map(FlatTensor.from_dense, centres, legs, repeat(2))
        matrices = map(FlatTensor.from_dense, bonds, ((s, s.dual) for s in spaces), repeat(1))
        return UniformMPS([*map(unit, tensors)], [*map(unit, matrices)])

    @property
    def spaces(self) -> list[Space]:
        return [bond.spaces[0] for bond in self.bonds]

    @property
    def sizes(self) -> list[dict[Label, int]]:
        return [{q: len(states) for q, states in s.sectors.items()} for s in self.spaces]

    @property
    def physical(self) -> list[Space]:
        return [centre.spaces[1] for centre in self.centres]

    @property
    def dimension(self) -> int:
        return max(space.dimension for space in self.spaces)

    @cached_property
    def _turns(self) -> list[FlatTensor]:
        return [bond.isometry().conj() for bond in self.bonds]

    @cached_property
    def left(self) -> list[FlatTensor]:
        """AL, by polar decompositions, so that no Schmidt value is inverted."""
        turns = [*self._turns[1:], self._turns[0]]
        pairs = zip(self.centres, turns, strict=True)
        return [dot("asc,bc->asb", centre.isometry(), turn) for centre, turn in pairs]

    @cached_property
    def right(self) -> list[FlatTensor]:
        wide = [centre.arranged((0, 1, 2), 1).isometry() for centre in self.centres]
        return [dot("ca,csb->asb", turn, a) for turn, a in zip(self._turns, wide, strict=True)]

    def blended(self, other: UniformMPS, share: float) -> UniformMPS:
        """A part of the way to another state on the same spaces."""

        def mixed(old: Sequence[FlatTensor], new: Sequence[FlatTensor]) -> list[FlatTensor]:
            pairs = zip(old, new, strict=True)
            return [unit(a * (1 - share) + b * share) for a, b in pairs]

        return UniformMPS(mixed(self.centres, other.centres), mixed(self.bonds, other.bonds))

    def on(self, physical: Sequence[Space]) -> UniformMPS:
        """The same state for a row with fewer charges, another filling or a longer cell."""
        times, moduli = len(physical) // len(self.centres), physical[0].moduli
        steps = [
            new.flows[0] - old.flows[0]
            for old, new in zip(self.physical * times, physical, strict=True)
        ]
        offsets = np.cumsum(steps, axis=0) - steps
        spaces = [
            Space(s.flows + q, moduli) for s, q in zip(self.spaces * times, offsets, strict=True)
        ]
        centres, bonds = ([t.dense() for t in part] * times for part in (self.centres, self.bonds))
        return UniformMPS.from_dense(centres, bonds, spaces, physical)

    def shifted(self, sites: int) -> UniformMPS:
        """Its cell begins so many sites later."""
        centres, bonds = ([*part[sites:], *part[:sites]] for part in (self.centres, self.bonds))
        return UniformMPS(centres, bonds)

    def flipped(self, parities: Sequence[Array]) -> UniformMPS:
        """With the other sign for each odd state of a t bond."""
        pairs = zip(self.centres, parities, strict=True)
        centres = [c * (1 - 2 * odd[c.layout.coordinates[1]]) for c, odd in pairs]
        return UniformMPS(centres, self.bonds)

    def cut_to(
        self, chi: int, slack: float = _SLACK, least: float = NEGLIGIBLE
    ) -> tuple[UniformMPS, Cut]:
        """On its heaviest states, in a basis where C is diagonal."""
        sizes, cut = self.heaviest(chi, slack, least)
        return self.resized(sizes, 0.0, np.random.default_rng(0)), cut

    def mismatch(self) -> float:
        """How far AC is from AL·C."""
        pairs = zip(self.centres, self.left, [*self.bonds[1:], self.bonds[0]], strict=True)
        return max(
            float(np.linalg.norm(centre.data - dot("asc,cb->asb", left, bond).data))
            for centre, left, bond in pairs
        )

    def schmidt(self, bond: int = 0) -> dict[Label, Array]:
        """The Schmidt values in each sector."""
        return {q: dense_svd(part)[1] for q, part in self.bonds[bond].by_sector().items()}

    def resized(
        self, sizes: Sequence[Mapping[Label, int]], noise: float, random: np.random.Generator
    ) -> UniformMPS:
        """With so many states in each sector: the heaviest old ones, and new ones of noise."""
        spaces, into, out_of, bonds = [], [], [], []
        for bond, counts in zip(self.bonds, sizes, strict=True):
            labels = [label for label in sorted(counts) for _ in range(counts[label])]
            spaces.append(space := Space(labels, bond.layout.moduli))
            u = np.zeros((space.dimension, bond.layout.shape[0]), bond.dtype)
            v, values = u.copy(), np.zeros(space.dimension)
            for label, matrix in bond.by_sector().items():
                old = bond.spaces[0].sectors[label]
                new = space.sectors.get(label, old[:0])[: len(old)]
                left, singular, right = dense_svd(matrix)
                u[np.ix_(new, old)] = left.T[: len(new)].conj()
                v[np.ix_(new, old)] = right[: len(new)].conj()
                values[new] = singular[: len(new)]
            into.append(u)
            out_of.append(v.T)
            bonds.append(np.diag(values + noise * (values == 0)))
        centres = []
        for centre, u, v in zip(self.centres, into, [*out_of[1:], out_of[0]], strict=True):
            moved = np.tensordot(u, centre.dense() @ v, 1)
            centres.append(moved + noise * random.standard_normal(moved.shape) / len(moved) ** 0.5)
        return UniformMPS.from_dense(centres, bonds, spaces, self.physical)

    def heaviest(
        self, chi: int, slack: float = _SLACK, least: float = NEGLIGIBLE
    ) -> tuple[list[dict[Label, int]], Cut]:
        """The sectors of the `chi` largest Schmidt values on each bond, and the worst cut."""
        sizes, cuts = [], []
        for bond in range(len(self.bonds)):
            values = self.schmidt(bond)
            noise = least / max(part[0] for part in values.values())
            counts, cut = kept_counts(values, chi, noise=noise, slack=slack)
            sizes.append(counts)
            cuts.append(cut)
        return sizes, max(cuts, key=lambda cut: (cut.limited, cut.discarded))

    def full_sectors(self, sizes: Sequence[Mapping[Label, int]]) -> list[tuple[int, Label]]:
        """Those that a cut to these sizes keeps whole, by bond. They may want more states."""
        pairs = enumerate(zip(self.sizes, sizes, strict=True))
        return [
            (n, q) for n, (have, kept) in pairs for q, count in kept.items() if have[q] == count
        ]


def occupations(centres: Sequence[FlatTensor]) -> list[Array]:
    """For each site, the probability of each state of its t bond."""
    return [
        np.bincount(c.layout.coordinates[1], abs(c.data) ** 2, c.layout.shape[1]) for c in centres
    ]


def with_room(sizes: list[dict[Label, int]], physical: Sequence[Space]) -> list[dict[Label, int]]:
    """Without the states that their neighbours on either side cannot reach."""
    before = None
    while sizes != before:
        before = [dict(counts) for counts in sizes]
        for here, there, space in zip(sizes, [*sizes[1:], sizes[0]], physical, strict=True):
            _fit(there, here, space)
            _fit(here, there, space.dual)
    return sizes


def _fit(sizes: dict[Label, int], other: Mapping[Label, int], physical: Space) -> None:
    flows = (
        np.array(list(sizes), int).reshape(-1, 1, len(physical.moduli)) - physical.grouping.flows
    )
    reached = [
        other.get(q, 0)
        for q in labels_of(modulo(flows, physical.moduli).reshape(-1, flows.shape[2]))
    ]
    rooms = np.reshape(reached, flows.shape[:2]) @ np.diff(physical.grouping.starts)
    for label, room in zip(list(sizes), rooms.tolist(), strict=True):
        sizes[label] = min(sizes[label], room)
        if not room:
            del sizes[label]


def unit(tensor: FlatTensor) -> FlatTensor:
    return tensor.holding(tensor.data / (np.linalg.norm(tensor.data) or 1))
