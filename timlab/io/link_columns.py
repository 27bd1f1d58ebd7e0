"""Which columns of a list name the two ends of its links."""

import re
from collections.abc import Sequence
from functools import partial

from timlab.errors import ChoiceNeededError, TimlabError, quoted
from timlab.io.link_rows import name_columns, names_both_sides, side_of
from timlab.io.networks import Pair, orientation_question
from timlab.io.numbers import parse_number
from timlab.io.table import Grid, Table, as_text, find_header, table_of, words
from timlab.io.web_options import WebOptions
from timlab.model.exchange import ORIENTATIONS, Orientation
from timlab.notes import Note

_MANGAL = ("sptaxon1", "sptaxon2")
_GLOBI = tuple(
    (f"source{word}", f"target{word}") for word in ("taxonname", "taxon", "taxonid", "name")
)
_NEUTRAL_PAIRS = (
    *_GLOBI,
    _MANGAL,
    ("source", "target"),
    ("from", "to"),
    ("nodefrom", "nodeto"),
    *((f"{word}1", f"{word}2") for word in ("species", "sp", "node", "taxon", "var", "v", "x")),
    ("speciesa", "speciesb"),
)
NUMBERED = ("column 1", "column 2", "column 3")
_EATS_NOTHING = re.compile(r"\b(detritus|algae|phytoplankton|diatoms|plants)$", re.IGNORECASE)


def spelling(column: str) -> str:
    return "".join(words(column.partition("(")[0]))


def neutral_pair(header: Sequence[str]) -> Pair | None:
    """Two headings that name a link's ends, and not which of them eats."""
    spelled = {"".join(words(column)): column for column in header}
    pairs = ((spelled[a], spelled[b]) for a, b in _NEUTRAL_PAIRS if a in spelled and b in spelled)
    return next(pairs, None)


def is_header(header: Sequence[str]) -> bool:
    return names_both_sides(header) or neutral_pair(header) is not None


def is_mangal(header: Sequence[str]) -> bool:
    """By its names for the two ends, or by its other columns if those were renamed."""
    spelled = [spelling(column) for column in header if column]
    return set(_MANGAL) <= set(spelled) or spelled[2:] == ["value", "type"]


def heads_list(options: WebOptions, header: Sequence[str]) -> bool:
    if chosen := {name.casefold() for name in (options.resource, options.consumer) if name}:
        return chosen <= {column.casefold() for column in header}
    return is_header(header)


def list_table(grid: Grid, options: WebOptions) -> Table:
    test = partial(heads_list, options)
    top = find_header(grid.rows, test)
    if top is None:
        return table_of(grid, is_header)
    header = grid.rows[top][1]
    if top and len(header) == 2:
        names = {cell for _, cells in grid.rows[:top] for cell in cells}
        if not names.isdisjoint(header) and all(len(c) == 2 and all(c) for _, c in grid.rows[:top]):
            return table_of(grid, None)  # No header: species are called 'prey' and 'predator'.
    if is_mangal(texts := list(map(as_text, header))) or "interactionTypeName" in texts:
        *whole, (number, last) = grid.rows[top:]
        if len(last) < len(header) == min((len(cells) for _, cells in whole[1:]), default=0):
            raise TimlabError(f"'{grid.name}' is cut short in row {number}. Download it again.")
        if grid.separator == "\t" and "interactionTypeName" in texts:
            for _, cells in grid.rows[top:]:  # GloBI itself overlooks a tab in the citation.
                del cells[len(header) :]
    return table_of(grid, test)


def link_ends(table: Table, options: WebOptions) -> tuple[Pair, bool]:
    """The two columns, and whether they are known to be the resource's and the consumer's."""
    given = {"resource": options.resource, "consumer": options.consumer}
    if set(given.values()) & set(NUMBERED) - set(table.header):
        _number_columns(table)
    chosen = {side: table.header[table.position(name)] for side, name in given.items() if name}
    found = dict(zip(given, name_columns(table.header), strict=True))
    if not chosen and not all(found.values()):
        if pair := neutral_pair(table.header):
            return pair, False
        if _lacks_header(table):
            _number_columns(table)
            return (NUMBERED[0], NUMBERED[1]), False
    if len(set(chosen.values())) < len(chosen):
        raise TimlabError(
            f"'{table.name}': '{options.resource}' can't name both the resource and the consumer. "
            "Choose another column for one of them."
        )
    for side in given:
        if side not in chosen:
            free = [column for column in table.header if column and column not in chosen.values()]
            likely = [column for column in found[side] if column in free]
            if chosen and len(free) == 1:
                likely = free
            if len(likely) != 1 or not (chosen or all(found.values())):
                raise _column_question(table, side, likely, free)
            chosen[side] = likely[0]
    return (chosen["resource"], chosen["consumer"]), True


