"""Which columns of a list name the two ends of its links."""

import re
from collections.abc import Sequence
from functools import partial
from itertools import dropwhile

from timlab.errors import ChoiceNeededError, TimlabError, quoted
from timlab.io.grids import Row
from timlab.io.link_rows import name_columns, names_both_sides, side_of
from timlab.io.matrix_layout import cell_value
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


def _without_comments(rows: list[Row]) -> list[Row]:
    return list(dropwhile(lambda row: as_text(row[1][0]).startswith(("#", "%")), rows)) or rows


def is_plain_list(rows: list[Row]) -> bool:
    """Whether its first two columns hold the same species, as no narrow matrix's would."""
    top = [list(map(as_text, cells[:4])) for _, cells in _without_comments(rows)[:1000]]
    widths = set(map(len, top))
    if len(top) < 3 or widths not in ({2}, {3}):
        return False
    body = top if top[0][0].isdigit() else top[1:]
    first, second = ({cells[j] for cells in body} - {""} for j in (0, 1))
    if any(cell_value(name) is None for name in first & second):
        # Under a title, a narrow matrix's header is the one name above a column of values.
        return sum(cell_value(cells[1]) is None for cells in body) > 1
    if len(first | second) < 3 or not first & second:  # The 0s and 1s of a small matrix.
        return False
    repeats = len(body) > 3 and len({tuple(cells[:2]) for cells in body}) > len(first)
    return widths == {2} or (repeats and all(map(str.isdigit, first | second)))


def _is_link(grid: Grid, top: int) -> bool:
    """Whether what looks like a header is a link of species called, say, 'prey' and 'predator'."""
    header = grid.rows[top][1]
    above = [cells for _, cells in grid.rows[:top]]
    if any(len(cells) != 2 or not all(cells) for cells in [*above, header]):
        return False
    below = {cell for _, cells in grid.rows[top:] if cells != header for cell in cells}
    if top:
        return not below.union(header).isdisjoint(cell for cells in above for cell in cells)
    return grid.separator == " " and not below.isdisjoint(header)


def list_table(grid: Grid, options: WebOptions) -> Table:
    test = partial(heads_list, options)
    top = find_header(grid.rows, test)
    if top is None:
        return table_of(grid._replace(rows=_without_comments(grid.rows)), is_header)
    if not (options.resource or options.consumer) and _is_link(grid, top):
        return table_of(grid._replace(rows=[(0, list(NUMBERED[:2])), *grid.rows]), None)
    header = list(map(as_text, grid.rows[top][1]))
    globi, mangal = "interactionTypeName" in header, is_mangal(header)
    *whole, (number, last) = grid.rows[top:]
    narrowest = min((len(cells) for _, cells in whole[1:]), default=0)
    if (globi or mangal) and len(last) < len(header) == narrowest:
        raise TimlabError(f"'{grid.name}' is cut short in row {number}. Download it again.")
    if globi and grid.separator == "\t":
        for _, cells in grid.rows[top:]:  # These files have no way to quote a citation's tab.
            del cells[len(header) :]
    table = table_of(grid, test)
    from_r = mangal and grid.separator == ";" and table.find("value") is not None
    if from_r and not table.decimal and "." not in "".join(table.texts("value")):
        table.decimal = ","  # As write.csv2 has it.
    return table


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
        if table.header[:2] == list(NUMBERED[:2]):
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
