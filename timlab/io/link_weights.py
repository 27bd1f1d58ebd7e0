"""The columns of an edge list that say whether a row is a feeding link, and how large a one."""

import re
from collections import defaultdict
from itertools import compress

from timlab.errors import count, join
from timlab.io.matrix_layout import cell_value
from timlab.io.networks import Pair
from timlab.io.table import Table, words
from timlab.model.parts import Link
from timlab.notes import Note

_WEIGHTS = (
    *("diet", "proportion", "percent", "percentage", "flow", "flux", "weight", "value"),
    *("freq", "frequency", "count", "link", "eaten", "eats", "present", "column3"),
)
_TYPES = ("interaction", "interactiontype", "type", "linktype")
_NOT_FEEDING = re.compile(r"compet|facilit|mutual|pollinat|commensal|non.?trophic", re.IGNORECASE)


def _keep_rows(table: Table, kept: list[bool], reason: str) -> None:
    if dropped := [str(row[0]) for row, keep in zip(table.rows, kept, strict=True) if not keep]:
        rows = count(len(dropped), "row")
        table.notes.append(
            Note(
                "non-feeding-rows",
                f"'{table.name}': {rows} left out, as {reason} (row {join(dropped)}).",
            )
        )
        table.rows = list(compress(table.rows, kept))


def keep_feeding_rows(table: Table, resource: str, consumer: str) -> dict[Pair, float]:
    """Drop the rows of weight 0 or of another interaction. Gives the weights, if they differ."""
    columns = {"".join(words(column.partition("(")[0])): column for column in table.header}
    for column in (columns[name] for name in _TYPES if name in columns):
        feeding = [not _NOT_FEEDING.search(text) for text in table.texts(column)]
        _keep_rows(table, feeding, f"not feeding, by the column '{column}'")
    for column in (columns[name] for name in _WEIGHTS if name in columns):
        cells = table.cells(column)
        values = {cell: cell_value(cell, table.decimal or ".") for cell in set(cells) - {""}}
        if not values or None in values.values():
            continue
        _keep_rows(
            table, [values.get(cell) != 0 for cell in cells], f"the column '{column}' has none"
        )
        if len(set(values.values()) - {0}) < 2:
            return {}
        sizes = table.numbers(column, at_least=0)
        if not (sizes > 0).all():
            table.notes.append(
                Note(
                    "weights-unused",
                    f"'{table.name}': the column '{column}' has gaps, and wasn't used.",
                )
            )
            return {}
        weights: dict[Pair, float] = defaultdict(float)
        for i, j, size in zip(table.texts(resource), table.texts(consumer), sizes, strict=True):
            weights[i, j] += size
        table.notes.append(
            Note(
                "diet-shares-from-weights",
                f"'{table.name}': diet shares that it lacks follow the column '{column}'.",
            )
        )
        return weights
    return {}


def with_shares(links: list[Link], weights: dict[Pair, float]) -> list[Link]:
    if not weights or any(link.diet_share is not None for link in links):
        return links
    intake: dict[str, float] = defaultdict(float)
    for (_, consumer), weight in weights.items():
        intake[consumer] += weight
    return [link.replace(diet_share=weights[link.key] / intake[link.consumer]) for link in links]
