"""One pass through the numeric stage: a network at one point and one set of bond dimensions."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...network import Network, tile
from ...network.stacks import stacks
from ...network.tiling import check_lattice
from ...symbolic import TooLargeError
from ..algebra import series
from ..algebra.truncation import Cut
from ..asking.options import Settings
from ..building.evaluate import Point
from ..building.flatten import Flattener, Limits, Record
from ..building.sheet import Sheet
from .schemes import exact, hotrg, trg
from .torus import Plane, Torus


@dataclass(frozen=True)
class Rung:
    """The bond dimensions of one pass."""

    chi: int
    limits: Limits

    @staticmethod
    def of(settings: Settings) -> Rung:
        chi = settings.chi
        # The first tensor is formed whole, and may be a little wider than the later ones.
        roomy = chi if settings.scheme == "hotrg" else min(3 * chi // 2, max(chi, 96))
        default = max(32, roomy)
        compress, flavor = settings.chi_compress or default, settings.chi_flavor or default
        return Rung(chi, Limits(compress, flavor, settings.flux_tolerance))


@dataclass(frozen=True)
class Pass:
    """Every torus on the way, with all stacks multiplied, and what was truncated."""

    tori: list[Torus]
    plane_cuts: list[Cut]
    records: list[Record]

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
    def truncated(self) -> bool:
        cuts = self.plane_cuts + self.compress_cuts + self.flavor_cuts + self.inner_cuts
        return any(cut.limited for cut in cuts)


class Contractor:
    """Runs passes over one network, and keeps the flattened sheets that they can share."""

    def __init__(self, graph: Network, settings: Settings, announce: Callable[[str], None]) -> None:
        self.graph, self.settings, self.announce = graph, settings, announce
        self._sheets: dict[object, tuple[Sheet, Record]] = {}
        check_lattice(settings.lattice, graph.graph["period"])
        if settings.scheme in trg.BOND_EXPONENT:
            trg.check_lattice(settings.lattice, graph.graph["period"], settings.scheme)
        if settings.scheme != "exact":
            self._stacks = stacks(graph, settings.factorise)

    @cached_property
    def _tiled(self) -> Network:
        lx, lt = self.settings.lattice
        if lx * lt > exact.MAX_SITES:
            raise TooLargeError(
                f"--lattice: the exact scheme takes at most {exact.MAX_SITES} sites, and {lx}x{lt} "
                f"needs over 2^{2 * min(lx, lt)} numbers in memory; {exact.REMEDY}"
            )
        if self.graph.graph["lattice"]:
            return self.graph
        return tile(self.graph, self.settings.lattice, self.settings.boundary)

    def exact(self, point: Point) -> exact.ExactContraction:
        return exact.ExactContraction(self._tiled, point, self.settings.flux_tolerance)

    def flatteners(self, point: Point) -> list[tuple[Flattener, int]]:
        """Each distinct stack, and how many there are like it."""
        every = [
            Flattener(self.graph, stack, point, self.settings.lattice) for stack in self._stacks
        ]
        counts = Counter(flattener.identity for flattener in every)
        return [(f, counts.pop(f.identity)) for f in every if f.identity in counts]

    def run(self, point: Point, rung: Rung) -> Pass:
        if self.settings.scheme == "exact":
            contraction = self.exact(point)
            return Pass(
                [contraction.run(self.announce)], [], [Record(flux_error=contraction.flux_error)]
            )
        planes, records = [], []
        for flattener, count in self.flatteners(point):
            key = (
                flattener.identity,
                tuple(point.values.items()),
                point.moving,
                point.order,
                rung.limits,
            )
            sheet, record = self._sheets.get(key) or flattener.flatten(rung.limits, self.announce)
            if not any(cut.limited for cut in record.compress_cuts) and max(sheet.dimensions) <= 64:
                self._sheets[key] = sheet, record
            planes.append((self._coarse_grained(sheet, rung.chi), count))
            records.append(record)
        counts = [count for _, count in planes]
        tori = [_product(same, counts) for same in zip(*(p.tori for p, _ in planes), strict=True)]
        return Pass(tori, [cut for plane, _ in planes for cut in plane.cuts], records)

    def _coarse_grained(self, sheet: Sheet, chi: int) -> Plane:
        where = sheet, self.settings.lattice, self.settings.boundary, chi
        if self.settings.scheme == "hotrg":
            return hotrg.coarse_grain(*where, self.announce)
        return trg.coarse_grain(*where, trg.BOND_EXPONENT[self.settings.scheme], self.announce)


def _product(factors: Iterable[Torus], counts: list[int]) -> Torus:
    """Independent theories multiply, and their excitations stand side by side."""
    pairs = list(zip(factors, counts, strict=True))
    log_z = series.total(*((count, torus.log_z) for torus, count in pairs))
    levels = np.zeros(0)
    if all(len(torus.levels) for torus, _ in pairs):
        levels = np.zeros(1)
        for torus, count in pairs:
            for _ in range(count):
                size = max(len(levels), len(torus.levels))
                levels = np.sort(np.add.outer(levels, torus.levels).ravel())[::-1][:size]
    cancellation = max(torus.cancellation for torus, _ in pairs)
    losses = tuple(loss for torus, count in pairs for loss in count * torus.losses)
    return Torus(pairs[0][0].lattice, log_z, cancellation, levels, losses)
