"""Where compiled kernels are kept between runs.

One file holds one kernel for one set of argument types. Its name is a digest of all that the machine
code depends on, so code from other source is never even opened, and there is no index to fall out of
step. Its content starts with a checksum. Any trouble with a file means compiling again.

Importing this module needs numba's private names. `jit` does without it if that fails.
"""

import fcntl
import hashlib
import logging
import os
import pickle
import stat
import sys
import tempfile
import time
import uuid
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

log = logging.getLogger(__name__)

_CHECKSUM_BYTES = 32
_PATIENCE = 30  # seconds

troubles: list[object] = []
"""Why compiled code could not be kept, each time that happened."""


class KernelCache(NullCache):  # type: ignore[misc]
    """What numba asks before it compiles a kernel, and tells afterwards."""

    def __init__(self, function: Callable[..., Any]) -> None:
        source = Path(function.__code__.co_filename).absolute()
        self._sources = source.parent
        self._kernel = f"{source.stem}.{function.__name__}"
        self._stamp = _stamp_at_import(self._sources)
        self._turn = ExitStack()

    def is_empty(self) -> bool:
        """Whether this source's kernel is kept nowhere, for any types."""
        return not any(
            next(folder.glob(f"{self._kernel}-{self._stamp}-*.nbc"), None) for folder in _folders(self._sources)
        )

    def load_overload(self, signature: Any, context: Any) -> Any:
        found = self._stored(signature, context)
        if found is None:
            _say_once("Compiling the kernels for this machine. This happens once and takes up to half a minute.")
            self._take_turn()
            found = self._stored(signature, context)
        if found is not None:
            self._turn.close()
        return found

    def save_overload(self, signature: Any, compiled: Any) -> None:
        trouble: object = "no folder can be written"
        with self._turn:
            for folder in _folders(self._sources, create=True):
                try:
                    self._save(folder / self._file_name(signature, compiled.codegen), compiled)
                except Exception as error:
                    trouble = getattr(error, "strerror", None) or type(error).__name__
                else:
                    return
        troubles.append(trouble)
        _say_once(f"Compiled code cannot be kept ({trouble}), so the next run compiles it again.")

    def _stored(self, signature: Any, context: Any) -> Any:
        for folder in _folders(self._sources):
            with suppress(Exception):
                return self._load(folder / self._file_name(signature, context.codegen()), context)
        return None

    def _take_turn(self) -> None:
        """Wait a while for any process that is compiling this kernel for the same cache, then keep others waiting."""
        self._turn.close()
        private = _private_temporary_folder(create=True)
        if private is None:
            return
        with suppress(OSError):
            lock = self._turn.enter_context(
                (private / f"{self._kernel}-{_digest(_folders(self._sources)[0])}.lock").open("w")
            )
            deadline = time.monotonic() + _PATIENCE
            while time.monotonic() < deadline:
                with suppress(BlockingIOError):
                    fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    return
                time.sleep(0.02)

    def _file_name(self, signature: Any, codegen: Any) -> str:
        return f"{self._kernel}-{self._stamp}-{_digest(signature, codegen.magic_tuple())}.nbc"

    def _load(self, path: Path, context: Any) -> Any:
        content = path.read_bytes()
        payload = content[_CHECKSUM_BYTES:]
        if content[:_CHECKSUM_BYTES] != _checksum(path, payload):
            raise ValueError(f"{path} is damaged")
        # numba's own cache would first load its whole compiler and scipy.linalg, about a second.
        # Compiled code needs only the runtime.
        rtsys.initialize(context)
        return CompileResult._rebuild(context, *pickle.loads(payload))

    def _save(self, path: Path, compiled: Any) -> None:
        upgraded_meanwhile = _stamp(self._sources) != self._stamp
        if upgraded_meanwhile or compiled.library.has_dynamic_globals:
            return
        payload = dumps(compiled._reduce())
        path.parent.mkdir(parents=True, exist_ok=True)
        for stale in path.parent.glob(f"{self._kernel}-*"):
            if self._stamp not in stale.name:
                stale.unlink(missing_ok=True)
        unfinished = path.with_suffix(f".{uuid.uuid4().hex}")
        try:
            unfinished.write_bytes(_checksum(path, payload) + payload)
            unfinished.replace(path)
        finally:
            unfinished.unlink(missing_ok=True)


def _checksum(path: Path, payload: bytes) -> bytes:
    """It covers the name too, so that one file cannot pass for another."""
    return hashlib.sha256(path.name.encode() + payload).digest()


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:20]


def _stamp(sources: Path) -> str:
    """Kernels call helpers in neighbouring files, so the whole folder counts, and so does the compiler."""
    compiler = [Path(__file__).with_name(name) for name in ("machine_code.py", "jit.py", "linking.py")]
    paths = [*compiler, *sorted(sources.glob("*.py"))]
    texts = [hashlib.sha256(path.read_bytes()).digest() for path in paths]
    return _digest(texts, sys.version, numba.__version__, llvmlite.__version__, np.__version__)


_stamp_at_import = cache(_stamp)


def _folders(sources: Path, *, create: bool = False) -> list[Path]:
    """The places to look in, and to write to the first of that allows it. Each install has its own."""
    own = f"{sources.name}-{_digest(str(sources))}"
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen, own)]
    folders = [sources / "__pycache__"]
    with suppress(RuntimeError):  # there is no home folder
        folders.append(Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "numba", own))
    private = _private_temporary_folder(create=create)
    return folders if private is None else [*folders, private / own]


def _private_temporary_folder(*, create: bool) -> Path | None:
    """A cache holds code, so a folder that someone else can write to will not do."""
    try:
        folder = Path(tempfile.gettempdir()) / f"batchkit-kernels-{os.getuid()}"
        if create:
            folder.mkdir(mode=0o700, exist_ok=True)
        found = folder.lstat()
    except OSError:
        return None
    private = stat.S_ISDIR(found.st_mode) and found.st_uid == os.getuid() and not found.st_mode & 0o077
    return folder if private else None


@cache
def _say_once(message: str) -> None:
    log.info(message)
