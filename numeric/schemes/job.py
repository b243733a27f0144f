"""One pass through the numeric stage: what it is given, and what it returns."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from math import lcm
from typing import Any

from ...network import Network
from ...network.graph import Site
from ...network.inserting import with_open_edges
from ...network.stacks import Stack, stacks
from ..evidence import total_terms
from ..inputs.options import Settings
from ..sequence import ChiSequence
from ..sites import Limits, Point, Record, SiteBuilder
from ..sites.gauge import site_builder
from ..tensors import Array, Cut, series
from ..tensors.linalg.truncation import most_kept
from .levels import side_by_side
from .torus import Plane, Torus


@dataclass
class Job:
    """A network and how it is to be contracted. All passes of a run share one."""

    graph: Network
    settings: Settings
    announce: Callable[[str], None] = lambda _: None
    #: What a scheme keeps from one pass for the next.
    memo: dict[object, Any] = field(default_factory=dict)
    #: States that a scheme may begin from.
    starts: Sequence[Any] = ()
    #: It is told of each state on the way: the point, its stack's number, and how many are alike.
    keep: Callable[[Point, int, int, Any], None] = lambda *_: None

    @cached_property
    def cell(self) -> Network:
        """The unit cell with its open edges."""
        return with_open_edges(self.graph, self.settings.boundary)

    @cached_property
    def stacks(self) -> list[Stack]:
        return stacks(self.cell, self.settings.factorise)

    def builder_of(
        self, inserted: Network, point: Point, lattice: Site | None = None
    ) -> SiteBuilder:
        """For a copy of `cell` with an insertion. The stacks that lack it cancel against Z."""
        stack = max(stacks(inserted), key=lambda stack: (stack.has_source, stack.gauged))
        return site_builder(inserted, stack, point, lattice or self.settings.lattice)

    @contextmanager
    def announcing(self, prefix: str) -> Iterator[None]:
        """Put some words before each step's announcement."""
        plain = self.announce
        self.announce = lambda step: plain(prefix + step)
        try:
            yield
        finally:
            self.announce = plain

    def builders(self, point: Point) -> list[tuple[SiteBuilder, int]]:
        """Each distinct stack, and how many there are like it."""
        every = [site_builder(self.cell, s, point, self.settings.lattice) for s in self.stacks]
        counts = Counter(one.identity for one in every)
        return [(one, counts.pop(one.identity)) for one in every if one.identity in counts]


@dataclass(frozen=True)
class BondDimensions:
    """The bond dimensions of one pass."""

    chi: int
    limits: Limits
    #: The sites that stand for an infinite extent around an insertion. More would cost digits,
    #: since a connected correlator is a difference of sums over them.
    length: int = field(default=4096, compare=False)


@dataclass(frozen=True)
class Pass:
    """Every torus on the way, with all stacks multiplied, and what was truncated."""

    tori: list[Torus]
    plane_cuts: list[Cut]
    records: list[Record]
    state_cuts: list[Cut] = field(default_factory=list)

    @staticmethod
    def of(planes: Sequence[tuple[Plane, int]], records: list[Record]) -> Pass:
        """The product of independent stacks, each with the number of stacks like it."""
        counts = [count for _, count in planes]
        tori = [_product(same, counts) for same in zip(*(p.tori for p, _ in planes), strict=True)]
        cuts = [cut for plane, _ in planes for cut in plane.cuts]
        return Pass(tori, cuts, records, [cut for plane, _ in planes for cut in plane.state_cuts])

    @property
    def compress_cuts(self) -> list[Cut]:
        return [cut for record in self.records for cut in record.compress_cuts]

    @property
    def flavor_cuts(self) -> list[Cut]:
        return [cut for record in self.records for _, cuts in record.merges for cut in cuts]

    @property
    def inner_cuts(self) -> list[Cut]:
        return [cut for record in self.records for cut in record.inner_cuts]

    @property
    def site_cuts(self) -> list[Cut]:
        """All that come before the plane."""
        return self.compress_cuts + self.flavor_cuts + self.inner_cuts

    @property
    def limited(self) -> dict[str, int]:
        """For each limit that cut something off, the most states that it kept."""
        kept = [("chi", most_kept(self.plane_cuts))]
        kept += [item for record in self.records for item in record.limited.items()]
        return {name: count for name, count in sorted(kept) if count}

    @property
    def truncated(self) -> bool:
        return bool(self.limited or most_kept(self.state_cuts))


def _product(factors: Iterable[Torus], counts: list[int]) -> Torus:
    """Independent theories multiply, and their excitations stand side by side."""
    pairs = list(zip(factors, counts, strict=True))
    log_z = series.total(*((count, torus.log_z) for torus, count in pairs))
    levels = side_by_side([torus.levels for torus, count in pairs for _ in range(count)])
    cancellation = max(torus.cancellation for torus, _ in pairs)
    losses = tuple(loss for torus, count in pairs for loss in count * torus.losses)
    errors = total_terms((count, torus.errors) for torus, count in pairs)
    found = tuple(x for torus, count in pairs for x in count * torus.correlations)
    first, parts = pairs[0][0], [(count, torus.leading) for torus, count in pairs if torus.leading]

    def leading() -> Array:
        return series.total(*((count, part()) for count, part in parts))

    whole = Torus(
        first.lattice, log_z, cancellation, levels, losses, errors, found, first.edge_share
    )
    x, t = (lcm(*(torus.period[axis] for torus, _ in pairs)) for axis in (0, 1))
    bound = sum(count * torus.lower_bound for torus, count in pairs)
    is_exhaustive = all(torus.is_exhaustive for torus, _ in pairs)
    whole = replace(whole, period=(x, t), lower_bound=bound, is_exhaustive=is_exhaustive)
    whole = replace(whole, suspicion=sum(count * torus.suspicion for torus, count in pairs))
    if sequences := [(count, torus.sequence) for torus, count in pairs if torus.sequence]:
        whole = replace(whole, sequence=ChiSequence.total(sequences))
    return replace(whole, leading=leading) if len(parts) == len(pairs) else whole
