"""Which columns of a long sheet hold the amounts."""

from collections.abc import Mapping

import numpy as np

from timlab.errors import ChoiceNeededError, TimlabError
from timlab.experiment.cages.sheets import patterns, vocabulary
from timlab.experiment.cages.sheets.ends import guess_ends
from timlab.experiment.cages.sheets.given import Given, by_species, columns_in, spelt
from timlab.experiment.cages.sheets.long import Layout
from timlab.experiment.cages.sheets.roles import choose_measure
from timlab.experiment.common import guessing
from timlab.io.numbers import parse_number
from timlab.io.table import Table, words


def amount_columns(
    table: Table, layout: Layout, given: Given, *, is_guess: bool = False
) -> dict[str, str]:
    """By role, or by species where each has a column of its own."""
    spent = [*given.labels, *columns_in([layout.species, layout.census, given.duration])]
    if not layout.census:
        columns = _start_and_end(table, layout, given, spent)
    elif layout.species:
        columns = {"amount": _amount(table, given, spent)}
    else:
        columns = _species_columns(table, given, spent, is_guess)
    return {role: spelt(table, column) for role, column in columns.items()}


def _start_and_end(table: Table, layout: Layout, given: Given, spent: list[str]) -> dict[str, str]:
    roles = {"initial": given.initial, "final": given.final or given.amount, "level": given.level}
    named = {role: column for role, column in roles.items() if isinstance(column, str)}
    if {"initial", "final"} <= named.keys():
        return named
    if not guessing.guess_censuses(table.header):
        if "final" not in named:
            ends = list(guess_ends(table, spent).values())
            named["final"] = ends[0] if len(ends) == 1 else _amount(table, given, spent)
        return named
    census = choose_measure(table, given.measure)
    if guessing.UNNAMED not in census.final:
        raise TimlabError(
            f"'{table.name}' has a start and an end column for each species, so its rows are "
            f"whole cages. Don't name '{layout.species}' as the column of `species`."
        )
    guessed = {role: columns.get(guessing.UNNAMED) for role, columns in vars(census).items()}
    return {role: column for role, column in guessed.items() if column} | named


def _amount(table: Table, given: Given, spent: list[str]) -> str:
    named = given.amount or given.final
    if named and isinstance(named, str):
        return named
    free = patterns.measurements(table, spent)
    likely = [c for c in free if not guessing.is_label(c)]
    totals = [c for c in likely if not {"mean", "average", "avg"} & set(words(c))]
    found = guessing.guess_amounts(totals or likely)
    if found:
        return choose_measure(table, given.measure, found).final[guessing.UNNAMED]
    if not free:
        raise TimlabError(f"'{table.name}' has no column of numbers for `amount`. Add one.")
    raise ChoiceNeededError(
        f"Which column of '{table.name}' holds how many or how much there was?",
        "amount",
        {column: column for column in free},
    )


def _species_columns(
    table: Table, given: Given, spent: list[str], is_guess: bool
) -> dict[str, str]:
    named = given.final or given.amount
    if isinstance(named, str):
        return by_species(table, named)
    if isinstance(named, Mapping):
        columns = {name: c for name, c in named.items() if isinstance(c, str)}
        if all(table.find(column) is not None for column in columns.values()):
            return columns
    free = patterns.measurements(table, [*spent, *columns_in(given.initial)])
    if not free:
        raise TimlabError(f"'{table.name}' has no column of counts. Add one for each species.")
    unlikely = (guessing.is_label, vocabulary.is_condition, vocabulary.is_dead)
    likely = [column for column in free if not any(test(column) for test in unlikely)]
    doubtful = is_guess and len(likely) > 1 and not all(_is_amount(table, c) for c in likely)
    if doubtful or not likely:
        raise ChoiceNeededError(
            f"Which column of '{table.name}' holds what was measured at each census?",
            "final",
            {column: column for column in free},
        )
    if given.rows or len(likely) > 1:
        return {_species_in(column, likely): column for column in likely}
    return {guessing.species_in(likely[0]): likely[0]}


def _species_in(column: str, columns: list[str]) -> str:
    name = guessing.species_in(column)
    is_shared = sum(guessing.species_in(other) == name for other in columns) > 1
    return column if is_shared or (name == guessing.UNNAMED and len(columns) == 1) else name


def _is_amount(table: Table, column: str) -> bool:
    if vocabulary.amount_words(column) or guessing.species_in(column) != column:
        return True
    values = np.array([parse_number(cell) for cell in table.cells(column)], dtype=float)
    return not (values % 1 > 0).any()
