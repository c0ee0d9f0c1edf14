"""Optimise each kernel once. Numba would do a function again at each level of calls.

Here a step stays intermediate code until a kernel takes it in.
"""

import gc
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any

import numba
from llvmlite import binding
from numba.core import codegen, compiler, types

WhileCompiling = Callable[[], AbstractContextManager[Any]]


class _WithoutEnvironments:
    """A code generator, for code that is never loaded and so has no place for a Python environment."""

    def __init__(self, generator: Any) -> None:
        self._generator = generator

    def __getattr__(self, name: str) -> Any:
        return getattr(self._generator, name)

    def set_env(self, *_: object) -> None:
        pass


class _Library(codegen.JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout


class _StepLibrary(_Library):
    @property
    def codegen(self) -> Any:
        return _WithoutEnvironments(self._codegen)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _KernelLibrary(_Library):
    def _optimize_final_module(self) -> None:
        # A step is passed every field of its arrays. Once it is private, the unused ones go.
        for function in self._final_module.functions:
            if not function.is_declaration and function.linkage == binding.Linkage.linkonce_odr:
                function.linkage = "internal"
        manager = self._codegen._module_pass_manager()
        passes, *builder = manager if isinstance(manager, tuple) else [manager]  # Numba 0.61 has no builder
        passes.run(self._final_module, *builder)


class _StepCompiler(compiler.Compiler):
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.state.library = _StepLibrary(self.state.targetctx.codegen(), "step")


class _KernelCompiler(compiler.Compiler):
    while_compiling: WhileCompiling
    result_type: Any

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.state.return_type = self.result_type
        self.state.library = _KernelLibrary(self.state.targetctx.codegen(), "kernel")
        self.state.library.enable_object_caching()

    def compile_extra(self, function: Any) -> Any:
        collecting = gc.isenabled()
        gc.disable()  # it would keep walking over the compiler's many small objects
        try:
            with type(self).while_compiling():
                return super().compile_extra(function)
        finally:
            if collecting:
                gc.enable()


def _dispatcher(function: Callable[..., Any], pipeline: type, **options: Any) -> Any:
    return numba.njit(pipeline_class=pipeline, _nrt=False, no_cfunc_wrapper=True, **options)(function)


def step(function: Callable[..., Any], **options: Any) -> Any:
    """Code that only other compiled code can call."""
    compiled = _dispatcher(function, _StepCompiler, no_cpython_wrapper=True, **options)
    # Numba would compile a function again for each constant it is called with.
    template = compiled.get_call_template
    compiled.get_call_template = lambda args, keywords: template(tuple(map(types.unliteral, args)), keywords)
    return compiled


def entry(function: Callable[..., Any], result_type: Any, while_compiling: WhileCompiling, **options: Any) -> Any:
    """Machine code of its own. A `result_type` of None is inferred."""
    stated = {"while_compiling": while_compiling, "result_type": result_type}
    return _dispatcher(function, type("KernelCompiler", (_KernelCompiler,), stated), **options)
