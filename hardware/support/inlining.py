"""Compiles a function that is only ever inlined, in much less time than numba would take.

numba optimises every function in full and makes machine code of it, and then does both again
inside each of its callers. Only a kernel's machine code ever runs, so here an inner function is
just tidied, and the kernel that it ends up in is optimised once.
"""

from typing import Any

from llvmlite import binding as llvm
from numba.core import codegen, compiler


class _InlinedLibrary(codegen.JITCodeLibrary):
    """Holds a function's LLVM code for its callers to link, and never makes machine code of it."""

    def _optimize_functions(self, ll_module: Any) -> None:
        ll_module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        # No instruction combining yet: it hides that a loop's index is never negative, and the
        # loop is then vectorised with gathers, at a fifth of the speed.
        passes = llvm.create_new_module_pass_manager()
        passes.add_always_inliner_pass()
        passes.add_global_dead_code_eliminate_pass()
        passes.add_sroa_pass()
        passes.add_simplify_cfg_pass()
        passes.run(self._final_module, self._codegen._pass_builder())

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    @property
    def codegen(self) -> "_InlinedLibrary":
        """Stands in for the code generator, which is only asked to ``set_env``."""
        return self

    def set_env(self, name: str, environment: Any) -> None:
        """Do nothing: only machine code needs its Python environment."""


class InliningCompiler(compiler.Compiler):
    """The ``pipeline_class`` of a function that only kernels call."""

    def compile_extra(self, func: Any) -> Any:
        self.state.library = _InlinedLibrary(self.state.targetctx.codegen(), func.__qualname__)
        return super().compile_extra(func)
