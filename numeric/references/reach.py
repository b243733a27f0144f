"""Where the scalar fields of a tiny lattice weigh anything, by scans along lines.

It shares no search and no range with the survey that the site tensors use. Both read the places
of narrow functions from the formulas, since no scan would meet them.
"""

from collections.abc import Iterator, Sequence
from heapq import heappop, heappush
from itertools import count, product

import numpy as np

from ...symbolic import InputError
from ...symbolic.quadrature.landmarks import landmarks
from ...symbolic.quadrature.landscape import Landscape, Setting, grid
from ..tensors import Array

Interval = tuple[float, float]
#: Configurations that cost this much more than the best are left out.
DEPTH = 44
#: A line is tried at distances that grow by 9%, so a scan from a point also magnifies it.
_DISTANCES = 2.0 ** np.arange(-28, 40, 1 / 8)
_LINE = np.concatenate([-_DISTANCES[::-1], [0], _DISTANCES])
#: A smaller gain of action is not worth another scan.
_STEP = 0.25
_MAX_SCANS, _MAX_SPIN_STARTS, _SIDE = 100, 16, 48


def reach_of(landscape: Landscape, settings: Sequence[Setting]) -> dict[int, list[Interval]]:
    """For each field that is no spin. What later settings add is joined to the rest."""
    plain, *others = (_intervals(landscape, setting) for setting in settings)
    for field, own in plain.items():
        added = [x for other in others for x in other[field]]
        whole = merged([*own, *added])
        has_spins = len(plain) < len(landscape.action.scalars)
        plain[field] = [(whole[0][0], whole[-1][1])] if has_spins or whole[len(own) :] else whole
    return plain


def merged(intervals: Sequence[Interval]) -> list[Interval]:
    low, high = np.transpose(sorted(intervals))
    high = np.maximum.accumulate(high)
    is_first = np.append(True, low[1:] > high[:-1])
    return [*zip(low[is_first].tolist(), high[np.roll(is_first, -1)].tolist(), strict=True)]


def _intervals(landscape: Landscape, setting: Setting) -> dict[int, list[Interval]]:
    scans = list(_scans(landscape, setting))
    level = min(actions.min() for _, actions in scans) + DEPTH
    if not np.isfinite(level) or any((x[:, [0, -1]] <= level).any() for _, x in scans):
        raise InputError(
            f"the integral over {landscape.names} diverges: the action is not bounded below, or "
            "does not rise for large values; add a term that confines it"
        )
    stretches = [
        (not before < len(_DISTANCES) <= last, line[before : last + 2])
        for cells, actions in scans
        for line, matters in zip(cells, actions <= level, strict=True)
        for before, last in np.flatnonzero(np.diff(matters)).reshape(-1, 2)
    ]
    found: dict[int, list[Interval]] = {field: [] for field in landscape.continuous}
    # A well that is seen from afar is blurred, and counts only if no scan has started in it.
    for is_distant, cells in sorted(stretches, key=lambda x: x[0]):
        for field, own in found.items():
            for values in np.sort(cells[:, field].reshape(len(cells), -1).T):
                is_known = any(low <= values[-2] and values[1] <= high for low, high in own)
                if values[0] < values[-1] and not (is_distant and is_known):
                    own[:] = merged([*own, (values[0], values[-1])])
    if len(found) > 1:
        _follow_valleys(landscape, setting, found, level, min(scans, key=lambda x: x[1].min()))
    return found


def _follow_valleys(
    landscape: Landscape,
    setting: Setting,
    found: dict[int, list[Interval]],
    level: float,
    deepest: tuple[Array, Array],
) -> None:
    """A valley may run between the lines, so the outer ends move until it leaves by none."""
    cell = deepest[0][np.unravel_index(deepest[1].argmin(), deepest[1].shape)]
    for _ in range(_MAX_SCANS):
        axes = [np.linspace(own[0][0], own[-1][1], _SIDE) for own in found.values()]
        cells = np.tile(cell, (_SIDE ** len(axes), 1, 1, 1))
        cells[:, [*found]] = np.transpose(grid(axes))[..., None, None]
        matters = (landscape.of_cells(cells, setting) <= level).reshape([_SIDE] * len(axes))
        is_open = [[matters.take(end, n).any() for end in (0, -1)] for n in range(len(axes))]
        if not np.any(is_open):
            return
        for own, axis, (below, above) in zip(found.values(), axes, is_open, strict=True):
            step = np.ptp(axis) / 8
            own[0] = own[0][0] - (step if below else 0), own[0][1]
            own[-1] = own[-1][0], own[-1][1] + (step if above else 0)


