"""`plot`: a quantity against a parameter, from a store."""

from __future__ import annotations

import re
import warnings
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial
from itertools import product
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np

from ....network.saving import PICTURES
from ....symbolic import InputError, TooLargeError
from ....symbolic.errors import suggestion
from ....symbolic.files import output_path, write_atomically
from ....symbolic.loader import Model
from ...inputs.kinds import as_list
from ..scan.grid import EXTENTS, SYMBOL, option_name
from ..scan.store import Notify
from .correlators import draw_correlator
from .dispersion import MOMENTUM, by_momentum, relation_of
from .maps import draw_map
from .table import OPERATOR, TEMPERATURE, Table, read_table, sort_key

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
    "lx": "Lx",
    "lt": "Lt",
    "log_z_density": "ln Z / V",
}


def plot(
    folder: str | PathLike[str],
    *,
    x: str | None = None,
    y: str | Sequence[str] | None = None,
    by: str | None = None,
    color: str | None = None,
    out: str | PathLike[str] | None = None,
    per_flavor: bool = False,
    model: Model | None = None,
    axes: Axes | None = None,
    notify: Notify = warnings.warn,
) -> Axes:
    """Draw `y` against `x` with error bands, into `axes` or a new figure, and save it as `out`.

    There is a curve for each `y`, and for each value of every other parameter that varies. If none
    does, or with `by="volume"`, there is one for each volume; `by="none"` keeps to the final one.
    `model` keeps the points of one action, as in `open_store`. A correlator is drawn against t,
    with its effective mass, and has a curve for each point. So has `energy:CHANNEL`, which is
    drawn against the momentum. With `color`, `x` and `y` are parameters, and the picture is a map
    of that observable.
    """
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    from ....network.view.picture import RC, figure_bytes

    target = None if out is None else output_path(out, PICTURES)
    table, names = read_table(folder, False, notify, model), as_list(y or ())
    with rc_context(RC):
        figure = Figure(figsize=(6, 4), layout="constrained")
        if color is not None:
            if by or len(names) > 1:
                raise InputError("--color: a map takes one --x and one --y, and no --by")
            axes = _map(
                axes or figure.add_subplot(), table, (x, *(names or [None])), color, per_flavor
            )
        else:
            volumes = partial(read_table, folder, True, lambda _: None, model)
            if relations := _relations(table, names, x):
                table, names, by = by_momentum(table, relations), relations, by or "none"
                x = MOMENTUM
            wanted = [_observable("--y", name, table) for name in names or (None,)]
            axes = _curves(axes or figure, table, volumes, x, wanted, by, per_flavor, folder)
        if failed := sum(row["status"] == "failed" for row in table.rows):
            notify(f"{failed} failed point(s) are not drawn")
        if target and isinstance(axes.figure, Figure):
            write_atomically(target, figure_bytes(axes.figure, target.suffix.lower()[1:]))
        if axes.figure is figure:
            # A notebook shows by itself only the figures that pyplot has made.
            vars(axes)["_repr_png_"] = partial(figure_bytes, figure, "png")
    return axes


def _observable(option: str, name: str | None, table: Table) -> str:
    """Its column. By default it is the first that was measured."""
    measured = [x for row in table.rows for x in filter(None, row["observables"].split(","))]
    results = [x for x in table.columns if x not in table.parameters]
    series = [x for x, (_, part) in table.series.items() if part == "value"]
    name = re.sub(r"^(correlator:.*):\d+$", r"\1", name or next(iter(measured), "log_z_density"))
    return _column(
        option, OPERATOR + name if OPERATOR + name in results else name, results + series
    )


def _relations(table: Table, names: Sequence[str], x: str | None) -> list[str]:
    """The dispersion relations that are asked for; by default those with several momenta."""
    if names:
        return [name for name in names if re.fullmatch(r"energy:[^:]+", name)]
    measured = [*map(relation_of, table.rows[0]["observables"].split(","))]
    several = (name for name in measured if name and measured.count(name) > 1)
    return list(dict.fromkeys(several)) if x in (None, MOMENTUM) else []


def _free(table: Table, *taken: str) -> list[str]:
    """The parameters that tell the points apart, other than these; the usual x comes first."""
    used = {"lt" if name == TEMPERATURE else name for name in taken}
    differing = [name for name in table.differing() if name not in used]
    usual = [name for name in table.varied if name in differing and name not in ("flavors", "chi")]
    return differing if taken else list(dict.fromkeys(usual + differing + table.varied))


def _label(name: str, per_flavor: bool = False) -> str:
    return _LABELS.get(name, name.replace("_", " ")) + " / Nf" * per_flavor


