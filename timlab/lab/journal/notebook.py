"""Entries as a notebook.

Kept code may have come from anyone's file, so it goes into Markdown, where Run All can't run it.
The only code cells are those that make the webs, which are written afresh.
"""

import re
import textwrap
from collections.abc import Sequence
from typing import Any

from timlab.lab.calls import IMPORTS, definition
from timlab.lab.journal.entry import Entry
from timlab.lab.journal.html import describe_web
from timlab.lab.notebook import notebook_of

_INTRO = (
    "# Lab journal\n\nEach entry shows what was kept. To work one out again, run the cell that "
    "makes its web, then copy its code into a new cell."
)


def _fenced(text: str, language: str = "text") -> str:
    """In a fence longer than any within it, so that no part is read as Markdown or HTML."""
    longest = max(map(len, re.findall(r"`+", text)), default=0)
    fence = "`" * max(3, longest + 1)
    return "\n".join([fence + language, *text.splitlines(), fence])


def _prose(*paragraphs: str) -> str:
    lines = [textwrap.fill(line, 95) for text in paragraphs for line in text.splitlines()]
    return _fenced("\n".join(lines)) if lines else ""


def _account(entry: Entry, number: int, v4: Any) -> Any:
    record, attachments = entry._record, {}
    parts = [
        f"## Entry {number}, {record.when}",
        _prose(f"{record.title}, with {describe_web(entry.web)}"),
        _prose(record.note),
        _prose(*record.reading),
    ]
    for index, picture in enumerate(record.figures, 1):
        name = f"entry-{number}-figure-{index}.png"
        attachments[name] = {"image/png": picture.png}
        parts += [f"![The kept figure](attachment:{name})", _prose(picture.caption)]
    if record.code:
        parts.append(_fenced(record.code, "python"))
    for table in record.numbers:
        values = table.frame().to_csv(index=False) if table.rows else ""
        text = _fenced(f"{table.title}\n{values}{table.shortfall}")
        parts.append(f"<details><summary>Numbers</summary>\n\n{text}\n\n</details>")
    return v4.new_markdown_cell("\n\n".join(filter(None, parts)), attachments=attachments)


def journal_notebook(entries: Sequence[Entry]) -> str:
    import nbformat

    v4: Any = nbformat.v4
    cells, names = [v4.new_markdown_cell(_INTRO), v4.new_code_cell(IMPORTS)], dict[str, str]()
    for number, entry in enumerate(entries, 1):
        if entry._web.digest in names:
            making = names[entry._web.digest]
        else:
            names[entry._web.digest] = f"web_{number}"
            making = f"web_{number} = {definition(entry.web)}"
        folded = {"jupyter": {"source_hidden": "\n" in making}}
        cells += [_account(entry, number, v4), v4.new_code_cell(f"web = {making}", metadata=folded)]
    return notebook_of(cells)
