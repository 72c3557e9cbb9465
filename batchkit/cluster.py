"""Running tasks on a dask.distributed cluster, with no shared disk.

What the tasks share is pickled once and becomes a task of its own. The scheduler therefore keeps it,
each worker fetches it once, and losing a worker loses nothing.
"""

import logging
import pickle
import time
import uuid
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from functools import lru_cache
from queue import Empty, SimpleQueue
from typing import Any

from batchkit import __version__
from batchkit.errors import InputError, RunError

CONNECT_SECONDS = 5
SECONDS_WITHOUT_WORKERS = 20
"""Time enough for a worker that died to be started again."""

_unpacked = lru_cache(maxsize=1)(pickle.loads)
"""A worker unpacks what the tasks share only once."""


def check(address: str) -> None:
    """Fail now, and not after reading the input, if the cluster cannot do the work."""
    with _client(address) as client:
        try:
            client.wait_for_workers(1, timeout=SECONDS_WITHOUT_WORKERS)
        except TimeoutError:
            raise InputError(
                f"--scheduler {address}: the scheduler has no workers. Start some with `dask worker`."
            ) from None
        versions = _versions(client)
    if odd := [worker for worker, version in versions.items() if version != __version__]:
        raise InputError(
            f"--scheduler {address}: worker {odd[0]} lacks version {__version__} of this package. Install it there."
        )


def finished(
    address: str, work: Callable[[Any, Any], Any], shared: Any, tasks: Sequence[Any]
) -> Generator[tuple[int, Any], None, None]:
    """Each task's index and answer, as it finishes."""
    with _client(address) as client, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        key = f"shared-{uuid.uuid4().hex}"
        packed = client.submit(bytes, pickle.dumps((work, shared)), key=key)
        version = __version__

        def run(*parts: bytes) -> bytes | None:
            """Travels by value, so that a worker of another version declines before it unpacks anything."""
            try:
                package = __import__("batchkit.cluster")
            except ImportError:
                return None
            if package.__version__ != version:
                return None
            return package.cluster._run(*parts)

        done: SimpleQueue[Any] = SimpleQueue()
        pending: dict[Any, int] = {}

        def submit(index: int, workers: list[str] | None = None) -> None:
            future = client.submit(run, packed, pickle.dumps(tasks[index]), pure=False, workers=workers)
            future.add_done_callback(done.put)
            pending[future] = index

        for index in range(len(tasks)):
            submit(index)
        while pending:
            place = f"--scheduler {address}, with {len(pending):,} tasks left"
            future, answer = _next_answer(client, done, place)
            if answer is not None:
                yield pending.pop(future), pickle.loads(answer)
            elif fitting := [worker for worker, found in _versions(client).items() if found == version]:
                submit(pending.pop(future), fitting)
            else:
                raise RunError(f"{place}: no worker is left with version {version} of this package.")


def _versions(client: Any) -> dict[str, object]:
    # A lambda travels by value, so it runs even where this package is missing.
    return client.run(lambda: __import__("batchkit").__version__, on_error="return")


def _next_answer(client: Any, done: SimpleQueue[Any], place: str) -> tuple[Any, bytes | None]:
    from distributed import KilledWorker

    future = None
    staffed = time.monotonic()
    while time.monotonic() - staffed < SECONDS_WITHOUT_WORKERS:
        try:
            try:
                future = future or done.get(timeout=1)
                return future, future.result(timeout=1)  # an answer lost with its worker is worked out again
            except (Empty, TimeoutError):
                if client.status == "running" and __version__ in _versions(client).values():
                    staffed = time.monotonic()
        except KilledWorker as error:
            raise RunError(f"{place}: workers keep dying on one task. Give them more memory.") from error
        except (CancelledError, OSError) as error:
            raise RunError(f"{place}: the connection was lost.") from error
    raise RunError(f"{place}: every worker is gone.")


def _run(packed: bytes, task: bytes) -> bytes:
    work, shared = _unpacked(packed)
    return pickle.dumps(work(shared, pickle.loads(task)))


@contextmanager
def _client(address: str) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--scheduler needs the dask extra. In the project's folder, run: pip install '.[dask]'"
        ) from None
    with ExitStack() as cleanup:
        # Dask's failures reach the user as our errors, so its own log is quiet for as long as we are connected.
        dask_log = logging.getLogger("distributed")
        cleanup.callback(dask_log.setLevel, dask_log.level)
        dask_log.setLevel(logging.CRITICAL)
        try:
            client = cleanup.enter_context(Client(address, timeout=CONNECT_SECONDS, set_as_default=False))
        except (OSError, ValueError) as error:
            raise InputError(
                f"--scheduler {address}: no scheduler answers there. Give its address as tcp://HOST:PORT."
            ) from error
        yield client
