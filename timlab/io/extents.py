"""How far a workbook's cells reach, found without loading it.

calamine fills in each sheet's whole rectangle, which one stray cell can make gigabytes. When it
can't have the memory it aborts the process, so the check has to come first.
"""

import io
import re
import struct
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from xml.parsers import expat

from timlab import limits
from timlab.errors import TimlabError
from timlab.io.files import File, zip_members

_CONTROL_BYTES = bytes(set(range(32)) - set(b"\t\n\r"))
_CELL_NAME = re.compile(r"([A-Z]{1,7})(\d{1,10})", re.IGNORECASE)

_ODS_CELLS = ("table:table-cell", "table:covered-table-cell")
_ODS_CONTENTS = frozenset(
    {"office:value", "table:formula"}
    | {f"office:{kind}-value" for kind in ("string", "date", "time", "boolean")}
)

# The types of record in the two binary formats.
_XLS_BEGIN, _XLS_END, _XLS_PASSWORD, _XLS_SHEET = 0x809, 0x00A, 0x02F, 0x085
_XLS_DIMENSIONS, _XLS_RUN_OF_NUMBERS = 0x200, 0x0BD
_XLS_CELLS = (0x006, 0x0D6, 0x0FD, 0x203, 0x204, 0x205, 0x27E)
_XLSB_ROW, _XLSB_CELLS = 0, range(2, 12)


@dataclass
class SheetExtent:
    """The rows and columns that hold something, each as {first: one past the last}, from 0."""

    rows: dict[int, int] = field(default_factory=dict)
    columns: dict[int, int] = field(default_factory=dict)

    def add(self, row: int, column: int, height: int = 1, width: int = 1) -> None:
        if self.rows.get(row, 0) < row + height:
            self.rows[row] = row + height
        if self.columns.get(column, 0) < column + width:
            self.columns[column] = column + width

    @property
    def height(self) -> int:
        return max(self.rows.values(), default=0)

    @property
    def width(self) -> int:
        return max(self.columns.values(), default=0)

    @property
    def cells(self) -> int:
        return self.height * self.width

    @property
    def gap_cells(self) -> int:
        """Those in wholly empty rows and columns. A sparse matrix has none, as it has labels."""
        return self.cells - _covered_length(self.rows) * _covered_length(self.columns)


def _covered_length(spans: dict[int, int]) -> int:
    length = reached = 0
    for start, end in sorted(spans.items()):
        length += max(0, end - max(start, reached))
        reached = max(reached, end)
    return length


def check_extent(file: File, *, names_only: bool = False) -> None:
    """Refuse a workbook that would take too much memory. Its sheets count together.

    `names_only` is for listing the sheets, which loads those of xls and ods, but no others.
    """
    try:
        sheets = list(_sheet_extents(file, names_only))
    except (ValueError, LookupError, OSError, struct.error, expat.ExpatError) as error:
        raise unreadable_workbook(file, error) from None
    if not sheets:
        return
    name, largest = f"'{file.name}'", max(sheets, key=lambda sheet: sheet.cells)
    fix = f"Clear what is in column {_column_letters(largest.width)} or row {largest.height}."
    limits.check_limit(name, sum(sheet.cells for sheet in sheets), limits.CELLS, "cells", fix)
    gaps = sum(sheet.gap_cells for sheet in sheets)
    limits.check_limit(name, gaps, limits.GAP_CELLS, "cells in empty rows and columns", fix)


def unreadable_workbook(file: File, reason: BaseException) -> TimlabError:
    return TimlabError(
        f"'{file.name}' can't be read as a workbook ({reason}). Save it again as xlsx or CSV."
    )


def _column_letters(number: int) -> str:
    letters = ""
    while number:
        number, letter = divmod(number - 1, 26)
        letters = chr(ord("A") + letter) + letters
    return letters


@lru_cache(maxsize=2**14)
def _column_number(letters: str) -> int:
    number = 0
    for letter in letters.upper():
        number = 26 * number + ord(letter) - ord("A") + 1
    return number


def _sheet_extents(file: File, names_only: bool) -> Iterator[SheetExtent]:
    if zip_members(file) is None:
        yield from _xls_extents(file.data)
        return
    with zipfile.ZipFile(io.BytesIO(file.data)) as archive:
        for member in archive.infolist():
            path = member.filename.casefold()
            if names_only and path != "content.xml":
                continue
            data = archive.read(member)
            if path == "content.xml":
                yield from _OdsScan(file.name).extents(data)
            elif path.endswith(".bin") and "sheets/" in path and "binaryindex" not in path:
                yield _xlsb_extent(data)
            elif re.search(rb"[<:]sheetData[\s>]", data):
                yield _xlsx_extent(data)


def _xml_parser(start: Callable[[str, dict[str, str]], None]) -> expat.XMLParserType:
    def refuse_doctype(*_: object) -> None:
        raise ValueError("it declares a DOCTYPE")

    parser = expat.ParserCreate()
    parser.StartDoctypeDeclHandler = refuse_doctype
    parser.StartElementHandler = start
    return parser


def _parse_xml(parser: expat.XMLParserType, data: bytes) -> None:
    # Some programs leave control characters in text, which calamine accepts and expat doesn't.
    parser.Parse(data.translate(None, _CONTROL_BYTES).lstrip(), True)


def _xlsx_extent(data: bytes) -> SheetExtent:
    """A row or cell that doesn't give its place follows the one before it."""
    extent, row, column = SheetExtent(), 0, 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal row, column
        tag = tag.rpartition(":")[2]
        if tag == "c" and "r" in attributes:
            place = _CELL_NAME.fullmatch(attributes["r"])
            if place is None:
                raise ValueError(f"a cell is named {attributes['r']!r:.20}")
            row, column = int(place[2]), _column_number(place[1])
        elif tag == "c":
            column += 1
        elif tag in ("v", "is"):
            extent.add(row - 1, column - 1)
        elif tag == "row":
            row, column = int(attributes.get("r", row + 1)), 0

    _parse_xml(_xml_parser(start), data)
    return extent


