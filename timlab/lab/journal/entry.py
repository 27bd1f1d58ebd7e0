"""One kept result."""

import base64
import hashlib
import json
import linecache
import textwrap
from collections.abc import Sequence
from datetime import datetime
from functools import cached_property
from inspect import getframeinfo
from pathlib import Path
from types import FrameType
from typing import Any

import pandas as pd

from timlab.io.document import web_data
from timlab.lab.checked import plain
from timlab.lab.journal.html import as_output, entry_html
from timlab.lab.journal.numbers import numbers_of, words_of
from timlab.lab.journal.pictures import pictures_of
from timlab.lab.journal.record import Record
from timlab.model.web import FoodWeb

_LONGEST_CODE = 50_000
_MOST_LINES = 60


def digest(data: object) -> str:
    return hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()


class KeptWeb:
    """A web with its saved form, which is worked out once however often the lab is saved."""

    def __init__(self, web: FoodWeb) -> None:
        self.web, self.data = web, web_data(web)
        self.digest = digest(self.data)
        self.bytes = len(json.dumps(self.data))


class Entry:
    """`Journal` describes its attributes."""

    def __init__(self, record: Record, web: KeptWeb) -> None:
        self._record, self._web = record, web
        self._data: dict[str, Any] = plain(record)
        self._bytes = len(json.dumps(self._data))

    @cached_property
    def _key(self) -> str:
        """The same for entries that differ only in their time."""
        return digest(self._data | {"time": None, "web": self._web.digest})

    @property
    def time(self) -> datetime:
        return datetime.fromisoformat(self._record.time)

    @property
    def title(self) -> str:
        return self._record.title

    @property
    def note(self) -> str:
        return self._record.note

    @property
    def reading(self) -> tuple[str, ...]:
        return self._record.reading

    @property
    def code(self) -> str:
        return self._record.code

    @property
    def web(self) -> FoodWeb:
        return self._web.web

    @property
    def figures(self) -> list[bytes]:
        return [base64.b64decode(picture.png) for picture in self._record.figures]

    @property
    def numbers(self) -> dict[str, pd.DataFrame]:
        return {table.title: table.frame() for table in self._record.numbers}

    def __repr__(self) -> str:
        return f"{self._record.when}, {self.title}" + (f": {self.note}" if self.note else "")

    def _repr_html_(self) -> str:
        return as_output(entry_html(self._record, self.web))


def new_entry(
    result: Any,
    web: FoodWeb,
    *,
    title: str,
    note: str = "",
    code: str = "",
    figures: Sequence[tuple[Any, str]] = (),
    reading: Sequence[str] = (),
) -> Entry:
    """`figures` have their captions. A `reading` takes the place of the result's own words."""
    numbers = numbers_of(result)
    lines = list(reading or words_of(result))
    if len(lines) > _MOST_LINES:
        lines[_MOST_LINES:] = [f"{len(lines) - _MOST_LINES:,} more lines weren't kept."]
    if isinstance(code, str) and len(code) > _LONGEST_CODE:
        code = f"{code[:_LONGEST_CODE]}\n# The rest was too long to keep."
    fields = {
        "time": datetime.now().astimezone().isoformat(),
        "title": title,
        "note": note,
        "reading": [str(line) for line in lines],
        "code": code,
        "figures": pictures_of(figures),
        "numbers": numbers,
    }
    return Entry(Record.of(fields, "entry"), KeptWeb(web))


def calling_code(frame: FrameType) -> str:
    """The notebook's cell that the frame is running, or in a file just the call's lines."""
    name = frame.f_code.co_filename
    lines = linecache.getlines(name)
    if Path(name).is_file():
        place = getframeinfo(frame, context=0).positions
        lines = lines[place.lineno - 1 : place.end_lineno] if place and place.lineno else []
    return textwrap.dedent("".join(lines)).strip()
