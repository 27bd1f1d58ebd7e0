"""Bytes from a path, an upload or a zip."""

import io
import os
import re
import zipfile
import zlib
from collections.abc import Sequence
from pathlib import Path, PurePosixPath
from typing import IO, Any, NamedTuple

from timlab import limits
from timlab.errors import TimlabError, suggest

_TOO_LARGE = "Split it, or drop the columns that aren't needed."
_ZIP_FAULTS = (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError, ValueError, OSError)


class File(NamedTuple):
    name: str
    data: bytes


Source = str | os.PathLike[str] | IO[Any] | File


def load(source: Source) -> File:
    """Read a path or an open file."""
    if isinstance(source, File):
        file = source
    elif isinstance(source, str | os.PathLike):
        file = _load_path(Path(source).expanduser())
    elif hasattr(source, "read"):
        data = source.read(limits.FILE_BYTES + 1)
        name = Path(str(getattr(source, "name", "the table"))).name
        file = File(name, data.encode() if isinstance(data, str) else data)
    else:
        raise TimlabError(f"Can't read a {type(source).__name__}. Give the path of a file.")
    limits.check_limit(f"'{file.name}'", len(file.data), limits.FILE_BYTES, "bytes", _TOO_LARGE)
    if not file.data.strip():
        raise TimlabError(f"'{file.name}' is empty. Check that it was saved.")
    return file


def _load_path(path: Path) -> File:
    try:
        if path.is_dir():
            raise TimlabError(f"'{path}' is a folder. Name a file in it.")
        size = path.stat().st_size
        limits.check_limit(f"'{path.name}'", size, limits.FILE_BYTES, "bytes", _TOO_LARGE)
        with path.open("rb") as stream:
            return File(path.name, stream.read(limits.FILE_BYTES + 1))
    except FileNotFoundError:
        nearby = (entry.name for entry in path.parent.glob("*"))
        fix = suggest(path.name, nearby, otherwise="Check the name and the folder.")
        raise TimlabError(f"There is no file '{path}'. {fix}") from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise TimlabError(f"Can't read '{path}': {reason}. Check the path and its owner.") from None


def load_all(name: str, paths: Sequence[Path]) -> list[File]:
    """The files of a folder, which together have the limit of one."""
    sizes = {path: path.stat().st_size for path in paths if path.is_file()}
    fix = "Open one of its files."
    limits.check_limit(f"'{name}'", sum(sizes.values()), limits.FILE_BYTES, "bytes", fix)
    return list(map(_load_path, sizes))


def zip_members(file: File) -> list[str] | None:
    """The paths in a zip, after a check of its unpacked size; None for any other file."""
    if not file.data.startswith(b"PK\x03\x04"):
        return None
    entries = file.data.count(b"PK\x01\x02")
    limits.check_limit(f"'{file.name}'", entries, limits.PACKED_FILES, "files", "Unpack it.")
    try:
        with zipfile.ZipFile(io.BytesIO(file.data)) as archive:
            members = archive.infolist()
    except _ZIP_FAULTS:
        raise TimlabError(f"'{file.name}' is damaged or cut short. Save it again.") from None
    # Other methods unpack without a bound, whatever size the zip declares.
    if {member.compress_type for member in members} - {zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED}:
        raise TimlabError(
            f"'{file.name}' is packed in an unusual way. Unpack it, and open its files."
        )
    size = sum(member.file_size for member in members)
    limits.check_limit(f"'{file.name}', unpacked,", size, limits.FILE_BYTES, "bytes", _TOO_LARGE)
    return [member.filename for member in members if not member.is_dir()]


def unzip(file: File) -> list[File]:
    """The files in a zip, named by their paths, without what macOS adds."""
    paths = [p for p in zip_members(file) or [] if not PurePosixPath(p).name.startswith(".")]
    try:
        with zipfile.ZipFile(io.BytesIO(file.data)) as archive:
            # Asking for the declared size keeps a false one from unpacking a gigabyte.
            return [
                File(path, archive.open(path).read(archive.getinfo(path).file_size + 1))
                for path in dict.fromkeys(paths)
            ]
    except _ZIP_FAULTS:
        raise TimlabError(
            f"'{file.name}' is damaged or has a password. Unpack it, and open its files."
        ) from None


def file_stem(title: str | None, otherwise: str) -> str:
    return re.sub(r"\W+", "-", title or "").strip("-").lower() or otherwise
