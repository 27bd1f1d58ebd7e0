"""Sheets with a row for each species or census, turned into a row for each cage."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from timlab.errors import TimlabError, count, quoted
from timlab.experiment.cages.sheets import patterns, vocabulary
from timlab.experiment.cages.sheets.given import Given, block_columns, cage_columns
from timlab.experiment.cages.sheets.labels import tidy_labels
from timlab.experiment.cages.sheets.long_cages import rows_of_cages
from timlab.experiment.cages.sheets.selection import census_label
from timlab.experiment.common import guessing, headers
from timlab.experiment.common.census_times import DateOrder, Times, are_times, census_times
from timlab.experiment.common.headers import Header
from timlab.io.grids import Cell
from timlab.io.numbers import parse_number
from timlab.io.table import Table
from timlab.notes import Note


@dataclass(frozen=True)
class Layout:
    """The columns that tell a cage's rows apart. With neither, a row is a whole cage."""

    species: str | None = None
    census: str | None = None
    dates: DateOrder | None = None  # Which comes first, in dates such as 03/06/2024.
    between: tuple[str, str] | None = None  # The two censuses to compare.

    def __bool__(self) -> bool:
        return bool(self.species or self.census)


def guess_layout(table: Table, given: Given | None = None) -> Layout:
    censuses = guessing.guess_censuses(table.header).values()
    if any(set(census.initial) != {guessing.UNNAMED} for census in censuses):
        return Layout()
    species, census = (guessing.guess_column(table.header, r) for r in ("species", "census"))
    if censuses:
        return Layout(species)
    given = given or Given(cage=cage_columns(table, None), block=block_columns(table, None))
    if census and _is_census(table, given, census, species):
        return Layout(species, census)
    if species and given.cage:
        shared = patterns.share_varying(table.texts(species), cage_keys(table, given))
        return Layout(species if shared > 0.5 else None)
    return Layout()


def cage_keys(table: Table, given: Given) -> patterns.Labels:
    """What tells cages apart: their names, blocks, sites and treatments."""
    implied = [c for c in table.header if vocabulary.is_site(c) or vocabulary.is_treatment(c)]
    columns = [patterns.folded(table, column) for column in (*given.labels, *implied)]
    return patterns.combined(len(table.rows), *columns)


def _is_census(table: Table, given: Given, census: str, species: str | None) -> bool:
    """A wide sheet may have a date too, and its tanks may have been stocked again."""
    times = table.texts(census)
    if len(set(times)) < 2 or any(map(vocabulary.is_dead, table.header)):
        return False
    if not given.cage:
        return bool(species) and patterns.share_varying(times, cage_keys(table, given)) > 0.5
    cages = patterns.combined(len(times), *map(table.texts, given.cage))
    rounds = [table.texts(column) for column in table.header if vocabulary.is_round(column)]
    runs = patterns.combined(len(times), cages, *rounds)
    if species:
        return patterns.share_varying(times, runs) > 0.5
    runs = patterns.combined(len(times), runs, cage_keys(table, given))
    visits = Counter(len({times[r] for r in rows}) for rows in patterns.rows_by(runs))
    usual, regular = visits.most_common(1)[0]
    if usual < 2 or 3 * regular < 2 * visits.total():
        return False
    survivors = [column for column in table.header if vocabulary.is_survivors(column)]
    return not any(_rises(table, column, runs) for column in survivors)


def _rises(table: Table, column: str, cages: patterns.Labels) -> bool:
    """Whether it goes both up and down from row to row of a cage, as survivors can't."""
    values = np.array([parse_number(cell) for cell in table.cells(column)], dtype=float)
    steps = np.concatenate([np.diff(values[rows]) for rows in patterns.rows_by(cages)])
    return bool(min((steps > 0).sum(), (steps < 0).sum()) > 0.15 * steps.size)


