"""Opening the table of a fit, and guessing its columns."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import TypeAlias, Unpack

import numpy as np
import pandas as pd

from timlab.engine.packing import Floats
from timlab.errors import TimlabError, join, quoted, suggest
from timlab.io.files import Source
from timlab.io.grids import as_cell
from timlab.io.numbers import parse_number
from timlab.io.table import Table, TableOptions, as_text, frame_table, read_table, words
from timlab.model.quantities import check_number
from timlab.notes import Note

Data: TypeAlias = Source | pd.DataFrame

# For each role, patterns for a header's words, the surest first.
_HEADERS = {
    "eaten": (r"(n|no|number|prey)? ?(of )?(prey )?(eaten|killed|consumed|kills)\b.*|ne|na",),
    "offered": (
        r".*\b(offered|supplied)\b.*",
        r"(n |no |number |prey )?(initial|start)( prey| density| number| n)?|n ?0|n ?prey",
        r"(prey )?density\b.*|prey",
    ),
    "left": (
        r"(n |no |number |prey )?(left|alive|remaining|surv|survivors|survived|final)",
        r"(prey )?(end|final)( prey)? (density|number|n)|prey end",
    ),
    "consumers": (
        r"(n|no|number)? ?(of )?(consumers|predators)|n ?(consumer|predator|pred)",
        r"p ?0|n? ?(preds|parasitoids)"
        r"|(pred|predator|consumer)( start| initial)? (density|count|n)",
    ),
    "duration": (r"duration\b.*",),
    "modifier": (r"modifier\b.*",),
    "time": (r"time\b.*|t", r"(day|week|hour|month|year|generation)s?\b.*", r"date"),
    "species": (r"species|taxon",),
    "abundance": (
        r"(abundance|biomass|density|count|number|n)\b.*",
        r"(individuals?|indiv|ind|cells|counts|numbers|abund|dens|population|pop|amount)\b.*",
        r".*\b(abundance|biomass|density|count|individuals)",
    ),
}
_SPREADS = {"se", "sd", "sem", "stderr", "std", "ci"}

_SERIES = (
    r"(series|treatment|replicate|rep|block|run|cage|culture|microcosm|mesocosm|bottle|jar|flask"
    r"|tank|pond|plot|site|dish|tube|vial|beaker|well|chemostat)( id| no| number)?"
)


def series_columns(header: Sequence[str]) -> list[str]:
    return [name for name in header if re.fullmatch(_SERIES, " ".join(words(name)))]


def labels_of(table: Table, column: str, *, required: bool = False) -> list[str]:
    """A column's text, with spellings that differ in case or a final stop taken for one."""
    texts, spelling = table.texts(column, required=required), dict[str, str]()
    for text, _ in Counter(texts).most_common():
        spelling.setdefault(text.casefold().rstrip("."), text)
    labels = [spelling[text.casefold().rstrip(".")] for text in texts]
    respelt = {f"'{a}' as '{b}'" for a, b in zip(texts, labels, strict=True) if a != b}
    if respelt:
        table.notes.append(Note("labels-merged", f"In '{column}', read {join(sorted(respelt))}."))
    return labels


def guess_column(header: Sequence[str], role: str) -> str | None:
    for pattern in _HEADERS[role]:
        found = [name for name in header if re.fullmatch(pattern, " ".join(words(name)))]
        found = [name for name in found if not _SPREADS & set(words(name))]
        if found:
            return found[0] if len(found) == 1 else None
    return None


def column_for(table: Table, role: str, given: str | None) -> str:
    if given is not None and not isinstance(given, str):
        raise TimlabError(f"`{role}` is {given!r:.40}. Give the name of a column.")
    column = given or guess_column(table.header, role)
    if column is None:
        raise TimlabError(
            f"Can't tell which column of '{table.name}' is `{role}`. "
            f"Choose from {quoted(filter(None, table.header), most=20, last='or')}."
        )
    return column


def is_header(header: Sequence[str]) -> bool:
    roles = ("eaten", "offered", "time")
    return sum(map(bool, header)) > 1 and any(guess_column(header, role) for role in roles)


def open_table(
    source: Data, where: Mapping[str, object] | None = None, **reading: Unpack[TableOptions]
) -> Table:
    """`where` keeps the rows that have a value, or one of a list of values, in each column."""
    if isinstance(source, pd.DataFrame):
        table = frame_table(source, decimal=reading.get("decimal"))
        table.name = source.attrs.get("name", table.name)
        if source.index.name == "row":
            table.rows = [(n, row[1]) for n, row in zip(source.index, table.rows, strict=True)]
    else:
        table = read_table(source, is_header=is_header, **reading)
    if not table.rows:
        raise TimlabError(f"'{table.name}' has a header but no rows. Add the data under it.")
    keep_rows(table, where)
    return table


def keep_rows(table: Table, where: Mapping[str, object] | None) -> None:
    if not isinstance(where, Mapping | None):
        raise TimlabError(f"`where` is {where!r:.40}. Give a value by column, as {{'pond': 'A'}}.")
    for column, wanted in (where or {}).items():
        texts = table.texts(column)
        listed = wanted if isinstance(wanted, list | tuple | set) else [wanted]
        values = [as_text(as_cell(value)) for value in listed]
        if not values:
            raise TimlabError(f"`where` has no value for '{column}'. Give at least one.")
        for value in values:
            if value.casefold() not in map(str.casefold, texts):
                raise TimlabError(f"No row has '{value}' in '{column}'. {suggest(value, texts)}")
        keys = {value.casefold().rstrip(".") for value in values}
        pairs = zip(table.rows, texts, strict=True)
        table.rows = [row for row, text in pairs if text.casefold().rstrip(".") in keys]


def as_frame(source: Data, **reading: Unpack[TableOptions]) -> pd.DataFrame:
    """A table as numbers and text, indexed by its rows' numbers so that errors can cite them."""
    frame = frame_of(open_table(source, **reading))
    simulated = isinstance(source, pd.DataFrame) and bool(source.attrs.get("simulated"))
    frame.attrs["simulated"] = simulated
    return frame


def frame_of(table: Table) -> pd.DataFrame:
    columns = {}
    for j, name in enumerate(table.header):
        if name and name in table.header[:j]:
            table.header[j] = f"{name} (column {j + 1})"
    for name in filter(None, table.header):
        texts = table.texts(name)
        numbers = table.numbers(name)
        bad, table.problems = bool(table.problems), {}
        # Among words, "none" is a word too.
        cells = [
            text if text and x != x else x for text, x in zip(texts, numbers.tolist(), strict=True)
        ]
        columns[name] = pd.array(cells, dtype=object) if bad else numbers
    frame = pd.DataFrame(columns, index=pd.Index([row for row, _ in table.rows], name="row"))
    frame.attrs = {"name": table.name, "simulated": False}
    return frame


def column_of(table: Table, role: object, what: str, *, positive: bool = False) -> Floats:
    bound = {"above" if positive else "at_least": 0.0}
    if isinstance(role, str):
        return table.numbers(role, **bound)
    return np.full(len(table.rows), check_number(f"The {what}", role, **bound))


def is_mostly_numbers(table: Table, column: str) -> bool:
    """So that a typo is reported, and doesn't make a species vanish."""
    values = [parse_number(cell) for cell in table.cells(column) if cell != ""]
    return 2 * sum(value is not None for value in values) > len(values)
