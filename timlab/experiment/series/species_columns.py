"""Which cells of a table hold which species."""

from collections.abc import Mapping, Sequence

import numpy as np

from timlab.errors import TimlabError, quoted, suggest
from timlab.experiment.common.tables import guess_column, is_mostly_numbers
from timlab.experiment.series.layouts import TITLE
from timlab.io.table import Table, words

_MEASURES = {
    *("n", "no", "number", "count", "density", "abundance", "biomass", "of"),
    *("individual", "ind", "cell", "population", "per", "ml"),
}
_WHERE = "Leave out other rows with `where=`."


def matching_columns(header: Sequence[str], species: Sequence[str]) -> dict[str, str]:
    """For each species, the one column that has its name, or else its epithet.

    Plurals, units in brackets and words such as "count" are ignored.
    """
    found = {}
    plain = {
        column: {word.removesuffix("s") for word in words(column.partition("(")[0])} - _MEASURES
        for column in header
    }
    for name in species:
        own = [word.removesuffix("s") for word in words(name)]
        exact = [column for column in header if words(column) == words(name)]
        for columns in (
            exact,
            [column for column in header if plain[column] == set(own)],
            [column for column in header if own[-1:] and plain[column] - {own[0][0]} == {own[-1]}],
        ):
            if len(columns) == 1:
                found[name] = columns[0]
                break
    taken = list(found.values())
    return {n: c for n, c in found.items() if taken.count(c) == 1 or words(n) == words(c)}


def species_columns(table: Table, species: Sequence[str]) -> dict[str, str]:
    """Also 'Individuals_Prey' for a species whose name fills the column 'Prey'."""
    named = [column for column in table.header if column]
    worded = [c for c in named if named.count(c) == 1 and _is_text(table, c)]
    numeric = [column for column in named if column not in worded]
    found = matching_columns(numeric, species)
    for column in worded:
        texts = set(table.texts(column)) - {""}
        name = _species_in(texts.pop(), species) if len(texts) == 1 else None
        counts = matching_columns(numeric, [column]).get(column)
        if name and counts and name not in found and counts not in found.values():
            found[name] = counts
    return found


def _is_text(table: Table, column: str) -> bool:
    return any(table.texts(column)) and not is_mostly_numbers(table, column)


def species_by_row(
    table: Table, species: Sequence[str], given: str | None
) -> tuple[str, list[str]]:
    """The column that says which species each row counts, and their names in the web."""
    column = given or guess_column(table.header, "species")
    if column is None and TITLE in table.header:
        names = [_species_in(title, species) for title in table.texts(TITLE)]
        if all(names):
            return TITLE, list(filter(None, names))
    column = column or _column_of_names(table, species)
    if column is None and len(species) == 1 and guess_column(table.header, "abundance"):
        if TITLE in table.header and len(set(table.texts(TITLE))) > 1:
            return TITLE, _in_web(table, TITLE, species)
        return "", [species[0]] * len(table.rows)
    if column is None:
        raise TimlabError(
            f"No column of '{table.name}' is named after a species of the web "
            f"({quoted(species)}). Say which is which, with abundance={{species: column}}. If each "
            f"row counts one species, name the columns as `species=` and `abundance=`. {_WHERE}"
        )
    return column, _in_web(table, column, species)


def _in_web(table: Table, column: str, species: Sequence[str]) -> list[str]:
    spelling: Mapping[str, str] = {name.casefold(): name for name in species}
    names = []
    for text in table.texts(column, required=True):
        name = text if text in species else spelling.get(text.casefold().rstrip("."))
        name = name or (_species_in(text, species) if column == TITLE else None)
        if text and name is None:
            raise TimlabError(
                f"The web has no species '{text}', which is in the column '{column}'. "
                f"{suggest(text, species)} {_WHERE}"
            )
        names.append(name or "")
    return names


def _column_of_names(table: Table, species: Sequence[str]) -> str | None:
    known = [name.casefold() for name in species]
    for column in filter(None, table.header):
        texts = np.unique([text.casefold() for text in table.texts(column)])
        if np.isin(texts, known).sum() >= min(2, len(known)):
            return column
    return None


def _species_in(text: str, species: Sequence[str]) -> str | None:
    """The one species whose whole name is in the text, or else whose genus is."""
    present = set(words(text))
    for length in (None, 1):
        found = [name for name in species if set(words(name)[:length]) <= present]
        if len(found) == 1:
            return found[0]
    return None
