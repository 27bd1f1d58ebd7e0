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


def _state_how_zeros_were_treated(document: Document) -> Document:
    """Version 1 left zeros out unless it said otherwise. Since then they are kept."""
    if not (document.get("sheet") or document.get("cages")):
        return document
    name = "sheet" if document.get("sheet") else "plan"
    section = document.get(name) or {}
    if not isinstance(section, dict) or not isinstance(section.get("analysis", {}), dict):
        return document
    analysis = {"zeros": "drop"} | section.get("analysis", {})
    return document | {name: section | {"analysis": analysis}}


def _from_version_1(document: Document) -> Document:
    return _state_how_zeros_were_treated(_code_the_notes(document))


# Each takes a document, as yet unchecked, from its version to the next. The first is for version 1.
_STEPS: tuple[Callable[[Document], Document], ...] = (_from_version_1,)
FORMAT_VERSION = len(_STEPS) + 1


def migrate(document: Document, version: int) -> Document:
    for step in _STEPS[version - 1 :]:
        document = step(document)
    return document | {"format_version": FORMAT_VERSION}
