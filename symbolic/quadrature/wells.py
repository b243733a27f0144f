"""The local minima of the action of a small cell, wherever they lie."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import combinations, product

import numpy as np

from ..errors import InputError
from .landmarks import landmarks
from .landscape import DEPTH, Landscape, Setting, grid
from .precise import EPSILON, Array

#: An action that has not risen by this distance counts as not bounded.
FAR = 2.0**40
#: The distances at which a ray from a landmark is tried.
_RADII = 4.0 ** np.arange(-20, 21)
#: Those from a well, in units of its width, which tell apart the wells of a periodic function.
_CLOSE_RADII = 2.0 ** np.arange(0, 18, 1 / 64)
_MAX_RAYS, _MAX_STARTS, _MAX_STEPS = 2000, 512, 80
#: A descent ends when it gains less action than this, and so finds a well to a part of its width.
_GAIN = 0.01


@dataclass(frozen=True)
class Wells:
    """In the order of their action."""

    #: The values [well, field, x, t], and the distances over which the action rises by about 1.
    cells: Array
    widths: Array
    actions: Array

    @property
    def excess(self) -> Array:
        """The action for each site, above that of the deepest."""
        return np.asarray((self.actions - self.actions[:1]) / np.prod(self.cells.shape[-2:]))


def displacements(shape: tuple[int, int], fields: int) -> Array:
    """The ways [way, field, x, t] in which other sites may follow the first one."""
    x, t = (-1.0) ** np.indices(shape)
    waves = [x * x, x, t, x * t]
    partial = [*((1 + wave) / 2 for wave in waves[1:]), (1 + x) * (1 + t) / 4]
    ways = [*product(waves, repeat=fields), *([way] * fields for way in partial)]
    return np.asarray(np.unique(np.array(ways), axis=0)[::-1])


@lru_cache(maxsize=16)
def wells_of(landscape: Landscape, setting: Setting) -> Wells:
    """There are none if the weight vanishes everywhere."""
    scalars, landscape = landscape.action.scalars, replace(landscape, harmless=_GAIN**3)
    origin = np.array([x.values[0] if x.values else 0.0 for x in scalars])
    centres = _centres(landscape, [origin], setting)
    wells = _descended(landscape, setting, *_along_rays(landscape, setting, centres, _RADII))
    if len(wells.actions) and len(scalars) > 1:
        # The landmarks of one field move with the others.
        beside = wells.cells[_distinct(wells)[:4], :, 0, 0]
        if not np.array_equal(others := _centres(landscape, beside, setting), centres):
            starts = _along_rays(landscape, setting, others, _RADII)
            wells = _joined(wells, _descended(landscape, setting, *starts))
    if len(wells.actions) and not (landscape.is_polynomial and _is_plain(landscape, setting)):
        radii = wells.widths[0, landscape.continuous].min() * _CLOSE_RADII
        starts = _along_rays(landscape, setting, wells.cells[:1], radii[radii < FAR])
        wells = _joined(wells, _descended(landscape, setting, *starts))
    is_far = abs(wells.cells).max((1, 2, 3), initial=0) > FAR / 2
    if len(far := np.flatnonzero(is_far & ~(wells.excess > DEPTH))):
        near = wells.actions[~is_far].min(initial=0)
        raise unbounded(landscape, setting, wells.cells[far[0]], wells.actions[0] < near - DEPTH)
    return wells


def _is_plain(landscape: Landscape, setting: Setting) -> bool:
    return bool(setting.factor.is_polynomial(*landscape.action.fields))


def _distinct(wells: Wells) -> list[int]:
    kept: list[int] = []
    for n, cell in enumerate(wells.cells):
        if not (abs(wells.cells[kept] - cell) <= wells.widths[kept]).all((1, 2, 3)).any():
            kept.append(n)
    return kept


def _joined(*parts: Wells) -> Wells:
    cells, widths, actions = (
        np.concatenate(x) for x in zip(*(vars(part).values() for part in parts), strict=True)
    )
    order = np.argsort(actions, kind="stable")
    return Wells(cells[order], widths[order], actions[order])


def _centres(landscape: Landscape, beside: Sequence[Array] | Array, setting: Setting) -> Array:
    """Cells with a landmark on all sites, and with the spins in each pattern of two values."""
    scalars, found = landscape.action.scalars, []
    for values in beside:
        axes = [
            np.array(x.values or sorted({y.place for y in landmarks(landscape, n, list(values))}))
            for n, x in enumerate(scalars)
        ]
        found.append(np.transpose(grid(axes)))
    points = np.unique(np.concatenate(found), axis=0)
    cells = np.broadcast_to(points[..., None, None], (*points.shape, *setting.shape))
    if not (spins := [n for n, x in enumerate(scalars) if x.values]):
        return cells
    others = np.transpose(grid([np.array(scalars[n].values) for n in spins]))[:, :, None, None]
    mixed = [cells]
    for way in displacements(setting.shape, 1)[1:, 0]:
        for other in _some(others, 8):
            mixed.append(cells.copy())
            mixed[-1][:, spins] = np.where(way > 0, other, cells[:, spins])
    cells = np.concatenate(mixed)
    return np.asarray(cells[np.sort(np.unique(cells, axis=0, return_index=True)[1])])


def _some(rows: Array, count: int) -> Array:
    """The first ones, and others from all over."""
    if len(rows) <= count:
        return rows
    later = np.random.default_rng(0).permutation(np.arange(count // 2, len(rows)))
    return np.concatenate([rows[: count // 2], rows[later[: count // 2]]])


def _along_rays(
    landscape: Landscape, setting: Setting, centres: Array, radii: Array
) -> tuple[Array, Array]:
    """The lowest cells on lines through the centres, and the spacing there."""
    count = len(landscape.continuous)
    senses = np.array([x for x in product((1, 0, -1), repeat=count) if x > (0,) * count])
    ways = displacements(setting.shape, count)[:, None] * senses[:, :, None, None]
    ways = np.unique(ways.reshape(-1, *ways.shape[2:]), axis=0)
    directions = np.zeros((len(ways), *centres.shape[1:]))
    directions[:, landscape.continuous] = ways
    centres = _some(centres, max(2, _MAX_RAYS // len(ways)))
    line = np.concatenate([-radii[::-1], [0], radii])
    cells = centres[:, None, None] + directions[:, None] * line[:, None, None, None]
    actions = landscape.of_cells(cells, setting)
    padded = np.pad(actions, [(0, 0), (0, 0), (1, 1)], constant_values=np.inf)
    before, after = padded[..., :-2], padded[..., 2:]
    # Near a centre the action changes by less than its rounding.
    slack = 64 * EPSILON * (1 + abs(np.nan_to_num(actions, posinf=0, neginf=0)))
    is_lowest = (actions <= np.minimum(before, after)) & (
        np.maximum(before, after) > actions + slack
    )
    is_lowest[..., len(radii)] = actions[..., len(radii)] < np.inf
    spacing = np.broadcast_to(np.gradient(line) if radii.size else 1.0, actions.shape)[is_lowest]
    cells, first = np.unique(cells[is_lowest], axis=0, return_index=True)
    best = np.argsort(actions[is_lowest][first], kind="stable")[:_MAX_STARTS]
    return cells[best], spacing[first][best]


def _descended(landscape: Landscape, setting: Setting, cells: Array, spacing: Array) -> Wells:
    """Newton's method for all starts at once, with differences on the scale of each well."""
    cells, free = cells.copy(), landscape.continuous
    size = len(free) * setting.shape[0] * setting.shape[1]
    unit, pairs = np.eye(size), [*combinations(range(size), 2)]
    both = np.reshape([unit[i] + unit[j] for i, j in pairs], (-1, size))
    stencil = np.concatenate([0 * unit[:1], unit, -unit, both, -both])
    steps = np.repeat(spacing[:, None] / 16, size, 1)
    actions, active = np.zeros(len(cells)), np.arange(len(cells))

    def tried(moves: Array) -> tuple[Array, Array]:
        found = np.repeat(cells[active, None], moves.shape[-2], 1)
        moves = moves * steps[active, None]
        found[:, :, free] += moves.reshape(*moves.shape[:2], len(free), *setting.shape)
        return found, landscape.of_cells(found, setting)

    for turn in range(_MAX_STEPS):
        if not len(active):
            break
        near, values = tried(stencil)
        with np.errstate(invalid="ignore", over="ignore"):
            rises = np.nan_to_num(values[:, 1:] - values[:, :1]).clip(-1e100, 1e100)
        up, down, up_both, down_both = np.split(rises, np.cumsum([size, size, len(pairs)]), 1)
        bends = up + down
        hessian = bends[:, :, None] * unit
        for n, (i, j) in enumerate(pairs):
            mixed = up_both[:, n] + down_both[:, n] - bends[:, i] - bends[:, j]
            hessian[:, i, j] = hessian[:, j, i] = mixed / 2
        far, further = tried(_newton_moves((up - down) / 2, hessian))
        near, values = np.concatenate([near, far], 1), np.concatenate([values, further], 1)
        rows, best = np.arange(len(active)), values.argmin(1)
        height = abs(np.nan_to_num(values[:, 0], posinf=0, neginf=0))
        with np.errstate(invalid="ignore", divide="ignore"):
            has_gained = values[:, 0] - values[rows, best] > _GAIN + 64 * EPSILON * height
            ratios = np.sqrt((_GAIN + EPSILON**0.75 * height[:, None]) / abs(bends))
        best = np.where(has_gained, best, 0)
        cells[active], actions[active] = near[rows, best], values[rows, best]
        least = 16 * EPSILON * abs(cells[active][:, free].reshape(len(active), -1))
        steps[active] = np.clip(steps[active] * ratios.clip(2.0**-10, 2.0**10), least, FAR / 64)
        # At a jump no step is the right one.
        is_tuned = (abs(np.log2(ratios + EPSILON)) < 1).all(1) | (turn > 10)
        is_near = abs(cells[active]).max((1, 2, 3)) < FAR
        active = active[(has_gained | ~is_tuned) & is_near]
    widths = np.zeros(cells.shape)
    widths[:, free] = steps.reshape(len(cells), len(free), *setting.shape) / np.sqrt(_GAIN)
    return _joined(Wells(cells, widths, actions))


