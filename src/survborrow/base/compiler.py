"""Decorators for Numba kernels, and their cache.

Kernels run without Numba's memory manager: they cannot allocate, and threads share no reference counts.
"""

import functools
import hashlib
import os
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs
from numba.core import event, types

from survborrow.base.cache import KernelCache
from survborrow.base.linking import KernelCompiler, StepCompiler

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS = {"nogil": True, "_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_PACKAGE = Path(__file__).parent.parent
_COMPILER = ("base/compiler.py", "base/linking.py")
_COMPILING = "Compiling for this machine. Each kind of analysis does this once, for a minute or so."


@functools.cache
def kernel_digest() -> str:
    """A hash of every `kernels` folder, and of the way they are compiled.

    Numba notices a change to a kernel's own file, but not to a kernel it calls, and would run stale code.
    """
    digest = hashlib.sha256()
    for path in sorted([*_PACKAGE.glob("*/kernels/*.py"), *map(_PACKAGE.joinpath, _COMPILER)]):
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))  # as Git may check it out on Windows
    return digest.hexdigest()[:16]


def _users_cache() -> str | None:
    """None for an account with no home, as in some containers."""
    with suppress(OSError, RuntimeError, KeyError):
        if Path(folder := platformdirs.user_cache_dir("survborrow")).is_absolute():
            return folder
    return None


@functools.cache
def _cache_folder() -> str | None:
    for root in (numba.config.CACHE_DIR, _users_cache(), _PACKAGE / "__pycache__"):
        if not root:
            continue
        folder = Path(root) / f"kernels-{kernel_digest()}"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return os.fspath(folder)
    return None


def _dispatcher(function: Callable[..., Any], pipeline: type, *, reorder: bool = False, **options: bool) -> Any:
    fastmath = {"contract", "reassoc", "nsz"} if reorder else {"contract"}
    compiled = numba.njit(fastmath=fastmath, pipeline_class=pipeline, **_OPTIONS, **options)(function)
    # Numba would compile a function again for each constant it is called with.
    template = compiled.get_call_template
    compiled.get_call_template = lambda args, keywords: template(tuple(map(types.unliteral, args)), keywords)
    return compiled


def _step(function: F, **options: bool) -> F:
    return cast(F, _dispatcher(function, StepCompiler, no_cpython_wrapper=True, **options))


class _Kernel:
    """Machine code to Python, and a step to other kernels."""

    def __init__(self, function: Callable[..., Any]) -> None:
        functools.update_wrapper(self, function)
        self.entry, self._step = _dispatcher(function, KernelCompiler), _step(function)
        self._numba_type_ = numba.typeof(self._step)
        if folder := _cache_folder():
            usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, folder
            try:
                with suppress(OSError, RuntimeError):  # the folder can no longer be written to
                    self.entry._cache = KernelCache(function)
            finally:
                numba.config.CACHE_DIR = usual

    def __call__(self, *arguments: object) -> object:
        return self.entry(*arguments)


def kernel(function: F) -> F:
    """Compiled code that Python may call. Each is compiled when first called, with the steps that it uses."""
    return cast(F, _Kernel(function))


def awaits_keeping(function: Callable[..., Any]) -> bool:
    """Whether there is a cache, with no variant of this kernel in it yet."""
    folder = _cache_folder()
    return folder is not None and not any(Path(folder).rglob(f"*.{function.__name__}-*"))


def step(function: F) -> F:
    """Compiled code for kernels only."""
    return _step(function)


def vector_step(function: F) -> F:
    """A step whose sums may be reordered, so that its loops vectorise."""
    return _step(function, reorder=True)


def inline_step(function: F) -> F:
    """A step that is always merged into its caller's loop."""
    return _step(function, forceinline=True)


class _Announcer(event.Listener):
    """Says why nothing seems to happen. A terminal or notebook is also told of each kernel in turn."""

    always = announced = False

    def on_start(self, started: event.Event) -> None:
        dispatcher = started.data["dispatcher"]
        watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
        if dispatcher._compiler.pipeline_class is not KernelCompiler or not (watched or self.always):
            return
        announce_compiling()
        if watched:
            print(f"  {dispatcher.__name__.replace('_', ' ')} ...", file=sys.stderr, flush=True)

    def on_end(self, _: event.Event) -> None:
        pass


_announcer = _Announcer()
event.register("numba:compile", _announcer)


def announce_compiling() -> None:
    if not _announcer.announced:
        print(_COMPILING, file=sys.stderr, flush=True)
    _announcer.announced = True


def always_announce_compiling() -> None:
    """Also where standard error is a file or a pipe."""
    _announcer.always = True
