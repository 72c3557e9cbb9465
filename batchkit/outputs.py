"""The output folder: locked for the run, and changed all at once or not at all.

New files are written in a staging folder. The earlier run's files then move into a backup folder,
summary.json first, and the new ones move in, summary.json last. So a summary.json always describes
the files beside it. If a kill falls between those moves, the next run puts the backup back.
"""

import fcntl
import hashlib
import json
import logging
import os
import shutil
import signal
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Any

from batchkit.errors import InputError, RunError

log = logging.getLogger(__name__)

KEPT = ".kept-"
SUMMARY = "summary.json"
WORKBOOK, ANSWER_SHEET = "results.xlsx", "Answer"
FORMAT_VERSION = 1
STAGING = ".batchkit-staging"
BACKUP = ".batchkit-backup"
CHECKPOINT = ".batchkit-checkpoint"
STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)

Writer = Callable[[Path], object]


def checksum(path: Path) -> str:
    """The SHA-256 of a file, in hexadecimal."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def read_summary(folder: Path, versions: Mapping[str, int] | None = None) -> dict[str, Any] | None:
    """The summary of the run that wrote this folder, or None if no run did.

    A folder in a newer format is refused. `versions` adds the newest known for the caller's own version keys.
    """
    try:
        summary = json.loads((folder / SUMMARY).read_bytes())
    except (OSError, ValueError):
        return None
    if not isinstance(summary, dict) or "format_version" not in summary:
        return None
    for key, newest in {"format_version": FORMAT_VERSION, **(versions or {})}.items():
        stored = summary.get(key)
        if isinstance(stored, int | float) and stored > newest:
            raise InputError(
                f"{folder}: written by a newer release ({key} is {stored}, and this release reads up to {newest}). "
                "Upgrade, or make it again with this release in another folder."
            )
    return summary if isinstance(summary.get("files"), dict) else None


class OutputFolder:
    """A context that holds the folder's lock. `publish` replaces the results in it."""

    def __init__(self, path: Path, inputs: Iterable[Path] = ()) -> None:
        self.path = path
        self._inputs = {item.resolve() for item in inputs}

    def __enter__(self) -> "OutputFolder":
        self._created = not self.path.exists()
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            self._lock = os.open(self.path, os.O_RDONLY | os.O_DIRECTORY)
        except OSError as error:
            raise InputError(
                f"{self.path}: cannot be the output folder ({error.strerror}). Choose another --out."
            ) from error
        try:
            self._claim()
        except BaseException:
            os.close(self._lock)
            raise
        return self

    def __exit__(self, *_: object) -> None:
        if self._created:
            with suppress(OSError):
                self.path.rmdir()  # succeeds only if the run left nothing
        os.close(self._lock)

    def publish(
        self, files: Mapping[str, Writer], summary: Mapping[str, Any], read: Iterable[Path] = ()
    ) -> dict[str, Any]:
        """Write the files and the summary, and return that as written. No file that the run has `read` is replaced."""
        self._inputs.update(read)
        self._refuse_inputs([*files, *self._earlier_files()])
        staging = self.path / STAGING
        try:
            with _stop_signals(_exit_on_signal):
                try:
                    written = _stage(staging, files, summary)
                    with _stop_signals(signal.SIG_IGN):
                        self._swap(staging, list(files))
                finally:
                    self._recover()
        except OSError as error:
            cause = os.strerror(error.errno) if error.errno else str(error)
            raise RunError(
                f"{self.path}: could not write the results ({cause}). Earlier results are intact."
            ) from error
        (self.path / CHECKPOINT).unlink(missing_ok=True)
        return written

    def _claim(self) -> None:
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(
                f"{self.path}: another run is writing here. Wait for it, or choose another --out."
            ) from None
        if not os.access(self.path, os.W_OK):
            raise InputError(f"{self.path}: no permission to write here. Choose another --out.")
        self._recover()
        if (self.path / SUMMARY).exists() and read_summary(self.path) is None:
            raise InputError(f"{self.path / SUMMARY}: not written by this tool. Move it, or choose another --out.")
        if self.path.resolve() in self._inputs:
            raise InputError(f"{self.path}: is both an input and the output folder. Choose another --out.")
        self._refuse_inputs(self._earlier_files())

    def _earlier_files(self) -> dict[str, str]:
        files = (read_summary(self.path) or {}).get("files", {})
        return {name: digest for name, digest in files.items() if _is_plain_name(name)}

    def _refuse_inputs(self, names: Iterable[str]) -> None:
        for name in names:
            if (self.path / name).resolve() in self._inputs:
                raise InputError(
                    f"{self.path / name}: is an input, and this run would replace it. Choose another --out."
                )

    def _swap(self, staging: Path, names: list[str]) -> None:
        earlier = self._earlier_files()
        replaced = [name for name in {*earlier, *names} if os.path.lexists(self.path / name)]
        ours = [
            name
            for name in replaced
            if (self.path / name).is_file() and checksum(self.path / name) == earlier.get(name)
        ]
        for name in sorted(set(replaced) - set(ours)):
            self._set_aside(name)
        backup = self.path / BACKUP
        backup.mkdir()
        for name in [SUMMARY, *ours]:
            with suppress(FileNotFoundError):
                (self.path / name).rename(backup / name)
        for name in [*names, SUMMARY]:
            (staging / name).rename(self.path / name)
        os.fsync(self._lock)

    def _set_aside(self, name: str) -> None:
        kept = next(path for n in count(1) if not os.path.lexists(path := self.path / f"{name}{KEPT}{n}"))
        log.warning("%s was edited or not written by this tool; it is kept as %s.", self.path / name, kept.name)
        (self.path / name).rename(kept)

    def _recover(self) -> None:
        """Undo a swap that did not finish, and clear the working folders. Safe to interrupt and repeat."""
        staging = self.path / STAGING
        backup = self.path / BACKUP
        unfinished = read_summary(staging)
        if unfinished is not None and backup.is_dir():
            for name in filter(_is_plain_name, unfinished["files"]):
                if not (staging / name).exists() and (self.path / name).exists():
                    (self.path / name).rename(staging / name)
            for path in sorted(backup.iterdir(), key=lambda path: path.name == SUMMARY):
                path.rename(self.path / path.name)
        shutil.rmtree(backup, ignore_errors=True)
        shutil.rmtree(staging, ignore_errors=True)


