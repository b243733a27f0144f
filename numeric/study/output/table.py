"""A store as rows: one for each point, or for each volume of each point."""

import csv
import io
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import zip_longest
from os import PathLike
from typing import Any

from ....symbolic import InputError
from ....symbolic.loader import Model
from ...inputs.kinds import INFINITE
from ...inputs.options import Options
from ..scan.grid import EXTENTS, SYMBOL, symbol_key
from ..scan.points import OF_THE_STATE, of_action
from ..scan.store import Notify, Store, StoredPoint, all_parameters

_RESULT_COLUMNS = ("log_z_density", "error", "phase", "mass_gap", "central_charge", "converged")
_BOOKKEEPING = ("status", "cause", "warnings", "version", "action_hash")
_RESERVED = {*_RESULT_COLUMNS, *_BOOKKEEPING, "volume", "point", "final_chi", "format_version"}
_RESERVED |= {"mass_gap_width", "separation"}
_RESERVED |= set(OF_THE_STATE)
#: Options that are worked out from another one unless they are given.
_FOLLOWS = {"scheme": "lattice", "gauge_basis": "nodes"}
_CORRELATORS, _OBSERVABLES = "its correlators", "its observables"
#: Stands before an operator's name where another column has that name.
OPERATOR = "operator:"
TEMPERATURE = "temperature"
_NUMBERS = re.compile(r"[-+0-9.ej,]+")
_COMPLEX = re.compile(r"[-+0-9.e]+j")


@dataclass(frozen=True)
class Table:
    """`parameters` names the columns that are input, and `varied` those that scans have varied."""

    rows: list[dict[str, Any]]
    parameters: list[str]
    varied: list[str]
    #: For each row, its correlators by the name of their column.
    correlators: list[dict[str, Any]] = field(default_factory=list)

    @property
    def series(self) -> dict[str, tuple[str, str]]:
        """The columns that depend on the separation: each one's correlator, and its part."""
        return {
            name + f"_{part}" * (part != "value"): (name, part)
            for found in self.correlators
            for name, parts in found.items()
            for part in ("value", "error", *["imaginary"] * any(parts["imaginary"]))
        }

    @property
    def columns(self) -> list[str]:
        """What varies, the results, how they came about, and last the constant options."""
        found = dict.fromkeys([*self.parameters, *(name for row in self.rows for name in row)])
        first = [*self.varied, *(n for n in self.parameters if len(self.values(n)) > 1), "volume"]

        def place(name: str) -> tuple[int, int]:
            if name in first:
                return 0, first.index(name)
            return 3 if name in self.parameters else 2 if name in _BOOKKEEPING else 1, 0

        return sorted(found, key=place)

    def values(self, name: str) -> set[Any]:
        """Of the points that have this column; a symbol may belong to only some of them."""
        return {row[name] for row in self.rows if name in row}

    def differing(self) -> list[str]:
        """The parameters that tell the points apart. A changed action counts as one."""
        names = [n for n in self.parameters if n not in ("observables", "model")]
        found = [name for name in names if len(self.values(name)) > 1 and not self._follows(name)]
        return found + ["action_hash"] * self.has_several_actions()

    def has_several_actions(self) -> bool:
        actions = {
            (row["flavors"], row["action_hash"]) for row in self.rows if row["status"] == "done"
        }
        return len(actions) > len({flavors for flavors, _ in actions})

    def _follows(self, name: str) -> bool:
        """Whether nobody varied it, and it changes only with what decides its default."""
        is_option = name.removesuffix("_imaginary") in Options.model_fields
        leader = _FOLLOWS.get(name) if is_option else "flavors"
        if name in self.varied or leader is None or name in EXTENTS:
            return False
        pairs = {(row[leader], row[name]) for row in self.rows if name in row}
        return len(pairs) == len(dict(pairs))

    def csv(self) -> str:
        """A point with correlators takes one line for each separation."""
        text, columns, series = io.StringIO(), self.columns, self.series
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(map(_inert, [*columns, *["separation"] * bool(series), *series]))
        for row, found in zip(self.rows, self.correlators or [{}] * len(self.rows), strict=True):
            cells = [_inert(row.get(name)) for name in columns]
            lists = [found[name][part] if name in found else () for name, part in series.values()]
            lines = [[t, *values] for t, values in enumerate(zip_longest(*lists))]
            blank: list[Any] = [None] * (len(series) + 1) * bool(series)
            writer.writerows(cells + line for line in lines or [blank])
        return text.getvalue()


