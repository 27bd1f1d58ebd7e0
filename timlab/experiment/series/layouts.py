"""Opening a table of time series, with censuses across it or replicates side by side."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from typing import Unpack

import pandas as pd

from timlab.errors import TimlabError, count, quoted
from timlab.experiment.common.guessing import stage_in, time_unit_in
from timlab.experiment.common.tables import (
    Data,
    guess_column,
    is_header,
    open_table,
    series_columns,
)
from timlab.io.grids import Cell, Row
from timlab.io.numbers import parse_number
from timlab.io.table import (
    Grid,
    Table,
    TableOptions,
    as_text,
    find_header,
    read_grid,
    table_of,
    words,
)
from timlab.notes import Note

TITLE = "title above"  # The column that holds the title of each row's block.
_TIMED = re.compile(r"([^\W\d_]*)[ _.]?(\d+(?:[.,]\d+)?) ?([^\W\d_]*)")
_DATE = re.compile(r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}([ T][\d:]+)?")
_SUMMARY = re.compile(r"(means?|averaged?|avg|std|sd|total|sum)( .*)?|sem?", re.IGNORECASE)


def open_series(source: Data, time: str | None = None, **reading: Unpack[TableOptions]) -> Table:
    """With one column of times, however the file is laid out."""
    if isinstance(source, pd.DataFrame):
        table = open_table(source, **reading)
        rows: list[Row] = [(0, list(table.header)), *table.rows]
        grid = Grid(table.name, rows, None, table.decimal, table.notes)
        return table if _has_time(table.header, time) else _across(grid, time) or table
    grid = read_grid(source, fits=_fits, **reading)
    top = _times_header(grid.rows)
    above = grid.rows[: 100 if top is None else top + 1]
    if not any(_has_time(_texts(cells), time) for _, cells in above):
        across = _across(grid, time)
        if across:
            return across
    table = table_of(grid, is_header)
    if not table.rows:
        raise TimlabError(f"'{table.name}' has a header but no rows. Add the data under it.")
    return _stack_replicates(table, grid, time)


def _fits(rows: list[Row]) -> bool:
    return find_header(rows, is_header) is not None or _times_header(rows) is not None


def _texts(cells: Sequence[Cell]) -> list[str]:
    return [as_text(cell) for cell in cells]


def _filled(cells: Sequence[Cell]) -> list[str]:
    return [text for text in _texts(cells) if text]


def _has_time(header: Sequence[str], time: str | None) -> bool:
    plain = [name for name in header if name and _census(name) is None]
    if len(plain) < 2:  # A lone 'Days' is a title.
        return False
    if isinstance(time, str):
        return time.casefold() in map(str.casefold, plain)
    return guess_column(plain, "time") is not None


def _census(header: str) -> float | str | None:
    """The time or date in a header such as '4', 'Day 4', 't4' or '48 h'."""
    if _DATE.fullmatch(header):
        return header
    if re.fullmatch(r"[\d.]+[eE][-+]?\d+", header):
        return parse_number(header)
    found = _TIMED.fullmatch(header)
    if found and all(
        w.casefold() in ("", "t", "x", "time") or time_unit_in(w) for w in found.group(1, 3)
    ):
        return float(found[2].replace(",", "."))
    return None


def _censuses(cells: Sequence[Cell]) -> dict[int, float | str]:
    """By position, if there are at least three, in order, after a column of labels."""
    found = {j: x for j, text in enumerate(_texts(cells)) if (x := _census(text)) is not None}
    numbers = [x for x in found.values() if isinstance(x, float)]
    rise = len(numbers) in (0, len(found)) and all(a < b for a, b in pairwise(numbers))
    adjoin = len(found) >= 3 and max(found) - min(found) < 1.5 * len(found)
    return found if adjoin and rise and 0 not in found else {}


def _times_header(rows: list[Row]) -> int | None:
    """Only titles may stand above it, or else it is a row of data that happens to rise."""
    widest = 0
    for i, (_, cells) in enumerate(rows[:100]):
        if _censuses(cells) and 2 * widest < len(_filled(cells)):
            return i
        widest = max(widest, len(_filled(cells)))
    return None


def _across(grid: Grid, time: str | None) -> Table | None:
    """Blocks may be stacked, each under its own title and header."""
    top = _times_header(grid.rows)
    if top is None:
        return None
    header = _texts(grid.rows[top][1])
    times = _censuses(header)
    labels = [j for j in range(min(times)) if header[j] or j == 0]
    names = [header[j] or "label" for j in labels]
    hints = [header[min(times)], *(x for _, cells in grid.rows[:top] for x in _lone_word(cells))]
    unit = next(filter(None, (time_unit_in(re.sub(r"\d", " ", hint)) for hint in hints)), None)
    clock = time or (f"time ({unit}s)" if unit else "time")
    rows, title, pending = list[Row](), "", list[str]()
    for i, (number, cells) in enumerate(grid.rows):
        cells = [*cells, *[""] * (len(header) - len(cells))]
        is_repeat = [as_text(cells[j]) for j in labels] == [header[j] for j in labels]
        if is_repeat and _censuses(cells):
            times, title, pending = _censuses(cells), pending[-1] if pending else title, []
        elif i < top or (len(_filled(cells)) == 1 and parse_number(_filled(cells)[0]) is None):
            pending += [x for x in _filled(cells)[:1] if not _lone_word([x])]
        else:
            title, pending = pending[-1] if pending and top else title, []
            given = [*(cells[j] for j in labels), title]
            if not any(_SUMMARY.fullmatch(as_text(cells[j])) for j in labels):
                rows += [(number, [*given, when, cells[j]]) for j, when in times.items()]
    if not rows:
        raise TimlabError(f"'{grid.name}' has a header but no rows. Add the data under it.")
    columns = [*names, TITLE, clock, "abundance"]
    table = Table(grid.name, columns, rows, grid.rows[top][0], grid.separator, grid.decimal)
    table.notes = [*grid.notes, *_untimed_notes(grid, top)]
    return table


def _untimed_notes(grid: Grid, top: int) -> list[Note]:
    """Counts must not vanish because their header can't be read as a time."""
    number, header = grid.rows[top][0], _texts(grid.rows[top][1])
    times, unread = _censuses(header), []
    for j, name in enumerate(header):
        below = [as_text(cells[j]) for _, cells in grid.rows[top + 1 :] if j < len(cells)]
        if j in times or not any(text and parse_number(text) is not None for text in below):
            continue
        if min(times) < j < max(times):
            raise TimlabError(
                f"'{grid.name}', row {number}: column {j + 1} has counts, but its header "
                f"'{name}' is not a time. Correct it."
            )
        if j > max(times) or (name and stage_in(name) == 0):
            unread.append(name or f"column {j + 1}")
    text = f"Not read as a census, having no time in the header: {quoted(unread)}."
    return [Note("untimed-columns", text)] if unread else []


