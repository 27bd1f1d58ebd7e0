"""The ticks under a column, as a reader's `where`."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from timlab.errors import TimlabError
from timlab.io.grids import as_cell
from timlab.io.numbers import parse_number
from timlab.io.table import as_text

FILTER = "filter"  # The role of a column that does nothing but pick rows.
FILTER_LABEL = "only picks rows to keep"
MOST_TICKS = 40

Where = Mapping[str, Any] | None


def values_in(cells: Sequence[str]) -> list[str]:
    """Each value once: numbers by size, and then words."""

    def order(text: str) -> tuple[float, str]:
        number = parse_number(text)
        return math.inf if number is None or math.isnan(number) else number, text.casefold()

    return sorted(dict.fromkeys(cells), key=order)


def ticks(where: Where, column: str, cells: Sequence[str]) -> list[tuple[str, bool]]:
    """Each value of a column, and whether its rows are kept."""
    values = values_in(cells)
    if not where or column not in where:
        return [(value, True) for value in values] if len(values) <= MOST_TICKS else []
    listed = where[column] if isinstance(where[column], list | tuple) else [where[column]]
    kept = {as_text(as_cell(value)) for value in listed}
    return [(value, value in kept) for value in values]


def keeping(where: Where, column: str, values: Sequence[str]) -> dict[str, Any]:
    if not values:
        raise TimlabError(f"That would leave no rows. Tick another value of '{column}' first.")
    return {**(where or {}), column: list(values)}


def after_role(where: Where, column: str, role: str, cells: Sequence[str]) -> Where:
    """A column that is given another role keeps its ticks, unless that is to be not used."""
    if not role:
        return {name: x for name, x in (where or {}).items() if name != column} or None
    if role != FILTER or column in (where or {}):
        return where
    values = values_in(cells)
    if len(values) > MOST_TICKS:
        raise TimlabError(
            f"'{column}' has {len(values)} different values, which is too many to tick. "
            f"Pick the rows by a column with at most {MOST_TICKS}."
        )
    return keeping(where, column, values)
