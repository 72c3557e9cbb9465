"""The seam for independent tasks. Local workers are threads, since the kernels release the GIL."""

import hashlib
import os
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import closing
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from batchkit import cluster, progress
from batchkit.errors import check_count

Shared = TypeVar("Shared")
Task = TypeVar("Task")
Answer = TypeVar("Answer")

MAX_JOBS = 1024


def generator(seed: int, *identity: object) -> np.random.Generator:
    """Random numbers that depend only on the seed and on what the task is."""
    name = "\x1f".join(str(part) for part in (seed, *identity))
    return np.random.default_rng(int.from_bytes(hashlib.sha256(name.encode()).digest()[:16], "big"))


@dataclass(frozen=True)
class Executor:
    """Runs tasks on `jobs` local workers, by default one per core, or on a Dask `scheduler`."""

    jobs: int | None = None
    scheduler: str | None = None

    def __post_init__(self) -> None:
        if self.jobs is not None:
            check_count("--jobs", self.jobs, 1, MAX_JOBS)
        if self.scheduler is not None:
            cluster.check(self.scheduler)

    @property
    def local(self) -> "Executor":
        """For tasks too small to be worth sending away."""
        return Executor(self.jobs)

    @property
    def threads(self) -> int:
        """How many threads a single task may use on this machine."""
        if self.jobs is not None:
            return self.jobs
        if hasattr(os, "sched_getaffinity"):  # the cores that this process may use, which can be fewer than all
            return len(os.sched_getaffinity(0))
        return os.cpu_count() or 1

    def map(
        self, work: Callable[[Shared, Task], Answer], shared: Shared, tasks: Sequence[Task], label: str = ""
    ) -> list[Answer]:
        """`work(shared, task)` for each task, in the order of the tasks."""
        return list(self.in_order(work, shared, tasks, label))

    def both(self, first: Callable[[], Task], second: Callable[[], Answer]) -> tuple[Task, Answer]:
        """Two unlike pieces of work on this machine, at once if there are two threads."""
        if self.threads == 1:
            return first(), second()
        with ThreadPoolExecutor(1) as pool:
            later = pool.submit(second)
            return first(), later.result()

    def in_order(
        self, work: Callable[[Shared, Task], Answer], shared: Shared, tasks: Sequence[Task], label: str = ""
    ) -> Iterator[Answer]:
        """Like `map`, but holding only the answers that came early."""
        early = {}
        due = 0
        for index, answer in self.finished(work, shared, tasks, label):
            early[index] = answer
            while due in early:
                yield early.pop(due)
                due += 1

    def finished(
        self, work: Callable[[Shared, Task], Answer], shared: Shared, tasks: Sequence[Task], label: str = ""
    ) -> Iterator[tuple[int, Answer]]:
        """Each task's index and answer, as it finishes. With a label, progress is shown."""
        if self.scheduler is not None and len(tasks) > 1:
            answers = cluster.finished(self.scheduler, work, shared, tasks)
        elif self.threads == 1 or len(tasks) <= 1:
            answers = ((index, work(shared, task)) for index, task in enumerate(tasks))
        else:
            answers = _on_threads(self.threads, work, shared, tasks)
        with closing(answers):
            yield from progress.track(answers, len(tasks), label)


SERIAL = Executor(jobs=1)
"""For work that is itself one task among many."""


def _on_threads(
    threads: int, work: Callable[[Shared, Task], Answer], shared: Shared, tasks: Sequence[Task]
) -> Generator[tuple[int, Answer], None, None]:
    pool = ThreadPoolExecutor(threads)
    try:
        pending = {pool.submit(work, shared, task): index for index, task in enumerate(tasks)}
        for future in as_completed(pending):
            yield pending.pop(future), future.result()
    finally:
        pool.shutdown(cancel_futures=True)
