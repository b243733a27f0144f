"""A store as an xarray Dataset, and its export."""

from __future__ import annotations

import re
import warnings
from math import prod
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np

from ...symbolic.files import output_path, write_atomically
from .store import FORMAT_VERSION, Notify
from .table import read_table, sort_key

if TYPE_CHECKING:
    import xarray

#: Points that fill less than this part of their grid are listed along one dimension instead.
_SPARSEST = 0.02


def open_store(
    folder: str | PathLike[str], all_volumes: bool = False, *, notify: Notify = warnings.warn
) -> xarray.Dataset:
    """Each parameter that differs between points is a dimension, and the others are attributes.

    Missing and failed points are NaN. `all_volumes` adds the dimension `volume`.
    """
    import xarray

    table = read_table(folder, all_volumes, notify)
    rows, differing = table.rows, table.differing()
    names = [n for n in table.varied if n in table.parameters and n not in differing] + differing
    names += ["volume"] * all_volumes
    if all_volumes:
        rows = [row for row in rows if "volume" in row] or rows
    axes = {name: sorted({row.get(name) for row in rows}, key=sort_key) for name in names}
    coordinates: dict[str, Any] = {name: _array(values) for name, values in axes.items()}
    shape, dimensions = tuple(map(len, axes.values())), tuple(names)
    numbers = {name: {value: n for n, value in enumerate(values)} for name, values in axes.items()}
    places = [tuple(numbers[name][row.get(name)] for name in names) for row in rows]
    if _SPARSEST * prod(shape) > len(rows):
        coordinates = {name: ("point", _array([row.get(name) for row in rows])) for name in names}
        shape, dimensions, places = (len(rows),), ("point",), [(n,) for n in range(len(rows))]

    variables = {}
    for column in (name for name in table.columns if name not in (*table.parameters, *names)):
        present = [
            (place, row[column])
            for place, row in zip(places, rows, strict=True)
            if row.get(column) is not None
        ]
        is_text = any(isinstance(value, str) for _, value in present)
        array = np.full(shape, "" if is_text else np.nan, dtype=object if is_text else float)
        for place, value in present:
            array[place] = value
        variables[column] = dimensions, array
    fixed = {name: rows[0].get(name) for name in table.parameters if name not in names}
    attributes = {
        k: int(v) if isinstance(v, bool) else v for k, v in fixed.items() if v is not None
    }
    return xarray.Dataset(variables, coordinates, {**attributes, "format_version": FORMAT_VERSION})


def _array(values: list[Any]) -> Any:
    if any(isinstance(value, str) for value in values):
        return np.array(["" if value is None else str(value) for value in values], dtype=object)
    return np.array([np.nan if value is None else value for value in values])


def export(
    folder: str | PathLike[str],
    *,
    out: str | PathLike[str] | None = None,
    all_volumes: bool = False,
    notify: Notify = warnings.warn,
) -> str:
    """The store as CSV text. `out` also writes it, as .csv or as netCDF (.nc)."""
    target = None if out is None else output_path(out, (".csv", ".nc"))
    text = read_table(folder, all_volumes, notify).csv()
    if target and target.suffix.lower() == ".nc":
        write_atomically(target, _netcdf(open_store(folder, all_volumes, notify=lambda _: None)))
    elif target:
        write_atomically(target, text)
    return text


def _netcdf(dataset: xarray.Dataset) -> bytes:
    """netCDF allows few characters in a name, so `long_name` keeps the real one."""

    def safe(name: object) -> str:
        return re.sub(r"[^A-Za-z0-9_]", lambda found: f"_{ord(found[0]):x}_", str(name))

    for name, variable in dataset.variables.items():
        variable.attrs["long_name"] = name
    renamed = dataset.rename({name: safe(name) for name in dataset.variables if safe(name) != name})
    renamed.attrs = {safe(name): value for name, value in dataset.attrs.items()}
    return bytes(renamed.to_netcdf(engine="scipy"))
