"""Finished blocks on disk, filed under a hash of everything that determines them."""

import dataclasses
import hashlib
import io
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from survborrow.base.errors import SurvborrowError
from survborrow.base.files import why_not, write_atomically
from survborrow.base.records import versions
from survborrow.jit.compiler import kernel_digest
from survborrow.simulation.blocks import Job
from survborrow.simulation.trials import Block


def fingerprint(value: Any) -> str:
    """A hash of nested dataclasses, tuples and arrays that does not depend on the process."""
    if dataclasses.is_dataclass(value):
        value = tuple(getattr(value, field.name) for field in dataclasses.fields(value))
    if isinstance(value, tuple | list):
        content = " ".join(map(fingerprint, value)).encode()
    elif isinstance(value, np.ndarray):
        content = f"{value.dtype}{value.shape}".encode() + value.tobytes()
    else:
        content = repr(value).encode()
    return hashlib.sha256(content).hexdigest()


class Checkpoint:
    def __init__(self, root: Path, job: Job) -> None:
        self.folder = root / fingerprint((versions(), kernel_digest(), job))[:16]
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise SurvborrowError(f"Cannot write to {root}: {why_not(error)} Put that right and run again.") from None

    def load(self, block: int) -> Block | None:
        """None if the block is absent, or fails the archive's checksums."""
        try:
            with (self.folder / f"{block}.npz").open("rb") as file, np.load(file) as archive:
                return dict(archive)
        except (OSError, ValueError, EOFError, NotImplementedError, zipfile.BadZipFile):
            return None

    def save(self, block: int, result: Block) -> None:
        buffer = io.BytesIO()
        np.savez(buffer, **result)  # type: ignore[arg-type]
        write_atomically(self.folder / f"{block}.npz", buffer.getvalue(), durable=False)
