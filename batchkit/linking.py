"""A quicker way to compile a kernel, which optimises and assembles its code only once.

numba does both for every function that a kernel calls, its own `np.empty` among them, and then again for each caller
up the chain. Here those functions stay LLVM code until they are linked into the kernel.

This module needs numba's private names. `jit` uses it only with the versions of numba that it is known to fit.
"""

from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _Library(JITCodeLibrary):  # type: ignore[misc]
    """One function's code. It is optimised and assembled only if something asks for an address in it."""

    _is_assembled = False

    def _optimize_functions(self, module: Any) -> None:
        """The passes over the whole module would do this work again."""
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        """That waits for `get_pointer_to_function`."""

    def _finalize_final_module(self) -> None:
        is_from_cache = getattr(self, "_compiled_object", None) is not None
        if is_from_cache:
            self._assemble()
        self._finalized = True

    def _assemble(self) -> None:
        self._is_assembled = True
        super()._finalize_final_module()

    def get_pointer_to_function(self, name: str) -> int:
        """numba asks every function for its entry from Python, and gets 0 from those that have none."""
        self._ensure_finalized()
        if not self._is_assembled and any(function.name == name for function in self.get_defined_functions()):
            super()._optimize_final_module()
            self._assemble()
        return super().get_pointer_to_function(name) if self._is_assembled else 0

    @property
    def codegen(self) -> Any:
        return self._codegen if self._is_assembled else _WithoutAddresses(self._codegen)


class _WithoutAddresses:
    def __init__(self, codegen: Any) -> None:
        self._codegen = codegen

    def __getattr__(self, name: str) -> Any:
        return getattr(self._codegen, name)

    def set_env(self, name: str, environment: Any) -> None:
        pass


class KernelCompiler(Compiler):  # type: ignore[misc]
    """numba compiles under one lock, so no other thread meets the changed class of library."""

    def compile_extra(self, function: Any) -> Any:
        codegen = self.state.targetctx.codegen()
        usual = codegen._library_class
        codegen._library_class = _Library
        try:
            return super().compile_extra(function)
        finally:
            codegen._library_class = usual
