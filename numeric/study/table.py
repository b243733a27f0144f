"""A store as rows: one for each point, or for each volume of each point."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from os import PathLike
from typing import Any

from ...symbolic import InputError
from .store import Notify, Record, Store, all_parameters

_RESULT_COLUMNS = ("log_z_density", "error", "phase", "mass_gap", "central_charge", "converged")
_BOOKKEEPING = ("status", "cause", "warnings", "version", "action_hash", "volume")
_NUMBERS = re.compile(r"[-+0-9.e,]+")


@dataclass(frozen=True)
class Table:
    """`parameters` names the columns that are input, and `varied` those that scans have varied."""

    rows: list[dict[str, Any]]
    parameters: list[str]
    varied: list[str]

    @property
    def columns(self) -> list[str]:
        found = dict.fromkeys([*self.parameters, *(name for row in self.rows for name in row)])
        return sorted(found, key=lambda name: name in _BOOKKEEPING and name != "volume")

    def differing(self) -> list[str]:
        """The parameters that tell the points apart. A changed action counts as one."""
        names = [n for n in self.parameters if n not in ("observables", "model")]
        found = [name for name in names if len({row.get(name) for row in self.rows}) > 1]
        actions = {
            (row["flavors"], row["action_hash"]) for row in self.rows if row["status"] == "done"
        }
        return found + ["action_hash"] * (len(actions) > len({flavors for flavors, _ in actions}))

    def csv(self) -> str:
        text, columns = io.StringIO(), self.columns
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(map(_inert, columns))
        writer.writerows([_inert(row.get(name)) for name in columns] for row in self.rows)
        return text.getvalue()


def read_table(folder: str | PathLike[str], all_volumes: bool, notify: Notify) -> Table:
    # Whole records are let go at once: the collector would scan their many parts again and again.
    points = [
        (_inputs(record), list(_outputs(record, all_volumes)), record["varied"])
        for record in Store(folder, notify).records()
    ]
    if not points:
        raise InputError(f"every point in {folder} is damaged; run the scan again")
    parameters = list(dict.fromkeys(name for inputs, _, _ in points for name in inputs))
    varied = list(dict.fromkeys(name for _, _, names in points for name in names))
    keys = [*(name for name in varied if name in parameters), "chi"]
    points.sort(key=lambda point: [sort_key(point[0].get(name)) for name in keys])
    rows = [inputs | row for inputs, outputs, _ in points for row in outputs]
    return Table(rows, parameters, varied)


def sort_key(value: Any) -> tuple[Any, ...]:
    """Numbers by size, and text with its digits read as numbers: 8x8 before 16x16."""
    if isinstance(value, int | float):
        return (0, value)
    parts = re.split(r"(\d+)", "" if value is None else str(value))
    return (1, [int(part) if n % 2 else part for n, part in enumerate(parts)])


def _inputs(record: Record) -> dict[str, Any]:
    row = {"model": record["parameters"]["model"], **all_parameters(record)}
    symbols = row.pop("set")
    row["no_error"] = not row.pop("error")
    row["lattice"] = "{}x{}".format(*row["lattice"])
    row = {name: ",".join(map(str, v)) if isinstance(v, list) else v for name, v in row.items()}
    taken = {*row, *_RESULT_COLUMNS, *_BOOKKEEPING, *record["parameters"]["observables"]}
    return row | {f"set:{name}" if name in taken else name: v for name, v in symbols.items()}


def _outputs(record: Record, all_volumes: bool) -> Iterator[dict[str, Any]]:
    facts = {name: record[name] for name in ("status", "version", "action_hash")}
    if record["status"] == "failed":
        yield facts | {"cause": record["cause"]}
        return
    result = record["result"]
    for volume in result["volumes"] if all_volumes else result["volumes"][-1:]:
        row = {"volume": "{}x{}".format(*volume["lattice"])} if all_volumes else {}
        row |= {name: volume[name] for name in ("log_z_density", "error", "phase")}
        if record["parameters"]["tolerance"]:
            row["final_chi"] = result["chi"]
        spectrum = {"mass_gap": result["mass_gap"], "central_charge": volume["central_charge"]}
        for name, estimate in (volume["observables"] | spectrum).items():
            row[name], row[f"{name}_error"] = (estimate and estimate[k] for k in ("value", "error"))
            if estimate and estimate.get("imaginary"):
                row[f"{name}_imaginary"] = estimate["imaginary"]
        yield (
            row
            | facts
            | {"converged": result["converged"], "warnings": " ".join(result["warnings"])}
        )


def _inert(value: Any) -> Any:
    """A leading apostrophe stops a spreadsheet from running text as a formula."""
    if isinstance(value, str) and value[:1] in tuple("=+-@\t\r") and not _NUMBERS.fullmatch(value):
        return f"'{value}"
    return value
