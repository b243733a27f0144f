"""How much memory there is, and the refusal of work that needs more."""

import contextlib
import os
import sys
from collections.abc import Iterator

from ...symbolic import InputError, TooLargeError
from . import cgroups

LIMIT_VARIABLE = "FLAVORTN_MEMORY_GB"
#: Below this size an allocation is not worth checking.
LARGE_BYTES = 2e8
#: A laptop's, where the system does not tell.
_UNKNOWN_MACHINE = 16e9
#: The part of a limit that jobs may fill. Dask pauses a worker at 0.8, and kills it at 0.95.
_USABLE, _USABLE_ON_DASK = 0.9, 0.75
#: Bytes, and whose limit that is.
Allowance = tuple[float, str]


def memory_limit() -> float:
    """Bytes that one job may use."""
    return _tightest()[0]


def require_memory(needed: float, what: str, remedy: str = "lower --chi") -> None:
    """Raise `TooLargeError` if `needed` bytes are not to be had."""
    limit, origin = _tightest()
    if needed > limit:
        raise TooLargeError(
            f"{what} needs about {format_bytes(needed)} of memory, and {format_bytes(limit)} "
            f"are available {origin}; {remedy}"
        )


def _tightest() -> Allowance:
    """The environment's word replaces what is found, but cannot lift a dask worker's limit."""
    found = [(_USABLE * size, origin) for size, origin in _system_limits()]
    return min([_chosen() or min(found), *_dask_share()])


def _chosen() -> Allowance | None:
    if not (text := os.environ.get(LIMIT_VARIABLE)):
        return None
    with contextlib.suppress(ValueError):
        if float(text) > 0:
            return float(text) * 1e9, "to this process"
    raise InputError(f"{LIMIT_VARIABLE}: {text!r} is no size; give gigabytes, such as 16")


def _system_limits() -> Iterator[Allowance]:
    try:
        machine = float(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    except (AttributeError, ValueError, OSError):
        machine = 0
    yield machine if machine > 0 else _UNKNOWN_MACHINE, "on this machine"
    yield from ((size, "to this container or batch job") for size in cgroups.memory_limits())
    # Some SLURM sites watch a job's memory in place of confining it. Zero means all of it.
    megabytes = _count("SLURM_MEM_PER_NODE")
    if megabytes := megabytes or _count("SLURM_MEM_PER_CPU") * _count("SLURM_CPUS_ON_NODE"):
        yield megabytes * 2**20, "to this SLURM job"
    if sys.platform == "linux":
        import resource

        for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA):
            if (size := resource.getrlimit(kind)[0]) > 0:
                yield size, "under ulimit"


def _count(variable: str) -> int:
    text = os.environ.get(variable, "")
    return int(text) if text.isdecimal() else 0


def _dask_share() -> list[Allowance]:
    """Each thread of a worker runs a job of its own."""
    if distributed := sys.modules.get("distributed"):
        with contextlib.suppress(ValueError):
            worker = distributed.get_worker()
            if size := worker.memory_manager.memory_limit:
                share = _USABLE_ON_DASK * size / worker.state.nthreads
                return [(share, "to each thread of this dask worker")]
    return []


def format_bytes(count: float) -> str:
    return f"{count / 1e6:.3g} MB" if count < 999.5e6 else f"{count / 1e9:.3g} GB"
