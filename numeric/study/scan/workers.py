"""Computing points in this process, or in local ones."""

from __future__ import annotations

import multiprocessing
import os
import pickle
import signal
import threading
from collections.abc import Generator, Iterator
from contextlib import suppress
from itertools import islice
from multiprocessing.connection import wait
from typing import Any

from threadpoolctl import threadpool_limits

from ....symbolic import InputError
from ...contraction import Succession
from ...machine.memory import LIMIT_VARIABLE, memory_limit
from ...machine.threads import THREAD_VARIABLES, available_threads
from .points import compute, failure
from .store import StoredPoint

#: A record to complete, and the options of its run.
Errand = tuple[StoredPoint, dict[str, Any]]
Finished = Generator[StoredPoint, None, None]


def in_this_process(jobs: Iterator[Errand]) -> Finished:
    runs = Succession()
    for record, words in jobs:
        yield record | compute(words, runs)


def in_processes(jobs: Iterator[Errand], count: int) -> Finished:
    """A worker may die by no fault of its point, so a point fails only when it has lost two."""
    share = max(1, available_threads() // count), memory_limit() / count
    workers: list[_Worker] = []
    try:
        while True:
            idle = [worker for worker in workers if not worker.job]
            for job in islice(jobs, count - len(workers) + len(idle)):
                if not idle:
                    workers.append(_Worker(*share))
                (idle.pop() if idle else workers[-1]).begin(job)
            busy = {worker.pipe: worker for worker in workers if worker.job}
            if not busy:
                return
            for pipe in wait(list(busy)):
                if record := busy[pipe].collect():
                    yield record
    finally:
        for worker in workers:
            worker.stop()


class _Worker:
    """A process that takes one point at a time, and is replaced when it dies."""

    def __init__(self, threads: int, memory: float) -> None:
        self._share = threads, memory
        self.job: Errand | None = None
        self._retried = False
        self._start()

    def _start(self) -> None:
        context = multiprocessing.get_context("spawn")
        self.pipe: Any
        self.pipe, theirs = context.Pipe()
        self._process = context.Process(target=_serve, args=(theirs, *self._share))
        self._process.start()
        theirs.close()

    def begin(self, job: Errand, again: bool = False) -> None:
        try:
            message = pickle.dumps(job[1])
        except (pickle.PicklingError, AttributeError, TypeError) as error:
            raise InputError(
                f"--workers: this action cannot be sent to another process ({error}); "
                "put it in a file"
            ) from error
        if not self._process.is_alive():
            self.stop()
            self._start()
        self.job, self._retried = job, again
        with suppress(OSError):  # If it has died just now, `collect` finds that out.
            self.pipe.send_bytes(message)

    def collect(self) -> StoredPoint | None:
        """The finished record, or None if the point has been started again."""
        assert self.job
        try:
            outcome: StoredPoint = self.pipe.recv()
        except (EOFError, OSError):
            self.stop()
            if not self._retried:
                self.begin(self.job, again=True)
                return None
            outcome = failure(
                "its worker process died, twice: it may have run out of memory, or the script "
                "that calls scan lacks `if __name__ == '__main__':`"
            )
        record, self.job = self.job[0], None
        return record | outcome

    def stop(self) -> None:
        self._process.kill()
        self._process.join()
        self.pipe.close()


def _serve(pipe: Any, threads: int, memory: float) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threadpool_limits(threads)
    os.environ.update(dict.fromkeys(THREAD_VARIABLES, str(threads)))
    os.environ[LIMIT_VARIABLE] = repr(memory / 1e9)
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    runs = Succession()
    with suppress(EOFError, OSError):
        while True:
            pipe.send(_computed(pipe.recv_bytes(), runs))


def _computed(message: bytes, runs: Succession) -> StoredPoint:
    try:
        words = pickle.loads(message)
    except (AttributeError, ImportError) as error:
        # Such as a function that was defined in a notebook.
        return failure(f"its worker cannot find the action ({error}); put it in a file")
    return compute(words, runs)


def _exit_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
