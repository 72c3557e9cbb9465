"""The one JIT decorator: cached, free of the GIL, compiled on first use."""

import hashlib
import logging
import os
import stat
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.core import cgutils, event
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
from numba.extending import intrinsic, overload, register_jitable

log = logging.getLogger(__name__)
Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """A function that Python calls. It is compiled on first use, and the machine code is kept for later runs."""
    compiled = numba.njit(nogil=True, **_OPTIONS)(function)
    if not numba.config.DISABLE_JIT:
        try:
            compiled._cache = _Cache(function)
        except RuntimeError:  # numba can write neither beside the source nor in the user's cache folder
            if folder := _private_temporary_folder():
                numba.config.CACHE_DIR = str(folder)
                compiled._cache = _Cache(function)
    return cast(Function, compiled)


def helper(function: Function) -> Function:
    """A function that only kernels call. It needs no entry from Python, which is slow to compile."""
    return cast(Function, register_jitable(**_OPTIONS)(function))


def inline(function: Function) -> Function:
    """A small step of a hot loop, pasted into its callers. A call would count references to every array."""
    return cast(Function, numba.njit(inline="always", **_OPTIONS)(function))


def prefetch(array: Any, index: Any) -> None:
    """In a kernel, start loading an element that will be needed soon. It changes no result."""


@overload(prefetch, inline="always")  # type: ignore[untyped-decorator]
def _compiled_prefetch(array: Any, index: Any) -> Any:
    def call(array: Any, index: Any) -> None:
        _prefetch_instruction(array, index)

    return call


@intrinsic  # type: ignore[untyped-decorator]
def _prefetch_instruction(_: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(array)(context, builder, arguments[0]).data
        address, whole = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t), cgutils.int32_t
        kind = ir.FunctionType(ir.VoidType(), [address.type, whole, whole, whole])
        function = builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind)
        builder.call(function, [address, whole(0), whole(3), whole(1)])  # to read, into the nearest cache, as data

    return numba.void(array, numba.intp), emit


class _Cache(FunctionCache):  # type: ignore[misc]
    """numba's cache, but quicker to open and aware that kernels call helpers in neighbouring files."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file._source_stamp = _folder_stamp(Path(function.__code__.co_filename).parent)

    def load_overload(self, signature: Any, context: Any) -> Any:
        # numba would first load its whole compiler and scipy.linalg, about a second. Cached code needs
        # only the runtime.
        rtsys.initialize(context)
        return self._load_overload(signature, context)


@cache
def _folder_stamp(folder: Path) -> str:
    sources = [Path(__file__), *sorted(folder.glob("*.py"))]
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()


def _private_temporary_folder() -> Path | None:
    """A cache holds code, so a folder that someone else can write to will not do."""
    try:
        folder = Path(tempfile.gettempdir()) / f"batchkit-kernels-{os.getuid()}"
        folder.mkdir(mode=0o700, exist_ok=True)
        found = folder.lstat()
    except OSError:
        return None
    private = stat.S_ISDIR(found.st_mode) and found.st_uid == os.getuid() and not found.st_mode & 0o077
    return folder if private and os.access(folder, os.W_OK) else None


class _CompileNotice(event.Listener):  # type: ignore[misc]
    """Says once why this run is slow. numba sends no event for code that it finds in the cache."""

    said = False

    def on_start(self, _: object) -> None:
        if not self.said:
            self.said = True
            log.info("Compiling the kernels for this machine. This happens once and takes up to half a minute.")

    def on_end(self, _: object) -> None:
        """The end of a compilation needs no notice."""


event.register("numba:run_pass", _CompileNotice())
