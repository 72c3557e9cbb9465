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
        self._header = json.dumps({"checkpoint": _fingerprint(inputs)})
        self._answers: dict[str, Any] = {}
        self._started = False  # whether the file begins with this run's header
        if path and path.is_file():
            self._load(path)
        self._resumed = set(self._answers)

    def _load(self, path: Path) -> None:
        """Take over the answers of an interrupted run, if it had the same inputs."""
        lines = path.read_text(encoding="utf-8", errors="replace").splitlines()
        if not lines:
            return
        header, *answers = lines
        opening = '{"checkpoint"'[: len(header)]  # a kill may have cut even the header short
        if not header.startswith(opening):
            raise InputError(f"{path}: not a checkpoint, and it would be overwritten. Name another file.")
        if header != self._header:
            log.info("An interrupted run had other inputs or options, so this one starts afresh.")
            return
        self._started = True
        for line in answers:
            with suppress(ValueError):  # a kill may cut a line short
                key, answer = json.loads(line)
                self._answers[key] = answer

    def map(
        self, executor: Executor, work: Callable[[Shared, Task], Any], shared: Shared, tasks: Sequence[Task], label: str
    ) -> list[Any]:
        """Like `Executor.map`, for answers that JSON holds exactly, skipping the tasks already done."""
        keys = [f"{label} {task}" for task in tasks]
        left = [index for index, key in enumerate(keys) if key not in self._answers]
        if resumed := self._resumed.intersection(keys):
            if label:
                log.info("%s: resuming with %d of %d tasks done.", label, len(resumed), len(tasks))
            else:
                log.info("Resuming an interrupted run.")
            self._resumed -= resumed
        for index, answer in executor.finished(work, shared, [tasks[index] for index in left], label):
            key = keys[left[index]]
            self._answers[key] = answer
            self._save(json.dumps([key, answer]))
        return [self._answers[key] for key in keys]

    def _save(self, line: str) -> None:
        if self._path is None:
            return
        if self._started:
            mode, text = "a", f"\n{line}"
        else:
            mode, text = "w", f"{self._header}\n{line}"
        try:
            with self._path.open(mode, encoding="utf-8") as file:
                file.write(text)
        except OSError as error:
            raise RunError(f"{self._path}: could not save progress ({error.strerror}).") from error
        self._started = True


def _fingerprint(inputs: Sequence[object]) -> str:
    """A hash of the inputs and of this version. An array counts by its bytes, since its `repr` leaves values out."""
    digest = hashlib.sha256(__version__.encode())
    for item in inputs:
        data = item.tobytes() if isinstance(item, np.ndarray) else repr(item).encode()
        digest.update(hashlib.sha256(data).digest())
    return digest.hexdigest()
