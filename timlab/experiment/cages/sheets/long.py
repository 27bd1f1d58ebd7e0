"""Sheets with a row for each species or census, turned into a row for each cage."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from timlab.errors import TimlabError, count, quoted
from timlab.experiment.cages.sheets.roles import choose_measure
from timlab.experiment.common import guessing, headers
from timlab.experiment.common.census_times import DateOrder, Times, census_times
from timlab.experiment.common.guessing import Measure
from timlab.experiment.common.headers import Header
from timlab.experiment.common.tables import is_mostly_numbers
from timlab.io.grids import Cell
from timlab.io.table import Table, as_text
from timlab.notes import Note


@dataclass(frozen=True)
class Layout:
    """The columns that tell a cage's rows apart. With neither, a row is a whole cage."""

    species: str | None = None
    census: str | None = None
    dates: DateOrder | None = None  # Which comes first, in dates such as 03/06/2024.

    def __bool__(self) -> bool:
        return bool(self.species or self.census)


def guess_layout(table: Table) -> Layout:
    censuses = guessing.guess_censuses(table.header).values()
    if any(set(census.initial) != {guessing.UNNAMED} for census in censuses):
        return Layout()
    species, census = (guessing.guess_column(table.header, r) for r in ("species", "census"))
    if censuses:
        return Layout(species)
    # A wide sheet may have a date too, so some cage must have been counted twice.
    cage = guessing.guess_column(table.header, "cage")
    if census and len(set(table.texts(census))) > 1:
        if not cage:
            return Layout(species, census) if species else Layout()
        visits = set(zip(table.texts(cage), table.texts(census), strict=True))
        if len(visits) > len(set(table.texts(cage))):
            return Layout(species, census)
    return Layout()


def widen(
    table: Table,
    layout: Layout,
    *,
    amounts: Mapping[str, str],
    labels: Sequence[str],
    factors: Sequence[str] = (),
    measure: Measure | None = None,
) -> Table:
    """`amounts` has any columns given for "initial", "final", "level" or "amount", and `labels`
    those that name a cage."""
    if not layout:
        return table
    telling = [table.header[table.position(c)] for c in (layout.species, layout.census) if c]
    columns = _amount_columns(table, layout, amounts, [*labels, *telling, *factors], measure)
    values = {role: table.numbers(column, at_least=0) for role, column in columns.items()}
    names = table.texts(layout.species, required=True) if layout.species else None
    times = census_times(table, layout.census, layout.dates) if layout.census else None
    table.check()
    spent = {table.position(column) for column in (*telling, *columns.values())}
    others = [j for j in range(len(table.header)) if j not in spent]
    cages = _cages(table, labels, others, telling)

    wide: dict[str, list[Cell]] = {}
    spans = [_span(rows, times) for rows in cages] if times else []
    absent = defaultdict[str, int](int)
    for name in dict.fromkeys(names or columns):
        own = [[r for r in rows if not names or names[r] == name] for rows in cages]
        absent[name] += sum(not rows for rows in own)
        roles = {role: role for role in columns}
        if times:
            roles = dict.fromkeys(("initial", "final"), "amount" if names else name)
        for end, (role, source) in enumerate(roles.items()):
            unit = guessing.amount_unit_in(columns[source]) if role != "level" else ""
            cells = wide[str(Header(role, name if names else guessing.species_in(name), unit))] = []
            for c, rows in enumerate(own):
                at = [r for r in rows if not times or times.values[r] == spans[c][end]]
                cells.append(float(values[source][at[0]]) if at else np.nan if rows else 0.0)
    if times and times.unit:
        wide[headers.duration_header(times.unit)] = [last - first for first, last in spans]

    for j in others:
        seen = [list(dict.fromkeys(table.rows[r][1][j] for r in rows)) for rows in cages]
        seen = [[cell for cell in cells if cell != ""] or [""] for cells in seen]
        if all(len(cells) == 1 for cells in seen) and table.header[j]:
            wide.setdefault(table.header[j], [cells[0] for cells in seen])
        elif table.header[j] in factors or guessing.is_role(table.header[j]):
            rows = next(rows for rows, cells in zip(cages, seen, strict=True) if len(cells) > 1)
            raise TimlabError(
                f"'{table.name}': the cage in row {table.rows[rows[0]][0]} has more than one "
                f"'{table.header[j]}'. Make its rows agree."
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
        notes.append(Note("middle-censuses-unused", "Each cage's first and last census were used."))
    body = zip(cages, zip(*wide.values(), strict=True), strict=True)
    return replace(
        table,
        header=list(wide),
        rows=[(table.rows[rows[0]][0], list(cells)) for rows, cells in body],
        notes=table.notes + notes,
    )


def _amount_columns(
    table: Table,
    layout: Layout,
    given: Mapping[str, str],
    spent: list[str],
    measure: Measure | None,
) -> dict[str, str]:
    """By role, or by species where each has a column of its own."""
    if not layout.census:
        if {"initial", "final"} <= given.keys():
            return dict(given)
        census = choose_measure(table, measure)
        roles = {role: named.get(guessing.UNNAMED) for role, named in vars(census).items()}
        if not roles["final"]:
            raise TimlabError(
                f"'{table.name}' has a start and an end column for each species, so its rows are "
                f"whole cages. Don't name '{layout.species}' as the column of species."
            )
        return {role: column for role, column in roles.items() if column} | dict(given)
    if "amount" in given and layout.species:
        return {"amount": given["amount"]}
    free = [c for c in table.header if c and c not in spent and is_mostly_numbers(table, c)]
    free = [column for column in free if not guessing.is_label(column)]
    if layout.species:
        found = guessing.guess_amounts(free)
        if not found:
            raise TimlabError(
                f"'{table.name}' has no clear column for how many or how much there was. "
                "Head it 'count' or 'biomass', or name it with `amount`."
            )
        return {"amount": choose_measure(table, measure, found).final[guessing.UNNAMED]}
    if not free:
        raise TimlabError(f"'{table.name}' has no column of counts. Add one for each species.")
    return {column: column for column in free}


def _span(rows: list[int], times: Times) -> tuple[float, float]:
    """The times of a cage's start and end; NaN for an end that it lacks."""
    own = [times.values[r] for r in rows] if times.unit else times.values
    return min(own), max(own) if max(own) > min(own) else np.nan


def _cages(
    table: Table, labels: Sequence[str], others: list[int], telling: list[str]
) -> list[list[int]]:
    """Each cage's rows. Where its name doesn't settle which they are, the other labels must."""
    within = list(zip(*map(table.texts, telling), strict=True))
    named = [table.position(label) for label in labels]
    describing = [j for j in others if not guessing.is_remark(table.header[j])]
    clashes = []
    for key in (named, describing):
        cages: dict[tuple[str, ...], dict[tuple[str, ...], int]] = defaultdict(dict)
        for r, (number, cells) in enumerate(table.rows):
            first = cages[tuple(as_text(cells[j]) for j in key)].setdefault(within[r], r)
            if first != r:
                clashes.append((table.rows[first][0], number, within[r]))
                break
        else:
            if not clashes or any(len(rows) > 1 for rows in cages.values()):
                return [list(rows.values()) for rows in cages.values()]
    first, second, what = clashes[-1]
    raise TimlabError(
        f"'{table.name}': rows {first} and {second} are both for {quoted(what)} in what looks "
        "like one cage. Remove one, or give each cage its own name in a column 'cage'."
    )
