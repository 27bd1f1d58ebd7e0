"""The one table reader, for a file as people really save it."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple, TypedDict, Unpack, get_args

import numpy as np
from numpy.typing import NDArray

from timlab.errors import ChoiceNeededError, TimlabError, check_choice, count, join, suggest
from timlab.io.decoding import decode
from timlab.io.files import Source, load, zip_members
from timlab.io.grids import (
    Cell,
    Row,
    as_cell,
    check_rows,
    filled_rows,
    is_workbook,
    text_rows,
    workbook_rows,
)
from timlab.io.numbers import DecimalMark, decimal_marks, is_ambiguous, parse_number
from timlab.notes import Note
from timlab.watching import check_in

if TYPE_CHECKING:
    import pandas as pd

HeaderTest = Callable[[Sequence[str]], bool]

SUMMARY = re.compile(r"((grand|sub) ?)?(totals?|sum|summe|gesamt|mean|average):?", re.IGNORECASE)
_REMARK = re.compile(r"[*#]|(notes?|sources?)\b|(\S+ +){5}", re.IGNORECASE)
_MOST_PROBLEMS = 50


class TableOptions(TypedDict, total=False):
    """What a table's file may need to have said about it."""

    sheet: str | int | None
    encoding: str | None
    decimal: DecimalMark | None


def words(header: str) -> list[str]:
    """'Res.bodyMass (g)' gives res, body, mass, g."""
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", header).casefold())


def as_text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else "" if np.isnan(cell) else f"{cell:.15g}"


class BadCellsError(TimlabError):
    """`cells` has the row's number and the column's name of each."""

    cells: Sequence[tuple[int, str]] = ()


@dataclass
class Table:
    """Cells under a header. Reading columns collects bad cells, and `check` reports them all."""

    name: str
    header: list[str]
    rows: list[Row]
    header_row: int = 1
    separator: str | None = None
    decimal: DecimalMark | None = None
    notes: list[Note] = field(default_factory=list)
    problems: dict[tuple[int, int], str] = field(default_factory=dict)

    def find(self, column: str) -> int | None:
        """A column's position, whatever its letter case."""
        exact = [i for i, name in enumerate(self.header) if name == column]
        wanted = column.strip().casefold()
        found = exact or [i for i, name in enumerate(self.header) if name.casefold() == wanted]
        if len(found) > 1:
            raise TimlabError(
                f"'{self.name}' has {len(found)} columns '{column}'. Rename all but one."
            )
        return found[0] if found else None

    def position(self, column: str) -> int:
        found = self.find(str(column))
        if found is None:
            fix = suggest(column, filter(None, self.header))
            raise TimlabError(f"'{self.name}' has no column '{column}'. {fix}")
        return found

    def cells(self, column: str) -> list[Cell]:
        position = self.position(column)
        return [cells[position] for _, cells in self.rows]

    def texts(self, column: str, *, required: bool = False) -> list[str]:
        texts = [as_text(cell) for cell in self.cells(column)]
        for index, text in enumerate(texts):
            if required and not text:
                self.complain(index, column, "is blank; fill it in")
        return texts

    def numbers(
        self, column: str, *, at_least: float | None = None, above: float | None = None
    ) -> NDArray[np.float64]:
        """A column's numbers, with NaN where one is missing or bad."""
        cells = self.cells(column)
        decimal = self.decimal_mark(column, cells)
        values = np.full(len(cells), np.nan)
        for index, cell in enumerate(cells):
            value = parse_number(cell, decimal)
            if value is None:
                self.complain(index, column, "is not a number; correct it or leave it blank")
            elif at_least is not None and value < at_least:
                self.complain(index, column, f"must be {at_least:g} or more")
            elif above is not None and value <= above:
                self.complain(index, column, f"must be more than {above:g}")
            else:
                values[index] = value
        return values

    def is_numeric(self, column: str) -> bool:
        values = [parse_number(cell) for cell in self.cells(column)]
        return None not in values and not np.isnan(np.array(values, dtype=float)).all()

    def complain(self, index: int, column: str, problem: str) -> None:
        (number, cells), position = self.rows[index], self.position(column)
        content = as_text(cells[position])
        cell = f"'{content}'" if content else "the cell"
        where = f"row {number}, column '{self.header[position]}'"
        self.problems.setdefault((number, position), f"{where}: {cell} {problem}")

    def check(self) -> None:
        found, self.problems = dict(sorted(self.problems.items())), {}
        if not (problems := list(found.values())):
            return
        shown = ". ".join(p[0].upper() + p[1:] for p in problems[:_MOST_PROBLEMS])
        more = len(problems) - _MOST_PROBLEMS
        rest = f" And {more:,} more." if more > 0 else ""
        error = BadCellsError(
            f"'{self.name}' has {len(problems):,} bad cells. {shown}.{rest}"
            if len(problems) > 1
            else f"'{self.name}', {problems[0]}."
        )
        error.cells = [(row, self.header[position]) for row, position in found]
        raise error

    @cached_property
    def _marks(self) -> set[DecimalMark]:
        return decimal_marks(cell for _, cells in self.rows for cell in cells)

    def decimal_mark(self, column: str, cells: list[Cell]) -> DecimalMark:
        doubtful = [index for index, cell in enumerate(cells) if is_ambiguous(cell)]
        if self.decimal or not doubtful:
            return self.decimal or "."
        marks = decimal_marks(cells) or self._marks
        if len(marks) == 1:
            return next(iter(marks))
        if not marks and self.separator != ";" and all("." in str(cells[i]) for i in doubtful):
            return "."
        raise ChoiceNeededError(
            f"'{self.name}', row {self.rows[doubtful[0]][0]}, column '{column}': "
            f"'{cells[doubtful[0]]}' could be in the thousands or have three decimals.",
            "decimal",
            {".": "decimal points, as in 0.5", ",": "decimal commas, as in 0,5"},
        )


