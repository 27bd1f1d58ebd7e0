"""The columns of an edge list that say whether a row is a feeding link, and how large a one."""

import re
from collections import defaultdict
from itertools import compress

from timlab.errors import ChoiceNeededError, TimlabError, count, join, quoted
from timlab.io.link_columns import is_mangal, spelling
from timlab.io.matrix_layout import cell_value
from timlab.io.networks import Pair
from timlab.io.table import Table
from timlab.io.web_options import WebOptions
from timlab.model.parts import Link
from timlab.notes import Note

_WEIGHTS = (
    *("diet", "proportion", "percent", "percentage", "flow", "flux", "weight", "value"),
    *("freq", "frequency", "count", "link", "eaten", "eats", "present", "column3"),
)
_TYPES = ("interaction", "interactiontype", "type", "linktype")
NOT_FEEDING = re.compile(
    r"compet|facilit|mutual|pollinat|commensal|amensal|neutral|symbio|dispers|non.?trophic",
    re.IGNORECASE,
)


def keep_rows(table: Table, kept: list[bool], reason: str, code: str = "non-feeding-rows") -> None:
    if dropped := [str(row[0]) for row, keep in zip(table.rows, kept, strict=True) if not keep]:
        rows = count(len(dropped), "row")
        table.notes.append(
            Note(code, f"'{table.name}': {rows} left out, as {reason} (row {join(dropped)}).")
        )
        table.rows = list(compress(table.rows, kept))


def keep_feeding_rows(table: Table, resource: str) -> None:
    """Drop the rows of another interaction. Mangal calls feeding on detritus commensalism."""
    mangal = is_mangal(table.header)
    for column in (column for column in table.header if spelling(column) in _TYPES):
        feeding, scavenged = [], dict[str, None]()
        for kind, food in zip(table.texts(column), table.texts(resource), strict=True):
            dead = "commensal" in kind.casefold() and (mangal or "detritus" in food.casefold())
            feeding.append(dead or not NOT_FEEDING.search(kind))
            if dead:
                scavenged[food] = None
        keep_rows(table, feeding, f"not feeding, by the column '{column}'")
        if scavenged:
            table.notes.append(
                Note(
                    "commensalism-as-feeding",
                    f"'{table.name}': commensalism with {quoted(scavenged, most=4)} was read as "
                    "feeding, since Mangal uses that word for eating what is not alive.",
                )
            )


def _weight_column(table: Table, ends: Pair, weights: bool | str | None) -> str | None:
    if isinstance(weights, str):
        return table.header[table.position(weights)]
    columns = {spelling(column): column for column in table.header if column not in ends}
    for column in (columns[name] for name in _WEIGHTS if name in columns):
        filled = [cell for cell in table.cells(column) if cell != ""]
        text = {cell for cell in set(filled) if cell_value(cell, table.decimal or ".") is None}
        if 2 * sum(cell in text for cell in filled) < len(filled):
            return column
    if not weights:
        return None
    numeric = [column for column in columns.values() if column and table.is_numeric(column)]
    if not numeric:
        raise TimlabError(f"'{table.name}' has no column of numbers. Leave weights out.")
    if len(numeric) > 1:
        problem = f"'{table.name}' has more than one column that could hold the weights."
        raise ChoiceNeededError(problem, "weights", {column: column for column in numeric})
    return numeric[0]


def link_weights(table: Table, ends: Pair, options: WebOptions) -> dict[Pair, float]:
    """Drop the rows of weight 0. Gives the weights, if they differ and are wanted."""
    if (column := _weight_column(table, ends, options.weights)) is None:
        return {}
    values = {cell: cell_value(cell, table.decimal or ".") for cell in set(table.cells(column))}
    values[""] = float("nan")
    present = [values[cell] != 0 for cell in table.cells(column)]
    keep_rows(table, present, f"the column '{column}' has none")
    negative = [(values[cell] or 0) < 0 for cell in table.cells(column)]
    if options.negative == "ignore":
        keep_rows(table, [not below for below in negative], f"'{column}' is negative")
    elif any(negative) and options.negative is None:
        _check_negatives(table, column, negative)
    left = {values[cell] for cell in table.cells(column)}
    asked = bool(options.weights)
    if options.weights is False or (len(left - {values[""]}) < 2 and not asked):
        return {}
    if asked and None in left:
        table.numbers(column)
        table.check()
    if not all(value is not None and value > 0 for value in left):
        problem = f"the column '{column}' has gaps, text or negative numbers, and wasn't used"
        table.notes.append(Note("weights-unused", f"'{table.name}': {problem}."))
        return {}
    weights: dict[Pair, float] = defaultdict(float)
    for i, j, size in zip(*map(table.texts, ends), table.numbers(column), strict=True):
        weights[i, j] += size
    table.notes.append(
        Note(
            "diet-shares-from-weights",
            f"'{table.name}': diet shares that it lacks follow the column '{column}'. "
            "If its values only mark links, use weights=False.",
        )
    )
    return weights


def _check_negatives(table: Table, column: str, negative: list[bool]) -> None:
    """GlobalWeb marks some links with −1, and Mangal's copies keep that."""
    rows = join(str(number) for number, _ in compress(table.rows, negative))
    problem = f"'{table.name}': the column '{column}' is negative in row {rows}."
    if not is_mangal(table.header):
        choices = {"links": "Those rows are links", "ignore": "Leave those rows out"}
        raise ChoiceNeededError(problem, "negative", choices)
    advice = "Those rows were read as links; negative='ignore' leaves them out."
    table.notes.append(Note("negatives-as-links", f"{problem} {advice}"))


def with_shares(links: list[Link], weights: dict[Pair, float], options: WebOptions) -> list[Link]:
    if options.weights is False:
        return [x if x.diet_share is None else x.replace(diet_share=None) for x in links]
    stated = any(link.diet_share is not None for link in links)
    if not weights or (stated and not isinstance(options.weights, str)):
        return links
    intake: dict[str, float] = defaultdict(float)
    for (_, consumer), weight in weights.items():
        intake[consumer] += weight
    return [link.replace(diet_share=weights[link.key] / intake[link.consumer]) for link in links]
