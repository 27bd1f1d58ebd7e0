"""A table with a row per link: what its headers mean, and the links in it."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from timlab.errors import TimlabError, count, join
from timlab.io.table import Table, words
from timlab.model.parts import Link, Species
from timlab.model.quantities import quantities
from timlab.model.records import feeding_producer_notes
from timlab.notes import Note

_SIDES = {
    **dict.fromkeys(("resource", "resources", "res", "r", "prey", "food", "host"), "resource"),
    **dict.fromkeys(("consumer", "consumers", "con", "c", "predator", "predators"), "consumer"),
    **dict.fromkeys(("pred", "parasitoid", "parasite"), "consumer"),
}
_NAME_WORDS = {"name", "species", "sp", "taxonomy", "taxon", "scientific", "node", "item"}
RATES = {
    "attack": ("attack", "attackrate"),
    "efficiency": ("efficiency", "conversionefficiency", "assimilationefficiency"),
    "handling": ("handling", "handlingtime"),
    "hill": ("hill", "hillexponent"),
    "interference": ("interference",),
    "gain_interference": ("gaininterference",),
    "diet_share": ("dietshare", "dietfraction", "dietproportion"),
}


def side_of(header: str) -> tuple[str | None, list[str]]:
    """Whether a column is about the resource or the consumer, and the header's other words."""
    parts = words(header)
    sides = {_SIDES[word] for word in parts if word in _SIDES}
    if len(sides) != 1:
        return None, parts
    return sides.pop(), [word for word in parts if word not in _SIDES]


def name_columns(header: Sequence[str]) -> tuple[list[str], list[str]]:
    """The columns that may name the resource, and the consumer. Names beat identifiers."""
    found: dict[str | None, list[str]] = {}
    for allowed in (_NAME_WORDS, _NAME_WORDS | {"id", "code"}):
        settled = set(found)
        for column in header:
            side, rest = side_of(column)
            if side and side not in settled and set(rest) <= allowed and len(column) > 1:
                found.setdefault(side, []).append(column)
    return found.get("resource", []), found.get("consumer", [])


def names_both_sides(header: Sequence[str]) -> bool:
    return all(name_columns(header))


def read_links(
    table: Table, resource: str, consumer: str, species: Iterable[Species]
) -> list[Link]:
    """The links, with any rates. Rows that repeat one another count once.

    `species` are those whose kind is declared.
    """
    ends = zip(
        table.texts(resource, required=True), table.texts(consumer, required=True), strict=True
    )
    rates = {}
    for column in table.header:
        spelling = "".join(words(column.partition("(")[0]))
        for rate, spellings in RATES.items():
            if spelling in spellings:
                rates[rate] = table.numbers(column, at_least=quantities(Link)[rate].at_least)
    table.check()
    links: dict[tuple[str, str], Link] = {}
    first_row: dict[tuple[str, str], int] = {}
    repeats = []
    for index, key in enumerate(ends):
        values: dict[str, Any] = {
            rate: None if np.isnan(column[index]) else column[index]
            for rate, column in rates.items()
        }
        link, row = Link(*key, **values), table.rows[index][0]
        if key not in links:
            links[key], first_row[key] = link, row
        elif links[key] == link:
            repeats.append(str(row))
        else:
            raise TimlabError(
                f"'{table.name}': {link.label} is in rows {first_row[key]} and {row}, with "
                "different numbers. Keep one of them."
            )
    if repeats:
        table.notes.append(
            Note(
                "repeated-links",
                f"'{table.name}': {count(len(repeats), 'repeated link')} counted once "
                f"(row {join(repeats)}).",
            )
        )
    for rate, values_of_rate in rates.items():
        if blank := [str(table.rows[i][0]) for i in np.flatnonzero(np.isnan(values_of_rate))]:
            table.notes.append(
                Note("rate-unknown", f"'{table.name}': {rate} is unknown in row {join(blank)}.")
            )
    cited = ((f"row {first_row[key]} of '{table.name}'", link) for key, link in links.items())
    table.notes += feeding_producer_notes(species, cited)
    return list(links.values())
