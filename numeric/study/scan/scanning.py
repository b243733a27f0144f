"""`scan`: many runs into a store, resumably."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any, Unpack

from ....symbolic import InputError
from ....symbolic.errors import suggestion
from ....symbolic.files import user_path
from ...inputs.keywords import Keywords, spelt_out
from ...inputs.kinds import Dimension
from ...inputs.observables import observables
from ...inputs.options import Options, checked
from ...inputs.theory import build_theory
from ...results.result import package_version
from ...schemes import choose_scheme
from ...schemes.job import Job
from ...schemes.plan import require_methods
from ...states.finding import start_of
from . import workers as backends
from .cluster import on_cluster
from .grid import EXTENTS, Grid, Vary, given_keys
from .name_conflicts import symbols_meant
from .points import Describer
from .store import Notify, Store, StoredPoint, UnreadableError, all_parameters, is_older
from .studyfile import SCAN_WORDS, combined, read_study


@dataclass
class Scan:
    """What a scan has done. `failures` holds each failed point's varied values and cause.

    `older` counts the skipped points that an earlier flavortn computed.
    """

    out: Path
    total: int
    computed: int = 0
    skipped: int = 0
    not_converged: int = 0
    failures: list[dict[str, Any]] = field(default_factory=list)
    older: int = 0


@spelt_out()
def scan(
    study: str | PathLike[str] | None = None,
    *,
    vary: Vary | None = None,
    out: str | PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    recompute: bool | None = None,
    progress: Callable[[Scan], None] | None = None,
    notify: Notify = warnings.warn,
    **options: Unpack[Keywords],
) -> Scan:
    """Run every point of a grid that the folder `out` does not hold yet.

    The other keywords are those of `run`. They override a `study` file's, axis by axis for `vary`.
    `recompute` also redoes the points that an earlier flavortn computed.

    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     scan(vary="mu=0:1:3", mass=1, lattice=2, out=folder).computed
    3
    """
    own = dict(zip(SCAN_WORDS, (out, workers, scheduler, recompute), strict=True))
    given, filed = Options.keywords({**options, **own}), {} if study is None else read_study(study)
    describer = Describer((filed | given).get("model", "wilson"))
    symbols = symbols_meant(describer, filed | given, [filed.get("vary"), vary], notify)
    words, axes = combined(filed, given, vary, symbols, notify)
    folder, count, address, again = (words.pop(name, None) for name in SCAN_WORDS)
    options_given = Options.parse(words)
    if options_given.save_state is not None or axes.keys() & {"start", "save_state"}:
        raise InputError(
            "--save-state: a scan has a state for each point, and takes one --start at most; "
            "use run to keep a state"
        )
    if options_given.start is not None:
        words["start"] = start_of(options_given)
    grid = Grid(axes, words | {"model": describer.model})
    if folder is None:
        raise InputError("--out: a scan needs a folder for its points; give --out DIR")
    if count is not None and address:
        raise InputError("--workers: a --scheduler has workers of its own; give only one of them")
    count = min(checked("workers", Dimension, 1 if count is None else count), max(grid.size, 2))
    again = checked("recompute", bool, again or False)

    store = Store(user_path(folder, "--out"), notify)
    for warning in _refuse_if_hopeless(grid):
        notify(warning)
    store.create()
    _note_other_actions(store, describer, notify)
    state, report = Scan(store.folder, grid.size), progress or (lambda _: None)

    def fail(record: StoredPoint, cause: str) -> None:
        known = given_keys(all_parameters(record))
        known |= zip(EXTENTS, known["lattice"], strict=True)
        state.failures.append({"point": {name: known[name] for name in grid.axes}, "cause": cause})

    def jobs() -> Iterator[backends.Errand]:
        # Asked just before each start, so that what another scan has finished is skipped too.
        for point in grid:
            record = describer.record(point, list(grid.axes))
            try:
                stored = store.finished(record)
            except UnreadableError as error:
                fail(record, f"{error}; the file is left as it is")
                continue
            if stored and not (again and is_older(stored)):
                state.skipped += 1
                state.older += is_older(stored)
            else:
                store.require_writable()
                yield record, point
            report(state)

    if address:
        finished = on_cluster(jobs(), str(address), notify)
    elif count > 1:
        finished = backends.in_processes(jobs(), count)
    else:
        finished = backends.in_this_process(jobs())
    versions = {package_version()}
    with closing(finished):
        for record in finished:
            store.write(record)
            if record["status"] == "done":
                state.computed += 1
                state.not_converged += record["result"]["converged"] is False
            else:
                fail(record, record["cause"])
            if (version := record["version"]) not in versions:
                versions.add(version)
                notify(f"a worker runs flavortn {version}, and this is {package_version()}")
            report(state)
    if state.older:
        notify(
            f"{state.older} point(s) from an older version of flavortn were reused, and their "
            f"numbers may differ from those of {package_version()}; --recompute redoes them"
        )
    return state


def _note_other_actions(store: Store, describer: Describer, notify: Notify) -> None:
    count = 0
    with suppress(InputError):
        for record in Store(store.folder, lambda _: None).records():
            count += record["status"] == "done" and not describer.made(record)
    if count:
        notify(
            f"{store.folder} holds {count} point(s) of another action, or of this one before it "
            "was edited. They are kept, and not reused; --model picks one action in export and plot"
        )


def _refuse_if_hopeless(grid: Grid) -> list[str]:
    """Input that is bad at the start, the middle and the end of the grid is bad input.

    Otherwise, the warnings about the options.
    """
    errors = []
    for place in (1, 0.5, 0):
        values = [axis[round(place * (len(axis) - 1))] for axis in grid.axes.values()]
        try:
            options = Options.parse(grid.point(values))
            theory = build_theory(options)
            network = theory.network
            wanted = observables(options.observables, network.graph["values"])
            scheme = choose_scheme(options, network.graph["period"])
            require_methods(scheme, Job(network, options), wanted)
        except InputError as error:
            errors.append(error)
        else:
            return theory.warnings
    for name in grid.axes.keys() - Options.model_fields.keys():
        if f"no symbol {name!r}" in str(errors[-1]):
            known = Options.model_fields
            raise InputError(
                f"--vary: {name!r} is no option and no symbol of the action; "
                f"{suggestion(name, known)}"
            )
    raise errors[-1]
