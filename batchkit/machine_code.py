"""Where compiled kernels are kept between runs.

numba's own cache misses a change to a helper in a neighbouring file, and loads the whole compiler before it reads
anything, which adds about a second to every run. Here one file holds one kernel for one set of argument types, and its
name is a digest of all that the machine code depends on. Any trouble with a file means compiling again.

numba documents no way to replace its cache, so this module alone uses its private names. It only saves time, and `jit`
does without it if they are gone.
"""

import hashlib
import logging
import os
import pickle
import stat
import sys
import tempfile
import uuid
from collections.abc import Callable
from contextlib import suppress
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


def keep_compiled(kernel: Any) -> None:
    """Give a kernel that numba has decorated our cache, in place of none."""
    if isinstance(kernel._cache, NullCache):
        kernel._cache = _KernelCache(kernel.py_func)


def is_kept(function: Callable[..., Any]) -> bool:
    """Whether a kernel's present source has been compiled and kept, for any types."""
    own = _KernelCache(function)
    return any(any(folder.glob(f"{own.name}-{own.stamp}-*.nbc")) for folder in _folders(own.sources))


class _KernelCache(NullCache):  # type: ignore[misc]
    """What numba asks before it compiles a kernel, and tells afterwards."""

    def __init__(self, function: Callable[..., Any]) -> None:
        source = Path(function.__code__.co_filename).absolute()
        self.sources = source.parent
        self.stamp = _stamp_at_import(self.sources)
        # Several environments may share one checkout, so each has files of its own, and clears away no other's.
        environment = _digest(sys.version, numba.__version__, llvmlite.__version__, np.__version__)
        self.name = f"{source.stem}.{function.__name__}-{environment}"

    def load_overload(self, signature: Any, context: Any) -> Any:
        for folder in _folders(self.sources):
            with suppress(Exception):
                path = folder / self._file_name(signature, context.codegen())
                checksum, _, payload = path.read_bytes().partition(b"\n")
                if checksum == _checksum(path, payload):
                    rtsys.initialize(context)
                    return CompileResult._rebuild(context, *pickle.loads(payload))
        _say_once("Compiling this command for this machine, which can take a minute. Later runs reuse the work.")
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        trouble: object = "no folder can be written"
        for folder in _folders(self.sources, create=True):
            try:
                return self._save(folder / self._file_name(signature, compiled.codegen), compiled)
            except Exception as error:
                trouble = getattr(error, "strerror", None) or type(error).__name__
        return _say_once(f"Compiled code cannot be kept ({trouble}), so the next run compiles it again.")

    def _file_name(self, signature: Any, codegen: Any) -> str:
        return f"{self.name}-{self.stamp}-{_digest(signature, codegen.magic_tuple())}.nbc"

    def _save(self, path: Path, compiled: Any) -> None:
        upgraded_meanwhile = _stamp(self.sources) != self.stamp
        if upgraded_meanwhile or compiled.library.has_dynamic_globals:
            return
        payload = dumps(compiled._reduce())
        path.parent.mkdir(parents=True, exist_ok=True)
        for stale in path.parent.glob(f"{self.name}-*"):
            if self.stamp not in stale.name:
                stale.unlink(missing_ok=True)
        unfinished = path.with_suffix(f".{uuid.uuid4().hex}")
        try:
            unfinished.write_bytes(_checksum(path, payload) + b"\n" + payload)
            unfinished.replace(path)
        finally:
            unfinished.unlink(missing_ok=True)


def _checksum(path: Path, payload: bytes) -> bytes:
    """It covers the name too, so that one file cannot pass for another."""
    return hashlib.sha256(path.name.encode() + payload).hexdigest().encode()


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def _stamp(sources: Path) -> str:
    """Kernels call helpers in neighbouring files, so the whole folder counts, and so do the decorators."""
    paths = [Path(__file__), Path(__file__).with_name("jit.py"), *sorted(sources.glob("*.py"))]
    return _digest([hashlib.sha256(path.read_bytes()).digest() for path in paths])


_stamp_at_import = cache(_stamp)
_say_once = cache(log.info)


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