class Grid(NamedTuple):
    """The rows that have something in them, before any is taken for a header."""

    name: str
    rows: list[Row]
    separator: str | None
    decimal: DecimalMark | None
    notes: list[Note]
    sheet: str | None = None


def read_grid(
    source: Source,
    *,
    fits: Callable[[list[Row]], bool] = lambda _: False,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: DecimalMark | None = None,
    separator: str | None = None,
) -> Grid:
    """Read delimited text, or the sheet of a workbook that is named or `fits`."""
    if decimal is not None:
        check_choice("decimal", decimal, get_args(DecimalMark))
    file, chosen = load(source), None
    if is_workbook(file):
        rows, notes, chosen = workbook_rows(file, sheet, fits)
        separator = None
    elif zip_members(file) is not None:
        raise TimlabError(f"'{file.name}' is not a table. Unpack it, or save it as xlsx or CSV.")
    else:
        text, notes = decode(file, encoding)
        rows, separator = text_rows(file.name, text, separator)
    if not (rows := filled_rows(rows)):
        raise TimlabError(f"'{file.name}' has no cells filled in. Check that it was saved.")
    return Grid(file.name, rows, separator, decimal, notes, chosen)


def read_table(
    source: Source, *, is_header: HeaderTest | None = None, **options: Unpack[TableOptions]
) -> Table:
    """`is_header` helps to find the header under any titles. `options` are `read_grid`'s."""
    grid = read_grid(source, fits=lambda top: find_header(top, is_header) is not None, **options)
    return table_of(grid, is_header)


def table_of(grid: Grid, is_header: HeaderTest | None) -> Table:
    name, rows, separator, decimal, notes = grid[:5]
    top = _header_position(rows, is_header)
    header = [as_text(cell) for cell in rows[top][1]]
    table = Table(name, header, rows[top + 1 :], rows[top][0], separator, decimal, notes)
    _drop_rows_that_are_not_data(table)
    _square_off(table)
    return table


