"""What an entry holds besides its web, checked as it comes from a result or a file."""

from datetime import datetime
from typing import Annotated

import pydantic

from timlab.lab.checked import Checked, Text
from timlab.lab.journal.numbers import Numbers
from timlab.lab.journal.pictures import Picture, Words


def _with_zone(text: str) -> str:
    if datetime.fromisoformat(text).tzinfo is None:
        raise ValueError("It should have its offset from UTC")
    return text


class Record(Checked):
    time: Annotated[Text, pydantic.AfterValidator(_with_zone)]
    title: Words
    note: Words = ""
    reading: tuple[Words, ...] = ()
    code: Words = ""
    figures: tuple[Picture, ...] = ()
    numbers: tuple[Numbers, ...] = ()

    @property
    def when(self) -> str:
        time = datetime.fromisoformat(self.time)
        return f"{time:%Y-%m-%d %H:%M} {time.tzname()}"