def read_table(
    folder: str | PathLike[str], all_volumes: bool, notify: Notify, model: Model | None = None
) -> Table:
    """`model` keeps only the points of that action."""
    records = Store(folder, notify).records()
    # Whole records are let go at once: the collector would scan their many parts again and again.
    points = [
        (*_inputs(record), list(_outputs(record, all_volumes)))
        for record in (records if model is None else of_action(records, model))
    ]
    if not points:
        raise InputError(f"no point in {folder} is whole and readable; run the scan again")
    parameters = list(dict.fromkeys(name for inputs, _, _ in points for name in inputs))
    varied = list(dict.fromkeys(name for _, names, _ in points for name in names))
    _fill_later_options([inputs for inputs, _, _ in points], parameters)
    if set(varied) & set(EXTENTS) - set(parameters):
        _split_lattice([inputs for inputs, _, _ in points], parameters, varied)
    _split_complex([inputs for inputs, _, _ in points], parameters, varied)
    keys = [*(name for name in varied if name in parameters), "chi"]
    points.sort(key=lambda point: [sort_key(point[0].get(name)) for name in keys])
    column = _observable_columns([row for _, _, outputs in points for row in outputs], parameters)
    rows = [inputs | _spread(row, column) for inputs, _, outputs in points for row in outputs]
    table = Table(rows, parameters, varied, [row.pop(_CORRELATORS, {}) for row in rows])
    if table.has_several_actions():
        notify(
            f"{folder} holds points of more than one action, such as a file before and after an "
            "edit; action_hash tells them apart, and --model FILE picks those of the file as it is"
        )
    if len(versions := {row["version"] for row in rows if row["status"] == "done"}) > 1:
        notify(
            f"{folder} mixes points from flavortn {' and '.join(sorted(versions, key=sort_key))}; "
            "the column version tells which, and scan --recompute redoes the older ones"
        )
    return table


def _observable_columns(rows: list[dict[str, Any]], parameters: list[str]) -> dict[str, str]:
    """The column of each observable in a store, such that none overwrites another."""
    names = {name for row in rows for name in row.get(_OBSERVABLES, ())}
    taken = {*_RESERVED, *parameters, *(("lattice", TEMPERATURE) if "lt" in parameters else ())}
    taken |= {f"{name}_{part}" for name in taken | names for part in ("error", "imaginary")}
    return {name: OPERATOR * (name in taken) + name for name in names}


def _spread(row: dict[str, Any], column: Mapping[str, str]) -> dict[str, Any]:
    """With the cells of each observable in the place of their dictionary."""
    cells: dict[str, Any] = {}
    for key, value in row.items():
        if key == _OBSERVABLES:
            cells |= _cells({column[n]: x for n, x in value.items()})
        else:
            cells[key] = value
    return cells


def _cells(estimates: Mapping[str, StoredPoint | None]) -> dict[str, Any]:
    cells = {}
    for name, estimate in estimates.items():
        cells[name], cells[f"{name}_error"] = (estimate and estimate[k] for k in ("value", "error"))
        if estimate and estimate.get("imaginary"):
            cells[f"{name}_imaginary"] = estimate["imaginary"]
    return cells


def _fill_later_options(points: list[dict[str, Any]], parameters: list[str]) -> None:
    """A point from before an option existed stands where that option has its default."""
    for name, default in Options().model_dump(mode="json", include=set(parameters)).items():
        lacking = [point for point in points if name not in point]
        if (
            lacking
            and name != "error"
            and {p[name] for p in points if name in p} != {_cell(default)}
        ):
            for point in lacking:
                point[name] = _cell(default)


def _split_lattice(points: list[dict[str, Any]], parameters: list[str], varied: list[str]) -> None:
    """The extents become the parameters, and the lattice and the temperature follow from them."""
    names = [*EXTENTS, TEMPERATURE]
    for name in set(names) & set(parameters):
        parameters[parameters.index(name)] = SYMBOL + name
        varied[:] = [SYMBOL * (x == name) + x for x in varied]
        for point in (point for point in points if name in point):
            point[SYMBOL + name] = point.pop(name)
    for point in points:
        x, t = (INFINITE if n == "inf" else int(n) for n in point["lattice"].split("x"))
        point.update(zip(names, (x, t, 1 / t), strict=True))
    parameters[(place := parameters.index("lattice")) : place + 1] = EXTENTS
    varied[:] = dict.fromkeys(
        x for name in varied for x in (EXTENTS if name == "lattice" else [name])
    )


