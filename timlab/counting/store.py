"""Countings on disk. Each has its cards, and a log that the server and kernels only add to."""

import os
import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from pydantic import ValidationError

from timlab import limits
from timlab.counting.cards import Cards
from timlab.counting.entries import Entry, check_entry, new_id
from timlab.counting.home import write_privately
from timlab.errors import TimlabError
from timlab.storage import home

COUNTING_ID = "[0-9a-f]{16}"
_CARDS, _LOG, _CLOSED = "cards.json", "entries.jsonl", "closed"


class Counting:
    def __init__(self, id: str) -> None:
        missing = TimlabError("This computer has no such counting. Ask for the link again.")
        if not re.fullmatch(COUNTING_ID, id):
            raise missing
        self.id, self._folder = id, _countings() / id
        try:
            self.cards = Cards.model_validate_json((self._folder / _CARDS).read_bytes())
        except (OSError, ValidationError):
            raise missing from None
        self.started = datetime.fromtimestamp((self._folder / _CARDS).stat().st_mtime)
        self._entries, self._bytes_read = dict[str, Entry](), 0

    def entries(self) -> list[Entry]:
        """Each entry once, in the order of arrival."""
        with (self._folder / _LOG).open("rb") as log:
            log.seek(self._bytes_read)
            lines, end, _ = log.read().rpartition(b"\n")
        self._bytes_read += len(lines) + len(end)
        for line in lines.split(b"\n"):
            # A line that a crash cut short was never acknowledged, so its phone sends it again.
            with suppress(ValidationError, TimlabError):
                entry = Entry.model_validate_json(line)
                check_entry(self.cards, entry)
                self._entries.setdefault(entry.id, entry)
        return list(self._entries.values())

    def add(self, entries: Sequence[Entry]) -> None:
        """Returns once they are on the disk. An entry that is there already is passed over."""
        for entry in entries:
            check_entry(self.cards, entry)
        known = {entry.id for entry in self.entries()}
        new = {entry.id: entry.model_dump_json() for entry in entries if entry.id not in known}
        if not new:
            return
        # The first line break ends any line that was cut short.
        data = "\n".join(["", *new.values(), ""]).encode()
        fix = "Download the counts from each phone."
        size = self._bytes_read + len(data)
        limits.check_limit("The log of counts", size, limits.COUNTING_BYTES, "bytes", fix)
        with (self._folder / _LOG).open("ab") as log:
            log.write(data)
            log.flush()
            os.fsync(log.fileno())
        (self._folder / _CLOSED).unlink(missing_ok=True)

    def close(self) -> None:
        """Stop offering it, until a phone sends something new. Nothing is deleted."""
        write_privately(self._folder / _CLOSED, "")


def start_counting(cards: Cards) -> Counting:
    folder = _countings() / new_id()
    write_privately(folder / _LOG, "")
    write_privately(folder / _CARDS, cards.model_dump_json())
    return Counting(folder.name)


def open_countings() -> list[Counting]:
    """The newest first."""
    found = []
    for path in _countings().glob(f"*/{_CARDS}"):
        if not path.with_name(_CLOSED).exists():
            with suppress(TimlabError):
                found.append(Counting(path.parent.name))
    return sorted(found, key=lambda counting: counting.started, reverse=True)


def _countings() -> Path:
    return home() / "countings"
