"""Machine code on disk: one file for each kernel and its arguments' types. Any fault costs only a compilation."""

import hashlib
import inspect
import pickle
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, compiler, serialize

from survborrow.base.errors import SurvborrowError
from survborrow.base.files import write_atomically

_CHECKSUM_BYTES = hashlib.sha256().digest_size

Folders = Callable[[], tuple[Sequence[Path], Path | None]]  # those to read, and the one to write


def _checksum(name: str, content: bytes) -> bytes:
    """Damaged machine code may unpickle, and then crash or miscount. So may sound code under another's name."""
    return hashlib.sha256(name.encode() + content).digest()


class KernelCache(caching.NullCache):
    """Numba's own cache has no checksums, and cannot be read from a folder that is read-only."""

    def __init__(self, function: Callable[..., Any], folders: Folders) -> None:
        self._function, self._folders = function, folders

    def _file_name(self, signature: Any, context: Any) -> str:
        source = hashlib.sha256(Path(inspect.getfile(self._function)).read_bytes()).hexdigest()
        machine = context.codegen().magic_tuple(), numba.__version__, sys.version_info[:2]
        digest = hashlib.sha256(repr((source, signature, machine)).encode()).hexdigest()[:16]
        return f"{self._function.__name__}-{digest}.kernel"

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        for folder in self._folders()[0]:
            with suppress(Exception):  # unpickling can raise anything
                name = self._file_name(signature, context)
                stored = (folder / name).read_bytes()
                if stored[:_CHECKSUM_BYTES] == _checksum(name, content := stored[_CHECKSUM_BYTES:]):
                    return compiler.CompileResult._rebuild(context, *pickle.loads(content))
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if (folder := self._folders()[1]) is None:
            return
        # The annotated source is slow to write, and is never read.
        content = serialize.dumps(compiled._replace(type_annotation="")._reduce())
        with suppress(OSError, SurvborrowError):
            name = self._file_name(signature, compiled.target_context)
            folder.mkdir(parents=True, exist_ok=True)
            write_atomically(folder / name, _checksum(name, content) + content, durable=False)