def _split_complex(points: list[dict[str, Any]], parameters: list[str], varied: list[str]) -> None:
    """A parameter that is complex at some point gets a second column, for its imaginary part."""
    for name in [n for n in parameters if n != "model" and f"{n}_imaginary" not in parameters]:
        cells = {point.get(name) for point in points}
        texts = [cell for cell in cells if isinstance(cell, str)]
        if not texts or not all(_COMPLEX.fullmatch(text) for text in texts):
            continue
        parts = [name, f"{name}_imaginary"]
        for point in (point for point in points if point.get(name) is not None):
            value = complex(point[name])
            point.update(zip(parts, (value.real, value.imag), strict=True))
        parameters.insert(parameters.index(name) + 1, parts[1])
        if name in varied:
            moving = [part for part in parts if len({point.get(part) for point in points}) > 1]
            varied[varied.index(name) : varied.index(name) + 1] = moving or parts[1:]


def sort_key(value: Any) -> tuple[Any, ...]:
    """Numbers by size, and text with its digits read as numbers: 8x8 before 16x16."""
    if isinstance(value, int | float):
        return (0, value)
    parts = re.split(r"(\d+)", "" if value is None else str(value))
    return (1, [int(part) if n % 2 else part for n, part in enumerate(parts)])


def _inputs(record: StoredPoint) -> tuple[dict[str, Any], list[str]]:
    """A point's columns of input, and those among them that its scan varied."""
    row = {"model": record["parameters"]["model"], **all_parameters(record)}
    symbols = row.pop("set")
    row["no_error"] = not row.pop("error")
    row["lattice"] = "{}x{}".format(*row["lattice"])
    row = {name: _cell(value) for name, value in row.items()}
    taken = {*row, *_RESERVED, *record["parameters"]["observables"]}

    def column(symbol: str) -> str:
        clashes = symbol in taken or re.sub("_(error|imaginary)$", "", symbol) in taken - {*row}
        return SYMBOL * clashes + symbol

    columns = {symbol_key(name): column(name) for name in symbols} | {"error": "no_error"}
    varied = [columns.get(name, name) for name in record["varied"]]
    return row | {column(name): value for name, value in symbols.items()}, varied


def _cell(value: Any) -> Any:
    """A number or text, as it would be typed."""
    if isinstance(value, dict):
        value = [f"{name}={item}" for name, item in sorted(value.items())]
    return ",".join(map(str, value)) if isinstance(value, list) else value


def _outputs(record: StoredPoint, all_volumes: bool) -> Iterator[dict[str, Any]]:
    facts = {name: record[name] for name in ("status", "version", "action_hash")}
    if record["status"] == "failed":
        yield facts | {"cause": record["cause"]}
        return
    result = record["result"]
    for volume in result["volumes"] if all_volumes else result["volumes"][-1:]:
        row: dict[str, Any] = {"volume": "{}x{}".format(*volume["lattice"])} if all_volumes else {}
        row |= {name: volume[name] for name in ("log_z_density", "error", "phase")}
        if record["parameters"]["tolerance"]:
            row["final_chi"] = result["chi"]
        gap = _own_gap(volume, result) if all_volumes else result["mass_gap"]
        spectrum = {"mass_gap": gap, "central_charge": volume["central_charge"]}
        spectrum |= {name: result[name] for name in OF_THE_STATE if name in result}
        row |= {_OBSERVABLES: volume["observables"]} | _cells(spectrum)
        if not all_volumes:
            row["mass_gap_width"] = result.get("mass_gap_width")
        if volume is result["volumes"][-1] and "correlators" in result:
            row[_CORRELATORS] = {f"correlator:{k}": v for k, v in result["correlators"].items()}
        verdict = {"converged": result["converged"], "warnings": " ".join(result["warnings"])}
        yield row | facts | verdict


def _own_gap(volume: StoredPoint, result: StoredPoint) -> StoredPoint | None:
    """The first release stored a gap's error for one width only."""
    if "mass_gap" in volume:
        gap: StoredPoint | None = volume["mass_gap"]
    elif volume["lattice"] == [result.get("mass_gap_width")] * 2:
        gap = result["mass_gap"]
    else:
        gap = next(({"value": x, "error": None} for x in volume.get("energies", ())), None)
    return gap


def _inert(value: Any) -> Any:
    """A leading apostrophe stops a spreadsheet from running text as a formula."""
    if isinstance(value, str) and value[:1] in tuple("=+-@\t\r") and not _NUMBERS.fullmatch(value):
        return f"'{value}"
    return value
