"""When each census was made, from numbers, dates or labels."""

import re
from datetime import datetime
from typing import Literal, NamedTuple, get_args

import numpy as np

from timlab.errors import ChoiceNeededError, check_choice
from timlab.experiment.common import guessing
from timlab.experiment.common.tables import is_mostly_numbers
from timlab.io.table import Table

_YEAR_LAST = re.compile(r"(\d{1,2})([./-])(\d{1,2})\2(\d{4}|\d\d)")
DateOrder = Literal["day-first", "month-first"]
_ORDERS = get_args(DateOrder)
_EPOCH = datetime(2000, 1, 1)


class Times(NamedTuple):
    values: list[float]
    unit: str | None  # None where the censuses are only in order.


def census_times(table: Table, column: str, order: str | None) -> Times:
    texts = table.texts(column, required=True)
    if is_mostly_numbers(table, column):
        values = table.numbers(column)
        for index in np.flatnonzero(np.isnan(values)).tolist():
            table.complain(index, column, "is not a time; fill it in")
        return Times(values.tolist(), guessing.time_unit_in(column))
    day_first = _is_day_first(table, texts, order)
    stages, dates = [guessing.stage_in(t) for t in texts], [_day(t, day_first) for t in texts]
    are_dates = dates.count(None) <= stages.count(None)
    found = dates if are_dates else stages
    for index, value in enumerate(found):
        if value is None:
            fix = "write a date as 2024-05-31, a number, or 'start' or 'end'"
            table.complain(index, column, f"is not a time; {fix}")
    return Times([value or 0.0 for value in found], "day" if are_dates else None)


def are_times(table: Table, column: str) -> bool:
    """Whether the censuses say in which order they came."""
    return is_mostly_numbers(table, column) or all(
        guessing.stage_in(text) is not None
        or _YEAR_LAST.fullmatch(text)
        or _day(text, True) is not None
        for text in table.texts(column)
    )


def _is_day_first(table: Table, texts: list[str], order: str | None) -> bool:
    if order is not None:
        check_choice("dates", order, _ORDERS)
        return order == "day-first"
    found = [parts for parts in map(_YEAR_LAST.fullmatch, texts) if parts]
    if any(int(parts[3]) > 12 for parts in found):
        return False
    if all(parts[2] == "." for parts in found) or any(int(parts[1]) > 12 for parts in found):
        return True
    raise ChoiceNeededError(
        f"'{table.name}': the date '{found[0][0]}' reads two ways.",
        "dates",
        dict(zip(_ORDERS, ("day, then month", "month, then day"), strict=True)),
    )


def _day(text: str, day_first: bool) -> float | None:
    parts = _YEAR_LAST.fullmatch(text)
    if parts:
        day, month = (parts[1], parts[3]) if day_first else (parts[3], parts[1])
        text = f"{f'20{parts[4]}'[-4:]}-{month:0>2}-{day:0>2}"
    try:
        return (datetime.fromisoformat(text).replace(tzinfo=None) - _EPOCH).total_seconds() / 86400
    except ValueError:
        return None
