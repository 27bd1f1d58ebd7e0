"""Tables as files that a spreadsheet opens with their accents, and with no formula."""

import io
import math
import re
from collections.abc import Mapping
from numbers import Real
from typing import TYPE_CHECKING, Any, Literal, get_args

from timlab.errors import TimlabError, check_choice
from timlab.io.files import File
from timlab.io.numbers import is_ambiguous
from timlab.watching import check_in

if TYPE_CHECKING:
    import pandas as pd

Separator = Literal[",", ";", "\t"]


def table_file(name: str, frame: "pd.DataFrame", separator: Separator = ",") -> File:
    """A DataFrame as xlsx or CSV, as the name says."""
    check_choice("separator", separator, get_args(Separator))
    if name.casefold().endswith(".xlsx"):
        return File(name, workbook({"data": frame}))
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


class _Exact(float):
    """XlsxWriter formats numbers to 16 digits, and a float needs 17 to come back the same."""

    def __format__(self, _: str) -> str:
        return repr(float(self)).upper()


def workbook(frames: Mapping[str, "pd.DataFrame"], *, exact: bool = False) -> bytes:
    """A sheet for each DataFrame. Unless `exact`, text such as "12" becomes a number."""
    import xlsxwriter

    stream = io.BytesIO()
    with xlsxwriter.Workbook(stream, {"in_memory": True}) as book:
        heading = book.add_format({"bold": True, "text_wrap": True, "valign": "top", "bottom": 2})
        ruled = book.add_format({"border": 1, "border_color": "#bbbbbb"})
        for title, frame in frames.items():
            page = book.add_worksheet(title)
            for j, (name, column) in enumerate(frame.items()):
                check_in()
                texts = [*f"{name} x".split(), *(x for x in column[:200] if isinstance(x, str))]
                page.set_column(j, j, max(7, *(min(len(text), 30) + 3 for text in texts)))
                _write_text(page, 0, j, str(name), heading)
                for i, (cell, missing) in enumerate(zip(column, column.isna(), strict=True), 1):
                    if missing or cell == "":
                        page.write_blank(i, j, None, ruled)
                    elif isinstance(cell, Real) and math.isfinite(cell):
                        page.write_number(i, j, _Exact(cell), ruled)
                    elif not exact and re.fullmatch(r"0|[1-9][0-9]{0,13}", str(cell)):
                        page.write_number(i, j, int(cell), ruled)
                    else:
                        _write_text(page, i, j, str(cell), ruled)
            page.set_row(0, 48)
            page.freeze_panes(1, 1)
            page.repeat_rows(0)
            page.set_landscape()
            page.fit_to_pages(1, 0)
    return stream.getvalue()


def _write_text(page: Any, i: int, j: int, text: str, style: Any) -> None:
    if text.startswith("<r>") and text.endswith("</r>"):
        # XlsxWriter would take it for its own XML.
        page.write_rich_string(i, j, text[:1], text[1:2], text[2:], style)
    elif page.write_string(i, j, text, style):
        raise TimlabError(f"'{text[:30]}…' doesn't fit in a workbook. Save it as CSV or JSON.")
