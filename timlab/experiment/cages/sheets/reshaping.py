"""What one row of a sheet is, and the sheet with its species and censuses side by side."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from timlab.errors import ChoiceNeededError, TimlabError, quoted
from timlab.experiment.cages.sheets import patterns, selection, vocabulary
from timlab.experiment.cages.sheets.given import Given, by_species, columns_in, spelt
from timlab.experiment.cages.sheets.long import Layout, cage_keys, guess_layout, widen
from timlab.experiment.cages.sheets.long_amounts import amount_columns
from timlab.experiment.common import guessing
from timlab.io.table import Table, words


class Reshaped(NamedTuple):
    table: Table
    given: Given  # What is still to be applied, to the new table.
    layout: Layout
    amounts: Mapping[str, str]  # The sheet's columns that were spread out, with their roles.


def reshape(table: Table, given: Given, stated: Layout) -> Reshaped:
    layout = _choose_layout(table, given, stated)
    if layout.between and not layout.census:
        return Reshaped(table, _between_columns(table, given, layout.between), layout, {})
    if not layout:
        return Reshaped(table, given, layout, {})
    if layout.census and not layout.between and not layout.species and _has_starts(table, given):
        selection.keep_last_census(table, layout.census, layout.dates, cage_keys(table, given))
        if given.duration is None and guessing.time_unit_in(layout.census):
            given = replace(given, duration=layout.census)
        return Reshaped(table, given, layout, {})
    if layout.census and layout.between:
        selection.pick_censuses(table, layout.census, layout.between)
    is_guess = stated.census is None and given.rows is None and not layout.between
    columns = amount_columns(table, layout, given, is_guess=is_guess)
    wide = widen(table, layout, columns, given)
    spread = set(columns.values())
    initial, final = given.initial, given.final
    if isinstance(initial, Mapping):
        initial = {
            name: start
            for name, start in initial.items()
            if not (name in columns or spread & set(columns_in(start)))
        } or None
    if isinstance(final, str) or all(table.find(c) is not None for c in columns_in(final)):
        final = None
    given = replace(
        given,
        initial=None if isinstance(initial, str) else initial,
        final=final,
        level=None if isinstance(given.level, str) else given.level,
        measure=None,
        amount=None,
    )
    roles = {c: _describe(role, layout) for role, c in columns.items()}
    return Reshaped(wide, given, layout, roles)


def _describe(role: str, layout: Layout) -> str:
    if not layout.species:
        return f"amount of {role} at each census"
    meanings = {"initial": "start", "final": "end", "level": "intended stocking"}
    return f"{meanings.get(role, 'amount')} of each species"


def _choose_layout(table: Table, given: Given, stated: Layout) -> Layout:
    species, census = (c and spelt(table, c) for c in (stated.species, stated.census))
    if given.rows == "cage" and (species or census):
        raise TimlabError(
            f"`rows` says that a row is a cage, but '{species or census}' is to tell a cage's rows "
            "apart. Leave out `rows`, or else `species` and `census`."
        )
    guess = _guess(table, given)
    if species is None and guess.species not in given.labels:
        species = guess.species
    if census is None and guess.census not in given.labels:
        census = guess.census
    if given.rows == "species" and not species:
        species = _needed_column(table, given, "species", "names the species")
    in_headers = stated.between and _timed_columns(table)
    if not census and (given.rows == "census" or (stated.between and not in_headers)):
        census = _needed_column(table, given, "census", "says when each census was made")
    return replace(stated, species=species, census=census)


def _guess(table: Table, given: Given) -> Layout:
    if given.rows in ("cage", "sample") or isinstance(given.initial, Mapping):
        return Layout()
    guess = guess_layout(table, given)
    if isinstance(given.final, Mapping):
        return Layout() if guess.species or given.initial is not None else guess
    if given.final and given.initial is not None:
        return Layout(guess.species)
    return guess


def _needed_column(table: Table, given: Given, option: str, purpose: str) -> str:
    guess = guessing.guess_column(table.header, option)
    if guess:
        return guess
    free = patterns.free_columns(table, [*given.labels, *columns_in(given.final)])
    times = [column for column in free if vocabulary.is_time(column)]
    if option == "census" and len(times) == 1:
        return times[0]
    if not free:
        raise TimlabError(f"'{table.name}' has no column that {purpose}. Add one, for `{option}`.")
    raise ChoiceNeededError(
        f"Which column of '{table.name}' {purpose}?", option, {column: column for column in free}
    )


def _has_starts(table: Table, given: Given) -> bool:
    """Whether the counted species' starts come from somewhere other than the first census."""
    if any(table.find(column) is None for column in columns_in(given.final)):
        return False
    if not isinstance(given.initial, Mapping):
        return given.initial is not None or bool(guessing.guess_censuses(table.header))
    ends = by_species(table, given.final) if isinstance(given.final, str) else given.final
    starts = given.initial
    return bool(ends) and all(starts.get(name, end) != end for name, end in (ends or {}).items())


def _timed_columns(table: Table) -> dict[str, guessing.Staged]:
    parsed = {column: guessing.parse_stage(column) for column in table.header}
    return {c: found for c, found in parsed.items() if found and isinstance(found.stage, float)}


def _between_columns(table: Table, given: Given, between: Sequence[str]) -> Given:
    """Two censuses of a sheet that has a column for each, such as aphid_day0 and aphid_day7."""
    timed = _timed_columns(table)
    measure = given.measure or next(iter(timed.values())).measure
    timed = {column: found for column, found in timed.items() if found.measure == measure}
    times = {f"{found.stage:g}": float(found.stage) for found in timed.values()}
    chosen = [times.get(census.casefold().lstrip("daytnb _")) for census in between]
    first, last = chosen
    if first is None or last is None or first > last:
        raise TimlabError(
            f"`between` can't be {quoted(between)}. The headers have the censuses "
            f"{quoted(times)}: choose two, the earlier first."
        )
    starts, ends = ({f.species: c for c, f in timed.items() if f.stage == t} for t in chosen)
    for column in table.header:
        found = guessing.parse_stage(column)
        if found and found.measure == measure and found.stage in ("initial", 0.0):
            starts.setdefault(found.species, column)
    duration = given.duration
    if duration is None:  # A column of durations is for the whole run.
        in_days = all(any(w.startswith("day") for w in words(c)) for c in ends.values())
        duration = last - first if in_days else ""
    others = given.initial if isinstance(given.initial, Mapping) else {}
    return replace(given, initial={**others, **starts}, final=ends, duration=duration)
