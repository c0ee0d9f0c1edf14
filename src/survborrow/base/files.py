"""Writing a file so that it is either whole or absent, also where other programs may hold it open."""

import os
import secrets
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from survborrow.base.errors import SurvborrowError

ON_WINDOWS = os.name == "nt"
_LONGEST_ON_WINDOWS = 247  # characters in a folder's path, unless long paths are turned on. A file's may have 12 more
_WAITS = (0.01, 0.05, 0.2, 0.5, 1.0)  # seconds


def why_not(error: OSError) -> str:
    """The cause of a failure with a file. Windows' own words hide its two commonest."""
    cause = f"{(error.strerror or str(error)).rstrip('.')}."
    if ON_WINDOWS and len(str(Path(error.filename or "").absolute())) > _LONGEST_ON_WINDOWS:
        return f"{cause} The path may be too long for Windows: choose a folder with a shorter one."
    if ON_WINDOWS and isinstance(error, PermissionError):
        return f"{cause} If it is open in another program, such as Excel or Word, close it."
    return cause


def _partial_in(folder: Path) -> Path:
    return folder / f".{secrets.token_hex(4)}.part"  # short, for Windows' limit on a path


def _patiently(action: Callable[[], object]) -> None:
    """Windows will not change a file that is open, and a virus scanner or OneDrive opens each new one for a moment."""
    for wait in _WAITS if ON_WINDOWS else ():
        with suppress(PermissionError):
            action()
            return
        time.sleep(wait)
    action()


def check_not_held(path: Path) -> None:
    """Raise OSError if Windows would not let the file be replaced. Other systems do so even while it is open."""
    if ON_WINDOWS:
        _patiently(lambda: path.open("r+b").close())


def is_writable(folder: Path) -> bool:
    """It is made if need be. The `tempfile` module is no test: on Windows it tries new names without end."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        (probe := _partial_in(folder)).touch()
    except OSError:
        return False
    with suppress(OSError):
        probe.unlink()
    return True


def write_atomically(path: Path, content: bytes, *, durable: bool = True) -> None:
    """Write beside the target, then rename. `durable` also waits for the disk."""
    partial = _partial_in(path.parent)
    try:
        with partial.open("xb") as file:
            file.write(content)
            if durable:
                file.flush()
                os.fsync(file.fileno())
        _patiently(lambda: partial.replace(path))
    except OSError as error:
        raise SurvborrowError(f"Cannot write {path}: {why_not(error)} Put that right and run again.") from None
    finally:
        with suppress(OSError):  # on a read-only disk, even if there is no such file
            partial.unlink()
