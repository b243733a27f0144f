"""The ranges in which the fields weigh anything, with their kinks and narrow places."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import sympy
from sympy import Expr

from ..errors import InputError
from .landmarks import Kink, Kinks, Landmark, landmarks
from .landscape import DEPTH, Landscape, Motion, Points, Setting, grid, taylor_term
from .precise import EPSILON, Array
from .wells import FAR, Wells, displacements, unbounded, wells_of

Interval = tuple[float, float]
#: The points along each side of the box about a well, and how often that may change its size.
_SIDE, _MAX_TURNS = 33, 80
#: About so many widths of a well span its range.
_WIDTHS = 16
#: An odd extent that costs each site more action than this counts as frustrated.
_FRUSTRATION = 0.25


class Extent(NamedTuple):
    """What the integral needs to know of a lattice along one axis."""

    #: 1 or 2, and beyond that 3 if it is odd and 4 if it is even or infinite.
    sites: int = 4
    is_open: bool = False

    @staticmethod
    def of(sites: float, is_open: bool) -> "Extent":
        return Extent(int(sites) if sites < 3 else 3 if sites % 2 == 1 else 4, is_open)


class Range(NamedTuple):
    low: float
    high: float
    #: Also those somewhat beyond its ends, for a rule that reaches further.
    kinks: Sequence[Kink]
    marks: Sequence[Landmark]


@dataclass(frozen=True)
class Box:
    """The values about one site of a well."""

    landscape: Landscape
    setting: Setting
    #: The site is the first one of the cell, once that is rolled by `site`.
    cell: Array
    site: tuple[int, int]
    #: The cell's own action, and how much that is for each site above the deepest.
    action: float
    excess: float

    @property
    def centre(self) -> Array:
        return self.cell[self.landscape.continuous, *self.site]

    def cost(self, points: Points) -> Array:
        """The least action for each site that moves, if the site goes to these points."""
        free = self.landscape.continuous
        ways = np.roll(displacements(self.setting.shape, len(free)), self.site, (-2, -1))
        moves = np.transpose(points) - self.centre
        cells = np.tile(self.cell, (len(moves), len(ways), 1, 1, 1))
        cells[:, :, free] += moves[:, None, :, None, None] * ways
        rises = self.landscape.of_cells(cells, self.setting, caution=-1) - self.action
        return np.asarray(self.excess + (rises / abs(ways[:, 0]).sum((1, 2))).min(1))

    def sides(self, widths: Array) -> Array:
        """[field, end]. It grows until its faces cost too much, and shrinks onto what it holds."""
        centre = self.centre
        least = np.maximum(64 * EPSILON * abs(centre), FAR**-2)
        reach = np.outer(np.clip(_WIDTHS * widths, least, FAR / 8), [1, 1])
        for _ in range(_MAX_TURNS):
            axes = [np.linspace(-below, above, _SIDE) for below, above in reach]
            moves = grid(axes)
            matters = self.cost([x + y for x, y in zip(centre, moves, strict=True)]) <= DEPTH
            held = np.array(
                [[-x[matters].min(initial=0), x[matters].max(initial=0)] for x in moves]
            )
            closer = held + reach.sum(1, keepdims=True) / (_SIDE - 1)
            if (is_touched := held >= reach).any():
                reach = np.where(is_touched, 3 * reach, reach)
                if reach.max() > 4 * FAR:
                    raise unbounded(self.landscape, self.setting, self.cell, falls=False)
            elif ((closer.sum(1) > reach.sum(1) / 2) | (reach.sum(1) < least)).all():
                reach = closer
                break
            else:
                reach = np.where((closer.sum(1) > reach.sum(1) / 2)[:, None], reach, closer)
        return np.asarray(centre[:, None] + reach * [-1, 1])


class Survey:
    """Where the weight lies: in the bulk, at an edge, and beside each factor and operator."""

    def __init__(self, landscape: Landscape, extents: Sequence[Extent], motion: Motion) -> None:
        self.landscape, self.extents = landscape, extents
        self.kinks = Kinks(landscape, motion)
        #: For each field that is no spin, its ranges in rising order.
        self.ranges: dict[int, list[Range]] = {}
        #: For each factor, by how much it lowers the least action of a site.
        self.gains: dict[Expr, float] = {}
        #: The least action for each site. It is kept apart, since it may dwarf all changes.
        self.level = 0.0
        self.is_frustrated = False
        #: How far the action of a site is uncertain at the deepest well.
        self.rounding = 0.0
        self._boxes: list[Box] = []
        self._marks: list[list[Landmark]] = [[] for _ in landscape.continuous]
        self._has_gaps_filled = len(landscape.continuous) < len(landscape.action.scalars)
        if landscape.continuous:
            self._explore(motion)

    def matters(self, points: Points, depth: float) -> Array:
        """Which corners of the product of the ranges to keep."""
        found = np.zeros(len(points[0]), bool)
        if len(points) == 1 or self._has_gaps_filled or not self.landscape.is_polynomial:
            return ~found
        for box in self._boxes:
            found[~found] = box.cost([x[~found] for x in points]) <= depth
        return found

    @property
    def odd_cell(self) -> tuple[int, int]:
        x, t = (1 if x.sites % 2 and not x.is_open else 2 for x in self.extents)
        return max(x, self.landscape.period[0]), max(t, self.landscape.period[1])

    def _settings(self, motion: Motion) -> Iterator[Setting]:
        landscape, action = self.landscape, self.landscape.action
        if self.odd_cell != (2, 2):
            yield Setting(self.odd_cell)
        if any(extent.is_open for extent in self.extents):
            x, t = (0.5 * (x.sites > 1) if x.is_open else 1 for x in self.extents)
            yield Setting(self.odd_cell, (x, t))
        if landscape.is_complex:
            # A gauge field can turn the phases so that the hops gain nothing.
            yield Setting(landscape.period, (0, 0))
        yield from (Setting(factor=x) for x in action.factors if x.has(*action.fields))
        slopes = (
            taylor_term(landscape.parts[0], motion.moving, n) ** (motion.order // n)
            for n in range(1, motion.order + 1)
        )
        for operator in (*action.operators, *slopes):
            if operator.has(*action.fields):
                yield Setting(factor=sympy.sympify(operator), is_operator=True)

    def _explore(self, motion: Motion) -> None:
        landscape, bulk = self.landscape, Setting()
        wells = wells_of(landscape, bulk)
        if not len(wells.actions):
            raise InputError(f"the action of {landscape.names} is undefined at these values")
        least, deepest = wells.actions[0], wells.cells[0]
        self.level = float(least) / 4
        self.rounding = float(landscape.rounding(deepest, bulk)) / 4
        intervals = [_merged(x) for x in np.moveaxis(self._sides(bulk, wells), 1, 0)]
        for setting in self._settings(motion):
            wells = wells_of(landscape, setting)
            if not len(wells.actions) or (setting.is_operator and wells.actions[0] > least + DEPTH):
                continue
            gain = least / 4 - wells.actions[0] / np.prod(setting.shape)
            if setting.factor != 1 and not setting.is_operator:
                self.gains[setting.factor] = float(gain)
            self.is_frustrated |= setting == Setting(self.odd_cell) and gain < -_FRUSTRATION
            for n, sides in enumerate(np.moveaxis(self._sides(setting, wells), 1, 0)):
                intervals[n] = _merged(
                    [*intervals[n], *(self._bridged(x, intervals[n]) for x in sides)]
                )
        for field, own, marks in zip(landscape.continuous, intervals, self._marks, strict=True):
            marks += landmarks(landscape, field, list(deepest[:, 0, 0]))
            if len(landscape.continuous) < len(landscape.action.scalars):
                # Each arrangement of the spins about a site has a well of its own.
                own = [(own[0][0], own[-1][1])]
            if landscape.action.scalars[field].number:
                own = _merged((max(low, -high, 0.0), max(high, -low)) for low, high in own)
            else:
                own = _mirrored(own)
            self.ranges[field] = [self._range(field, *interval, marks) for interval in own]

    def _range(self, field: int, low: float, high: float, marks: Sequence[Landmark]) -> Range:
        start = 2 * low - high
        start = max(start, 0) if self.landscape.action.scalars[field].number else start
        return Range(low, high, self.kinks.within(field, start, 2 * high - low, marks), marks)

    def _bridged(self, new: Array, known: Sequence[Interval]) -> Interval:
        """Sites between two settings have values between theirs, so a gap is closed."""
        low, high = new
        if any(a <= (low + high) / 2 <= b for a, b in known):
            return low, high
        self._has_gaps_filled = True
        below = max((b for _, b in known if b < high), default=low)
        above = min((a for a, _ in known if a > low), default=high)
        return min(low, below), max(high, above)

    def _sides(self, setting: Setting, wells: Wells) -> Array:
        """Those of the boxes [box, field, end] about all wells that matter."""
        free, found = self.landscape.continuous, list[Array]()
        spins = [n for n in range(wells.cells.shape[1]) if n not in free]
        seen: dict[bytes, list[Array]] = {}
        for n in np.flatnonzero(wells.excess <= DEPTH):
            cell = wells.cells[n]
            for x, t in np.ndindex(setting.shape):
                box = Box(self.landscape, setting, cell, (x, t), wells.actions[n], wells.excess[n])
                widths, centre = wells.widths[n, free, x, t], box.centre
                kind = np.array([x, t]) % self.landscape.period
                known = seen.setdefault(cell[spins, x, t].tobytes() + kind.tobytes(), [])
                if not any(((y[:, 0] < centre) & (centre < y[:, 1])).all() for y in known):
                    known.append(box.sides(widths))
                    found.append(known[-1])
                    self._boxes.append(box)
                    for marks, (low, high) in zip(self._marks, known[-1], strict=True):
                        marks.append(Landmark((low + high) / 2, (high - low) / _WIDTHS))
        return np.array(found)


def _merged(intervals: Iterable[Sequence[float] | Array]) -> list[Interval]:
    found: list[Interval] = []
    for low, high in sorted((float(low), float(high)) for low, high in intervals):
        if found and low <= found[-1][1]:
            found[-1] = found[-1][0], max(high, found[-1][1])
        else:
            found.append((low, high))
    return found


def _mirrored(intervals: list[Interval]) -> list[Interval]:
    """Ranges that are nearly even are made so, and the nodes then keep the symmetry φ → −φ."""
    ends = np.array(intervals)
    mirror = -ends[::-1, ::-1]
    is_even = (abs(ends - mirror) < np.diff(ends) / 4).all()
    return _merged([*ends, *mirror]) if is_even else intervals
