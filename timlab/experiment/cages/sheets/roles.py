"""Which columns hold each species' start, end and level: those given, or else those guessed."""

from collections.abc import Mapping
from typing import Any

from timlab.errors import ChoiceNeededError, TimlabError, check_choice, quoted
from timlab.experiment.common import guessing
from timlab.experiment.common.guessing import Measure
from timlab.io.table import Table
from timlab.notes import Note

Role = str | float  # A column, or a constant.


def by_name(roles: Any) -> dict[str, Any]:
    if roles is not None and not isinstance(roles, Mapping):
        raise TimlabError(
            f"{roles!r} doesn't say which species it is for. Write {{'aphid': {roles!r}}}."
        )
    return {str(name): role for name, role in (roles or {}).items()}


def choose_measure(
    table: Table, measure: Measure | None, censuses: Mapping[str, guessing.Census] | None = None
) -> guessing.Census:
    if measure is not None:
        check_choice("measure", measure, guessing.MEASURES)
    censuses = censuses or guessing.guess_censuses(table.header)
    if measure is None and len(censuses) > 1:
        raise ChoiceNeededError(
            f"'{table.name}' has both counts and biomass.",
            "measure",
            {m: f"columns such as {next(iter(c.final.values()))}" for m, c in censuses.items()},
        )
    first = next(iter(censuses), "")
    chosen = measure or first
    if chosen not in censuses:
        raise TimlabError(
            f"'{table.name}' has no clear pair of start and end columns "
            f"of {measure or 'counts or biomass'} among {quoted(filter(None, table.header))}. "
            "Head them like 'aphid_initial' and 'aphid_final', or say which they are with "
            "`initial` and `final`."
        )
    return censuses[chosen]


def census_columns(
    table: Table, initial: Any, final: Any, measure: Measure | None
) -> tuple[dict[str, Role], dict[str, Role], dict[str, Role]]:
    """The starts, ends and levels."""
    starts, ends = by_name(initial), by_name(final)
    if starts and ends:
        return starts, ends, {}
    censuses = guessing.guess_censuses(table.header)
    if starts:
        pairs = {c.initial[n]: c.final[n] for c in censuses.values() for n in c.final}
        ends = {name: pairs[column] for name, column in starts.items() if column in pairs}
        if not ends:
            raise TimlabError(f"'{table.name}': say which columns hold the `final` amounts.")
        return starts, ends, {}
    if ends:
        for census in censuses.values():
            names = {
                n: mine for mine in ends for n in census.final if census.final[n] == ends[mine]
            }
            if names:
                return {names.get(n, n): column for n, column in census.initial.items()}, ends, {}
        return {}, ends, {}
    census = choose_measure(table, measure)
    return {**census.initial}, {**census.final}, {**census.level}


def ignored_species(table: Table, starts: Mapping[str, Role]) -> list[Note]:
    """A note on start columns that weren't asked for, since their treatments get merged."""
    used = {table.position(role) for role in starts.values() if isinstance(role, str)}
    for census in guessing.guess_censuses(table.header).values():
        columns = census.initial.values()
        ignored = [
            c for c in columns if table.position(c) not in used and len(set(table.cells(c))) > 1
        ]
        if ignored and any(table.position(column) in used for column in columns):
            return [
                Note(
                    "ignored-start-columns",
                    f"Cages that differ only in {quoted(ignored)} were taken for replicates.",
                )
            ]
    return []
