"""Numbers as people write them."""

import math
import re
from collections.abc import Iterable
from typing import Literal

from timlab.io.grids import Cell

DecimalMark = Literal[".", ","]

_MISSING = frozenset({"", "na", "n/a", "#n/a", "nan", "<na>"})
_MISSING_NUMBER = -999
_PLAIN = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)(e[+-]?\d+)?", re.IGNORECASE | re.ASCII)
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([,. '’\u202f\u2009])\d{3}(\1\d{3})*(?!\1)([.,]\d+)?")


def is_missing(cell: Cell) -> bool:
    return math.isnan(cell) if isinstance(cell, float) else cell.casefold() in _MISSING


def is_ambiguous(cell: Cell) -> bool:
    """Whether it reads two ways, as 1,234 does."""
    return isinstance(cell, str) and bool(_AMBIGUOUS.fullmatch(cell.replace("−", "-")))


def decimal_marks(cells: Iterable[Cell]) -> set[DecimalMark]:
    """The decimal marks that these cells show beyond doubt."""
    marks: set[DecimalMark] = set()
    for cell in cells:
        if isinstance(cell, str) and ("." in cell or "," in cell) and not is_ambiguous(cell):
            cell = cell.replace("−", "-")
            if _PLAIN.fullmatch(cell):
                marks.add("." if "." in cell else ",")
            elif (grouped := _GROUPED.fullmatch(cell)) and grouped[3]:
                marks.add("." if grouped[3][0] == "." else ",")
            elif grouped and grouped[1] in ".,":
                marks.add("." if grouped[1] == "," else ",")
    return marks


def parse_number(cell: Cell, decimal: str = ".") -> float | None:
    """The number, NaN if it is missing, or None if the cell holds something else.

    `decimal` settles the cells that read two ways.
    """
    if is_missing(cell):
        return math.nan
    if isinstance(cell, str):
        cell = cell.replace("−", "-")
        if is_ambiguous(cell) and decimal not in cell:
            cell = re.sub("[.,]", "", cell)
        elif not _PLAIN.fullmatch(cell):
            grouped = _GROUPED.fullmatch(cell)
            if not grouped:
                return None
            cell = cell.replace(grouped[1], "")
        cell = float(cell.replace(",", "."))
    if cell == _MISSING_NUMBER:
        return math.nan
    return cell if math.isfinite(cell) else None
