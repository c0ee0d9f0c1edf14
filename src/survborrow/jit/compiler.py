"""Decorators for Numba kernels, and their cache.

Kernels run without Numba's memory manager: they cannot allocate, and threads share no reference counts.
"""

import functools
import hashlib
import importlib
import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

import numba
import numpy as np
import platformdirs

from survborrow.jit import interpreted

F = TypeVar("F", bound=Callable[..., Any])

_NEWEST_TESTED_NUMBA = (0, 68)  # a later one is tried out first
_PACKAGE = Path(__file__).parent.parent
_COMPILER = ("jit/compiler.py", "jit/numba_internals.py")
_PLAIN_NUMBA = (
    "Numba {version} does not fit survborrow's faster way of compiling ({cause}), so plain Numba is used. That is "
    "slower, above all on a first run."
)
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


@contextmanager
def _kept_in(folder: str | None) -> Iterator[None]:
    """Numba chooses a function's cache folder when it is decorated. Other people's functions keep theirs."""
    usual = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = folder or usual
    try:
        yield
    finally:
        numba.config.CACHE_DIR = usual


def _options(*, reorder: bool = False) -> dict[str, Any]:
    fastmath = {"contract", "reassoc", "nsz"} if reorder else {"contract"}
    return {"nogil": True, "error_model": "numpy", "fastmath": fastmath}


def _try_out(internals: ModuleType) -> None:
    """Compile, keep, load and run a small kernel that calls a step. Raise if any of that fails."""
    double = internals.step(lambda value: 2 * value, **_options())

    def double_the_first(values: np.ndarray) -> Any:
        return double(values[0])

    with tempfile.TemporaryDirectory() as folder, _kept_in(folder):
        for _ in ("compiled", "loaded"):
            if internals.entry(double_the_first, nullcontext, cache=True, **_options())(np.array([1.5])) != 3.0:
                raise ArithmeticError("a small kernel gave a wrong answer")


@functools.cache
def _internals() -> ModuleType | None:
    """The module that reaches into Numba, or None if it does not fit this release of Numba."""
    try:
        internals = importlib.import_module("survborrow.jit.numba_internals")
        if tuple(map(int, numba.__version__.split(".")[:2])) > _NEWEST_TESTED_NUMBA:
            _try_out(internals)
    except Exception as error:
        print(_PLAIN_NUMBA.format(version=numba.__version__, cause=type(error).__name__), file=sys.stderr)
        return None
    return internals


def _step(function: F, **options: Any) -> F:
    if numba.config.DISABLE_JIT:
        return interpreted.step(function)
    internals = _internals()
    return cast(F, internals.step(function, **options) if internals else numba.njit(**options)(function))


def kernel(function: F) -> F:
    """Compiled code that Python may call. Each is compiled when first called, with the steps that it uses."""
    if numba.config.DISABLE_JIT:
        return interpreted.kernel(function)
    folder, internals = _cache_folder(), _internals()
    if internals is None:
        with _kept_in(folder and str(Path(folder) / "plain")):
            return cast(F, numba.njit(cache=folder is not None, **_options())(function))
    with _kept_in(folder):
        entry = internals.entry(function, _announcer.compiling, cache=folder is not None, **_options())
    return cast(F, internals.Kernel(function, entry, step(function)))


def step(function: F) -> F:
    """Compiled code for kernels only."""
    return _step(function, **_options())


def vector_step(function: F) -> F:
    """A step whose sums may be reordered, so that its loops vectorise."""
    return _step(function, **_options(reorder=True))


def inline_step(function: F) -> F:
    """A step that is always merged into its caller's loop."""
    return _step(function, forceinline=True, **_options())


def awaits_keeping(function: Callable[..., Any]) -> bool:
    """Whether there is a cache, with no variant of this kernel in it yet."""
    folder = None if numba.config.DISABLE_JIT else _cache_folder()
    return folder is not None and not any(Path(folder).rglob(f"*.{function.__name__}-*"))


class _Announcer:
    """Says why nothing seems to happen. A terminal or notebook is also told of each kernel in turn."""

    def __init__(self) -> None:
        self.always = self.announced = False
        self.watchers: list[Callable[[bool], None]] = []

    @contextmanager
    def compiling(self, name: str) -> Iterator[None]:
        watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
        if watched or self.always:
            announce_compiling()
        if watched:
            print(f"  {name.replace('_', ' ')} ...", file=sys.stderr, flush=True)
        for watcher in self.watchers:
            watcher(True)
        try:
            yield
        finally:
            for watcher in self.watchers:
                watcher(False)


_announcer = _Announcer()


def watch_compiling(watcher: Callable[[bool], None]) -> None:
    """Have `watcher` told True when one of our kernels starts to compile, and False when it is done."""
    _announcer.watchers.append(watcher)


def announce_compiling() -> None:
    if not _announcer.announced:
        print(_COMPILING, file=sys.stderr, flush=True)
    _announcer.announced = True


def always_announce_compiling() -> None:
    """Also where standard error is a file or a pipe."""
    _announcer.always = True
