"""How much memory there is, and the refusal of work that needs more."""

import contextlib
import os
from pathlib import Path

from ...symbolic import InputError, TooLargeError

LIMIT_VARIABLE = "FLAVORTN_MEMORY_GB"
#: Below this size an allocation is not worth checking.
LARGE_BYTES = 2e8
_CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_UNKNOWN_MACHINE = 16e9


def memory_limit() -> float:
    """Bytes that one job may use: the machine's or container's, or what the environment sets."""
    if text := os.environ.get(LIMIT_VARIABLE):
        try:
            if float(text) > 0:
                return float(text) * 1e9
        except ValueError:
            pass
        raise InputError(f"{LIMIT_VARIABLE}: {text!r} is no size; give gigabytes, such as 16")
    limits = []
    with contextlib.suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for path in _CGROUP_LIMITS:
        with contextlib.suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    return 0.9 * min(limits, default=_UNKNOWN_MACHINE)


def require_memory(needed: float, what: str, remedy: str = "lower --chi") -> None:
    """Raise `TooLargeError` if `needed` bytes are not to be had."""
    if needed > (limit := memory_limit()):
        raise TooLargeError(
            f"{what} needs about {format_bytes(needed)} of memory, and {format_bytes(limit)} "
            f"are available; {remedy}"
        )


def format_bytes(count: float) -> str:
    return f"{count / 1e6:.3g} MB" if count < 999.5e6 else f"{count / 1e9:.3g} GB"
