"""A file's bytes, unpacked within the limits."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
from pathlib import Path, PurePosixPath
from typing import Any

from survborrow.base import limits
from survborrow.base.errors import SurvborrowError, listing, nearest
from survborrow.base.files import ON_WINDOWS, why_not

_SMALLER = "Save only the rows and columns that the analysis needs."
_PACKERS: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh": bz2, b"\xfd7zXZ": lzma}
_WORKBOOK_PARTS = {"[Content_Types].xml", "xl/workbook.xml", "mimetype"}
_NOT_DATA = re.compile(
    r"\..*|thumbs\.db|desktop\.ini|(read_?me|licen[cs]e)(\..*)?|.*\.(pdf|md|docx?|rtf|html?|xml|xsl)"
)
_DEPTH = 3  # a zip may hold an R file, which is packed itself


def read_bytes(path: Path, limit: int = limits.FILE_BYTES) -> bytes:
    try:
        if path.exists() and not path.is_file():
            raise SurvborrowError("this is a folder or a device, not a file.")
        limits.check_limit(path.stat().st_size, limit, "the file's size in bytes", _SMALLER)
        return path.read_bytes()
    except FileNotFoundError:
        if not ON_WINDOWS and re.search(r"\\|(^|/)[A-Za-z]:", str(path)):
            hint = "This looks like a Windows path: use forward slashes, relative to the study file."
        else:
            others = [other.name for other in path.parent.iterdir()] if path.parent.is_dir() else []
            hint = nearest(path.name, others) if others else "Check the path."
        raise SurvborrowError(f"there is no such file. {hint}") from None
    except OSError as error:
        raise SurvborrowError(f"the file cannot be opened: {why_not(error)}") from None


def check_unpacked(size: int) -> None:
    limits.check_limit(size, limits.FILE_BYTES, "the unpacked size in bytes", _SMALLER)


def _measured(file: Any) -> bytes:
    """Measure first, so that a file past the limit is never held in memory."""
    with file:
        size = 0
        while chunk := file.read(1 << 24):
            check_unpacked(size := size + len(chunk))
        file.seek(0)
        return bytes(file.read(size))


def _from_zip(archive: zipfile.ZipFile) -> bytes:
    files = [part for part in archive.infolist() if not part.is_dir() and not part.filename.startswith("__MACOSX/")]
    data = [part for part in files if not _NOT_DATA.fullmatch(PurePosixPath(part.filename).name.casefold())]
    if len(data) != 1:
        names = listing(part.filename for part in data or files)
        raise SurvborrowError(f"this zip holds {len(data)} data files, not one: {names}. Unpack the one that you need.")
    if data[0].flag_bits & 1:
        raise SurvborrowError("this zip needs a password. Unpack it first.")
    check_unpacked(data[0].file_size)
    return _measured(archive.open(data[0]))


def unpack(content: bytes) -> bytes:
    for _ in range(_DEPTH + 1):
        if content.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            archive = zipfile.ZipFile(io.BytesIO(content))
            if _WORKBOOK_PARTS.intersection(archive.namelist()):
                check_unpacked(sum(part.file_size for part in archive.infolist()))
                return content
            content = _from_zip(archive)
        elif packer := next((packer for mark, packer in _PACKERS.items() if content.startswith(mark)), None):
            content = _measured(packer.open(io.BytesIO(content)))
        else:
            return content
    raise SurvborrowError(f"this file is packed more than {_DEPTH} times over. Unpack it first.")
