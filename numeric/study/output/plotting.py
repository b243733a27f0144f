"""`plot`: a quantity against a parameter, from a store."""

from __future__ import annotations

import re
import warnings
from collections import defaultdict
from dataclasses import replace
from functools import partial
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np

from ....network.saving import PICTURES
from ....symbolic import InputError, TooLargeError
from ....symbolic.errors import suggestion
from ....symbolic.files import output_path, write_atomically
from ....symbolic.loader import Model
from ..scan.grid import SYMBOL, option_name
from ..scan.store import Notify
from .correlators import draw_correlator
from .table import OPERATOR, Table, read_table, sort_key

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

#: More cannot be told apart by colour and marker.
_MAX_CURVES = 24
_MARKERS = "osD^v<>P"
_LABELS = {
    "mu": "μ",
    "kappa": "κ",
    "beta": "β",
    "theta": "θ",
    "chi": "χ",
    "flavors": "Nf",
    "separation": "t",
    "log_z_density": "ln Z / V",
}


def plot(
    folder: str | PathLike[str],
    *,
    x: str | None = None,
    y: str | None = None,
    by: str | None = None,
    out: str | PathLike[str] | None = None,
    per_flavor: bool = False,
    model: Model | None = None,
    axes: Axes | None = None,
    notify: Notify = warnings.warn,
) -> Axes:
    """Draw `y` against `x` with error bands, into `axes` or a new figure, and save it as `out`.

    There is a curve for each value of every other parameter that varies. If none does, or with
    `by="volume"`, there is one for each volume; `by="none"` keeps to the final volume. `model`
    keeps the points of one action, as in `open_store`. A correlator is drawn against t, with its
    effective mass, and has a curve for each point.
    """
    from matplotlib import rc_context
    from matplotlib.figure import Figure
    from matplotlib.ticker import MaxNLocator

    from ....network.view.picture import RC, figure_bytes

    target = None if out is None else output_path(out, PICTURES)
    table = read_table(folder, False, notify, model)
    differing = table.differing()
    usual = [name for name in table.varied if name in differing and name not in ("flavors", "chi")]
    x_given = x not in (None, "separation", "t")
    x = _parameter(
        "--x", (x if x_given else None) or next(iter(usual + differing + table.varied)), table
    )
    measured = [name for row in table.rows for name in filter(None, row["observables"].split(","))]
    results = [name for name in table.columns if name not in table.parameters]
    series = [name for name, (_, part) in table.series.items() if part == "value"]
    y = re.sub(r"^(correlator:.*):\d+$", r"\1", y or next(iter(measured), "log_z_density"))
    y = _column("--y", OPERATOR + y if OPERATOR + y in results else y, results + series)
    if y in series:
        if x_given or by or per_flavor:
            raise InputError(
                "--y: a correlator is drawn against t; drop --x, --by and --per-flavor"
            )
        x, by = "separation", "none"
        rows = zip(table.rows, table.correlators, strict=True)
        table = replace(table, rows=[r | {x: 0, y: 0, "found": c[y]} for r, c in rows if y in c])
    curves = [name for name in differing if name != x]
    if by not in (None, "none", "volume"):
        curves = list(dict.fromkeys([_parameter("--by", str(by), table), *curves]))
    if by == "volume" or (by is None and not curves and x != "lattice"):
        table, curves = read_table(folder, True, lambda _: None, model), [*curves, "volume"]

    groups: dict[tuple[Any, ...], list[dict[str, Any]]] = defaultdict(list)
    for row in table.rows:
        if row.get(x) is not None and (row["flavors"] or not per_flavor):
            groups[tuple(row.get(name) for name in curves)].append(row)
    groups = {k: rows for k, rows in groups.items() if any(_is_number(r.get(y)) for r in rows)}
    if not groups:
        raise InputError(f"--y: no point in {folder} has a number for {y}; scan with --observables")
    if len(groups) > _MAX_CURVES:
        raise TooLargeError(
            f"this would be {len(groups)} curves; select from open_store({str(folder)!r}) instead"
        )
    if failed := sum(row["status"] == "failed" for row in table.rows):
        notify(f"{failed} failed point(s) are not drawn")

    with rc_context(RC):
        figure = Figure(figsize=(9 if y in series else 6, 4), layout="constrained")
        axes = axes or figure.add_subplot(1, 1 + (y in series), 1)
        panels = _with_effective_mass(axes, figure) if y in series else []
        for number, key in enumerate(sorted(groups, key=lambda key: list(map(sort_key, key)))):
            parts = (
                v if n == "volume" else f"{_LABELS.get(n, n)} = {v}"
                for n, v in zip(curves, key, strict=True)
            )
            if panels:
                row, marker = groups[key][0], _MARKERS[number % len(_MARKERS)]
                mass = row.get(y.replace("correlator", "mass", 1))
                draw_correlator(panels, row["found"], mass, ", ".join(parts), marker)
                continue
            ordered = sorted(groups[key], key=lambda row: sort_key(row[x]))
            _draw_curve(axes, ordered, x, y, per_flavor, ", ".join(parts))
        axes.set_xlabel(_LABELS.get(x, x))
        axes.set_ylabel(_LABELS.get(y, y.replace("_", " ")) + " / Nf" * per_flavor)
        axes.grid(alpha=0.3)
        if isinstance(locator := axes.xaxis.get_major_locator(), MaxNLocator):
            locator.set_params(nbins=6)
        if curves:
            axes.legend(fontsize=8)
        if target and isinstance(axes.figure, Figure):
            write_atomically(target, figure_bytes(axes.figure, target.suffix.lower()[1:]))
        if axes.figure is figure:
            # A notebook shows by itself only the figures that pyplot has made.
            vars(axes)["_repr_png_"] = partial(figure_bytes, figure, "png")
    return axes


