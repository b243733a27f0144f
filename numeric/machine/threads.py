"""Sharing the cores between sectors, without oversubscribing them."""

import math
import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from functools import cache
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

from . import cgroups

Task = TypeVar("Task")
Done = TypeVar("Done")

THREAD_VARIABLES = ("OMP_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
#: A tensor has few large sectors, so that more threads would wait.
_MAX_THREADS = 8
_threads: ContextVar[int] = ContextVar("threads", default=1)


@cache
def _blas() -> Any:
    import numpy  # noqa: F401  Only a library that is loaded can be seen.

    return ThreadpoolController().select(user_api="blas")


@cache
def _cores() -> int:
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return math.ceil(min([allowed or 1, *cgroups.core_limits()]))


def available_threads() -> int:
    """As many as BLAS may use, so OMP_NUM_THREADS and threadpoolctl are obeyed."""
    counts = [int(pool["num_threads"]) for pool in _blas().info() if pool["num_threads"]]
    if not counts:
        # threadpoolctl cannot see every BLAS; Apple's Accelerate is one that it misses.
        texts = (os.environ.get(name, "").partition(",")[0].strip() for name in THREAD_VARIABLES)
        counts = [int(text) for text in texts if text.isdecimal() and int(text)]
    return min(_MAX_THREADS, _cores(), *counts)


@contextmanager
def threads_over_solvers() -> Iterator[None]:
    """As `threads_over_sectors`, where SciPy's own BLAS is at work too."""
    import scipy.linalg  # noqa: F401  It has to be loaded to be limited.

    with threads_over_sectors(), _every_blas().limit(limits=1):
        yield


@cache
def _every_blas() -> Any:
    return ThreadpoolController().select(user_api="blas")


@contextmanager
def threads_over_sectors() -> Iterator[None]:
    """Hand BLAS's threads to `parallel_map`. Results then do not depend on their number."""
    token = _threads.set(max(available_threads(), _threads.get()))
    try:
        with _blas().limit(limits=1):
            yield
    finally:
        _threads.reset(token)


def parallel_map(
    function: Callable[[Task], Done], tasks: Sequence[Task], worthwhile: bool = True
) -> list[Done]:
    """`map`, on threads if inside `threads_over_sectors`."""
    count = min(_threads.get(), len(tasks))
    if count < 2 or not worthwhile:
        return [function(task) for task in tasks]
    found: dict[int, Done] = {}
    waiting, share = deque(enumerate(tasks)), _threads.get() // count

    def work() -> None:
        token = _threads.set(share)
        try:
            while True:
                try:
                    number, task = waiting.popleft()
                except IndexError:
                    return
                found[number] = function(task)
        finally:
            waiting.clear()
            _threads.reset(token)

    helpers = [_pool().submit(copy_context().run, work) for _ in range(count - 1)]
    try:
        work()
    finally:
        wait(helpers)
    for helper in helpers:
        helper.result()
    return [found[number] for number in range(len(tasks))]


@cache
def _pool() -> ThreadPoolExecutor:
    """Its threads last, and so keep their scratch memory."""
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(after_in_child=_pool.cache_clear)
    return ThreadPoolExecutor(_MAX_THREADS)
