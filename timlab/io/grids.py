"""Delimited text and workbooks as rows of cells."""

import csv
import io
import itertools
import re
import zipfile
import zlib
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from numbers import Real
from typing import TYPE_CHECKING, Any

from timlab import limits
from timlab.errors import ChoiceNeededError, TimlabError, suggest
from timlab.io.decoding import tidy
from timlab.io.extents import check_extent, unreadable_workbook
from timlab.io.files import File, zip_members
from timlab.notes import Note
from timlab.watching import check_in

if TYPE_CHECKING:
    from python_calamine import CalamineWorkbook

Cell = str | float
Row = tuple[int, list[Cell]]  # The number that a spreadsheet shows, and the cells.
RawRow = tuple[int, list[Any]]  # Its cells may also be dates, times and truth values.

_SEPARATORS = "\t;,|"
_QUOTED = re.compile(r'(?<![^\t;,| \n])"(?:[^"\n]|"")*+"(?![^\t;,| \n])')


def is_workbook(file: File) -> bool:
    members = zip_members(file)
    if members is None:
        return file.data.startswith(b"\xd0\xcf\x11\xe0")
    return any(name == "content.xml" or name.startswith("xl/") for name in members)


def check_rows(name: str, rows: int) -> None:
    limits.check_limit(f"'{name}'", rows, limits.TABLE_ROWS, "rows", "Split it.")


def as_cell(value: object) -> Cell:
    if isinstance(value, Real) and not isinstance(value, bool):
        return float(value)
    return tidy(str(value))


def filled_rows(rows: Iterable[Row]) -> list[Row]:
    return [row for row in rows if row[1].count("") < len(row[1])]


@contextmanager
def _opened_workbook(file: File, *, names_only: bool = False) -> Iterator["CalamineWorkbook"]:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        check_extent(file, names_only=names_only)
        yield CalamineWorkbook.from_filelike(io.BytesIO(file.data))
    except (CalamineError, zipfile.BadZipFile, zlib.error, RuntimeError, EOFError) as error:
        raise unreadable_workbook(file, error) from None


def _raw_rows(
    file: File, book: "CalamineWorkbook", name: str, most: int | None = None
) -> list[RawRow]:
    page = book.get_sheet_by_name(name)
    check_rows(file.name, page.height - 1)
    return list(enumerate(page.to_python(nrows=most), page.start[0] + 1 if page.start else 1))


def sheet_names(file: File) -> list[str]:
    with _opened_workbook(file, names_only=True) as book:
        return list(book.sheet_names)


def sheet_cells(file: File) -> dict[str, list[RawRow]]:
    """Every sheet, with its cells exactly as they are."""
    with _opened_workbook(file) as book:
        return {name: filled_rows(_raw_rows(file, book, name)) for name in book.sheet_names}


def workbook_rows(
    file: File, sheet: str | int | None, fits: Callable[[list[Row]], bool]
) -> tuple[list[Row], list[Note], str | None]:
    """A sheet's rows, any note, and its name if there are others. Unless one is named, it is the
    only sheet that `fits`."""

    def rows(name: str, most: int | None = None) -> list[Row]:
        return [(n, list(map(as_cell, row))) for n, row in _raw_rows(file, book, name, most)]

    with _opened_workbook(file) as book:
        names = book.sheet_names
        if isinstance(sheet, int) and 0 <= sheet < len(names):
            sheet = names[sheet]
        if sheet is not None:
            if sheet not in names:
                raise TimlabError(f"'{file.name}' has no sheet '{sheet}'. {suggest(sheet, names)}")
            return rows(str(sheet)), [], str(sheet) if len(names) > 1 else None
        tops = {name: top for name in names if (top := filled_rows(rows(name, 100)))}
        if len(tops) < 2:
            return rows(next(iter(tops), names[0])), [], None
        chosen = [name for name, top in tops.items() if fits(top)] or list(tops)
        if len(chosen) > 1:
            problem = f"'{file.name}' has more than one sheet."
            raise ChoiceNeededError(problem, "sheet", {name: name for name in chosen})
        note = Note("sheet-chosen", f"'{file.name}': only its sheet '{chosen[0]}' was read.")
        return rows(chosen[0]), [note], None