def _is_number(value: object) -> bool:
    return isinstance(value, int | float)


def _with_effective_mass(axes: Axes, figure: Figure) -> list[Axes]:
    """A second panel; or an inset, in a figure that is not ours."""
    inset = 0.6, 0.6, 0.37, 0.37
    beside = figure.add_subplot(122) if axes.figure is figure else axes.inset_axes(inset)
    axes.set_yscale("log")
    axes.yaxis.set_major_formatter("{x:.0e}")
    axes.yaxis.set_minor_formatter("")
    beside.set(xlabel="t", ylabel="effective mass")
    beside.grid(alpha=0.3)
    return [axes, beside]


def _parameter(option: str, name: str, table: Table) -> str:
    """Of an option and a symbol with one name, the one that was varied."""
    if SYMBOL + name in table.varied and name not in table.varied:
        return SYMBOL + name
    choices = [*table.parameters, "action_hash"]
    return name if name in choices else _column(option, option_name(name), choices)


def _column(option: str, name: str, choices: list[str]) -> str:
    found = next((choice for choice in choices if choice in (name, name.replace("-", "_"))), None)
    if found is None:
        raise InputError(f"{option}: the store has no {name!r}; {suggestion(name, choices)}")
    return found


def _draw_curve(
    axes: Axes, rows: list[dict[str, Any]], x: str, y: str, per_flavor: bool, label: str
) -> None:
    divisor = np.array([row["flavors"] if per_flavor else 1 for row in rows])
    # A point that lacks the number leaves a gap in the line.
    values = np.array([row[y] if _is_number(row.get(y)) else np.nan for row in rows]) / divisor
    error_column = "error" if y == "log_z_density" else f"{y}_error"
    errors = np.array([row.get(error_column) or 0.0 for row in rows]) / divisor
    places = [row[x] for row in rows]
    marker = _MARKERS[len(axes.lines) % len(_MARKERS)]
    (line,) = axes.plot(places, values, marker=marker, markersize=3.5, linewidth=1, label=label)
    axes.fill_between(
        places, values - errors, values + errors, color=line.get_color(), alpha=0.22, linewidth=0
    )