def frame_table(frame: "pd.DataFrame", *, decimal: DecimalMark | None = None) -> Table:
    """A pandas DataFrame as a table, its rows numbered from 1."""
    check_rows("the table", len(frame))
    cells = frame.astype(object).where(frame.notna(), "").to_numpy()
    rows = [(number, list(map(as_cell, row))) for number, row in enumerate(cells, 1)]
    return Table("the table", [str(name).strip() for name in frame.columns], rows, decimal=decimal)


def _filled_count(cells: list[Cell]) -> int:
    return sum(cell != "" for cell in cells)


def find_header(rows: list[Row], is_header: HeaderTest | None) -> int | None:
    texts = ([as_text(cell) for cell in cells] for _, cells in rows[:100])
    return next((i for i, row in enumerate(texts) if is_header and is_header(row)), None)


def _header_position(rows: list[Row], is_header: HeaderTest | None) -> int:
    """The first row that passes the test, or else the first that is about as full as the data."""
    if (position := find_header(rows, is_header)) is not None:
        return position
    usual = Counter(_filled_count(cells) for _, cells in rows[:1000]).most_common(1)[0][0]
    full = [
        i
        for i, (_, cells) in enumerate(rows[:1000])
        if _filled_count(cells) >= max(usual - 1, 0.7 * usual)
    ]
    return next((i for i in full if not as_text(rows[i][1][0]).startswith("#")), full[0])


def _drop_rows_that_are_not_data(table: Table) -> None:
    """Repeated headers, totals, comments, and remarks below the data."""
    header = [name.casefold() for name in table.header if name]
    end = len(table.rows)
    while end and _is_remark(table.rows[end - 1][1]):
        end -= 1
    # A lone name may be data with its other cells missing, unless a blank row sets it apart.
    while 0 < end < len(table.rows):
        number, cells = table.rows[end]
        if number > table.rows[end - 1][0] + 1 or _REMARK.match(as_text(cells[0])):
            break
        end += 1
    kept, dropped = [], []
    for position, (number, cells) in enumerate(table.rows):
        check_in()
        filled = [cell for cell in cells if cell != ""]
        first = as_text(filled[0])
        if len(filled) == len(header) and [as_text(c).casefold() for c in filled] == header:
            continue
        is_total = SUMMARY.fullmatch(first) and all(
            parse_number(cell) is not None for cell in filled[1:]
        )
        if is_total or position >= end > 0 or first.startswith("# "):
            # A footnote is often the key to the sheet's codes, so it is quoted at length.
            dropped.append(f"{number} ('{first[:120]}{'…' if first[120:] else ''}')")
        else:
            kept.append((number, cells))
    table.rows = kept
    if dropped:
        table.notes.append(
            Note(
                "totals-left-out",
                f"'{table.name}': {count(len(dropped), 'row')} of totals or remarks left out: "
                f"{join(dropped)}.",
            )
        )


def _is_remark(cells: list[Cell]) -> bool:
    filled = [cell for cell in cells if cell != ""]
    return len(filled) == 1 and parse_number(filled[0]) is None


def _has_row_numbers(table: Table) -> bool:
    """R's write.table puts no heading over them."""
    firsts = {as_text(cells[0]) for _, cells in table.rows if cells[-1] != ""}
    return (
        len(firsts) == len(table.rows) > 1
        and all(first.isdigit() for first in firsts)
        and all(len(cells) == len(table.header) + 1 for _, cells in table.rows)
    )


def _square_off(table: Table) -> None:
    """Give each row the header's width, refusing any that would lose a cell."""
    width = len(table.header)
    if table.separator != "," and _has_row_numbers(table):
        table.header.insert(0, "")
        return
    long = [str(number) for number, cells in table.rows if _filled_count(cells[width:])]
    if long:
        raise TimlabError(
            f"'{table.name}': row {join(long)} has more cells than the header in row "
            f"{table.header_row}. Put quotation marks round any name or number that has a "
            f"'{table.separator}' in it, or give each column a heading."
        )
    for _, cells in table.rows:
        cells[:] = cells[:width] + [""] * (width - len(cells))