def text_cells(text: str, separator: str | None = None) -> Iterator[list[str]]:
    """The rows one by one, untidied, for a quick count."""
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    with suppress(csv.Error):
        yield from _reader(text, separator or _separator(text[:200_000]))


def text_rows(name: str, text: str, separator: str | None = None) -> tuple[list[Row], str]:
    """The rows, and the separator."""
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    check_rows(name, text.rstrip().count("\n"))
    if declared := re.match(r'"?sep=(.)"?[^\w\n]*\n', text, re.IGNORECASE):
        separator, text = separator or declared[1], text[declared.end() - 1 :]
    else:
        separator = separator or _separator(text[:200_000])
    plain = text.isascii()
    try:
        reader, rows, line, size = _reader(text, separator), list[Row](), 1, 0
        for cells in reader:
            check_in()
            size += len(cells)
            if size > limits.CELLS:
                limits.check_limit(
                    f"'{name}', by row {line},", size, limits.CELLS, "cells", "Split it."
                )
            breaks = "".join(cells).count("\n")
            suspect = breaks and (len(cells) < 3 or separator == "\t")
            if breaks > 20 or (suspect and any(separator in c and "\n" in c for c in cells)):
                raise csv.Error("a quotation mark is never closed")
            rows.append((line, list(map(str.strip if plain else tidy, cells))))
            line += 1
    except csv.Error as error:
        raise TimlabError(f"'{name}', row {line}: {error}. Check its quotation marks.") from None
    return rows, separator


def _reader(text: str, separator: str) -> Iterator[list[str]]:
    lines = io.StringIO(text)
    if separator == "\t" and '"' in text and _has_loose_quotes(text):
        return (list(map(_unquoted, line.rstrip("\n").split("\t"))) for line in lines)
    if separator == " ":
        # R's write.table puts a backslash before a quotation mark within a name.
        stripped = (line.strip().replace('\\"', '""') for line in lines)
        return csv.reader(stripped, delimiter=" ", skipinitialspace=True)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _has_loose_quotes(text: str) -> bool:
    """Whether each line is a whole row, though some open a quotation and never close it."""
    lines = list(filter(None, text.split("\n")))
    tabs = {line.count("\t") for line in lines}
    return len(tabs) == 1 and min(tabs) > 1 and any(line.count('"') % 2 for line in lines)


def _unquoted(cell: str) -> str:
    return cell[1:-1].replace('""', '"') if len(cell) > 1 and cell[0] == cell[-1] == '"' else cell


def _separator(sample: str) -> str:
    """The separator that gives the most rows one width.

    A tie goes to the one least likely to be part of a name or a number.
    """
    sample = _QUOTED.sub("q", sample)

    def agreement(separator: str) -> float:
        try:
            rows = list(itertools.islice(_reader(sample, separator), 300))
        except csv.Error:
            return 0
        widths = Counter(len(row) for row in rows if any(row))
        split = {width: rows for width, rows in widths.items() if width > 1}
        # Rows may lack their last, empty cells, so any split row counts for something.
        return max(split.values(), default=0) + 4 * sum(split.values())

    scores = {separator: agreement(separator) for separator in _SEPARATORS}
    best = max(scores.values())
    lines = sum(bool(line.strip()) for line in sample.split("\n")[:300])
    first = sample.strip().partition("\n")[0]
    if scores[","] == 5 * lines and ";" not in first and sample.count(";") == sample.count("; "):
        scores[";"] = 0  # They are within cells, as in "Ames 2001; Bly 2002".
    one_column = " " not in first
    spaces = 0 if one_column or best >= 4 * lines else agreement(" ")
    if (best < lines and spaces > 4.5 * lines) or (spaces == 5 * lines and lines > 2):
        return " "
    return next(separator for separator in _SEPARATORS if scores[separator] >= 0.8 * best)
