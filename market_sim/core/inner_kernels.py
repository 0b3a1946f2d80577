"""Compiling less of a kernel that only other kernels call.

Numba optimises every function and makes machine code of it, and then does both again within each
caller. Leaving them to the outermost kernel saves about a quarter of the time for a rule.
Importing this module imports Numba.
"""

from typing import Any

from numba.core import codegen, compiler, registry, types


class OnceForAllNumbers(registry.CPUDispatcher):  # type: ignore[misc]
    """Numba would compile a function anew for each constant that it is called with."""

    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        constants = (types.IntegerLiteral, types.BooleanLiteral)
        general = (kind.literal_type if isinstance(kind, constants) else kind for kind in arguments)
        return super().get_call_template(tuple(general), keywords)


class InnerPipeline(compiler.Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _ForLinking(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


class _ForLinking(codegen.JITCodeLibrary):  # type: ignore[misc]
    """Code that stays as it was generated, until a caller links it in."""

    _final_module: Any

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self.codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        """Load only its variables, in one of which Numba notes the function's environment."""
        code = self._final_module
        variables = self.codegen._create_empty_module(self.name)
        shared = (str(variable) for variable in code.global_variables if _is_shared(variable))
        self._final_module = codegen.ll.parse_assembly("\n".join((str(variables), *shared)))
        super()._finalize_final_module()
        self._final_module = code


def _is_shared(variable: Any) -> bool:
    return bool(variable.linkage == codegen.ll.Linkage.common)
