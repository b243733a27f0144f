"""A dispersion relation: the energies of one channel, as a table with a row for each momentum."""

from collections.abc import Iterable
from contextlib import suppress

from ....symbolic import InputError
from ...inputs.observables import parsed
from ...inputs.observables.insertions import Mass
from .table import Table

MOMENTUM = "momentum"


def relation_of(name: str) -> str | None:
    """`energy:CHANNEL`, if the name is that of a channel's lightest level at some momentum."""
    with suppress(InputError):
        if isinstance(found := parsed(name), Mass) and found.level == 1:
            return f"energy:{found.channel}"
    return None


def momenta_of(names: Iterable[str], relation: str) -> dict[str, float]:
    levels = {name: parsed(name) for name in names if relation_of(name) == relation}
    return {name: x.momentum for name, x in levels.items() if isinstance(x, Mass)}


def by_momentum(table: Table, relations: Iterable[str]) -> Table:
    rows = []
    for relation in relations:
        for row in table.rows:
            for name, momentum in momenta_of(row["observables"].split(","), relation).items():
                level = {relation + part: row.get(name + part) for part in ("", "_error")}
                rows.append(row | level | {MOMENTUM: momentum})
        if not any(relation in row for row in rows):
            raise InputError(f"--y: no point has a level of {relation}; scan with {relation}:P")
    return Table(rows, [MOMENTUM, *table.parameters], [MOMENTUM, *table.varied])
