"""The file in which a lab saves each edit."""

import atexit
import hashlib
import os
import threading
import time
from collections.abc import Callable
from pathlib import Path

from timlab import limits
from timlab.errors import TimlabError, caution
from timlab.io.files import File, load
from timlab.notes import Note
from timlab.storage import write_atomically

_PAUSE = 0.2  # Seconds before each write in the background, so that a burst makes few.
_QUICK_BYTES = 1_000_000
_WRITERS: dict[Path, "OwnFile"] = {}  # The newest lab's, for each path.


class OwnFile:
    """It writes only over what it last read or wrote, and only until a newer lab takes the path.

    `trouble` says why the file lacks the latest work. `changed` is called after each attempt.
    """

    def __init__(self, path: str | os.PathLike[str], changed: Callable[[], None]) -> None:
        if not isinstance(path, str | os.PathLike) or Path(path).suffix.casefold() != ".json":
            raise TimlabError(f"The lab's file can't be {path!r:.80}. Give a name ending in .json.")
        self.path, self._changed = Path(path).expanduser().resolve(), changed
        self.trouble: Note | None = None
        self._wanted: Callable[[], str] | None = None
        self._written: Callable[[], str] | None = None
        self._known: bytes | None = None  # A digest of what the file should hold.
        self._size = 0
        self._is_due = False
        self._writing = threading.RLock()

    @property
    def is_saved(self) -> bool:
        return self._wanted is self._written

    @property
    def is_superseded(self) -> bool:
        return _WRITERS.get(self.path) is not self

    def read(self) -> File | None:
        """What the file holds, once any older lab has written its last edit."""
        older = _WRITERS.get(self.path)
        if older:
            older.flush()
        if not self.path.exists():
            return None
        file = load(self.path)
        self._remember(file.data)
        return file

    def take_over(self) -> None:
        older = _WRITERS.get(self.path)
        if older is None:
            _WRITERS[self.path] = self
            return
        with older._writing:
            _WRITERS[self.path] = self
        older._changed()

    def save(self, text: Callable[[], str], *, in_burst: bool) -> None:
        """A small file is written at once. Bursts and large files are written in the background."""
        self._wanted = text
        if not in_burst and self._size <= _QUICK_BYTES:
            self.flush()
        elif not self._is_due:
            self._is_due = True
            # Not a daemon, so that Python waits for it before exiting.
            threading.Thread(target=self._flush_soon, daemon=False).start()

    def save_now(self, text: Callable[[], str], *, overwrite: bool) -> None:
        """Raises if it can't. With `overwrite`, the user has named the file, whatever it holds."""
        with self._writing:
            self._wanted = text
            self.trouble = trouble = self._write(text, overwrite=overwrite)
        self._changed()
        if trouble:
            raise TimlabError(str(trouble))

    def flush(self) -> None:
        with self._writing:
            text, before = self._wanted, self.trouble
            if text is None or self.is_saved:
                return
            self.trouble = trouble = self._write(text, overwrite=False)
        self._changed()  # Outside the lock, for which an edit may be waiting with the screen's.
        if trouble and (before is None or before.code != trouble.code):
            caution(trouble)

    def _flush_soon(self) -> None:
        time.sleep(_PAUSE)
        self._is_due = False  # Before the text is taken, so that no later edit is missed.
        self.flush()

    def _write(self, text: Callable[[], str], *, overwrite: bool) -> Note | None:
        name = self.path.name
        if self.is_superseded and not overwrite:
            return superseded_note(name)
        try:
            data = text().encode()
            fix = "Delete some of the journal's entries."
            limits.check_limit("The lab", len(data), limits.FILE_BYTES, "bytes", fix)
            if not overwrite and self._was_changed():
                return Note(
                    "file-changed",
                    f"Your edits aren't being saved, because something else has changed '{name}'. "
                    "Save this work under another name, or run the lab's cell again to open that.",
                )
            write_atomically(self.path, data)
        except (TimlabError, OSError, ValueError, TypeError) as error:
            return Note("save-failed", f"The work wasn't saved, and '{name}' is as it was. {error}")
        self._remember(data)
        self._written = text
        return None

    def _remember(self, data: bytes) -> None:
        self._known, self._size = hashlib.sha256(data).digest(), len(data)

    def _was_changed(self) -> bool:
        if not self.path.exists():
            return False
        with self.path.open("rb") as stream:
            return hashlib.file_digest(stream, "sha256").digest() != self._known


def superseded_note(name: str) -> Note:
    return Note(
        "file-taken-over",
        f"Edits here aren't saved, because a newer lab has opened '{name}'. Use that lab.",
    )


@atexit.register
def _try_failed_saves_again() -> None:
    for writer in list(_WRITERS.values()):
        if writer.trouble:
            writer.flush()
