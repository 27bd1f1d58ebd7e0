"""What a matrix's cells hold: numbers, marks, bounds such as <0.01, and negative values."""

import math
import re
from itertools import chain, compress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from timlab.errors import ChoiceNeededError, count, join
from timlab.io.grids import Cell
from timlab.io.matrix_layout import MatrixLayout, cell_value, rough_value
from timlab.io.networks import Network, check_size
from timlab.io.numbers import is_ambiguous, parse_number
from timlab.io.table import Grid, Table
from timlab.io.web_options import WebOptions
from timlab.notes import Note

TEXT = math.inf
_FOOTNOTED = re.compile(r"([\d.,]+) ?(?:[a-h]|[*†‡]+|%)")
_UNSIZED = frozenset({"+/-", "±", "tr", "tr.", "trace", "t", "*"})


class Cells(NamedTuple):
    """The cells that aren't 0, by row and column. A value is NaN if missing, or else may be
    `TEXT`. `rough` has the cells that were read though they aren't plain numbers."""

    row: NDArray[np.intp]
    column: NDArray[np.intp]
    value: NDArray[np.float64]
    rough: set[Cell]


def is_unsized(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.casefold() in _UNSIZED


def writes_zeros(layout: MatrixLayout) -> bool:
    """Whether the absence of a link is usually a 0, so that a blank means something else."""
    rows = [cells[layout.labels : len(layout.header)] for _, cells in layout.rows[:300]]
    zeros = sum(cells.count(zero) for cells in rows for zero in ("0", "0.0", "0,0", 0.0))
    return zeros > sum(cells.count("") for cells in rows if any(cell != "" for cell in cells))


def _decimal_mark(grid: Grid, layout: MatrixLayout, distinct: set[Cell]) -> str:
    header, rows, labels = layout[:3]
    if grid.decimal or not any(map(is_ambiguous, distinct)):
        return grid.decimal or "."
    number, cells = next(row for row in rows if any(map(is_ambiguous, row[1][labels:])))
    j = next(j for j in range(labels, len(header)) if is_ambiguous(cells[j]))
    sample = [cells[j], *distinct]
    table = Table(grid.name, [header[j]], [(number, [c]) for c in sample], 1, grid.separator)
    return table.decimal_mark(header[j], sample)


def _written_value(cell: Cell, decimal: str) -> float | None:
    if is_unsized(cell):
        return 1
    if footnoted := _FOOTNOTED.fullmatch(str(cell)):
        return parse_number(footnoted[1], decimal)
    return rough_value(cell, decimal)


def read_cells(
    grid: Grid, layout: MatrixLayout, counted: tuple[list[bool], list[bool]], *, signed: bool
) -> Cells:
    """Each distinct cell is parsed once, since a large matrix is nearly all 0 and 1. Only the
    `counted` rows and columns count towards the limit on links."""
    header, rows, labels = layout[:3]
    body = slice(labels, len(header))
    distinct = set(chain.from_iterable(cells[body] for _, cells in rows))
    decimal = _decimal_mark(grid, layout, distinct)
    plain = {cell: cell_value(cell, decimal) for cell in distinct}
    if signed and "+" in plain:
        plain |= dict.fromkeys(("-", "–", "−"), -1.0)
    if "" in plain and writes_zeros(layout):
        plain[""] = math.nan
    rough = {cell: _written_value(cell, decimal) for cell, value in plain.items() if value is None}
    values = {cell: TEXT if v is None else v for cell, v in (plain | rough).items() if v != 0}
    if len(rows) * len(header) > 100_000:
        good = {cell for cell, value in values.items() if math.isfinite(value)}
        own = (compress(cells[body], counted[1]) for _, cells in compress(rows, counted[0]))
        check_size(grid.name, links=sum(sum(map(good.__contains__, cells)) for cells in own))
    places = range(len(header) - labels)
    found = [list(compress(places, map(values.__contains__, cells[body]))) for _, cells in rows]
    sizes = (values[row[1][labels + j]] for row, js in zip(rows, found, strict=True) for j in js)
    return Cells(
        np.repeat(np.arange(len(rows)), list(map(len, found))),
        np.fromiter(chain.from_iterable(found), np.intp),
        np.fromiter(sizes, float),
        {cell for cell, value in rough.items() if value},
    )


def settle_negatives(network: Network, options: WebOptions) -> None:
    """Some collections mark a link with −1. In a community matrix, though, each consumer's loss
    to its resource mirrors its gain."""
    name, arcs = network.name, network.arcs
    negative = [pair for pair, value in arcs.items() if value < 0]
    if not negative:
        return
    mirrored = sum(arcs.get((second, first), 0) > 0 for first, second in negative)
    community = mirrored > 0 and 2 * mirrored >= len(arcs) - len(negative)
    marks = all(arcs[pair] == -1 for pair in negative) and any(a != b for a, b in negative)
    cells = count(len(negative), "negative cell")
    where = join((f"row '{first}', column '{second}'" for first, second in negative), most=3)
    if options.negative is None and (community or not marks or 2 * len(negative) > len(arcs)):
        problem = f"'{name}' has {cells}: {where}."
        if community:
            problem = (
                f"'{name}' looks like a community matrix, of each species' effect on the others, "
                "and not a table of links: its negative cells mirror its positive ones."
            )
        choices = {
            "ignore": "Only the positive cells are feeding links",
            "links": "The negative cells are feeding links too",
        }
        raise ChoiceNeededError(problem, "negative", choices)
    if options.negative == "ignore":
        for pair in negative:
            del arcs[pair]
        note = Note("negatives-ignored", f"'{name}': {cells} left out, as asked.")
    else:
        network.unsized.update(pair for pair in negative if marks)
        arcs |= {pair: -arcs[pair] for pair in negative}
        note = Note(
            "negatives-as-links",
            f"'{name}' has {cells}, each read as a link: {where}. To leave them out, use "
            "negative='ignore'.",
        )
    network.notes.append(note)
    if community and not options.weights:  # Effects on growth are no shares of a diet.
        network.arcs = dict.fromkeys(arcs, 1)
