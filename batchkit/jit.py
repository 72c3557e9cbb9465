"""The JIT decorators: free of the GIL, compiled on first use, and cached.

What leans on numba's private names only saves time. Where a later numba lacks one, that part is left out.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.extending import lower_builtin, overload, register_jitable, type_callable

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"error_model": "numpy"}
_INLINED: dict[str, Any] = {"forceinline": True}
with suppress(ImportError):
    from numba.core.options import DefaultOptions

    if hasattr(DefaultOptions, "no_cfunc_wrapper"):
        _OPTIONS["no_cfunc_wrapper"] = True  # an entry for C callers is slow to compile
    if hasattr(DefaultOptions, "_nrt"):
        _INLINED["_nrt"] = False  # counting references to every array would double a hot loop's time
_WHOLE: dict[str, Any] = {}
with suppress(ImportError):
    if numba.version_info.short <= (0, 68):
        from batchkit.linking import KernelCompiler

        _WHOLE["pipeline_class"] = KernelCompiler


def kernel(function: Function) -> Function:
    """A function that Python calls. It is compiled on first use, and the machine code is kept for later runs."""
    compiled = numba.njit(nogil=True, **_OPTIONS, **_WHOLE)(function)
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


# These two are lowered directly: after pasting in an overload, numba may remove live stores as dead code.


def prefetch(array: Any, index: Any) -> None:
    """In a kernel, start loading an element that will be needed soon. It changes no result."""


@type_callable(prefetch)  # type: ignore[untyped-decorator]
def _type_of_prefetch(_: Any) -> Any:
    return lambda array, index: numba.void(array, numba.intp)


@lower_builtin(prefetch, numba.types.Array, numba.intp)  # type: ignore[untyped-decorator]
def _compiled_prefetch(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    whole = ir.IntType(32)
    with suppress(AttributeError, TypeError):
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), ir.IntType(8).as_pointer())
        kind = ir.FunctionType(ir.VoidType(), [address.type, whole, whole, whole])
        function = builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind)
        builder.call(function, [address, whole(0), whole(3), whole(1)])  # to read, into the nearest cache, as data
    return context.get_dummy_value()


def unsigned(array: Any) -> Any:
    """An array of int32 that are not negative, as uint32. An index of that type is spared a test of its sign."""
    return array.view("uint32")


@type_callable(unsigned)  # type: ignore[untyped-decorator]
def _type_of_unsigned(_: Any) -> Any:
    return lambda array: array.copy(dtype=numba.uint32) if array.dtype == numba.int32 else None


@lower_builtin(unsigned, numba.types.Array)  # type: ignore[untyped-decorator]
def _compiled_unsigned(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """LLVM's integers have no sign, so only the type changes. numba's own `view` takes half a second to compile."""
    if context.enable_nrt:
        context.nrt.incref(builder, signature.return_type, arguments[0])
    return arguments[0]
