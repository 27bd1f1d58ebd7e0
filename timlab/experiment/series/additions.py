"""What was added to the cultures, as a table's own columns record it."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from timlab.engine.packing import Floats
from timlab.errors import TimlabError
from timlab.io.numbers import parse_number
from timlab.io.table import Table
from timlab.model.events import Pulse
from timlab.model.quantities import check_number
from timlab.model.web import FoodWeb

_YES = {"y", "yes", "true", "t", "x", "1", "added"}
_NO = {"", "n", "no", "false", "f", "0", "-", "na", "none"}


def added_by_row(
    table: Table,
    web: FoodWeb,
    columns: Mapping[str, str] | str | None,
    amounts: Mapping[str, float] | None,
    who: Sequence[str] | None,
) -> dict[str, Floats]:
    """By species. `who` is each row's species, if a row counts only one."""
    if amounts is not None and not (isinstance(columns, str) and isinstance(amounts, Mapping)):
        raise TimlabError(
            "`added` gives an amount by species, as {'prey': 1}, for the rows that the column "
            "`additions` marks. Give both."
        )
    if columns is None:
        return {}
    if isinstance(columns, Mapping):
        return {web.species[n].name: table.numbers(c, at_least=0) for n, c in columns.items()}
    if amounts:
        marked: Floats = _marked(table, columns).astype(float)
        return {
            web.species[name].name: marked * check_number(f"The '{name}' added", x, at_least=0)
            for name, x in amounts.items()
        }
    if who is None or None in map(parse_number, table.cells(columns)):
        raise TimlabError(
            f"'{columns}' doesn't say how much of which species was added. Give "
            "added={species: amount} for the rows that it marks, or additions={species: column}."
        )
    values = table.numbers(columns, at_least=0)
    return {name: np.where(np.array(who) == name, values, 0) for name in set(who) - {""}}


def _marked(table: Table, column: str) -> NDArray[np.bool_]:
    texts = [text.casefold() for text in table.texts(column)]
    for i, text in enumerate(texts):
        if text not in _YES | _NO:
            table.complain(i, column, "is neither yes nor no; correct it")
    return np.isin(texts, list(_YES))


def pulses_in(
    added: Mapping[str, Floats], times: Floats, rows: NDArray[np.bool_]
) -> tuple[Pulse, ...]:
    """Several rows of one census record one addition."""
    found = {
        (float(times[i]), name): float(amounts[i])
        for name, amounts in added.items()
        for i in np.flatnonzero(rows & (amounts > 0))
    }
    return tuple(Pulse(name, at=at, add=amount) for (at, name), amount in sorted(found.items()))
