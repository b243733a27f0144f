"""An observable over two parameters, as a map of colours."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ...tensors import Array
from .table import sort_key

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def draw_map(axes: Axes, cells: Sequence[tuple[Any, Any, float, bool | None]], label: str) -> None:
    """A cell is (x, y, value, converged). A missing one stays white, and none is interpolated."""
    steps = [sorted({cell[n] for cell in cells}, key=sort_key) for n in (0, 1)]
    places = [_places(values) for values in steps]
    grid, doubted = np.full((len(steps[1]), len(steps[0])), np.nan), []
    for x, y, value, converged in cells:
        column, row = steps[0].index(x), steps[1].index(y)
        grid[row, column] = value
        doubted += [(places[0][column], places[1][row])] * (converged is False)
    mesh = axes.pcolormesh(*map(_edges, places), grid)
    axes.figure.colorbar(mesh, ax=axes, label=label)
    for axis, values, centres in zip((axes.xaxis, axes.yaxis), steps, places, strict=True):
        if list(centres) != values:
            axis.set_ticks(centres, [*map(str, values)])
    if doubted:
        marks: dict[str, Any] = {
            "marker": "X",
            "markerfacecolor": "white",
            "markeredgecolor": "black",
        }
        axes.plot(*np.transpose(doubted), linestyle="", label="not converged", **marks)
        axes.legend(fontsize=8, loc="lower left", bbox_to_anchor=(0, 1), frameon=False)


def _places(values: Sequence[Any]) -> Array:
    """Words, and numbers among which one is infinite, stand at equal distances."""
    is_plain = all(isinstance(x, int | float) and np.isfinite(x) for x in values)
    return np.array(values, float) if is_plain else np.arange(len(values))


def _edges(centres: Array) -> Array:
    """Midway between the points."""
    if len(centres) == 1:
        return np.asarray(centres + np.array([-0.5, 0.5]))
    middles = (centres[1:] + centres[:-1]) / 2
    return np.array([2 * centres[0] - middles[0], *middles, 2 * centres[-1] - middles[-1]])
