"""Telling the user which sweep of which stage a long run is in."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from ...machine.threads import threads_over_solvers
from ..job import Job

_on_sweep: ContextVar[Callable[[], None]] = ContextVar("on_sweep", default=lambda: None)


def count_sweep() -> None:
    _on_sweep.get()()


@contextmanager
def solving(job: Job) -> Iterator[None]:
    """The solvers share the cores, and each sweep repeats the last announcement with its number."""
    plain, stage, sweeps = job.announce, "boundary state", 0

    def announce(text: str) -> None:
        nonlocal stage, sweeps
        stage, sweeps = text, 0
        plain(text)

    def on_sweep() -> None:
        nonlocal sweeps
        sweeps += 1
        plain(f"{stage}, sweep {sweeps}")

    job.announce, token = announce, _on_sweep.set(on_sweep)
    try:
        with threads_over_solvers():
            yield
    finally:
        job.announce = plain
        _on_sweep.reset(token)
