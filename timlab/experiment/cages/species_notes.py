"""Notes that concern one focal species, so that a screen can show just those of the chosen one."""

import json
from collections.abc import Iterable
from typing import Self

import pandas as pd
import xarray as xr

from timlab.notes import Note, note_attributes, notes_of


class SpeciesNote(Note):
    species: str

    def __new__(cls, code: str, text: str, species: str) -> Self:
        note = super().__new__(cls, code, text)
        note.species = species
        return note

    def __getnewargs__(self) -> tuple[str, str, str]:  # type: ignore[override]
        return self.code, str(self), self.species


def species_of(note: Note) -> str | None:
    return note.species if isinstance(note, SpeciesNote) else None


def species_note_attributes(notes: Iterable[Note]) -> dict[str, str]:
    """As `note_attributes`, without repeats, and with each line's species as a JSON list."""
    distinct = list(dict.fromkeys(notes))
    species = [species_of(note) for note in distinct for _ in note.splitlines()]
    return {**note_attributes(distinct), "note_species": json.dumps(species, ensure_ascii=False)}


def species_notes_of(estimates: pd.DataFrame | xr.Dataset) -> list[Note]:
    species = json.loads(estimates.attrs["note_species"])
    return [
        note if name is None else SpeciesNote(note.code, note, name)
        for note, name in zip(notes_of(estimates), species, strict=True)
    ]
