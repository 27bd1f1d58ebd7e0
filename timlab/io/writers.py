"""Tables as files that a spreadsheet opens with their accents, and with no formula."""

import io
import math
from numbers import Real
from typing import Any

from timlab.errors import TimlabError, check_choice
from timlab.io.files import File
from timlab.io.numbers import is_ambiguous


def table_file(name: str, frame: Any, separator: str = ",") -> File:
    """A DataFrame as xlsx or CSV, as the name says."""
    check_choice("separator", separator, (",", ";", "\t"))
    if name.casefold().endswith(".xlsx"):
        return File(name, _workbook(frame))
    if not name.casefold().endswith((".csv", ".tsv", ".txt")):
        raise TimlabError(f"Can't tell what kind of file '{name}' is. End it in .xlsx or .csv.")
    separator = "\t" if name.casefold().endswith(".tsv") else separator

    def written(cell: Any) -> Any:
        if isinstance(cell, str):
            return f" {cell}" if cell.startswith(tuple("=+-@")) else cell
        if not isinstance(cell, float) or math.isnan(cell):
            return cell
        text = repr(float(cell)).removesuffix(".0").replace(".", "," if separator == ";" else ".")
        return f"{text}0" if is_ambiguous(text) else text

    cells = frame.map(written).rename(columns=written)
    return File(name, cells.to_csv(index=False, sep=separator).encode("utf-8-sig"))


def _workbook(frame: Any) -> bytes:
    import xlsxwriter

    stream = io.BytesIO()
    with xlsxwriter.Workbook(stream, {"in_memory": True}) as book:
        page = book.add_worksheet("data")
        heading = book.add_format({"bold": True, "text_wrap": True, "valign": "top", "bottom": 2})
        ruled = book.add_format({"border": 1, "border_color": "#bbbbbb"})
        for j, (name, column) in enumerate(frame.items()):
            page.set_column(j, j, max(7, *(min(len(word), 30) + 3 for word in f"{name} x".split())))
            page.write_string(0, j, str(name), heading)
            for i, (cell, missing) in enumerate(zip(column, column.isna(), strict=True), 1):
                if missing or cell == "":
                    page.write_blank(i, j, None, ruled)
                elif isinstance(cell, Real) and math.isfinite(cell):
                    page.write_number(i, j, cell, ruled)
                elif str(cell).isdecimal() and str(cell) == str(int(cell)) and len(cell) < 15:
                    page.write_number(i, j, int(cell), ruled)
                else:
                    page.write_string(i, j, str(cell), ruled)
        page.set_row(0, 48)
        page.freeze_panes(1, 1)
        page.repeat_rows(0)
        page.set_landscape()
        page.fit_to_pages(1, 0)
    return stream.getvalue()
