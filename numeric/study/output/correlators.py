"""The picture of a correlator, beside its effective mass."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ...tensors import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def effective_mass(values: Array, errors: Array) -> tuple[Array, Array, Array]:
    """The separations, m and its error, from cosh(m s) = (C(t − s) + C(t + s)) / 2 C(t).

    That holds on a torus too. The step s is 1, or 2 if C has a part that alternates.

    >>> t = np.arange(6)
    >>> effective_mass(np.cosh(0.5 * (t - 8)), 0 * t)[1].round(12).tolist()
    [0.5, 0.5, 0.5]
    """
    for step in (1, 2):
        # The contact term at t = 0 belongs to no state.
        t = np.arange(step + 1, len(values) - step)
        t = t[abs(values[t]) > 2 * errors[t]]
        ratio = (values[t - step] + values[t + step]) / (2 * values[t])
        doubt = (errors[t - step] + errors[t + step] + 2 * abs(ratio) * errors[t]) / abs(
            2 * values[t]
        )
        if (ratio + doubt >= 1).all():
            break
    t, ratio, doubt = (x[ratio - doubt > 1] for x in (t, ratio, doubt))
    masses = np.arccosh(ratio) / step
    return t, masses, masses - np.arccosh(ratio - doubt) / step


def draw_correlator(
    panels: Sequence[Axes], found: Mapping[str, Any], mass: float | None, label: str, marker: str
) -> None:
    """|C(t)|, with open markers where C is negative; and a dashed line at a known `mass`."""
    t, values = np.array(found["separation"]), np.array(found["value"], float)
    errors = np.nan_to_num(np.array(found["error"], float))
    seen = abs(values) > errors
    style: dict[str, Any] = {"marker": marker, "markersize": 3.5, "linewidth": 1, "elinewidth": 0.7}
    line = panels[0].errorbar(t[seen], abs(values[seen]), errors[seen], label=label, **style)[0]
    colour, negative = line.get_color(), seen & (values < 0)
    panels[0].plot(
        t[negative], -values[negative], marker, color=colour, markerfacecolor="w", zorder=3
    )
    panels[1].errorbar(*effective_mass(values, errors), color=colour, **style)
    if mass is not None:
        panels[1].axhline(mass, color=colour, linestyle="--", linewidth=0.8)
