"""Decorators for Numba kernels, and their cache.

Kernels run without Numba's memory manager: they cannot allocate, and threads share no reference counts.
"""

import functools
import hashlib
import importlib
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple, TypeVar, cast

import numba
import numpy as np
import platformdirs

from survborrow.base.errors import SurvborrowError
from survborrow.base.files import is_writable
from survborrow.jit import interpreted

F = TypeVar("F", bound=Callable[..., Any])
T = TypeVar("T", bound=type)

_NEWEST_TESTED_NUMBA = (0, 68)  # a later one is tried out first
_PACKAGE = Path(__file__).parent.parent
_COMPILED_FROM = ("*/kernels/*.py", "jit/compiler.py", "jit/numba_internals/*.py")
_PLAIN_NUMBA = (
    "Numba {version} does not fit survborrow's faster way of compiling ({cause}), so plain Numba is used. That is "
    "slower, above all on a first run."
)
COMPILING = "Compiling for this machine. Each part is compiled once, so only a first run has this wait."
_redirected: list[tuple[list[Path], Path | None]] = []  # folders that stand in for `cache_folders` for a while


@functools.cache
def kernel_digest() -> str:
    """A hash of every `kernels` folder, and of the way they are compiled.

    Numba notices a change to a kernel's own file, but not to a kernel it calls, and would run stale code.
    """
    digest = hashlib.sha256()
    for path in sorted(path for pattern in _COMPILED_FROM for path in _PACKAGE.glob(pattern)):
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))  # as Git may check it out on Windows
    return digest.hexdigest()[:16]


def _users_cache() -> str | None:
    """None for an account with no home, as in some containers."""
    with suppress(OSError, RuntimeError, KeyError):
        if Path(folder := platformdirs.user_cache_dir("survborrow")).is_absolute():
            return folder
    return None


def _folder_under(root: str | Path) -> Path:
    return Path(root) / f"kernels-{kernel_digest()}"


@functools.cache
def cache_folders() -> tuple[list[Path], Path | None]:
    """Those that may hold compiled kernels, and the one that new ones go to, if any can be written."""
    stated = numba.config.CACHE_DIR
    if stated and is_writable(_folder_under(stated)):
        return [_folder_under(stated)], _folder_under(stated)
    folders = [_folder_under(root) for root in (stated, _users_cache(), _PACKAGE / "__pycache__") if root]
    return folders, next(filter(is_writable, folders), None)


@contextmanager
def _kept_in(folder: Path | None) -> Iterator[None]:
    """Numba chooses a function's cache folder when it is decorated. Other people's functions keep theirs."""
    usual = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder) if folder else usual
    try:
        yield
    finally:
        numba.config.CACHE_DIR = usual


def _options(*, reorder: bool = False) -> dict[str, Any]:
    fastmath = {"contract", "reassoc", "nsz"} if reorder else {"contract"}
    return {"nogil": True, "error_model": "numpy", "fastmath": fastmath}


class _Sample(NamedTuple):
    values: np.ndarray


def _try_out(internals: ModuleType) -> None:
    """Compile, keep, load and run a small kernel that calls another, which has a step. Raise if any of that fails."""
    internals.pass_by_reference(_Sample)
    double = internals.step(lambda value: 2 * value, **_options())

    def double_the_first(sample: _Sample) -> float:
        return double(sample.values[0])

    def add_one(sample: _Sample) -> float:
        return inner(sample) + 1

    with tempfile.TemporaryDirectory() as folder:
        for _ in ("compiled", "loaded"):
            inner, outer = (
                internals.Kernel(function, lambda: ([Path(folder)], Path(folder)), nullcontext, **_options())
                for function in (double_the_first, add_one)
            )
            if outer(_Sample(np.array([1.5]))) != 4.0:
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


def _folders_now() -> tuple[list[Path], Path | None]:
    return _redirected[-1] if _redirected else cache_folders()


def kernel(function: F) -> F:
    """Machine code of its own, compiled with its steps when Python or another kernel first calls it."""
    if numba.config.DISABLE_JIT:
        return interpreted.kernel(function)
    if internals := _internals():
        return cast(F, internals.Kernel(function, _folders_now, _announcer.compiling, **_options()))
    folder = cache_folders()[1]
    with _kept_in(folder and folder / "plain"):
        return cast(F, numba.njit(cache=folder is not None, **_options())(function))


def step(function: F) -> F:
    """Compiled code for kernels only."""
    return _step(function, **_options())


def vector_step(function: F) -> F:
    """A step whose sums may be reordered, so that its loops vectorise."""
    return _step(function, **_options(reorder=True))


def inline_step(function: F) -> F:
    """A step that is always merged into its caller's loop."""
    return _step(function, forceinline=True, **_options())


def arrays(named_tuple: T) -> T:
    """Mark a named tuple that kernels take. They can read its fields, and cannot make or return one."""
    if not numba.config.DISABLE_JIT and (internals := _internals()):
        internals.pass_by_reference(named_tuple)
    return named_tuple


def awaits_keeping(function: Callable[..., Any]) -> bool:
    """Whether there is a cache, with no variant of this kernel in it yet."""
    folders, written = ([], None) if numba.config.DISABLE_JIT else cache_folders()
    return written is not None and not any(any(folder.rglob(f"*{function.__name__}-*")) for folder in folders)


@contextmanager
def compiling_afresh() -> Iterator[tuple[Path, bool]]:
    """Compile the kernels that are called within, and then all that those may call, into a folder of their own.

    That is NUMBA_CACHE_DIR, or else beside the package, or else the user's. Give it, and whether others can find it.
    """
    stated = numba.config.CACHE_DIR
    roots: list[Any] = [stated] if stated else [_PACKAGE / "__pycache__", _users_cache()]
    folders = [_folder_under(root) for root in roots if root]
    if (folder := next(filter(is_writable, folders), None)) is None:
        raise SurvborrowError(
            f"Cannot write to {folders[0].parent}. Set NUMBA_CACHE_DIR to a folder that can be written."
        )
    if numba.config.DISABLE_JIT or (internals := _internals()) is None:
        raise SurvborrowError("Kernels cannot be compiled beforehand under plain Numba, or with NUMBA_DISABLE_JIT set.")
    _redirected.append(([], folder))
    try:
        yield folder, folder == folders[0]
        for called, argument_types in internals.Kernel.named_in_calls:  # the list grows as they are compiled
            called.address(argument_types)
    finally:
        _redirected.clear()


class _Announcer:
    """Says once why nothing seems to happen, and keeps count."""

    def __init__(self) -> None:
        self.always = self.announced = self.busy = False
        self.finished = 0
        self.watchers: list[Callable[[bool], None]] = []

    def _tell(self, busy: bool) -> None:
        self.busy = busy
        for watcher in self.watchers:
            watcher(busy)

    @contextmanager
    def compiling(self) -> Iterator[None]:
        watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
        if (watched or self.always) and not (self.announced or _redirected):
            print(COMPILING, file=sys.stderr, flush=True)
            self.announced = True
        self._tell(True)
        try:
            yield
        finally:
            self.finished += 1
            self._tell(False)


_announcer = _Announcer()


def watch_compiling(watcher: Callable[[bool], None]) -> None:
    """Have `watcher` told True when one of our kernels starts to compile, and False when it is done."""
    _announcer.watchers.append(watcher)


def is_compiling() -> bool:
    return _announcer.busy


def compiled_so_far() -> int:
    """The kernels that this process has compiled."""
    return _announcer.finished


def always_announce_compiling() -> None:
    """Also where standard error is a file or a pipe."""
    _announcer.always = True
