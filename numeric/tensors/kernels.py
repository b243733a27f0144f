"""Compiled loops over the sectors of a contraction. They release the GIL, for other threads.

A line of `table` is one product: where its two factors and its result start, and its sizes m, k
and n. A factor with `runs` is gathered by those, one sector at a time, and starts at one of them.
Runs with no lengths are single entries.
Indices are unsigned, since a test for a negative one would keep a loop from being vectorised.
"""

from contextlib import suppress
from typing import Any

import numba
import numpy as np
from numba.core.caching import FunctionCache

from .legs import Array


class _OptionalCache(FunctionCache):  # type: ignore[misc]
    """It only saves time, so a damaged file or a full disk must not end a run.

    Unpickling a damaged file can raise anything. An emptied index lets the next save mend the
    cache, and points at no old file that a failed save did not replace.
    """

    def load_overload(self, *arguments: Any) -> Any:
        try:
            return super().load_overload(*arguments)
        except Exception:
            self._forget()
            return None

    def save_overload(self, *arguments: Any) -> None:
        try:
            super().save_overload(*arguments)
        except Exception:
            self._forget()

    def _forget(self) -> None:
        with suppress(OSError):
            self.flush()


def _compiled(function: Any) -> Any:
    kernel = numba.njit(nogil=True, fastmath={"contract"})(function)
    with suppress(RuntimeError, OSError):  # No folder for the cache is writable.
        kernel._cache = _OptionalCache(function)
    return kernel


@_compiled
def _part(data: Array, runs: Array, start: int, size: int, buffer: Array) -> Array:
    if not len(runs):
        return data[start : start + size]
    if runs.shape[1] == 1:
        own = runs[start : start + size]
        for n in range(size):
            buffer[n] = data[own[n, 0]]
        return buffer[:size]
    filled = np.uint64(0)
    while filled < np.uint64(size):
        source, length = np.uint64(runs[start, 0]), np.uint64(runs[start, 1])
        for n in range(length):
            buffer[filled + n] = data[source + n]
        filled, start = filled + length, start + 1
    return buffer[:size]


@_compiled
def dense_products(
    table: Array, a: Array, a_runs: Array, b: Array, b_runs: Array, out: Array, buffers: Array
) -> None:
    for line in range(len(table)):
        i, j, start, m, k, n = table[line]
        left = _part(a, a_runs, i, m * k, buffers[0]).reshape((m, k))
        right = _part(b, b_runs, j, k * n, buffers[1]).reshape((k, n))
        np.dot(left, right, out[start : start + m * n].reshape((m, n)))


@_compiled
def sparse_products(
    table: Array,
    ends: Array,
    columns: Array,
    values: Array,
    b: Array,
    b_runs: Array,
    out: Array,
    buffers: Array,
) -> None:
    """The first factors are compressed rows, and a line of the table has the first row of one."""
    for line in range(len(table)):
        first, j, start, m, k, n = table[line]
        right = _part(b, b_runs, j, k * n, buffers[1])
        for row in range(m):
            target, width = np.uint64(start + row * n), np.uint64(n)
            for x in range(width):
                out[target + x] = 0
            for entry in range(ends[first + row], ends[first + row + 1]):
                value, source = values[entry], np.uint64(columns[entry] * n)
                for x in range(width):
                    out[target + x] += value * right[source + x]
