"""Progress and messages, on standard error."""

import re
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta
from typing import Any

from ..numeric import Scan
from ..numeric.schemes.plan import FORECAST

#: Often enough to show that a job lives, and seldom enough for a batch log.
_LOG_SECONDS = 10


def note(message: str) -> None:
    print(message, file=sys.stderr)


def warn(message: str) -> None:
    note(f"Warning: {message}")


@contextmanager
def _bar() -> Iterator[Callable[[str, int, int | None], None]]:
    """A bar on a terminal; in a log, a line now and then."""
    if not sys.stderr.isatty():
        start = last = time.monotonic()

        def log(text: str, done: int, total: int | None) -> None:
            nonlocal last
            if time.monotonic() - last > _LOG_SECONDS:
                last = time.monotonic()
                note(f"{timedelta(seconds=round(last - start))} {text}")

        yield log
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    columns: list[Any] = [
        BarColumn(20),
        TimeElapsedColumn(),
        TextColumn("{task.description}", markup=False),
    ]
    with Progress(
        *columns, console=Console(stderr=True), transient=True, redirect_stdout=False
    ) as bar:
        task = bar.add_task("deriving", total=None)
        yield lambda text, done, total: bar.update(
            task, description=text, completed=done, total=total
        )


@contextmanager
def steps() -> Iterator[Callable[[str], None]]:
    """Progress of one run. The bar follows a message that ends in "3 of 14"."""
    said = set()
    with _bar() as update:

        def announce(text: str) -> None:
            if FORECAST in text:
                # The next step would replace it on a terminal, and a log would skip it.
                if (forecast := text[text.index(FORECAST) :]) not in said:
                    note(forecast)
                said.add(forecast)
                return
            counted = re.search(r"(\d+) of (\d+)$", text)
            update(text, *((int(counted[1]) - 1, int(counted[2])) if counted else (0, None)))

        yield announce


@contextmanager
def points() -> Iterator[Callable[[Scan], None]]:
    """Progress of a scan. Skipped points take no time, so they do not enter the time left."""
    start = time.monotonic()
    with _bar() as update:

        def report(scan: Scan) -> None:
            worked = scan.computed + len(scan.failures)
            done = worked + scan.skipped
            text = f"{done} of {scan.total} points"
            if worked:
                left = (time.monotonic() - start) / worked * (scan.total - done)
                text += f", {timedelta(seconds=round(left))} left"
            update(text, done, scan.total)

        try:
            yield report
        except KeyboardInterrupt:
            note("Interrupted. Finished points are stored; run the same command to go on.")
            raise
