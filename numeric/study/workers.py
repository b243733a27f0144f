"""Where points are computed: in this process, in local processes, or on a dask cluster."""

from __future__ import annotations

import multiprocessing
import os
import pickle
import signal
import threading
from collections.abc import Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, ProcessPoolExecutor, wait
from itertools import islice
from typing import Any

from threadpoolctl import threadpool_limits

from ...symbolic import InputError
from ..machine.memory import LIMIT_VARIABLE, memory_limit
from ..machine.threads import available_threads
from .points import compute, failure
from .store import Record

#: A record to complete, and the options of its run.
Job = tuple[Record, dict[str, Any]]
Finished = Generator[Record, None, None]
_CONNECT_SECONDS = 10


def in_this_process(jobs: Iterator[Job]) -> Finished:
    for record, words in jobs:
        yield record | compute(words)


def in_processes(jobs: Iterator[Job], count: int) -> Finished:
    """Each worker has a pool of its own, so a crash costs one point and names it."""
    share = max(1, available_threads() // count), memory_limit() / count
    context = multiprocessing.get_context("spawn")
    running: dict[Future[Record], tuple[Record, ProcessPoolExecutor]] = {}
    idle: list[ProcessPoolExecutor] = []
    try:
        while True:
            for record, words in islice(jobs, count - len(running)):
                _require_picklable(words)
                pool = idle.pop() if idle else ProcessPoolExecutor(1, context, _start_worker, share)
                running[pool.submit(compute, words)] = record, pool
            if not running:
                return
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                record, pool = running.pop(future)
                try:
                    outcome = future.result()
                    idle.append(pool)
                except BrokenExecutor:
                    outcome = failure(
                        "its worker process died: it may have run out of memory, or the script "
                        "that calls scan lacks `if __name__ == '__main__':`"
                    )
                yield record | outcome
    finally:
        for _, pool in running.values():
            for process in pool._processes.values():
                process.terminate()
        for pool in (*idle, *(pool for _, pool in running.values())):
            pool.shutdown(wait=False)


def _require_picklable(words: dict[str, Any]) -> None:
    try:
        pickle.dumps(words)
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise InputError(
            f"--workers: this action cannot be sent to another process ({error}); put it in a file"
        ) from error


def _start_worker(threads: int, memory: float) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threadpool_limits(threads)
    os.environ[LIMIT_VARIABLE] = repr(memory / 1e9)
    threading.Thread(target=_exit_with_parent, daemon=True).start()


def _exit_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def on_cluster(jobs: Iterator[Job], address: str) -> Finished:
    """Results come back to be written here, so the workers need no shared file system."""
    try:
        import distributed
    except ImportError as error:
        raise InputError(
            '--scheduler needs dask; run pip install ".[cluster]" in the flavortn checkout'
        ) from error
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"--scheduler: no dask scheduler answers at {address}; check it ({error})"
        ) from error
    with client:
        running: dict[Any, Record] = {}
        while True:
            # Twice the threads keeps the workers busy, and lets the cluster grow meanwhile.
            room = 2 * max(1, sum(client.nthreads().values())) - len(running)
            for record, words in islice(jobs, max(room, 0)):
                running[client.submit(compute, words, pure=False)] = record
            if not running:
                return
            future = next(distributed.as_completed(list(running), loop=client.loop))
            try:
                outcome = future.result()
            except Exception as error:
                if client.status != "running" or future.cancelled():
                    raise ConnectionError(f"lost the scheduler at {address}") from error
                outcome = failure(f"{type(error).__name__}: {error}")
            yield running.pop(future) | outcome
