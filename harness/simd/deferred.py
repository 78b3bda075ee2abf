"""A numba pipeline that leaves a helper as unoptimised IR, for the kernel that takes it in.

numba would optimise each helper and make machine code of it, at every level of calls, and use none of that.
"""

from typing import Any

from llvmlite import binding
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _DeferredLibrary(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        # numba still wants somewhere to note each function's environment, which `print` needs.
        names = [value.name for value in self._final_module.global_variables if "NumbaEnv" in value.name]
        notes = binding.parse_assembly("".join(f'@"{name}" = common global i8* null\n' for name in names))
        notes.triple, notes.data_layout = self._final_module.triple, self._codegen._data_layout
        self._codegen._add_module(notes)
        self._codegen._engine.finalize_object()
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


class Deferred(Compiler):  # type: ignore[misc]
    def __init__(self, typing: Any, target: Any, _: Any, *arguments: Any) -> None:
        super().__init__(typing, target, _DeferredLibrary(target.codegen(), "deferred"), *arguments)
