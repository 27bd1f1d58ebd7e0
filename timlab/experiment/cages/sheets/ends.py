"""The ends and starts of a sheet that has no pair of columns such as x_initial and x_final."""

from collections.abc import Collection, Mapping

import numpy as np

from timlab.engine.packing import Floats
from timlab.errors import ChoiceNeededError, TimlabError, quoted
from timlab.experiment.cages.sheets import patterns, vocabulary
from timlab.experiment.cages.sheets.given import Role, Start, by_species, columns_in
from timlab.experiment.common import guessing, headers
from timlab.io.numbers import parse_number
from timlab.io.table import Table, words
from timlab.notes import Note


def guess_ends(table: Table, spent: Collection[str]) -> dict[str, str]:
    """By species, the columns whose headers say that they are the outcome. There may be none."""
    exact = headers.columns_for("final", table.header)
    if exact:
        return exact
    numeric = patterns.measurements(table, spent)
    with_dead = [column for column in numeric if _dead_beside(table, column)]
    ends = [c for c in numeric if _stage(c) == "final" and not vocabulary.is_dead(c)]
    if with_dead or ends:
        found = with_dead or ends
        parsed = [vocabulary.staged(column) for column in found]
        species = {one.species for one in parsed if one} - {guessing.UNNAMED}
        one_each = len(species) == len(found) and len({one.measure for one in parsed if one}) == 1
        return by_species(table, found) if len(found) == 1 or one_each else {}
    measured = [
        column
        for column in numeric
        if not (vocabulary.is_condition(column) or patterns.looks_designed(table, column))
        and _stage(column) != "initial"
    ]
    kinds = {vocabulary.amount_words(column) for column in measured}
    are_amounts = len(kinds) == 1 and all(kinds) and not any(map(patterns.is_outcome, measured))
    return by_species(table, measured) if are_amounts else {}


def ask_for_end(table: Table, spent: Collection[str]) -> TimlabError:
    numeric = [c for c in patterns.measurements(table, spent) if _stage(c) not in ("initial", 0.0)]
    if not numeric:
        return TimlabError(
            f"'{table.name}' has no clear pair of start and end columns, nor any measurement, "
            f"among {quoted(filter(None, table.header))}. Head them like 'aphid_initial' and "
            "'aphid_final', or say which they are with `initial` and `final`."
        )
    numeric.sort(key=lambda c: (_stage(c) != "final", patterns.looks_designed(table, c)))
    return ChoiceNeededError(
        f"Which column of '{table.name}' holds what was measured at the end?",
        "final",
        {column: column for column in numeric},
    )


def guess_starts(
    table: Table, ends: Mapping[str, Role], spent: Collection[str]
) -> dict[str, Start]:
    """The starts that the sheet has for these ends, and those of any species that were added."""
    numeric = patterns.measurements(table, [*spent, *columns_in(ends)])
    starts: dict[str, Start] = {}
    for column in numeric:
        found = vocabulary.staged(column)
        if found and found.stage in ("initial", 0.0):
            if found.species in starts:
                raise _ask_for_start(table, [*columns_in(starts[found.species]), column])
            starts[found.species] = column
    for name, end in ends.items():
        if not isinstance(end, str):
            continue
        own = {name.casefold(), vocabulary.species_name(end).casefold()}
        match = next((other for other in starts if other.casefold() in own), None)
        if match is None and len(ends) == 1:
            match = start_of(table, end, starts)
        if match is not None:
            starts = {name if other == match else other: x for other, x in starts.items()}
        elif implied := _implied_start(table, name, end, numeric if len(ends) == 1 else []):
            starts[name] = implied
    if guessing.UNNAMED in starts.keys() - ends.keys():  # It can't be said whose start that is.
        del starts[guessing.UNNAMED]
    return starts


def start_of(table: Table, end: str, starts: Mapping[str, Start]) -> str | None:
    """Which of these starts is that of a lone end, where their names don't say."""
    survivors, unnamed = vocabulary.is_survivors(end), vocabulary.species_name(end) == end
    if guessing.UNNAMED in starts:
        start = columns_in(starts[guessing.UNNAMED])[0]
        if guessing.amount_unit_in(start) == guessing.amount_unit_in(end):
            return guessing.UNNAMED
    if not (unnamed and (survivors or _stage(end) == "final")):
        return None
    # A start that is sometimes 0 while the end is not belongs to something that was added.
    stocked = {n: x for n, x in starts.items() if not (_values(table, x) == 0).any()}
    enough = [name for name, start in stocked.items() if _never_exceeds(table, end, start)]
    if survivors and len(enough) == 1:
        return enough[0]
    if stocked and all(isinstance(start, str) for start in stocked.values()):
        raise _ask_for_start(table, columns_in(stocked))
    return None


def _ask_for_start(table: Table, columns: list[str]) -> ChoiceNeededError:
    return ChoiceNeededError(
        f"Which column of '{table.name}' holds the start of what was measured at the end?",
        "initial",
        {column: column for column in columns} | {"": "it has no start"},
    )


def _implied_start(table: Table, name: str, end: str, numeric: list[str]) -> Start | None:
    totals = [c for c in numeric if _is_total(table, c) and _never_exceeds(table, end, c)]
    put_in = [c for c in numeric if vocabulary.is_put_in(c, end)]
    dead = _dead_beside(table, end)
    start: Start
    if vocabulary.is_survivors(end) and len(put_in) == 1:
        return put_in[0]
    if dead:
        start, source = [end, *dead], f"the sum of {quoted([end, *dead])}"
    elif vocabulary.is_survivors(end) and len(totals) == 1:
        start, source = totals[0], f"'{totals[0]}', which the survivors never exceed"
    else:
        return None
    table.notes.append(
        Note(
            "start-guessed",
            f"The start of '{name}' was taken to be {source}. If that is wrong, give `initial`.",
        )
    )
    return start


def _is_total(table: Table, column: str) -> bool:
    """Whether it looks like a number stocked. 'N' may also be nitrogen."""
    values = _values(table, column)
    known = values[np.isfinite(values)]
    is_set = len(set(known)) <= max(1, known.size / 3) or "total" in words(column)
    return vocabulary.is_total(column) and is_set and not (known % 1 > 0).any()


def _dead_beside(table: Table, column: str) -> list[str]:
    """The counts of the dead that go with a count of the living."""
    if not (vocabulary.is_survivors(column) or "present" in words(column)):
        return []
    dead = [
        other
        for other in patterns.measurements(table, [column])
        if vocabulary.is_dead(other) and vocabulary.subject(other) == vocabulary.subject(column)
    ]
    totals = [other for other in dead if "total" in words(other)]
    dead = totals[:1] or dead
    are_counts = not any((_values(table, c) % 1 > 0).any() for c in (column, *dead))
    return dead if are_counts else []


def _stage(column: str) -> str | float | None:
    found = vocabulary.staged(column)
    return found.stage if found else None


def _values(table: Table, start: Start) -> Floats:
    if not columns_in(start):
        return np.full(len(table.rows), start, dtype=float)
    cells = [[parse_number(cell) for cell in table.cells(c)] for c in columns_in(start)]
    return np.asarray(np.array(cells, dtype=float).sum(axis=0))


def _never_exceeds(table: Table, end: str, start: Start) -> bool:
    return not (_values(table, end) > _values(table, start)).any()
