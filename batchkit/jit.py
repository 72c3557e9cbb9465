"""The JIT decorators: free of the GIL, compiled on first use, and cached.

What leans on numba's private names only saves time. Where a later numba lacks one, that part is left out.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.extending import intrinsic, overload, register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"error_model": "numpy"}
_INLINED: dict[str, Any] = {"forceinline": True}
with suppress(ImportError):
    from numba.core.options import DefaultOptions

    if hasattr(DefaultOptions, "no_cfunc_wrapper"):
        _OPTIONS["no_cfunc_wrapper"] = True  # an entry for C callers is slow to compile
    if hasattr(DefaultOptions, "_nrt"):
        _INLINED["_nrt"] = False  # counting references to every array would double a hot loop's time


def kernel(function: Function) -> Function:
    """A function that Python calls. It is compiled on first use, and the machine code is kept for later runs."""
    compiled = numba.njit(nogil=True, **_OPTIONS)(function)
    with suppress(ImportError, AttributeError, TypeError, OSError):
        from batchkit.machine_code import KernelCache

        if isinstance(compiled._cache, KernelCache.__base__ or ()):
            compiled._cache = KernelCache(function)
    return cast(Function, compiled)


def helper(function: Function) -> Function:
    """A function that only kernels call. It needs no entry from Python, which is slow to compile."""
    return cast(Function, register_jitable(**_OPTIONS)(function))


def inline(function: Function) -> Function:
    """A small step of a hot loop, compiled once and pasted into its callers. It may not make or return an array."""
    return cast(Function, register_jitable(**_OPTIONS, **_INLINED)(function))


def pasted(function: Function) -> Function:
    """Like `inline`, but compiled anew within each caller, so it may grow a list."""
    return cast(Function, numba.njit(inline="always", **_OPTIONS)(function))


def by_type(function: Callable[..., Any]) -> Callable[[Function], Function]:
    """Marks what chooses, from the types of the arguments, how kernels run `function`."""
    return overload(function, jit_options=_OPTIONS | _INLINED, strict=False)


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
        whole = ir.IntType(32)
        with suppress(AttributeError, TypeError):
            data = context.make_array(array)(context, builder, arguments[0]).data
            address = builder.bitcast(builder.gep(data, [arguments[1]]), ir.IntType(8).as_pointer())
            kind = ir.FunctionType(ir.VoidType(), [address.type, whole, whole, whole])
            function = builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind)
            builder.call(function, [address, whole(0), whole(3), whole(1)])  # to read, into the nearest cache, as data

    return numba.void(array, numba.intp), emit