def _lone_word(cells: Sequence[Cell]) -> list[str]:
    return [
        text for text in _filled(cells) if len(words(text)) <= 3 and guess_column([text], "time")
    ]


def _stack_replicates(table: Table, grid: Grid, time: str | None) -> Table:
    """Where the species' columns recur, each group named in the row above."""
    recurring = [name for name, n in Counter(filter(None, table.header)).items() if n > 1]
    above = [cells for number, cells in grid.rows if number == table.header_row - 1]
    if not recurring or not above or series_columns(table.header):
        return table
    titles = _texts(above[0]) + [""] * len(table.header)
    firsts = [j for j, name in enumerate(table.header) if name == recurring[0]]
    if not all(titles[j] and table.header[j : j + len(recurring)] == recurring for j in firsts):
        return table
    summaries = [titles[j] for j in firsts if _SUMMARY.fullmatch(titles[j])]
    kept = [j for j in firsts if titles[j] not in summaries]
    shared = table.header[: firsts[0]]
    if shared == [""]:
        shared = [time or "time"]
    table.rows = [
        (number, [*cells[: firsts[0]], titles[j], *cells[j : j + len(recurring)]])
        for j in kept
        for number, cells in table.rows
    ]
    table.header = [*shared, "series", *recurring]
    if summaries:
        text = (
            f"Read {count(len(kept), 'replicate')} side by side, and left out {quoted(summaries)}."
        )
        table.notes.append(Note("summaries-left-out", text))
    return table
