"""The JIT decorators: free of the GIL, compiled on first use, and cached.

With NUMBA_DISABLE_JIT=1 they leave each function as plain Python, so that a kernel can be debugged.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.extending import is_jitted, lower_builtin, overload, register_jitable, type_callable

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"error_model": "numpy"}
_INLINED = _OPTIONS | {"forceinline": True, "_nrt": False}
"""`register_jitable` documents `_nrt`. With it on, counting references to every array can double a hot loop's time."""


def kernel(function: Function) -> Function:
    """A function that Python calls. It is compiled on first use, and the machine code is kept for later runs."""
    compiled = numba.njit(nogil=True, **_OPTIONS)(function)
    with suppress(ImportError, AttributeError, OSError):  # a later numba, or an install without sources
        from batchkit.machine_code import keep_compiled

        keep_compiled(compiled)
    return cast(Function, compiled)


def needs_compiling(compiled: Any) -> bool:
    """Whether the cache could hold a kernel, and does not yet."""
    with suppress(ImportError, OSError):
        from batchkit.machine_code import is_kept

        return is_jitted(compiled) and not is_kept(compiled.py_func)
    return False


def helper(function: Function) -> Function:
    """A function that only kernels call. It needs no entry from Python, which is slow to compile."""
    return cast(Function, register_jitable(**_OPTIONS)(function))


def inline(function: Function) -> Function:
    """A small step of a hot loop, compiled once and pasted into its callers. It may not make or return an array."""
    return cast(Function, register_jitable(**_INLINED)(function))


def step(function: Function) -> Function:
    """Like `inline`, but not pasted. It is for a large step with several callers, which would be slow to compile."""
    return cast(Function, register_jitable(**(_INLINED | {"forceinline": False}))(function))


def pasted(function: Function) -> Function:
    """Like `inline`, but compiled anew within each caller, so it may grow a list.

    It also suits a thin layer over much code, all of which numba would otherwise optimise once more for that layer.
    """
    return cast(Function, numba.njit(inline="always", **_OPTIONS)(function))


def variable(number: Any) -> int:
    """A constant to pass to steps. numba would compile each step once more for a plain one."""
    return cast(int, np.int64(number))


def by_type(for_array: Callable[..., Any], for_other: Callable[..., Any]) -> Callable[..., Any]:
    """One function from two, chosen by whether its first argument is an array. A kernel chooses as it compiles."""

    def chosen(first: Any, *rest: Any) -> Any:
        return (for_array if isinstance(first, np.ndarray) else for_other)(first, *rest)

    compiled_as = overload(chosen, jit_options=_INLINED, strict=False)
    compiled_as(lambda first, *rest: for_array if isinstance(first, numba.types.Array) else for_other)
    return chosen


@inline
def packed(high: Any, low: Any) -> Any:
    """Two numbers of 32 bits in one, which sorts by the first and then by the second. `low` is not negative."""
    return np.int64(high) << 32 | np.int64(low)


@inline
def unpacked(pair: Any) -> tuple[Any, Any]:
    return pair >> 32, pair & 0xFFFFFFFF


@inline
def wide(number: Any) -> int:
    """In 64 bits. For 32, numba would compile a step once more, or find two types for one result."""
    return np.int64(number)  # type: ignore[return-value]


@inline
def not_negative(index: Any) -> Any:
    """The same index in 64 bits, masked so that the compiler knows its sign and need not test it."""
    return np.int64(index) & 0xFFFFFFFF


# These two use numba's low-level extension API: after pasting in an overload, it may remove live stores as dead code.


def prefetch(array: Any, index: Any) -> None:
    """In a kernel, start loading an element that will be needed soon. It changes no result."""


@type_callable(prefetch)  # type: ignore[untyped-decorator]
def _type_of_prefetch(_: Any) -> Any:
    return lambda array, index: numba.void(array, numba.intp)


@lower_builtin(prefetch, numba.types.Array, numba.intp)  # type: ignore[untyped-decorator]
def _compiled_prefetch(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    whole = ir.IntType(32)
    with suppress(AttributeError, TypeError):  # it is only a hint, so another llvmlite may go without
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
