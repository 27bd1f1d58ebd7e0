"""The amounts offered and eaten, of one prey or several."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from timlab.engine.packing import Floats
from timlab.errors import TimlabError, count
from timlab.experiment.common.tables import column_for, guess_column
from timlab.io.table import Table

Columns = str | Sequence[str]
CONTINUOUS = ("lognormal", "normal")
_ROLE_WORDS = {"n", "no", "of", "number", "offered", "initial", "start", "density", "supplied"}


class Prey(NamedTuple):
    names: tuple[str, ...]
    offered: Floats  # By trial and prey.
    eaten: Floats  # Below 0 where prey increased.
    whole: bool
    counted: list[str]
    roles: dict[str, object]


def is_continuous(likelihood: object) -> bool:
    return "".join(filter(str.isalpha, str(likelihood))).lower() in CONTINUOUS


def read_prey(
    table: Table,
    offered: Columns | None,
    eaten: Columns | None,
    left: Columns | None,
    replaced: bool,
    growth: bool,
    likelihood: str | None,
) -> Prey:
    if left is not None and (eaten is not None or replaced):
        raise TimlabError("`left` is for prey that aren't replaced, in place of `eaten`. Drop it.")
    starts = _columns(table, "offered", offered)
    if eaten is None and left is None and not replaced and not guess_column(table.header, "eaten"):
        left = guess_column(table.header, "left")
    role = "left" if left else "eaten"
    counted = _columns(table, role, left or eaten)
    if len(starts) != len(counted):
        raise TimlabError(
            f"`offered` has {count(len(starts), 'column')}, and `{role}` has {len(counted)}. "
            "Give one of each for every prey, in the same order."
        )
    positions = [table.position(column) for column in starts + counted]
    for column, position in zip(starts + counted, positions, strict=True):
        if positions.count(position) > 1:
            twice = "both offered and eaten" if len(starts) == 1 else "named twice"
            raise TimlabError(f"'{column}' can't be {twice}. Choose another column.")
    start = np.column_stack([table.numbers(column, at_least=0) for column in starts])
    least = None if growth and not left else 0
    found = np.column_stack([table.numbers(column, at_least=least) for column in counted])
    to_count = dict(zip(counted, found.T, strict=True))
    if not replaced:
        to_count |= dict(zip(starts, start.T, strict=True))
    whole = _are_counts(table, to_count, likelihood)
    if not replaced and not (growth and left):
        may_be_error = not whole or is_continuous(likelihood)
        for column, before, after in zip(counted, start.T, found.T, strict=True):
            _check_within_offer(table, column, before, after, bool(left), may_be_error)
    named = {"offered": starts, role: counted}
    roles: dict[str, object] = {r: tuple(c) if c[1:] else c[0] for r, c in named.items()}
    return Prey(_names(starts), start, start - found if left else found, whole, counted, roles)


def _columns(table: Table, role: str, given: Columns | None) -> list[str]:
    listed = given if isinstance(given, list | tuple) and given else [given]
    return [column_for(table, role, one) for one in listed]  # type: ignore[arg-type]


def _names(columns: list[str]) -> tuple[str, ...]:
    """'aphids_offered' and 'mites_offered' give 'aphids' and 'mites'."""
    parts = [re.findall(r"[^\W_]+", column) for column in columns]
    names = tuple(" ".join(w for w in one if w.casefold() not in _ROLE_WORDS) for one in parts)
    are_clear = len(set(names)) == len(names) and all(name[:1].isalpha() for name in names)
    return names if are_clear else tuple(columns)


def _are_counts(table: Table, columns: dict[str, Floats], likelihood: str | None) -> bool:
    """A stray fraction among counts is a slip, and not a reason to change the likelihood."""
    broken = {name: np.abs(values - np.round(values)) > 1e-9 for name, values in columns.items()}
    most = max(int(cells.sum()) for cells in broken.values())
    are_many = most > max(2, len(table.rows) / 10) or 2 * most > len(table.rows)
    if most and (is_continuous(likelihood) or (likelihood is None and are_many)):
        return False
    for column, values in columns.items():
        for i in np.flatnonzero(broken[column]):
            fix = "correct it or, if these aren't counts of prey, choose the lognormal likelihood"
            table.complain(int(i), column, f"is not a whole number; {fix}")
        values.round(out=values)
    return True


def _check_within_offer(
    table: Table, column: str, offered: Floats, found: Floats, left: bool, may_be_error: bool
) -> None:
    over = np.flatnonzero(found > offered)
    if left and over.size > max(2, found.size / 4):
        raise TimlabError(
            f"'{column}' is more than was offered in {over.size} of {count(found.size, 'trial')}. "
            "If the prey multiply during a trial, set `growth`."
        )
    if may_be_error:  # A measured amount, or a rounded mean, can be a little too high.
        over = over[:0] if left else over[found[over] > 1.05 * offered[over]]
    for i in over:
        fix = "say that prey grow" if left else "say prey were replaced"
        problem = f"is more than the {offered[i]:g} offered; correct it, exclude the row, or {fix}"
        table.complain(int(i), column, problem)
