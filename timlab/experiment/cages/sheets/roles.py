"""Which columns hold each species' start, end and level: those given, or else those guessed."""

import difflib
from collections.abc import Collection, Mapping
from numbers import Real
from typing import NamedTuple

from timlab.errors import ChoiceNeededError, TimlabError, check_choice, quoted, suggest
from timlab.experiment.cages.sheets import vocabulary
from timlab.experiment.cages.sheets.ends import ask_for_end, guess_ends, guess_starts, start_of
from timlab.experiment.cages.sheets.given import Given, Role, Start, by_name, by_species, columns_in
from timlab.experiment.common import guessing, headers
from timlab.experiment.common.guessing import Measure
from timlab.io.table import Table
from timlab.notes import Note


class Amounts(NamedTuple):
    starts: dict[str, Start]
    ends: dict[str, Role]
    levels: dict[str, Role]
    is_plain: bool = True  # Whether nothing but pairs such as x_initial and x_final was guessed.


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


def census_columns(table: Table, given: Given) -> Amounts:
    named = given.final or given.amount
    ends: dict[str, Role] = (
        {**by_species(table, named)} if isinstance(named, str) else by_name(named)
    )
    spent = [*given.labels, *columns_in([given.duration, given.initial, given.level])]
    if not ends:
        _refuse_shared_headers(table, spent)
    if given.initial is None or isinstance(given.initial, Mapping):
        found = _by_species(table, given, by_name(given.initial), ends, spent)
    else:
        found = _with_one_start(table, given, given.initial, ends, spent)
    if isinstance(given.level, str) and len(found.ends) == 1:
        return found._replace(levels=dict.fromkeys(found.ends, given.level))
    return found._replace(levels=by_name(given.level) or found.levels)


def _by_species(
    table: Table, given: Given, starts: dict[str, Start], ends: dict[str, Role], spent: list[str]
) -> Amounts:
    if ends and (starts or given.denies_starts):
        return Amounts(starts, ends, {})
    censuses = guessing.guess_censuses(table.header)
    exact = headers.columns_for("final", table.header)
    if starts:
        pairs = {c.initial[n]: c.final[n] for c in censuses.values() for n in c.final}
        ends = {n: pairs[x] for n, x in starts.items() if isinstance(x, str) and x in pairs}
        if ends:
            return Amounts(starts, ends, {})
    if ends:
        for census in censuses.values():
            names = {
                n: mine for mine in ends for n in census.final if census.final[n] == ends[mine]
            }
            if names:
                return Amounts({names.get(n, n): c for n, c in census.initial.items()}, ends, {})
    elif censuses:
        census = choose_measure(table, given.measure)
        return Amounts({**census.initial, **starts}, {**exact, **census.final}, {**census.level})
    ends = ends or {**guess_ends(table, spent)}
    if not ends:
        raise ask_for_end(table, spent)
    if starts:
        (name, end), *others = ends.items()
        if not others and name not in starts:
            ends = {start_of(table, str(end), starts) or name: end}
    elif given.initial is None:
        starts = guess_starts(table, ends, spent)
    levels = {n: c for n, c in headers.columns_for("level", table.header).items() if n in starts}
    return Amounts(starts, ends, {**levels}, is_plain=False)


def _with_one_start(
    table: Table, given: Given, start: Role, ends: dict[str, Role], spent: list[str]
) -> Amounts:
    """A bare column or number is the start of whatever was measured at the end, and "" is none."""
    if not isinstance(start, str | Real):
        raise TimlabError(
            f"`initial` is {start!r:.40}. Give a column or a number, or one for each species, "
            "as {'aphid': 20}."
        )
    if not ends and guessing.guess_censuses(table.header):
        ends = {**choose_measure(table, given.measure).final}
    ends = ends or {**guess_ends(table, spent)}
    if not ends:
        raise ask_for_end(table, spent)
    if start and isinstance(start, str) and len(ends) > 1:
        raise TimlabError(
            f"'{start}' can't be the start of each of {quoted(ends)}. Give `initial` by species."
        )
    starts: dict[str, Start] = {} if start == "" else dict.fromkeys(ends, start)
    for column in table.header:
        found = guessing.parse_stage(column)
        if not found or found.stage not in ("initial", 0.0) or column == start:
            continue
        added_to_some = "0" in table.texts(column)
        if added_to_some and found.species not in (*ends, guessing.UNNAMED):
            starts[found.species] = column
    return Amounts(starts, ends, {}, is_plain=False)


def _refuse_shared_headers(table: Table, spent: Collection[str]) -> None:
    shared = {
        column: headers.shared_header(column) for column in table.header if column not in spent
    }
    doubtful = [column for column, name in shared.items() if name and vocabulary.staged(name)]
    if doubtful:
        raise TimlabError(
            f"'{table.name}' has different columns with the same header: {quoted(doubtful)}. "
            "Rename all but one, or choose among those names with `initial` and `final`."
        )


def check_names(found: Amounts, stocked: Collection[str], others: Collection[str]) -> None:
    """An end may lack a start, but not because one of their names is misspelt."""
    spare = [name for name in stocked if name not in found.ends]
    constant = [name for name in spare if isinstance(found.starts.get(name), Real)]
    for name in found.ends:
        close = difflib.get_close_matches(name.casefold(), map(str.casefold, spare), cutoff=0.85)
        if name not in stocked and (close or constant):
            fix = suggest(name, spare, otherwise="Give it one with `initial`.")
            raise TimlabError(
                f"'{name}' has no starting amount, though '{(constant or close)[0]}' has. {fix}"
            )
    for name in (*found.levels, *others):
        if name not in stocked and (name in found.levels or name not in found.ends):
            fix = suggest(name, stocked, otherwise="Give its `initial` column or amount.")
            raise TimlabError(f"'{name}' has no starting amount. {fix}")


def ignored_species(table: Table, starts: Mapping[str, Start]) -> list[Note]:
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


def notes_on_losses(found: Amounts) -> list[Note]:
    return [
        Note(
            "end-counts-losses",
            f"'{column}' seems to count those lost, and not those left. An increase in it is then "
            "a harm, and its growth has no meaning.",
        )
        for column in columns_in(found.ends)
        if vocabulary.is_dead(column)
    ]
