"""Computing points on a dask cluster. Results come back, so it needs no shared file system."""

import pickle
from collections.abc import Iterator
from itertools import islice
from queue import Empty, SimpleQueue
from typing import Any

from ....symbolic import InputError
from .points import compute, failure
from .store import Notify, StoredPoint
from .workers import Errand, Finished

#: A scheduler that is up answers at once.
_CONNECT_SECONDS = 10
#: How often the cluster is asked for its size while no point finishes.
_POLL_SECONDS = 2.0
#: The one release whose workers do not say their version.
_SILENT_VERSION = "0.1.0"


def on_cluster(jobs: Iterator[Errand], address: str, notify: Notify) -> Finished:
    """Dask blames every point queued on a worker that dies, so each is tried again alone."""
    try:
        import distributed
    except ImportError as error:
        raise InputError(
            '--scheduler needs dask; run pip install ".[cluster]" in the flavortn checkout'
        ) from error
    try:
        # A client that is given an unknown protocol hangs as it is collected.
        distributed.comm.registry.get_backend(distributed.comm.parse_address(address)[0])
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"--scheduler: no dask scheduler answers at {address}; check it ({error})"
        ) from error
    with client:
        suspects = []
        for job, outcome in _outcomes(client, jobs, address, notify):
            if outcome:
                yield job[0] | outcome
            else:
                suspects.append(job)
        for job in suspects:
            ((_, outcome),) = _outcomes(client, iter([job]), address, notify)
            cause = "it kills its dask worker, even alone; it may need more memory"
            yield job[0] | (outcome or failure(cause))


def _outcomes(
    client: Any, jobs: Iterator[Errand], address: str, notify: Notify
) -> Iterator[tuple[Errand, StoredPoint | None]]:
    """Each job with its outcome, which is None if its workers died."""
    import cloudpickle

    running: dict[Any, Errand] = {}
    finished: SimpleQueue[Any] = SimpleQueue()
    told = False
    while True:
        threads = _threads(client, address)
        # Twice the threads keeps the workers busy, and lets the cluster grow meanwhile.
        for job in islice(jobs, max(2 * max(1, threads) - len(running), 0)):
            future = client.submit(pickle.loads, cloudpickle.dumps(_Call(job[1])), pure=False)
            future.add_done_callback(finished.put)
            running[future] = job
        if not running:
            return
        try:
            future = finished.get(timeout=_POLL_SECONDS)
        except Empty:
            if not (told or threads or _threads(client, address)):
                notify(f"the scheduler at {address} has no workers; waiting for one to join")
                told = True
            continue
        yield running.pop(future), _outcome(client, future, address)


class _Call:
    """Unpickling this computes a point. The scheduler sees only bytes, so needs no flavortn."""

    def __init__(self, words: dict[str, Any]) -> None:
        self.words = words

    def __reduce__(self) -> tuple[Any, ...]:
        return compute, (self.words,)


def _threads(client: Any, address: str) -> int:
    try:
        if client.status == "running":
            return int(sum(client.nthreads().values()))
    except (OSError, RuntimeError):
        pass
    raise ConnectionError(f"lost the scheduler at {address}; finished points are stored")


def _outcome(client: Any, future: Any, address: str) -> StoredPoint | None:
    from distributed import KilledWorker

    try:
        return {"version": _SILENT_VERSION, **future.result()}
    except KilledWorker:
        return None
    except ImportError as error:
        raise InputError(
            f"--scheduler: a worker cannot import what a point needs ({error}); install this "
            "flavortn on every worker, and keep the action in a file"
        ) from error
    except Exception as error:
        if client.status != "running" or future.cancelled():
            raise ConnectionError(
                f"lost the scheduler at {address}; finished points are stored"
            ) from error
        return failure(f"{type(error).__name__}: {error}")
