"""Two shortcuts through numba's internals, which make routines quicker to compile and cached kernels quicker to load.

Each shortcut overrides a method, so if numba renames one, kernels are slower to get but still right.
"""

from typing import Any

from numba.core import caching, codegen, compiler
from numba.core.runtime import rtsys


class _NoMachineCode:
    """Stands in for the code generator where there is no machine code to attach an environment to."""

    def __init__(self, generator: Any) -> None:
        self._generator = generator

    def __getattr__(self, name: str) -> Any:
        return getattr(self._generator, name)

    def set_env(self, *_: Any) -> None:
        pass


class _ForLinking(codegen.JITCodeLibrary):
    """A routine's code, which is optimised and assembled only as a part of the kernels that call it."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self: Any) -> None:
        self._finalize_dynamic_globals()
        self._codegen, self._finalized = _NoMachineCode(self._codegen), True


class RoutineCompiler(compiler.Compiler):
    """Compiles a routine only as far as is needed to link it into kernels."""

    def define_pipelines(self: Any) -> Any:
        self.state.library = _ForLinking(self.state.targetctx.codegen(), "routine")
        return super().define_pipelines()


class QuickCache(caching.FunctionCache):
    """Loads a kernel without first importing all that it would take to compile one, which takes 0.4 s."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            rtsys.initialize(context)
            return self._load_overload(signature, context)  # type: ignore[attr-defined]
        except (AttributeError, OSError):
            return super().load_overload(signature, context)