def _is_plain_name(name: str) -> bool:
    return Path(name).name == name and not name.startswith(".") and name not in ("", SUMMARY)


def _stage(staging: Path, files: Mapping[str, Writer], summary: Mapping[str, Any]) -> dict[str, Any]:
    staging.mkdir()
    for name, write in files.items():
        write(staging / name)
    sums = {name: checksum(staging / name) for name in files}
    written = {"format_version": FORMAT_VERSION, **summary, "files": sums}
    (staging / SUMMARY).write_text(to_json(written) + "\n", encoding="utf-8")
    for path in staging.iterdir():
        with path.open("rb") as file:
            os.fsync(file.fileno())
    return written


def to_json(value: object) -> str:
    """Strict JSON, with numpy scalars as numbers and paths and dates as text."""
    return json.dumps(value, indent=2, allow_nan=False, default=lambda x: x.item() if hasattr(x, "item") else str(x))


def _exit_on_signal(number: int, _: object) -> None:
    raise SystemExit(128 + number)


@contextmanager
def _stop_signals(handler: Any) -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = {number: signal.signal(number, handler) for number in STOP_SIGNALS}
    try:
        yield
    finally:
        for number, earlier in before.items():
            signal.signal(number, earlier)


@contextmanager
def stop_at_once() -> Iterator[None]:
    """Let Ctrl-C and SIGTERM end the process. A Python handler would wait for the running kernel.

    This is safe because only a checkpoint is written outside `publish`, which handles the signals itself.
    """
    with _stop_signals(signal.SIG_DFL):
        yield
