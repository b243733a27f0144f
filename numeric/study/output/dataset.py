"""A store as an xarray Dataset, and its export."""

from __future__ import annotations

import io
import re
import warnings
from collections.abc import Collection
from math import prod
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np

from ....symbolic.files import output_path, write_atomically
from ....symbolic.loader import Model
from ..scan.store import FORMAT_VERSION, Notify
from .table import TEMPERATURE, Table, read_table, sort_key

if TYPE_CHECKING:
    import xarray

#: Points that fill less than this part of their grid are listed along one dimension instead.
_SPARSEST = 0.02
#: The names of netCDF's types, which nothing else may bear.
_NETCDF_WORDS = re.findall(
    r"\w+", "byte char short ushort int uint int64 uint64 float real double bool string"
)


def open_store(
    folder: str | PathLike[str],
    all_volumes: bool = False,
    *,
    model: Model | None = None,
    notify: Notify = warnings.warn,
) -> xarray.Dataset:
    """Each parameter that differs between points is a dimension, and the others are attributes.

    Missing and failed points are NaN. `all_volumes` adds the dimension `volume`. `model` keeps the
    points of one action: a file as it is now, or an `action_hash`.
    """
    return _dataset(read_table(folder, all_volumes, notify, model), all_volumes)


def _dataset(table: Table, all_volumes: bool) -> xarray.Dataset:
    import xarray

    rows, differing = table.rows, table.differing()
    names = [n for n in table.varied if n in table.parameters and n not in differing] + differing
    names += ["volume"] * all_volumes
    correlators = {id(row): found for row, found in zip(rows, table.correlators, strict=False)}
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

    others = {name: table.values(name) for name in table.parameters if name not in names}
    fixed = {name: values.pop() for name, values in others.items() if len(values) == 1}
    fixed |= {name: rows[0][name] for name in ("model", "observables")}
    variables = {}
    for column in (name for name in table.columns if name not in (*fixed, *names)):
        cells = zip(places, (row.get(column) for row in rows), strict=True)
        present = [(place, cell) for place, cell in cells if cell is not None]
        is_text = any(isinstance(value, str) for _, value in present)
        array = np.full(shape, "" if is_text else np.nan, dtype=object if is_text else float)
        for place, value in present:
            array[place] = value
        variables[column] = dimensions, array
    reach = max((len(c["value"]) for found in table.correlators for c in found.values()), default=0)
    for column, (name, part) in table.series.items():
        array = np.full((*shape, reach), np.nan)
        for place, row in zip(places, rows, strict=True):
            values = correlators[id(row)].get(name, {}).get(part, [])
            array[place][: len(values)] = np.array(values, float)
        variables[column] = (*dimensions, "separation"), array
        coordinates["separation"] = np.arange(reach)
    if TEMPERATURE in variables and "lt" in dimensions:
        del variables[TEMPERATURE]
        coordinates[TEMPERATURE] = "lt", 1 / coordinates["lt"]
    attributes = {
        k: int(v) if isinstance(v, bool) else v for k, v in fixed.items() if v is not None
    }
    return xarray.Dataset(variables, coordinates, {**attributes, "format_version": FORMAT_VERSION})


def _array(values: list[Any]) -> Any:
    if any(isinstance(value, str) for value in values):
        return np.array(["" if value is None else str(value) for value in values], dtype=object)
    found = np.array([np.nan if value is None else value for value in values])
    # NumPy keeps whole numbers beyond 64 bits as objects.
    return found.astype(float) if found.dtype == object else found


def export(
    folder: str | PathLike[str],
    *,
    out: str | PathLike[str] | None = None,
    all_volumes: bool = False,
    model: Model | None = None,
    notify: Notify = warnings.warn,
) -> str:
    """The store as CSV text. `out` also writes it, as .csv or as netCDF (.nc).

    `model` keeps the points of one action, as in `open_store`.
    """
    target = None if out is None else output_path(out, (".csv", ".nc"))
    table = read_table(folder, all_volumes, notify, model)
    text = table.csv()
    if target and target.suffix.lower() == ".nc":
        write_atomically(target, _netcdf(_dataset(table, all_volumes)))
    elif target:
        write_atomically(target, text)
    return text


def _is_too_wide(values: Any) -> bool:
    """Whether there is a whole number beyond the 32 bits that netCDF 3 has for one."""
    return any(isinstance(x, int) and abs(x) >= 2**31 for x in np.ravel(values).tolist())


def _netcdf(dataset: xarray.Dataset) -> bytes:
    """netCDF allows few names, so `long_name` keeps the real one."""
    from scipy.io import netcdf_file

    def safe(name: object, reserved: Collection[str] = ()) -> str:
        plain = re.sub(r"^set:", "set_", str(name))
        plain = re.sub(r"[^A-Za-z0-9_]", lambda found: f"_{ord(found[0]):x}_", plain)
        while plain in _NETCDF_WORDS or plain in reserved or (plain != name and plain in used):
            plain = f"set_{plain}"
        used.add(plain)
        return plain

    wide = {name: x.astype(float) for name, x in dataset.coords.items() if _is_too_wide(x.values)}
    dataset = dataset.assign_coords({name: x.variable for name, x in wide.items()})
    dataset.attrs = {k: float(v) if _is_too_wide(v) else v for k, v in dataset.attrs.items()}
    used = {*dataset.variables, *dataset.attrs}
    for name, variable in dataset.variables.items():
        variable.attrs["long_name"] = name
    names = {name: safe(name) for name in dataset.variables}
    renamed = dataset.rename({old: new for old, new in names.items() if old != new})
    # SciPy keeps a file's attributes among its own, such as `mode`.
    with netcdf_file(io.BytesIO(), "w") as blank:
        own = {*dir(blank), "coordinates"}
    renamed.attrs = {safe(name, own): value for name, value in dataset.attrs.items()}
    return bytes(renamed.to_netcdf(engine="scipy"))
