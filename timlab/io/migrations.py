"""Bringing a saved file of any released format up to the present one.

To change the format, add a step to `_STEPS` and a file of the new version to tests/data.
"""

from collections.abc import Callable
from typing import Any

from timlab.notes import UNCODED

Document = dict[str, Any]


def code_of_old_note(text: str) -> str:
    """Version 1 had no codes. Its wording is fixed for good, so here alone it may be tested."""
    return "filled-rates" if text.startswith("Filled rates: ") else UNCODED


def _code_the_notes(document: Document) -> Document:
    web = document.get("web")
    if not isinstance(web, dict) or not isinstance(web.get("notes"), list):
        return document
    codes = [code_of_old_note(str(note)) for note in web["notes"]]
    return document | {"web": web | {"note_codes": codes}}


# Each takes a document, as yet unchecked, from its version to the next. The first is for version 1.
_STEPS: tuple[Callable[[Document], Document], ...] = (_code_the_notes,)
FORMAT_VERSION = len(_STEPS) + 1


def migrate(document: Document, version: int) -> Document:
    for step in _STEPS[version - 1 :]:
        document = step(document)
    return document | {"format_version": FORMAT_VERSION}
