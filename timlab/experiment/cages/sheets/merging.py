"""Several people's sheets as one, merged by cage."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from timlab.errors import TimlabError, count, join, quoted, suggest
from timlab.experiment.cages.sheets import labels, selection, vocabulary
from timlab.experiment.cages.sheets.conflicts import Conflict, ConflictError
from timlab.experiment.cages.sheets.given import block_columns, cage_columns, listed_columns
from timlab.experiment.common import guessing, headers
from timlab.io.grids import Cell, as_cell
from timlab.io.numbers import is_ambiguous, parse_number
from timlab.io.table import Table, as_text, words
from timlab.notes import Note

Resolution = Sequence[Any]  # A cage, a column, and what its cell should hold.
Key = tuple[str, ...]


class Part(NamedTuple):
    """A table to merge. Only submissions to a form may have one cage in several rows."""

    table: Table
    origins: Mapping[int, str] | None = None  # For submissions, who sent each row.


class RowNames(NamedTuple):
    """The options of `read_cages` that say which rows are the same."""

    cage: object = None
    block: object = None
    species: str | None = None
    census: str | None = None


class _Entry(NamedTuple):
    cell: Cell
    origin: str


@dataclass
class MergedTable(Table):
    """Its complaints say where a cell came from."""

    origins: dict[tuple[int, int], str] = field(default_factory=dict)

    def complain(self, index: int, column: str, problem: str) -> None:
        origin = self.origins.get((self.rows[index][0], self.position(column)))
        super().complain(index, column, f"(from {origin}) {problem}" if origin else problem)


def merge(
    name: str, parts: Sequence[Part], row_names: RowNames, resolutions: Sequence[Resolution]
) -> Table:
    """A blank never beats an entry, and entries that differ are refused unless resolved."""
    tables = [part.table for part in parts]
    header = _joint_header(tables)
    keys = _key_columns(parts, row_names)
    entries = _gathered(parts, header, keys)
    merged = MergedTable(name, header, [], notes=[n for table in tables for n in table.notes])
    conflicts: dict[tuple[int, int], Conflict] = {}
    for number, row in enumerate(entries, 2):
        merged.rows.append((number, [""] * len(header)))
        cage = " / ".join(as_text(row[merged.position(key)][0].cell) for key in keys)
        for j, column in enumerate(header):
            distinct = row[j][:1] if column in keys else _distinct(row[j])
            texts = [as_text(entry.cell) for entry in distinct]
            if len(distinct) == 1:
                merged.rows[-1][1][j], merged.origins[number, j] = distinct[0]
            elif not distinct or _are_remarks(column, texts):
                merged.rows[-1][1][j] = "; ".join(texts)
            else:
                values = [(as_text(x.cell), x.origin) for x in row[j] if not _is_blank(x.cell)]
                conflicts[number, j] = Conflict(cage, column, tuple(values), number)
    _resolve(merged, conflicts, resolutions)
    merged.notes += _partial_column_notes(tables, header, entries)
    return merged


def _joint_header(tables: Sequence[Table]) -> list[str]:
    spellings: dict[str, str] = {}
    meanings: dict[tuple[str, str], tuple[str, str]] = {}
    for table in tables:
        for column in filter(None, table.header):
            spellings.setdefault(column.casefold(), column)
            own = headers.parse(column)
            if not own and not headers.duration_unit(column):
                continue
            meaning = (own.role, own.name.casefold()) if own else ("duration", "")
            other, source = meanings.setdefault(meaning, (column, table.name))
            if other.casefold() != column.casefold() and source != table.name:
                raise TimlabError(
                    f"'{source}' has '{other}' where '{table.name}' has '{column}'. "
                    "Restate them in one unit."
                )
    return list(spellings.values())


def _key_columns(parts: Sequence[Part], row_names: RowNames) -> list[str]:
    """The columns that say which cage a row is, and in a long sheet which part of it."""
    sheets = [part.table for part in parts if part.origins is None]
    first = parts[0].table
    keys = cage_columns(first, row_names.cage)
    if not keys:
        raise TimlabError(
            f"Sheets are merged by cage, and no column of '{first.name}' clearly names the cages. "
            "Head one 'cage' in every sheet, or name it with `cage`."
        )
    for option in ("species", "census"):
        keys += listed_columns(first, option, getattr(row_names, option) or "")
    for table in sheets:
        selection.fill_down(table, listed_columns(table, "cage", keys[:1]), keys)

    def is_in_all(column: str) -> bool:
        return all(x.table.find(column) is not None and all(x.table.texts(column)) for x in parts)

    # On timlab's own sheets, cages' names don't start again in each block.
    if not headers.columns_for("level", first.header):
        keys += filter(is_in_all, block_columns(first, row_names.block))
    within = [guessing.guess_column(first.header, role) for role in ("species", "census")]
    within += [c for c in first.header if vocabulary.is_site(c) or vocabulary.is_sample(c)]
    for column in filter(is_in_all, filter(None, within)):
        if any(len(set(_keys(x, [*keys, column]))) > len(set(_keys(x, keys))) for x in sheets):
            keys.append(column)
    keys = list(dict.fromkeys(keys))
    for table in sheets:
        _check_unique(table, keys)
    return keys


def _keys(table: Table, columns: Sequence[str]) -> list[Key]:
    """A workbook makes 7 of the 07 in a CSV file."""
    rows = zip(*(table.texts(column, required=True) for column in columns), strict=True)
    return [tuple(x.lstrip("0") if x.isdecimal() else x.casefold() for x in row) for row in rows]


def _check_unique(table: Table, columns: Sequence[str]) -> None:
    keys, seen = _keys(table, columns), dict[Key, int]()
    table.check()
    for key, (number, _) in zip(keys, table.rows, strict=True):
        if seen.setdefault(key, number) != number:
            raise TimlabError(
                f"'{table.name}': rows {seen[key]} and {number} are the same in {quoted(columns)}, "
                "so they can't be matched with another sheet's. Rename one, or list with `cage` "
                "all the columns that tell the rows apart."
            )


def _gathered(
    parts: Sequence[Part], header: Sequence[str], keys: Sequence[str]
) -> list[list[list[_Entry]]]:
    """By row and column of the merged sheet, all that the parts have there."""
    rows: dict[Key, list[list[_Entry]]] = {}
    for table, origins in parts:
        columns = {
            j: table.cells(column) if column in keys else _unambiguous(table, column)
            for j, column in enumerate(header)
            if table.find(column) is not None
        }
        for i, key in enumerate(_keys(table, keys)):
            number = table.rows[i][0]
            origin = origins[number] if origins else f"{table.name}, row {number}"
            row = rows.setdefault(key, [[] for _ in header])
            for j, cells in columns.items():
                row[j].append(_Entry(cells[i], origin))
    if all(len(key) == 1 and key[0].isdecimal() for key in rows):
        return [rows[key] for key in sorted(rows, key=lambda key: (len(key[0]), key))]
    return list(rows.values())


def _unambiguous(table: Table, column: str) -> list[Cell]:
    """1,234 is read by its own file's decimal mark, which the next file may not share."""
    cells = table.cells(column)
    mark = table.decimal_mark(column, cells)
    return [parse_number(cell, mark) or cell if is_ambiguous(cell) else cell for cell in cells]


