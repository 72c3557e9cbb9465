"""Answers saved as tasks finish, so that an interrupted run resumes where it stopped."""

import hashlib
import json
import logging
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from batchkit import __version__
from batchkit.errors import InputError, RunError
from batchkit.executor import Executor

log = logging.getLogger(__name__)
Shared = TypeVar("Shared")
Task = TypeVar("Task")


class Checkpoint:
    """A file of JSON lines: first a fingerprint of the inputs and options, then one answer per line.

    With no path, nothing is saved.
    """

    def __init__(self, path: Path | None, *inputs: object) -> None:
        self._path = path
        digest = hashlib.sha256(__version__.encode())
        for item in inputs:
            digest.update(
                hashlib.sha256(item.tobytes() if isinstance(item, np.ndarray) else repr(item).encode()).digest()
            )
        self._header = json.dumps({"checkpoint": digest.hexdigest()})
        self._answers: dict[str, Any] = {}
        lines = path.read_text(encoding="utf-8", errors="replace").splitlines() if path and path.is_file() else []
        self._started = lines[:1] == [self._header]
        if lines and not lines[0].startswith('{"checkpoint"'[: len(lines[0])]):
            raise InputError(f"{path}: not a checkpoint, and it would be overwritten. Name another file.")
        if lines and not self._started:
            log.info("An interrupted run had other inputs or options, so this one starts afresh.")
        for line in lines[1:] if self._started else ():
            with suppress(ValueError):  # a kill may cut a line short
                key, self._answers[key] = json.loads(line)
        self._resumed = set(self._answers)

    def map(
        self, executor: Executor, work: Callable[[Shared, Task], Any], shared: Shared, tasks: Sequence[Task], label: str
    ) -> list[Any]:
        """Like `Executor.map`, for answers that JSON holds exactly, skipping the tasks already done."""
        keys = [f"{label} {task}" for task in tasks]
        left = [index for index, key in enumerate(keys) if key not in self._answers]
        if resumed := self._resumed.intersection(keys):
            log.info("%s: resuming with %d of %d tasks done.", label, len(resumed), len(tasks))
            self._resumed -= resumed
        for index, answer in executor.finished(work, shared, [tasks[index] for index in left], label):
            self._answers[keys[left[index]]] = answer
            self._save(json.dumps([keys[left[index]], answer]))
        return [self._answers[key] for key in keys]

    def _save(self, line: str) -> None:
        if self._path is None:
            return
        try:
            with self._path.open("a" if self._started else "w", encoding="utf-8") as file:
                file.write(f"\n{line}" if self._started else f"{self._header}\n{line}")
        except OSError as error:
            raise RunError(f"{self._path}: could not save progress ({error.strerror}).") from error
        self._started = True
