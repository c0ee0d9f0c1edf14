"""An output folder: one run at a time, and no harm to files that survborrow did not write."""

import hashlib
import json
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from survborrow.base.errors import SurvborrowError, listing
from survborrow.base.files import check_not_held, why_not, write_atomically
from survborrow.base.records import resolve_seed

_PRIVATE = ".survborrow"


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


class Folder:
    """Keeps the hash of each file it writes. A file with any other content is somebody's work."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.blocks = path / _PRIVATE / "blocks"
        self._manifest = path / _PRIVATE / "written.json"
        self._seed = path / _PRIVATE / "seed"

    def _written(self) -> dict[str, list[str]]:
        try:
            written = json.loads(self._manifest.read_bytes())
            return {name: list(digests) for name, digests in written.items() if Path(name).name == name}
        except (OSError, ValueError, AttributeError, TypeError):
            return {}

    def owns(self, name: str, *also: bytes) -> bool:
        """Whether the file is there as it was written, or has one of the given contents."""
        target = self.path / name
        known = [*self._written().get(name, []), *map(_digest, also)]
        return bool(known) and not target.is_symlink() and target.is_file() and _digest(target.read_bytes()) in known

    def _is_free(self, name: str, contents: Mapping[str, bytes] | None) -> bool:
        try:
            return self.owns(name, *([contents[name]] if contents else []))
        except OSError as error:
            raise SurvborrowError(f"Cannot read {self.path / name}: {why_not(error)}") from None

    def check_free(self, names: Iterable[str], contents: Mapping[str, bytes] | None = None) -> None:
        present = [name for name in names if (self.path / name).exists() or (self.path / name).is_symlink()]
        if foreign := [name for name in present if not self._is_free(name, contents)]:
            raise SurvborrowError(
                f"{self.path} holds {listing(foreign)}, which survborrow did not write, or which has been edited "
                "since. Move it, or choose another folder."
            )
        for name in present:
            try:
                check_not_held(self.path / name)
            except OSError as error:
                raise SurvborrowError(f"Cannot replace {self.path / name}: {why_not(error)}") from None

    def write(self, files: Mapping[str, bytes]) -> None:
        self.check_free(files, files)
        written, new = self._written(), {name: [_digest(content)] for name, content in files.items()}
        # Until all are replaced, either version of a file is ours.
        both = written | {name: written.get(name, []) + digest for name, digest in new.items()}
        write_atomically(self._manifest, json.dumps(both).encode())
        for name, content in files.items():
            write_atomically(self.path / name, content)
        write_atomically(self._manifest, json.dumps(written | new).encode())

    def remove(self, name: str) -> None:
        """Earlier output that would mislead beside new files. One that has been edited is somebody's, and stays."""
        try:
            if self.owns(name):
                (self.path / name).unlink()
        except OSError as error:
            raise SurvborrowError(
                f"{name} is from an earlier run, and cannot be removed: {error.strerror}. Close it and delete it."
            ) from None

    def inner(self, name: str) -> "Folder":
        """A folder within this one, which its lock covers."""
        try:
            (self.path / name / _PRIVATE).mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise SurvborrowError(f"Cannot make the folder {self.path / name}: {why_not(error)}") from None
        return Folder(self.path / name)

    def remove_inner(self, name: str) -> None:
        """What was written there, and then the folder, unless somebody's work is left in it."""
        inner = Folder(self.path / name)
        for own in (written := inner._written()):
            inner.remove(own)
        with suppress(OSError):
            if written and [path.name for path in inner.path.iterdir()] == [_PRIVATE]:
                shutil.rmtree(inner.path)

    def unfinished_seed(self) -> int:
        """The seed of the run that was broken off here; or a new one, kept until this run is finished."""
        with suppress(OSError, ValueError):
            return resolve_seed(int(self._seed.read_text()))
        seed = resolve_seed(None)
        write_atomically(self._seed, str(seed).encode())
        return seed

    def finish(self) -> None:
        shutil.rmtree(self.blocks, ignore_errors=True)
        with suppress(OSError):
            self._seed.unlink()


@contextmanager
def open_folder(path: Path) -> Iterator[Folder]:
    """The operating system releases the lock if the process dies."""
    lock = FileLock(path / _PRIVATE / "lock", timeout=0)
    try:
        (path / _PRIVATE).mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise SurvborrowError(f"Another run is writing to {path}. Wait for it, or choose another folder.") from None
    except OSError as error:
        raise SurvborrowError(f"Cannot write to the folder {path}: {why_not(error)}") from None
    try:
        yield Folder(path)
    finally:
        lock.release()