def _newton_moves(slopes: Array, hessian: Array) -> Array:
    """Multiples of Newton's step, and of the direction that leads off a saddle."""
    curvatures, axes = np.linalg.eigh(hessian)
    softest = 1e-10 * abs(curvatures).max(1, keepdims=True) + EPSILON
    along = np.einsum("nij,ni->nj", axes, slopes) / np.maximum(abs(curvatures), softest)
    newton = -np.einsum("nij,nj->ni", axes, along)[:, None] * 2.0 ** np.arange(-10, 4)[:, None]
    off = axes[:, None, :, 0] * 4.0 ** np.arange(1, 7)[:, None]
    return np.concatenate([newton, off, -off], 1)


def unbounded(landscape: Landscape, setting: Setting, cell: Array, falls: bool) -> InputError:
    """The refusal for a cell that lies far out and costs too little."""
    action, names, points = landscape.action, landscape.names, list(cell)
    used = sorted(symbol.name for symbol in action.parameters)
    where = " at " * bool(used) + ", ".join(f"{x} = {landscape.values[x]:g}" for x in used)
    if setting.factor != 1:
        return InputError(
            f"the integral over {names} diverges{where}: the factor {setting.factor} grows faster "
            "than the weight falls; add a term that confines it"
        )
    if not falls:
        return InputError(
            f"the integral over {names} diverges{where}: the action does not rise for large "
            "values, as with a massless field; add a term that confines it"
        )
    sizes = {}
    for value, direction, source in action.summands:
        with np.errstate(all="ignore"):
            if direction:
                beside = [np.roll(x, -1, direction - 1) for x in points]
                sizes[source] = landscape.hop(direction, points, beside, value).value.sum()
            else:
                sizes[source] = landscape.on_site(value, points).value.min(-1).sum()
    return InputError(
        f"the action is not bounded below{where}: for large {names}, "
        f"{min(sizes, key=sizes.__getitem__)} outweighs the rest; add a confining term"
    )
