"""Sentences for the user, each with a code, so that no logic depends on their wording."""

from collections.abc import Iterable, Mapping
from typing import Any, Self

# For a note that a user wrote, or that was saved before notes had codes.
UNCODED = "note"


class Note(str):
    """A sentence about a result, with a code for programs to test.

    A note is a string. Its wording may change between releases, but its code doesn't.

    Parameters
    ----------
    code : str
        What the note is about, in lower-case words joined by hyphens.
    text : str
        The sentence.

    Examples
    --------
    >>> note = tl.Note("my-site", "The north plot was flooded.")
    >>> note.code, note.upper()
    ('my-site', 'THE NORTH PLOT WAS FLOODED.')
    """

    code: str

    def __new__(cls, code: str, text: str) -> Self:
        note = super().__new__(cls, text)
        note.code = code
        return note

    def __getnewargs__(self) -> tuple[str, str]:  # type: ignore[override]
        return self.code, str(self)


def as_note(text: str) -> Note:
    return text if isinstance(text, Note) else Note(UNCODED, str(text))


def note_attributes(notes: Iterable[Note]) -> dict[str, str]:
    """Notes as two strings with matching lines, which netCDF can hold."""
    lines = [(note.code, line) for note in notes for line in note.splitlines()]
    return {
        "notes": "\n".join(line for _, line in lines),
        "note_codes": "\n".join(code for code, _ in lines),
    }


def notes_of(result: Any) -> list[Note]:
    """List the notes of a result, with their codes.

    Parameters
    ----------
    result : Dataset, DataFrame, FoodWeb or Fit
        Anything that timlab returns with notes.

    Returns
    -------
    list of Note
        Each is a string with a `code`. One saved without a code has the code "note".

    Examples
    --------
    >>> web = tl.examples.bean_aphid_lacewing().replace(notes=["Sown in May."])
    >>> [(note.code, str(note)) for note in tl.notes_of(web)]
    [('note', 'Sown in May.')]
    """
    attrs = getattr(result, "attrs", None)
    if not isinstance(attrs, Mapping) or "notes" not in attrs:
        return [as_note(note) for note in getattr(result, "notes", ())]
    lines = str(attrs["notes"]).splitlines()
    codes = str(attrs.get("note_codes", "")).splitlines()
    if len(codes) != len(lines):
        codes = [UNCODED] * len(lines)
    return [Note(code, line) for code, line in zip(codes, lines, strict=True)]
