"""The entries, in order."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import overload

from timlab import limits
from timlab.errors import TimlabError, count
from timlab.lab.differences import web_differences
from timlab.lab.journal import html
from timlab.lab.journal.entry import Entry
from timlab.lab.journal.notebook import journal_notebook
from timlab.storage import write_atomically

EMPTY = 'The journal is empty. Press "Keep this result" under a result to add to it.'


@dataclass(frozen=True, repr=False)
class Comparison:
    first: Entry
    second: Entry
    differences: list[str]

    def __repr__(self) -> str:
        lines = self.differences or ["The two entries have the same web."]
        return "\n".join([f"First: {self.first}", f"Second: {self.second}", *lines])

    def _repr_html_(self) -> str:
        panes = (html.entry_html(entry._record, entry.web) for entry in (self.first, self.second))
        return html.as_output(html.differences_html(self.differences) + html.side_by_side(*panes))


class Journal(Sequence[Entry]):
    """The results that a lab has kept, oldest first. It displays as plain HTML.

    Each entry has a `time`, `title` and `note`; a `reading`, the result in sentences; `figures`, as
    the bytes of PNG images; `numbers`, as DataFrames by their titles; its `code`, as text; and the
    `web` as it was. A journal never changes: `Lab.keep` gives the lab a longer one.

    Parameters
    ----------
    entries : iterable, optional
        Entries of other journals.

    Examples
    --------
    >>> lab = tl.Lab(tl.examples.linear_chain())
    >>> before = lab.keep(note="As published.")
    >>> lab.web = lab.web.set(("growth", "plant"), 5)
    >>> after = lab.keep(note="Fertilised.")
    >>> lab.journal.compare(before, after).differences
    ["Species 'plant': growth went from 4 to 5."]
    """

    def __init__(self, entries: Iterable[Entry] = ()) -> None:
        self._entries = tuple(entries)
        for entry in self._entries:
            if not isinstance(entry, Entry):
                raise TimlabError(f"{entry!r:.60} is not an entry. Make one with `lab.keep`.")

    def __len__(self) -> int:
        return len(self._entries)

    @overload
    def __getitem__(self, index: int) -> Entry: ...
    @overload
    def __getitem__(self, index: slice) -> "Journal": ...
    def __getitem__(self, index: int | slice) -> "Entry | Journal":
        return Journal(self._entries[index]) if isinstance(index, slice) else self._entries[index]

    def __repr__(self) -> str:
        return "\n".join(f"[{index}] {entry}" for index, entry in enumerate(self)) or EMPTY

    def _repr_html_(self) -> str:
        return html.as_output(self._html(whole=False))

    def compare(self, first: Entry | int, second: Entry | int) -> Comparison:
        """Put two entries side by side, with what differed between their webs.

        Parameters
        ----------
        first, second : entry or int
            Each is an entry, or its index in the journal.

        Returns
        -------
        Comparison
            It displays as plain HTML. Its `differences` are a list of sentences.
        """
        one, other = self._entry(first), self._entry(second)
        return Comparison(one, other, web_differences(one.web, other.web))

    def export(self, path: str | os.PathLike[str]) -> None:
        """Write the journal as one web page, or as a notebook.

        Parameters
        ----------
        path : str or path
            A name that ends in .html or .ipynb.
        """
        write_atomically(path, self._exported(Path(path).name))

    def _exported(self, name: str) -> bytes:
        if name.casefold().endswith(".ipynb"):
            return journal_notebook(self).encode()
        if name.casefold().endswith((".html", ".htm")):
            return html.as_page(self._html(whole=True)).encode()
        raise TimlabError(f"The journal can't be written as '{name}'. End it in .html or .ipynb.")

    def _html(self, *, whole: bool) -> str:
        return "".join(html.entry_html(x._record, x.web, whole=whole) for x in self) or EMPTY

    def _entry(self, given: Entry | int) -> Entry:
        if isinstance(given, Entry):
            return given
        if not isinstance(given, int) or not -len(self) <= given < len(self):
            raise TimlabError(
                f"The journal has no entry {given!r:.40}: it has {count(len(self), 'result')}. "
                "Give an entry, or its index from 0."
            )
        return self[given]


def _size(entries: Sequence[Entry]) -> int:
    webs = {entry._web.digest: entry._web.bytes for entry in entries}
    return sum(webs.values()) + sum(entry._bytes for entry in entries)


def joined(journal: Journal, arriving: Iterable[Entry]) -> Journal:
    """With those entries that it lacks. It never grows so large that its file wouldn't open."""
    known = {entry._key for entry in journal}
    new = {entry._key: entry for entry in Journal(arriving) if entry._key not in known}
    if not new:
        return journal
    entries = sorted([*journal, *new.values()], key=lambda entry: entry.time)
    fix = "Export the journal and delete some entries, or start another lab."
    limits.check_limit("The longer journal", _size(entries), limits.JOURNAL_BYTES, "bytes", fix)
    return Journal(entries)


def newest(journal: Journal, most_bytes: int) -> Journal:
    """As many of the last entries as fit."""
    start = len(journal)
    while start > 0 and _size(journal[start - 1 :]) <= most_bytes:
        start -= 1
    return journal[start:]