def _is_blank(cell: Cell) -> bool:
    number = parse_number(cell)
    return number is not None and math.isnan(number)


def _distinct(entries: Sequence[_Entry]) -> list[_Entry]:
    found: dict[Cell, _Entry] = {}
    for entry in entries:
        if not _is_blank(entry.cell):
            number = parse_number(entry.cell)
            meaning = as_text(entry.cell).casefold() if number is None else as_text(number)
            found.setdefault(meaning, entry)
    return list(found.values()) or [entry for entry in entries if entry.cell != ""][:1]


def _are_remarks(column: str, texts: Collection[str]) -> bool:
    """Whether all of them can stand, as two people's notes can."""
    if guessing.guess_column([column], "excluded"):
        return all(map(labels.is_reason, texts))
    if headers.parse(column) or all(parse_number(text) is not None for text in texts):
        return False
    return bool({"observer", *guessing.NOTES} & set(words(column)))


def _resolve(
    merged: Table, conflicts: dict[tuple[int, int], Conflict], resolutions: Sequence[Resolution]
) -> None:
    places = {(x.cage, x.column): place for place, x in conflicts.items()}
    rows, settled = dict(merged.rows), {}
    for resolution in resolutions:
        if not isinstance(resolution, list | tuple) or len(resolution) != 3:
            raise TimlabError(f"{resolution!r} is no resolution. Write (cage, column, content).")
        cage, position = as_text(as_cell(resolution[0])), merged.position(resolution[1])
        column = merged.header[position]
        if (cage, column) not in places:
            cages = [x.cage for x in conflicts.values() if x.column == column]
            fix = suggest("", cages, otherwise="" if cages else "Take it out of `resolutions`.")
            raise TimlabError(f"Cage {cage} has no conflict in '{column}'. {fix}")
        place = places[cage, column]
        rows[place[0]][position] = as_cell("" if resolution[2] is None else resolution[2])
        settled[place] = conflicts[place].settled_as(as_text(rows[place[0]][position]))
    if len(settled) < len(conflicts):
        raise ConflictError([x for place, x in conflicts.items() if place not in settled])
    if settled:
        text = f"{count(len(settled), 'conflict')} settled. {' '.join(settled.values())}"
        merged.notes.append(Note("conflicts-settled", text))


def _partial_column_notes(
    tables: Sequence[Table], header: Sequence[str], entries: list[list[list[_Entry]]]
) -> list[Note]:
    """A header that is spelt two ways would leave two half-empty columns."""
    notes = []
    for j, column in enumerate(header):
        without = sum(not row[j] for row in entries)
        if without and any(x.find(column) is not None and x.is_numeric(column) for x in tables):
            lacking = dict.fromkeys(f"'{x.name}'" for x in tables if x.find(column) is None)
            notes.append(
                Note(
                    "column-in-some-sheets",
                    f"There is no column '{column}' in {join(lacking)}, so it is blank in "
                    f"{count(without, 'row')}. If it has another header there, make them the same.",
                )
            )
    return notes