def _map(
    axes: Axes, table: Table, given: Sequence[str | None], color: str, per_flavor: bool
) -> Axes:
    names = [
        name and _parameter(option, name, table)
        for option, name in zip(("--x", "--y"), given, strict=True)
    ]
    rest = iter(
        name
        for name in _free(table)
        if name not in names and (name, TEMPERATURE in names) != ("lt", True)
    )
    x, y = (name or next(rest, "") for name in names)
    if not (x and y) or x == y or _free(table, x, y):
        varying = ", ".join(table.differing()) or "none"
        raise InputError(f"--color: a map needs just two parameters that vary; these do: {varying}")
    if (color := _observable("--color", color, table)) in table.series:
        raise InputError("--color: a correlator has many values at each point; choose a number")
    rows = [r for r in table.rows if _is_number(r.get(color)) and (r["flavors"] or not per_flavor)]
    if not rows:
        raise InputError(f"--color: no point has a number for {color}; scan with --observables")
    cells = [
        (r[x], r[y], r[color] / (r["flavors"] if per_flavor else 1), r["converged"]) for r in rows
    ]
    draw_map(axes, cells, _label(color, per_flavor))
    axes.set(xlabel=_LABELS.get(x, x), ylabel=_LABELS.get(y, y))
    return axes


def _curves(
    canvas: Axes | Figure,
    table: Table,
    volumes: Callable[[], Table],
    x: str | None,
    wanted: Sequence[str],
    by: str | None,
    per_flavor: bool,
    folder: str | PathLike[str],
) -> Axes:
    from matplotlib.figure import Figure
    from matplotlib.ticker import MaxNLocator

    x_given = x not in (None, "separation", "t")
    x = _parameter("--x", (x if x_given else None) or _free(table)[0], table)
    if is_series := any(y in table.series for y in wanted):
        if x_given or by or per_flavor or len(wanted) > 1:
            raise InputError(
                "--y: a correlator is drawn against t, and alone; drop --x, --by and --per-flavor"
            )
        x, by, (y,) = "separation", "none", wanted
        rows = zip(table.rows, table.correlators, strict=True)
        found = [r | {x: 0, y: 0, "found": c[y]} for r, c in rows if y in c]
    curves = _free(table, x)
    if by not in (None, "none", "volume"):
        curves = list(dict.fromkeys([_parameter("--by", str(by), table), *curves]))
    is_alone = not curves and len(wanted) == 1 and x not in ("lattice", TEMPERATURE, *EXTENTS)
    if by == "volume" or (by is None and is_alone):
        table, curves = volumes(), [*curves, "volume"]
    groups: dict[tuple[Any, ...], list[dict[str, Any]]] = defaultdict(list)
    for number, row in product(range(len(wanted)), found if is_series else table.rows):
        if row.get(x) is not None and (row["flavors"] or not per_flavor):
            groups[number, *(row.get(name) for name in curves)].append(row)
    groups = {
        k: rows for k, rows in groups.items() if any(_is_number(r.get(wanted[k[0]])) for r in rows)
    }
    for y in (y for n, y in enumerate(wanted) if n not in (key[0] for key in groups)):
        raise InputError(f"--y: no point in {folder} has a number for {y}; scan with --observables")
    if len(groups) > _MAX_CURVES:
        raise TooLargeError(
            f"this would be {len(groups)} curves; select from open_store({str(folder)!r}) instead"
        )
    if isinstance(canvas, Figure):
        canvas.set_figwidth(9 if is_series else 6)
    axes = canvas.add_subplot(1, 1 + is_series, 1) if isinstance(canvas, Figure) else canvas
    panels = _with_effective_mass(axes, axes is not canvas) if is_series else []
    for number, key in enumerate(sorted(groups, key=lambda key: list(map(sort_key, key)))):
        y, pairs = wanted[key[0]], zip(curves, key[1:], strict=True)
        parts = (v if n == "volume" else f"{_LABELS.get(n, n)} = {v}" for n, v in pairs)
        label = ", ".join([*[_label(y)] * (len(wanted) > 1), *parts])
        if panels:
            row, marker = groups[key][0], _MARKERS[number % len(_MARKERS)]
            mass = row.get(y.replace("correlator", "mass", 1))
            draw_correlator(panels, row["found"], mass, label, marker)
        else:
            ordered = sorted(groups[key], key=lambda row: sort_key(row[x]))
            _draw_curve(axes, ordered, x, y, per_flavor, label)
    axes.set(xlabel=_LABELS.get(x, x), ylabel=", ".join(_label(y, per_flavor) for y in wanted))
    axes.grid(alpha=0.3)
    if isinstance(locator := axes.xaxis.get_major_locator(), MaxNLocator):
        locator.set_params(nbins=6)
    if curves or len(wanted) > 1:
        axes.legend(fontsize=8)
    return axes


def _is_number(value: object) -> bool:
    return isinstance(value, int | float)


def _with_effective_mass(axes: Axes, is_ours: bool) -> list[Axes]:
    """A second panel; or an inset, in a figure that is not ours."""
    inset = 0.6, 0.6, 0.37, 0.37
    beside = axes.figure.add_subplot(122) if is_ours else axes.inset_axes(inset)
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
    choices = [*table.parameters, "action_hash", *[TEMPERATURE] * (TEMPERATURE in table.rows[0])]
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