def widen(table: Table, layout: Layout, columns: Mapping[str, str], given: Given) -> Table:
    """`columns` has the amounts, by role or else by species."""
    telling = [table.header[table.position(c)] for c in (layout.species, layout.census) if c]
    values = {role: table.numbers(column, at_least=0) for role, column in columns.items()}
    names = tidy_labels(table, layout.species, required=True) if layout.species else None
    times = _times(table, layout.census, layout) if layout.census else None
    table.check()
    spent = {table.position(column) for column in (*telling, *columns.values())}
    others = [j for j in range(len(table.header)) if j not in spent]
    cages = rows_of_cages(table, given, [table.header[j] for j in others], telling)

    wide: dict[str, list[Cell]] = {}
    spans = [_span(rows, times, bool(layout.between)) for rows in cages] if times else []
    absent = defaultdict[str, int](int)
    for name in dict.fromkeys(names or columns):
        own = [[r for r in rows if not names or names[r] == name] for rows in cages]
        absent[name] += sum(not rows for rows in own)
        roles = {role: role for role in columns}
        if times:
            roles = dict.fromkeys(("initial", "final"), "amount" if names else name)
        for end, (role, source) in enumerate(roles.items()):
            unit = guessing.amount_unit_in(columns[source]) if role != "level" else ""
            cells = wide[str(Header(role, name, unit))] = []
            for c, rows in enumerate(own):
                at = [r for r in rows if not times or times.values[r] == spans[c][end]]
                cells.append(float(values[source][at[0]]) if at else np.nan if rows else 0.0)
    if times and times.unit:
        wide[headers.duration_header(times.unit)] = [last - first for first, last in spans]

    for j in others:
        seen = [_distinct([table.rows[r][1][j] for r in rows]) for rows in cages]
        seen = [[cell for cell in cells if cell != ""] or [""] for cells in seen]
        if all(len(cells) == 1 for cells in seen) and table.header[j]:
            wide.setdefault(table.header[j], [cells[0] for cells in seen])
        elif table.header[j] in given.design or guessing.is_role(table.header[j]):
            rows = next(rows for rows, cells in zip(cages, seen, strict=True) if len(cells) > 1)
            raise TimlabError(
                f"'{table.name}': the cage in row {table.rows[rows[0]][0]} has more than one "
                f"'{table.header[j]}'. Make its rows agree, or say what a row is with `rows`."
            )
    notes = [
        Note(
            "long-sheet",
            f"'{table.name}' has a row for each {quoted(telling)}: "
            f"{count(len(cages), 'cage')} in all.",
        ),
        *(
            Note(
                "species-without-row",
                f"'{name}' has no row in {count(number, 'cage')}, "
                f"and was taken to be absent there.",
            )
            for name, number in absent.items()
            if number
        ),
    ]
    if times and len(set(times.values)) > 2:
        notes.append(
            Note(
                "middle-censuses-unused",
                "Each cage's first and last census were used. Choose others with `between`.",
            )
        )
    body = zip(cages, zip(*wide.values(), strict=True), strict=True)
    return replace(
        table,
        header=list(wide),
        rows=[(table.rows[rows[0]][0], list(cells)) for rows, cells in body],
        notes=table.notes + notes,
    )


def _distinct(cells: Sequence[Cell]) -> list[Cell]:
    """Whatever their letter case."""
    return list({str(cell).casefold(): cell for cell in reversed(cells)}.values())


def _times(table: Table, column: str, layout: Layout) -> Times:
    if not layout.between:
        labels = list(dict.fromkeys(table.texts(column)))
        are_words = all(label and not any(map(str.isdigit, label)) for label in labels)
        if are_words and not are_times(table, column):
            raise TimlabError(
                f"'{table.name}': the censuses {quoted(labels)} in column '{column}' have no "
                "clear order. Name the first and the last with `between`."
            )
        return census_times(table, column, layout.dates)
    first, last = layout.between
    is_last = [census_label(text) == census_label(last) for text in table.texts(column)]
    if not are_times(table, column):
        return Times([float(flag) for flag in is_last], None)
    times = census_times(table, column, layout.dates)
    if times.values[is_last.index(True)] < times.values[is_last.index(False)]:
        raise TimlabError(f"'{last}' came before '{first}'. Give `between` the earlier one first.")
    return times


def _span(rows: list[int], times: Times, are_chosen: bool) -> tuple[float, float]:
    """The times of a cage's start and end; NaN for an end that it lacks."""
    own = [times.values[r] for r in rows] if times.unit and not are_chosen else times.values
    return min(own), max(own) if max(own) > min(own) else np.nan
