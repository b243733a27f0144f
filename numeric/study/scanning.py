"""`scan`: many runs into a store, resumably."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any, Unpack

from ...symbolic import InputError
from ...symbolic.errors import suggestion
from ..asking.keywords import Keywords, spelt_out
from ..asking.observables import observables
from ..asking.options import Options
from ..asking.theory import build_theory
from ..contracting.schemes import choose_scheme
from . import workers as backends
from .grid import Grid, Vary
from .points import Describer
from .store import Notify, Store, all_parameters
from .studyfile import combined, read_study


@dataclass
class Scan:
    """What a scan has done. `failures` holds each failed point's varied values and cause."""

    out: Path
    total: int
    computed: int = 0
    skipped: int = 0
    not_converged: int = 0
    failures: list[dict[str, Any]] = field(default_factory=list)


@spelt_out()
def scan(
    study: str | PathLike[str] | None = None,
    *,
    vary: Vary | None = None,
    out: str | PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[Scan], None] | None = None,
    notify: Notify = warnings.warn,
    **options: Unpack[Keywords],
) -> Scan:
    """Run every point of a grid that the folder `out` does not hold yet.

    The other keywords are those of `run`. They override a `study` file's, axis by axis for `vary`.

    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     scan(vary="mu=0:1:3", mass=1, lattice=2, out=folder).computed
    3
    """
    given = {**options, "out": out, "workers": workers, "scheduler": scheduler}
    given = {name: value for name, value in given.items() if value is not None}
    words, axes = combined(read_study(Path(study)) if study is not None else {}, given, vary)
    folder, count, address = (words.pop(name, None) for name in ("out", "workers", "scheduler"))
    grid = Grid(axes, words)
    if folder is None:
        raise InputError("--out: a scan needs a folder for its points; give --out DIR")
    if count is not None and (address or not str(count).strip().isdecimal() or int(count) < 1):
        raise InputError(f"--workers: cannot use {count!r}; give 1 or more, and no --scheduler")

    describer = Describer(words.get("model", "wilson"), list(grid.axes))
    grid.options["model"] = describer.model
    _refuse_if_hopeless(grid)
    store, state = Store(folder, notify), Scan(Path(folder), grid.size)
    store.create()
    report = progress or (lambda _: None)

    def jobs() -> Iterator[backends.Job]:
        # Asked just before each start, so that what another scan has finished is skipped too.
        for point in grid:
            if store.is_done(record := describer.record(point)):
                state.skipped += 1
            else:
                yield record, point
            report(state)

    if address:
        finished = backends.on_cluster(jobs(), str(address))
    elif int(count or 1) > 1:
        finished = backends.in_processes(jobs(), int(count))
    else:
        finished = backends.in_this_process(jobs())
    with closing(finished):
        for record in finished:
            store.write(record)
            if record["status"] == "done":
                state.computed += 1
                state.not_converged += record["result"]["converged"] is False
            else:
                known = record["parameters"]["set"] | all_parameters(record)
                point = {name: known[name] for name in grid.axes}
                state.failures.append({"point": point, "cause": record["cause"]})
            report(state)
    return state


def _refuse_if_hopeless(grid: Grid) -> None:
    """Input that is bad at the start, the middle and the end of the grid is bad input."""
    errors = []
    for place in (0, 0.5, 1):
        values = [axis[round(place * (len(axis) - 1))] for axis in grid.axes.values()]
        try:
            options = Options.parse(grid.point(values))
            network = build_theory(options).network
            observables(options.observables, network.graph["values"])
            choose_scheme(options, network.graph["period"])
        except InputError as error:
            errors.append(error)
        else:
            return
    for name in grid.axes.keys() - Options.model_fields.keys():
        if f"no symbol {name!r}" in str(errors[0]):
            known = Options.model_fields
            raise InputError(
                f"--vary: {name!r} is no option and no symbol of the action; "
                f"{suggestion(name, known)}"
            )
    raise errors[0]