def _scans(landscape: Landscape, setting: Setting) -> Iterator[tuple[Array, Array]]:
    """Cells [line, distance, field, x, t] and their actions, from each minimum that is seen."""
    scalars, directions = landscape.action.scalars, _directions(landscape, setting.shape)
    queue: list[tuple[float, int, Array]] = []
    numbers, seen = count(), list[Array]()

    def visit(cell: Array, action: float, within: float) -> None:
        if not seen or abs(cell - seen).max((1, 2, 3)).min() > within:
            seen.append(cell)
            heappush(queue, (action, next(numbers), cell))

    values = [*product(*(x.values or (0.0,) for x in scalars))]
    is_odd = np.indices(setting.shape).sum(0) % 2 == 1
    pairs = [*zip(values, values, strict=True), *product(values, repeat=2)]
    for a, b in pairs[:: max(1, len(pairs) // _MAX_SPIN_STARTS)]:
        visit(np.where(is_odd, *np.array([a, b])[..., None, None]), -np.inf, 0)
    for field in landscape.continuous:
        for place, width in landmarks(landscape, field, values[0]):
            if width < np.inf:
                cell = seen[0].copy()
                cell[field] = place
                visit(cell, -np.inf, width)
    least = np.inf
    for _ in range(_MAX_SCANS):
        if not queue:
            return
        start = heappop(queue)[2]
        cells = start + directions[:, None] * _LINE[:, None, None, None]
        actions, at_least = landscape.of_cells(cells, setting, np.reshape([1, -1], (2, 1, 1)))
        yield cells, actions
        here, least = actions[0, len(_DISTANCES)], min(least, actions.min())
        # The highest action on the way from the start to each point.
        middle = len(_DISTANCES)
        halves = (
            np.maximum.accumulate(x, 1) for x in (actions[:, middle::-1], actions[:, middle:])
        )
        ridges = np.hstack([next(halves)[:, :0:-1], next(halves)])
        downhill = np.where(ridges <= here + _STEP, actions, np.inf)
        if downhill.min() < here - _STEP:
            visit(cells.reshape(-1, *start.shape)[downhill.argmin()], downhill.min(), 0)
        inner, before, after = actions[:, 1:-1], actions[:, :-2], actions[:, 2:]
        with np.errstate(invalid="ignore"):
            rise = np.maximum(at_least[:, :-2], at_least[:, 2:]) - inner
            is_well = (inner <= np.minimum(before, after)) & (rise > 1e-3 + 1e-12 * abs(inner))
            # A well lies no deeper below its best point than a few times the rise beside that.
            is_well &= inner - 8 * rise < least + DEPTH
            is_well &= ridges[:, 1:-1] > np.maximum(here, inner) + _STEP
        for line, n in np.argwhere(is_well):
            visit(cells[line, n + 1], inner[line, n], abs(_LINE[n + 1]) / 10)


def _directions(landscape: Landscape, shape: tuple[int, int]) -> Array:
    """Each field alone and each pair of them, on one site and in waves over the lattice."""
    x, t = np.indices(shape)
    waves = [(-1.0) ** (i * x + j * t) for i, j in product((0, 1), repeat=2)] + [1.0 * (x + t == 0)]
    units = np.eye(len(landscape.action.scalars))[landscape.continuous]
    pairs = [a + s * b for n, a in enumerate(units) for b in units[:n] for s in (1, -1)]
    found = [np.multiply.outer(fields, wave) for fields in (*units, *pairs) for wave in waves]
    return np.asarray(np.unique(found, axis=0))
