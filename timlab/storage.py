"""Writing files safely."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from platformdirs import user_data_path

from timlab.errors import TimlabError


def home() -> Path:
    """The user's private folder, for what must outlast a run."""
    named = os.environ.get("TIMLAB_HOME")
    return Path(named).expanduser().resolve() if named else user_data_path("timlab", False)


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """A draft to write, which takes the file's place only once it is whole."""
    target = Path(path).expanduser().resolve()
    draft = target.with_name(f".{secrets.token_hex(6)}.timlab")
    try:
        try:
            yield draft
            with draft.open("rb+") as stream:
                os.fsync(stream.fileno())
            if target.is_file():
                shutil.copymode(target, draft)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise TimlabError(
            f"Can't write '{path}': {error.strerror or error}. Choose another name or folder."
        ) from None


def write_atomically(path: str | os.PathLike[str], data: bytes) -> None:
    with replacing(path) as draft:
        draft.write_bytes(data)


def check_writable(path: str | os.PathLike[str]) -> None:
    """Refuse now, and not after the long work whose result is to go there."""
    target = Path(path).expanduser().resolve()
    if target.is_dir() or not (target.parent.is_dir() and os.access(target.parent, os.W_OK)):
        raise TimlabError(f"Can't write '{path}'. Name a file in a folder that you can write to.")
