"""Receiving a data file into a folder of its own. The page gives it a name, and never a place."""

import re
import shutil
import tempfile
from pathlib import Path

from starlette.requests import Request

from survborrow.base import limits
from survborrow.base.errors import SurvborrowError

_LONGEST_NAME = 200  # bytes


class TooLarge(SurvborrowError):
    pass


def _own_name(given: str) -> str:
    name = re.sub(r'[\x00-\x1f\x7f<>:"|?*]', "_", re.split(r"[/\\]", given)[-1])
    name = name.encode(errors="replace")[-_LONGEST_NAME:].decode(errors="ignore")
    if name.casefold().endswith(".toml"):
        raise SurvborrowError(
            "A study file names other files, so the page does not take one. Run: survborrow explore STUDY.toml"
        )
    return name if name.strip(". ") else "data"


def _check_size(size: int) -> None:
    try:
        limits.check_limit(
            size, limits.FILE_BYTES, "the file's size in bytes", "Keep only the rows and columns needed."
        )
    except SurvborrowError as error:
        raise TooLarge(str(error)) from None


async def receive(request: Request, folder: Path) -> Path:
    """Nothing is left of a file that is refused or broken off."""
    name, size = _own_name(request.query_params.get("name", "")), 0
    _check_size(int(request.headers.get("content-length", 0)))
    path = Path(tempfile.mkdtemp(dir=folder)) / name
    try:
        with path.open("xb") as file:
            async for chunk in request.stream():
                _check_size(size := size + len(chunk))
                file.write(chunk)
    except BaseException as error:
        discard(path)
        if isinstance(error, OSError):
            raise SurvborrowError(f"The file cannot be kept: {error.strerror}.") from None
        raise
    return path


def discard(path: Path) -> None:
    shutil.rmtree(path.parent, ignore_errors=True)