class _OdsScan:
    """In ods, one element can stand for any number of rows, cells or spaces.

    LibreOffice pads a sheet to its edges with empty ones, which cost nothing and don't count.
    """

    def __init__(self, name: str) -> None:
        self.name = f"'{name}'"
        self.sheets: list[SheetExtent] = []
        self.row = self.column = self.height = self.width = 0
        self.open_cells = self.copies = 0
        self.characters = self.listed_cells = 0

    def extents(self, data: bytes) -> list[SheetExtent]:
        parser = _xml_parser(self._start)
        parser.EndElementHandler, parser.CharacterDataHandler = self._end, self._text
        _parse_xml(parser, data)
        fix = "Delete the rows and columns that aren't needed, or save it as CSV."
        limits.check_limit(self.name, self.listed_cells, limits.CELLS, "cells", fix)
        limits.check_limit(self.name, self.characters, limits.FILE_BYTES, "characters", fix)
        return self.sheets

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        if self.open_cells:
            if tag in _ODS_CELLS:
                self.open_cells += 1
            elif tag == "text:s":
                self.characters += self.copies * _repeats(attributes, "text:c")
        elif tag in _ODS_CELLS:
            self._start_cell(attributes)
        elif tag == "table:table-row":
            self.row += self.height
            self.height = _repeats(attributes, "table:number-rows-repeated")
            self.column = self.width = 0
        elif tag == "table:table":
            self.sheets.append(SheetExtent())
            self.row = self.height = 0

    def _start_cell(self, attributes: dict[str, str]) -> None:
        # A run of cells is stored, even if it is empty, once another follows it in its row.
        self.listed_cells += self.width
        self.column += self.width
        self.width = _repeats(attributes, "table:number-columns-repeated")
        self.open_cells, self.copies = 1, 0
        is_text = attributes.get("office:value-type") == "string"
        if is_text or not _ODS_CONTENTS.isdisjoint(attributes):
            self.sheets[-1].add(self.row, self.column, self.height, self.width)
            self.copies = self.height * self.width
            for name in _ODS_CONTENTS.intersection(attributes) - {"office:value"}:
                self._text(attributes[name])

    def _text(self, text: str) -> None:
        if self.open_cells:
            self.characters += self.copies * len(text)

    def _end(self, tag: str) -> None:
        if tag in _ODS_CELLS:
            self.open_cells -= 1


def _repeats(attributes: dict[str, str], name: str) -> int:
    repeats = int(attributes.get(name, 1))
    if repeats < 0:
        raise ValueError(f"{name} is {repeats}")
    return repeats


def _xls_extents(data: bytes) -> Iterator[SheetExtent]:
    import olefile

    with olefile.OleFileIO(io.BytesIO(data)) as container:
        stream = container.openstream("Workbook" if container.exists("Workbook") else "Book").read()
    starts = []
    for kind, body in _xls_records(stream):
        if kind == _XLS_PASSWORD:
            raise ValueError("it has a password")
        if kind == _XLS_SHEET:
            starts.append(int.from_bytes(body[:4], "little"))
    starts.sort()
    for start, end in zip(starts, [*starts[1:], len(stream)], strict=False):
        yield _xls_extent(stream[start:end])


def _xls_records(stream: bytes) -> Iterator[tuple[int, bytes]]:
    """Up to the end of the first part. A chart is a part within its sheet's, and is skipped."""
    position = depth = 0
    while position + 4 <= len(stream):
        kind, size = struct.unpack_from("<HH", stream, position)
        position += 4 + size
        if kind == _XLS_BEGIN:
            depth += 1
        elif kind == _XLS_END:
            depth -= 1
            if depth <= 0:
                return
        elif depth <= 1:
            yield kind, stream[position - size : position]
    raise ValueError("a sheet is cut short")


def _xls_extent(stream: bytes) -> SheetExtent:
    extent = SheetExtent()
    for kind, body in _xls_records(stream):
        if kind in _XLS_CELLS:
            extent.add(*struct.unpack_from("<HH", body))
        elif kind == _XLS_RUN_OF_NUMBERS:
            row, column = struct.unpack_from("<HH", body)
            extent.add(row, column, width=len(body) // 6 - 1)
        elif kind == _XLS_DIMENSIONS:
            # calamine reserves room for the size that a sheet claims.
            top, bottom, _, right = struct.unpack_from("<IIHH" if len(body) > 10 else "<4H", body)
            if 0 < bottom < top or bottom * right > limits.CELLS:
                raise ValueError(f"a sheet claims rows {top} to {bottom}, and {right} columns")
    return extent


def _xlsb_extent(data: bytes) -> SheetExtent:
    extent, position, row = SheetExtent(), 0, 0
    while position < len(data):
        kind, position = _xlsb_integer(data, position, most_bytes=2)
        size, position = _xlsb_integer(data, position, most_bytes=4)
        if kind == _XLSB_ROW:
            (row,) = struct.unpack_from("<I", data, position)
        elif kind in _XLSB_CELLS:
            extent.add(row, *struct.unpack_from("<I", data, position))
        position += size
    return extent


def _xlsb_integer(data: bytes, position: int, *, most_bytes: int) -> tuple[int, int]:
    """The number, at seven bits to a byte, and the position after it."""
    number = 0
    for place in range(most_bytes):
        byte = data[position + place]
        number |= (byte & 0x7F) << 7 * place
        if byte < 0x80:
            break
    return number, position + place + 1
