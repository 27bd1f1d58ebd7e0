"""The journal's section of a saved lab. Equal webs are stored once, and entries number them."""

from collections.abc import Mapping
from typing import Any

from timlab.errors import TimlabError
from timlab.io.document import web_from_data
from timlab.lab.checked import Checked
from timlab.lab.journal.entry import Entry, KeptWeb
from timlab.lab.journal.journal import Journal
from timlab.lab.journal.record import Record


class _Section(Checked):
    webs: tuple[Any, ...]
    entries: tuple[Any, ...]


def journal_data(journal: Journal) -> dict[str, Any]:
    webs = {entry._web.digest: entry._web.data for entry in journal}
    numbers = {digest: number for number, digest in enumerate(webs)}
    entries = [{"web": numbers[entry._web.digest], **entry._data} for entry in journal]
    return {"webs": list(webs.values()), "entries": entries}


def journal_from(data: object) -> Journal:
    section, webs = _Section.of(data, "journal"), []
    for number, web in enumerate(section.webs):
        try:
            webs.append(KeptWeb(web_from_data(web)))
        except TimlabError as error:
            raise TimlabError(f"In `journal.webs.{number}`: {error}") from None
    return Journal(
        _entry(entry, webs, f"journal.entries.{number}")
        for number, entry in enumerate(section.entries)
    )


def _entry(data: object, webs: list[KeptWeb], where: str) -> Entry:
    if not isinstance(data, Mapping):
        raise TimlabError(f"`{where}` is {data!r:.60}. It must be an entry in braces.")
    fields = dict(data)
    number = fields.pop("web", None)
    if type(number) is not int or not 0 <= number < len(webs):
        raise TimlabError(
            f"`{where}.web` can't be {number!r:.60}. It should be an index of `journal.webs`."
        )
    return Entry(Record.of(fields, where), webs[number])