def _column_question(table: Table, side: str, likely: list[str], free: list[str]) -> TimlabError:
    if len(likely) > 1:
        problem = f"'{table.name}': each of {quoted(likely)} could name the {side}."
    else:
        problem = (
            f"'{table.name}' has no columns for the resource and the consumer under headings that "
            f"are known. If it has a row for each link, which column names the {side}?"
        )
    if not table.rows or sum(map(bool, table.header)) < 2:
        return TimlabError(
            f"'{table.name}' has no columns for the resource and the consumer: its header is "
            f"{quoted(filter(None, table.header), most=5)}. A web is read from a matrix of "
            "numbers, or a list of links. Check its separator, and that it is whole."
        )
    choices = {}
    for column in sorted(free, key=lambda c: (c not in likely, side_of(c)[0] != side)):
        at = table.header.index(column)
        sample = dict.fromkeys(as_text(cells[at])[:40] for _, cells in table.rows[:20])
        shown = quoted(list(filter(None, sample))[:2])
        choices[column] = f"{column}, with {shown}" if shown else column
    if _could_be_link(table) and len(free) == len(table.header):
        for column, name in zip(NUMBERED[:2], table.header, strict=False):
            choices[column] = f"There is no header, and '{name}' is a {side}"
    return ChoiceNeededError(problem, side, choices)


def _could_be_link(table: Table) -> bool:
    """Whether the row that was taken for the header has the look of a link."""
    header = table.header
    if len(header) not in (2, 3) or not all(header[:2]):
        return False
    return not any(header[2:]) or parse_number(header[2]) is not None


def _lacks_header(table: Table) -> bool:
    if len(table.header) not in (2, 3) or not all(table.header[:2]):
        return False
    names = {as_text(cell) for _, cells in table.rows for cell in cells[:2]}
    numeric = [all(parse_number(cells[j]) is not None for _, cells in table.rows) for j in (0, 1)]
    return bool(names & set(table.header[:2])) and numeric[0] == numeric[1]


def _number_columns(table: Table) -> None:
    table.rows.insert(0, (table.header_row, list(table.header)))
    table.header = [f"column {n + 1}" for n in range(len(table.header))]


def link_columns(table: Table, options: WebOptions) -> Pair:
    """The resource's column and the consumer's."""
    return oriented(table, *link_ends(table, options), options.orientation)


def oriented(table: Table, ends: Pair, sided: bool, orientation: Orientation | None) -> Pair:
    first, second = sorted(ends, key=table.position)
    if sided:
        if orientation not in (None, ORIENTATIONS[ends[0] != first]):
            raise TimlabError(
                f"'{table.name}' has the columns '{ends[0]}' and '{ends[1]}', which "
                f"contradict orientation='{orientation}'. Leave it out, or correct the header."
            )
        return ends
    if orientation is not None:
        return (first, second) if orientation == ORIENTATIONS[0] else (second, first)
    if tuple(map(spelling, ends)) == _MANGAL:
        basal = [sum(bool(_EATS_NOTHING.search(n)) for n in table.texts(end)) for end in ends]
        if basal[0] <= basal[1]:
            reading = f"'{ends[0]}' eats '{ends[1]}', as in Mangal's tables"
            table.notes.append(
                Note("orientation-inferred", f"'{table.name}' was read so that {reading}.")
            )
            return ends[1], ends[0]
    readings = f"'{second}' eats '{first}'", f"'{first}' eats '{second}'"
    raise orientation_question(
        table.name, zip(table.texts(first), table.texts(second), strict=True), readings
    )
