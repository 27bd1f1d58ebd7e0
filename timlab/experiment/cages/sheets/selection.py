"""Which rows of a sheet are read."""

from collections.abc import Mapping, Sequence
from datetime import date
from itertools import pairwise

from timlab.errors import TimlabError, count, join, quoted, suggest
from timlab.experiment.cages.sheets import patterns, vocabulary
from timlab.experiment.common.census_times import DateOrder, census_times
from timlab.experiment.common.tables import keep_rows
from timlab.io.grids import Cell, as_cell
from timlab.io.numbers import is_missing
from timlab.io.table import Table, as_text
from timlab.notes import Note


def drop_empty_lines(table: Table) -> None:
    """Rules and fences anywhere, and last lines with nothing but a label."""
    kept = [row for row in table.rows if _filled(row[1])]
    end = len(kept)
    while end and len(table.header) > 2 and _filled(kept[end - 1][1]) == 1:
        end -= 1
    kept = kept[:end] or kept
    if not kept:
        raise TimlabError(f"'{table.name}' has a header but no cages. Add a row for each cage.")
    dropped = sorted(dict(table.rows).keys() - dict(kept).keys())
    if dropped:
        table.notes.append(
            Note(
                "empty-lines-left-out",
                f"'{table.name}': {count(len(dropped), 'row')} with no data left out: "
                f"{join(map(str, dropped))}.",
            )
        )
    table.rows = kept


def _filled(cells: Sequence[Cell]) -> int:
    return sum(not is_missing(cell) and any(map(str.isalnum, as_text(cell))) for cell in cells)


def fill_down(table: Table, cage: Sequence[str], labels: Sequence[str]) -> None:
    """Labels that are written only on the first row of each cage, as merged cells are read."""
    if not cage:
        return
    heads = [bool(name) for name in table.texts(cage[-1])]
    follow = [not below for head, below in zip(heads, [*heads[1:], True], strict=True) if head]
    if not heads[0] or len(follow) < 2 or sum(follow) < 0.9 * len(follow):
        return
    filled = []
    for column in patterns.free_columns(table, ()):
        position = table.position(column)
        is_label = column in labels or vocabulary.is_identifier(column)
        on_heads = all(head for head, text in zip(heads, table.texts(column), strict=True) if text)
        if on_heads and any(table.texts(column)) and (is_label or not table.is_numeric(column)):
            filled.append(column)
            for (_, above), (_, cells) in pairwise(table.rows):
                if cells[position] == "":
                    cells[position] = above[position]
    table.notes.append(
        Note("labels-filled-down", f"Blanks in {quoted(filled)} were read as the label above them.")
    )


def pick_rows(table: Table, where: Mapping[str, object] | None) -> None:
    before = len(table.rows)
    keep_rows(table, where)
    if where and len(table.rows) < before:
        table.notes.append(
            Note(
                "rows-picked",
                f"{len(table.rows):,} of the {before:,} rows were picked by {quoted(where)}.",
            )
        )


def check_between(between: object) -> tuple[str, str]:
    if not isinstance(between, list | tuple) or len(between) != 2:
        raise TimlabError(f"`between` is {between!r:.40}. Give two censuses, the earlier first.")
    first, last = (
        as_text(as_cell(str(x).removesuffix(" 00:00:00") if isinstance(x, date) else x))
        for x in between
    )
    if first.casefold() == last.casefold():
        raise TimlabError(f"`between` names '{first}' twice. Give two different censuses.")
    return first, last


def pick_censuses(table: Table, column: str, chosen: Sequence[str]) -> None:
    texts = [census_label(text) for text in table.texts(column)]
    wanted = [census_label(census) for census in chosen]
    for census, label in zip(chosen, wanted, strict=True):
        if label not in texts:
            raise TimlabError(
                f"`between` names '{census}', which is no census in column '{column}'. "
                + suggest("", filter(None, table.texts(column)))
            )
    table.rows = [row for row, text in zip(table.rows, texts, strict=True) if text in wanted]


def census_label(text: str) -> str:
    return text.casefold().removesuffix(" 00:00:00")


def keep_last_census(
    table: Table, column: str, dates: DateOrder | None, cages: Sequence[object]
) -> None:
    """For a sheet whose every row has its cage's start."""
    times = census_times(table, column, dates).values
    table.check()
    last: dict[object, float] = {}
    for cage, time in zip(cages, times, strict=True):
        last[cage] = max(time, last.get(cage, time))
    rows = zip(table.rows, cages, times, strict=True)
    table.rows = [row for row, cage, time in rows if time == last[cage]]
    table.notes.append(
        Note("last-census-used", f"Each cage's last census in '{column}' was taken for its end.")
    )
