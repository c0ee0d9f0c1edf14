"""Every private name of Numba's that we rely on. If a release of theirs breaks this file, we do without it.

It adds two things. Any fault in the cache of compiled code costs only a compilation. And each kernel is optimised once:
Numba would do a function again at each level of calls, so here a step stays intermediate code until a kernel links it.
"""

import functools
import hashlib
import pickle
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from pathlib import Path
from typing import Any

import numba
from llvmlite import binding
from numba.core import caching, codegen, compiler, types

from survborrow.base.errors import SurvborrowError
from survborrow.base.files import write_atomically

_CHECKSUM_BYTES = hashlib.sha256().digest_size


class _CheckedFiles(caching.IndexDataCacheFile):
    """A kernel's index and code, each behind a checksum: damaged machine code may unpickle, and then crash or miscount.

    A file that fails it counts as absent, so it is written anew once the kernel is compiled.
    """

    def _checksum(self, content: bytes) -> bytes:
        """Of Numba's version and the source's stamp too, so that an outdated file fails it."""
        return hashlib.sha256(repr((self._version, self._source_stamp)).encode() + content).digest()

    def _load_data(self, name: str) -> Any:
        with suppress(Exception):  # unpickling can raise anything
            stored = Path(self._data_path(name)).read_bytes()
            if stored[:_CHECKSUM_BYTES] == self._checksum(content := stored[_CHECKSUM_BYTES:]):
                return pickle.loads(content)
        return None

    def _save_data(self, name: str, data: Any) -> None:
        content = self._dump(data)
        write_atomically(Path(self._data_path(name)), self._checksum(content) + content, durable=False)

    def _load_index(self) -> Any:
        return self._load_data(self._index_name) or {}

    def _save_index(self, overloads: Any) -> None:
        self._save_data(self._index_name, overloads)

    def save(self, key: Any, data: Any) -> None:
        super().save(key, (key, data))

    def load(self, key: Any) -> Any:
        # After a failed write, or a race between processes, the index can point to the code for other argument types.
        stored_key, data = super().load(key) or (None, None)
        return data if stored_key == key else None


class _InChosenFolder(caching.CompileResultCacheImpl):
    # Only under numba.config.CACHE_DIR: Numba's other places are not keyed by the kernels' digest.
    _locator_classes = caching.CompileResultCacheImpl._locator_classes[:1]


class _KernelCache(caching.FunctionCache):
    """Making one raises RuntimeError if `numba.config.CACHE_DIR` cannot be written to."""

    _impl_class = _InChosenFolder

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        stamp = self._impl.locator.get_source_stamp()
        name = f"{self._impl.filename_base}-{numba.__version__}"  # or two environments would replace each other's files
        self._cache_file = _CheckedFiles(self.cache_path, name, stamp)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError, SurvborrowError):
            super().save_overload(signature, compiled)


class _WithoutEnvironments:
    """A code generator, for code that is never loaded and so has no place for a Python environment."""

    def __init__(self, generator: Any) -> None:
        self._generator = generator

    def __getattr__(self, name: str) -> Any:
        return getattr(self._generator, name)

    def set_env(self, *_: object) -> None:
        pass


class _StepLibrary(codegen.JITCodeLibrary):
    @property
    def codegen(self) -> Any:
        return _WithoutEnvironments(self._codegen)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _KernelLibrary(codegen.JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        # A step is passed every field of every array in its named tuples. Once it is private, the unused ones go.
        for function in self._final_module.functions:
            if not function.is_declaration and function.linkage == binding.Linkage.linkonce_odr:
                function.linkage = "internal"
        super()._optimize_final_module()


class _StepCompiler(compiler.Compiler):
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.state.library = _StepLibrary(self.state.targetctx.codegen(), "step")


class _KernelCompiler(compiler.Compiler):
    while_compiling: Callable[[str], AbstractContextManager[Any]]

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.state.library = _KernelLibrary(self.state.targetctx.codegen(), "kernel")
        self.state.library.enable_object_caching()

    def compile_extra(self, function: Any) -> Any:
        with type(self).while_compiling(function.__name__):
            return super().compile_extra(function)


def _dispatcher(function: Callable[..., Any], pipeline: type, **options: Any) -> Any:
    compiled = numba.njit(pipeline_class=pipeline, _nrt=False, no_cfunc_wrapper=True, **options)(function)
    # Numba would compile a function again for each constant it is called with.
    template = compiled.get_call_template
    compiled.get_call_template = lambda args, keywords: template(tuple(map(types.unliteral, args)), keywords)
    return compiled


def step(function: Callable[..., Any], **options: Any) -> Any:
    """Code that only other compiled code can call."""
    return _dispatcher(function, _StepCompiler, no_cpython_wrapper=True, **options)


def entry(
    function: Callable[..., Any],
    while_compiling: Callable[[str], AbstractContextManager[Any]],
    *,
    cache: bool,
    **options: Any,
) -> Any:
    """Machine code that Python can call. With `cache` it is kept under `numba.config.CACHE_DIR`."""
    pipeline = type("KernelCompiler", (_KernelCompiler,), {"while_compiling": while_compiling})
    compiled = _dispatcher(function, pipeline, **options)
    if cache:
        with suppress(OSError, RuntimeError):  # the folder can no longer be written to
            compiled._cache = _KernelCache(function)
    return compiled


class Kernel:
    """Machine code to Python, and a step to other kernels."""

    def __init__(self, function: Callable[..., Any], for_python: Any, for_kernels: Any) -> None:
        functools.update_wrapper(self, function)
        self.entry, self._step = for_python, for_kernels
        self._numba_type_ = numba.typeof(for_kernels)

    def __call__(self, *arguments: object) -> object:
        return self.entry(*arguments)
