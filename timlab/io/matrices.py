"""Matrices, square or not, with their rows and columns matched by label."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from itertools import islice

import numpy as np

from timlab import limits
from timlab.errors import TimlabError, count, join, quoted
from timlab.io.grids import Row, text_cells
from timlab.io.label_pairs import Pairing, pair_labels, plain, propose_pairs, without_remark
from timlab.io.link_rows import side_of
from timlab.io.margins import ALIVE, BIOMASS, SIDES, Side, find_margins, is_named_margin
from timlab.io.matrix_cells import (
    TEXT,
    Cells,
    is_unsized,
    read_cells,
    settle_negatives,
    writes_zeros,
)
from timlab.io.matrix_layout import MatrixLayout, filled_width, find_layout
from timlab.io.networks import Network, check_size, is_outside
from timlab.io.numbers import parse_number
from timlab.io.table import Grid, Table, as_text
from timlab.io.web_options import WebOptions
from timlab.model.exchange import ORIENTATIONS
from timlab.notes import Note

Names = tuple[dict[int, str], dict[int, str]]  # The node of each row, and of each column.
_ASKED = "you asked"
_LIVING_COUNT = re.compile(r"(no\.?|number) of living compartments\W*", re.IGNORECASE)


def _check_labels(name: str, labels: Sequence[str]) -> None:
    check_size(name, sum(bool(x) and not (is_outside(x) or is_named_margin(x)) for x in labels))


def check_matrix_size(name: str, text: str) -> None:
    """Refuse a header that is past the limit, before millions of cells are read."""
    if len(text) > 1_000_000:
        top = islice(text_cells(text[:1_000_000]), 12)
        rows: list[Row] = [(number, list(cells)) for number, cells in enumerate(top)]
        if rows and max(len(cells) for _, cells in rows) > limits.SPECIES:
            layout = find_layout(rows)
            _check_labels(name, layout.header[layout.labels :] if layout else [])


def read_matrix(
    grid: Grid, layout: MatrixLayout, options: WebOptions | None = None, *, signed: bool = False
) -> Network:
    """Arcs run from rows to columns. A `signed` matrix is a layer of effects between known
    species: its values may be negative, and none of its lines is doubted."""
    options, name = options or WebOptions(), grid.name
    network = Network(name, notes=list(grid.notes))
    network.readings = ("Columns eat rows", "Rows eat columns")
    if layout.order_assumed:
        text = (
            f"'{name}': its rows and columns share no labels, and were taken to be in the same "
            "order."
        )
        network.notes.append(Note("order-assumed", text))
    _check_labels(name, layout.header[layout.labels :])
    layout = layout._replace(rows=_table_rows(network, grid, layout, options))
    texts = [[as_text(cells[j]) for _, cells in layout.rows] for j in range(layout.labels)]
    rows, columns = sides = _sides(network, layout, texts, options)
    counted = rows.mask(rows.species).tolist(), columns.mask(columns.species).tolist()
    cells = read_cells(grid, layout, counted, signed=signed)
    keys = texts[layout.key or 0]

    def species_labels() -> tuple[list[str], list[str]]:
        return [keys[i] for i in rows.species], [columns.labels[j] for j in columns.species]

    if not signed:
        find_margins(name, cells, sides, propose_pairs(*species_labels()), options.keep)
    hollow = not signed and _is_hollow(cells, rows, columns)
    pairing = pair_labels(name, *species_labels(), options, hollow=hollow)
    _note_margins(network, sides)
    names = _add_nodes(network, layout, texts, sides, pairing)
    _note_pairs(network, pairing)
    _add_arcs(network, layout, cells, names)
    _add_traits(network, grid, cells, sides, names)
    if not signed:
        settle_negatives(network, options)
    for corner in layout.header[: layout.labels]:
        roles = [side_of(part)[0] for part in corner.split("\\")]
        for way in ORIENTATIONS:
            if roles == way.split("-"):
                network.evidence, network.stated = (way, f"its corner says '{corner}'"), True
    return network


def _table_rows(
    network: Network, grid: Grid, layout: MatrixLayout, options: WebOptions
) -> list[Row]:
    """Without remarks and repeated headers, and each as wide as the header."""
    header, kept, remarks = layout.header, list[Row](), []
    columns = {plain(without_remark(label)) for label in header} - {""}
    zeros = writes_zeros(layout)
    for number, cells in layout.rows:
        labels = [as_text(cell) for cell in cells[: layout.labels]]
        label = next(filter(None, labels), "")
        empty = filled_width(cells) <= layout.labels
        stray = empty and columns.isdisjoint(plain(without_remark(text)) for text in labels)
        remark = label.startswith("# ") or (stray and (zeros or label.count(" ") > 4))
        if remark and label not in options.keep:
            remarks.append(f"{number} ('{label[:30]}')")
            network.dropped.add(label)
        elif stray or not all(as_text(a) == b for a, b in zip(cells, header, strict=False)):
            kept.append((number, cells))
    for number, cells in kept:
        label = as_text(cells[0])
        short = 1 < len(cells) < len(header) - ("0" not in cells)
        margin = label in options.drop or is_named_margin(label, header)
        if (short or filled_width(cells) > len(header)) and not margin:
            raise TimlabError(
                f"'{network.name}': row {number} has {filled_width(cells)} cells, and "
                f"the header {len(header)}. "
                "Give it one for each column, and put quotation marks round any that has a "
                f"'{grid.separator or ','}' in it."
            )
        cells += [""] * (len(header) - len(cells))
    if remarks:
        what = f"{count(len(remarks), 'row')} of remarks"
        text = f"'{network.name}': {what} left out: {join(remarks)}."
        network.notes.append(Note("totals-left-out", text))
    return kept


def _sides(
    network: Network, layout: MatrixLayout, texts: list[list[str]], options: WebOptions
) -> tuple[Side, Side]:
    """The rows and the columns, sorted by what their labels alone show."""
    headings = layout.header[layout.labels :]
    by_row = [list(filter(None, labels)) for labels in zip(*texts, strict=True)]
    keys, drop, keep = texts[layout.key or 0], set(options.drop), set(options.keep)
    asked = {n for labels in by_row if not drop.isdisjoint(labels) for n in labels} | drop
    asked = set(map(without_remark, asked))
    sides = []
    for lines, opposite in ((by_row, set(headings)), ([[h] for h in headings], set(keys))):
        side = Side([""] * len(lines), [])
        shown = []
        for n, labels in enumerate(lines):
            named = [label for label in labels if is_named_margin(label, opposite)]
            worded = (label for label in labels if not label.isdigit())
            shown.append(next(iter(named), next(worded, labels[0] if labels else "")))
            if not asked.isdisjoint(map(without_remark, labels)):
                side.margins[n] = _ASKED
                network.dropped.update(labels, map(without_remark, labels))
            elif not keep.isdisjoint(labels):
                side.species.append(n)
            elif named:
                side.margins[n] = "of the label"
            elif is_outside(shown[n]):
                side.outside.append(n)
            elif shown[n]:
                side.species.append(n)
            elif lines is by_row:
                number = layout.rows[n][0]
                raise TimlabError(f"'{network.name}': row {number} has no name. Fill it in.")
            elif any(cells[layout.labels + n] not in ("", "0", 0.0) for _, cells in layout.rows):
                side.species.append(n)  # Its place may show which row it is.
        side.labels = shown
        sides.append(side)
    check_size(network.name, len(sides[0].species))
    return sides[0], sides[1]


def _is_hollow(cells: Cells, rows: Side, columns: Side) -> bool:
    inside = rows.mask(rows.species)[cells.row] & columns.mask(columns.species)[cells.column]
    filled = len(np.unique(cells.row[inside])), len(np.unique(cells.column[inside]))
    return filled[0] < len(rows.species) and filled[1] < len(columns.species)


def _note_margins(network: Network, sides: Sequence[Side]) -> None:
    for noun, code, side in zip(SIDES, ("totals-left-out", "column-left-out"), sides, strict=True):
        for reason in dict.fromkeys(side.margins.values()):
            labels = [side.labels[n] for n in sorted(side.margins) if side.margins[n] == reason]
            what = f"the {noun}{'s' if labels[1:] else ''} {quoted(labels)}"
            if reason == _ASKED:
                note = Note("labels-dropped", f"'{network.name}': {what} left out, as asked.")
            else:
                text = (
                    f"'{network.name}': {what} left out, as no species, because {reason}. "
                    "If a species is among them, name it in keep."
                )
                note = Note(code, text)
            network.notes.append(note)


def _row_names(texts: list[list[str]], key: int | None) -> list[str]:
    """The first label column that has a different word for every row."""
    worded = (
        column
        for column in texts
        if len(set(filter(None, column))) == len(column) and not all(map(str.isdigit, column))
    )
    return next(worded, texts[key or 0])


def _check_names(name: str, side: str, labels: Sequence[str]) -> None:
    """Values or units that stand where the names should are not species to be numbered."""
    uses = Counter(filter(None, labels))
    repeated = [label for label, times in uses.items() if times > 1]
    wordless = 2 * len(uses) <= len(labels) + 1 and not any(map(str.isalpha, "".join(uses)))
    if repeated and (wordless or (len(uses) == 1 and len(labels) > 2)):
        raise TimlabError(
            f"'{name}': several {side} are labelled {quoted(repeated, most=3)}, which seems to be "
            "no name. Put the species' names next to the values."
        )


def _add_nodes(
    network: Network,
    layout: MatrixLayout,
    texts: list[list[str]],
    sides: Sequence[Side],
    pairing: Pairing,
) -> Names:
    rows, columns = sides
    written = _row_names([[column[i] for i in rows.species] for column in texts], layout.key)
    _check_names(network.name, "rows", written)
    _check_names(network.name, "columns", [pairing.columns[k] for k in pairing.free()[1]])
    of_row, of_column = dict[int, str](), dict[int, str]()
    for i, label in zip(rows.species, written, strict=True):
        label = label or rows.labels[i]
        others = {layout.header[j] or f"label {j + 1}": text[i] for j, text in enumerate(texts)}
        others = {heading: text for heading, text in others.items() if text not in ("", label)}
        of_row[i] = network.add_node(label, columns=others)
    for k, j in enumerate(columns.species):
        if k in pairing.row_of:
            of_column[j] = of_row[rows.species[pairing.row_of[k]]]
        elif columns.labels[j]:
            of_column[j] = network.add_node(columns.labels[j])
        else:
            place = layout.labels + j + 1
            raise TimlabError(
                f"'{network.name}': column {place} has no heading. Give it one, or use drop=''."
            )
    for side, names in ((rows, of_row), (columns, of_column)):
        for n in side.outside:
            names[n] = side.labels[n]
            network.nodes.setdefault(names[n], {})
    return of_row, of_column


def _note_pairs(network: Network, pairing: Pairing) -> None:
    name, rows, columns = network.name, pairing.rows, pairing.columns
    differing = [j for j, i in sorted(pairing.row_of.items()) if rows[i] != columns[j]]
    unlike = {j for j in differing if plain(rows[pairing.row_of[j]]) != plain(columns[j])}
    if respelled := [columns[j] for j in differing if j not in unlike]:
        text = (
            f"'{name}': the column {quoted(respelled, most=3)} was matched to the row that "
            "differs only in letter case or punctuation."
        )
        network.notes.append(Note("labels-matched-loosely", text))
    if unlike:

        def is_obvious(j: int) -> bool:
            return plain(without_remark(columns[j])) in plain(rows[pairing.row_of[j]])

        pairs = pairing.describe(sorted(sorted(unlike), key=is_obvious), most=200)
        text = (
            f"'{name}': {count(len(unlike), 'column')} took the name of a row with another label. "
            f"To keep them apart, use match='labels'. The pairs are {pairs}."
        )
        network.notes.append(Note("labels-paired", text))
    uses = Counter(columns[j] for j in pairing.row_of)
    if repeated := [label for label, times in uses.items() if times > 1]:
        text = f"'{name}': the columns headed {quoted(repeated)} were matched to rows in order."
        network.notes.append(Note("labels-in-order", text))
    lone, new = pairing.free()
    if new and lone:
        text = (
            f"'{name}' has {quoted([rows[i] for i in lone], most=3)} only in rows, and "
            f"{quoted([columns[j] for j in new], most=3)} only in columns. If any are the same "
            "species, spell them one way."
        )
        network.notes.append(Note("labels-unmatched", text))


def _add_arcs(network: Network, layout: MatrixLayout, cells: Cells, names: Names) -> None:
    name, (header, rows, labels) = network.name, layout[:3]
    table = Table(name, [h or f"{j + 1}" for j, h in enumerate(header)], rows)
    missing, rough = [], []
    for i, j, value in zip(
        cells.row.tolist(), cells.column.tolist(), cells.value.tolist(), strict=True
    ):
        if i not in names[0] or j not in names[1]:
            continue
        (number, row), heading = rows[i], table.header[labels + j]
        if math.isnan(value):
            missing.append(f"row {number}, column '{heading}'")
        elif value != TEXT:
            pair, cell = (names[0][i], names[1][j]), row[labels + j]
            network.arcs[pair] = network.arcs.get(pair, 0) + value
            if cell in cells.rough and is_unsized(cell):
                network.unsized.add(pair)
                rough.append(f"'{cell}' as a link of unknown size")
            elif cell in cells.rough:
                rough.append(f"'{cell}' as {value:g}")
        elif len(table.problems) < 1000:
            table.problems[number, labels + j] = (
                f"row {number}, column '{heading}': '{row[labels + j]}' is not a number; use 0, "
                "1, a share or a flow"
            )
    table.check()
    if missing:
        text = (
            f"'{name}' has {count(len(missing), 'missing value')}, for which no link was made: "
            f"{join(missing, most=3)}."
        )
        network.notes.append(Note("missing-links", text))
    if rough:
        text = (
            f"'{name}' has text in {count(len(rough), 'cell')}, and each was taken for a link, "
            f"reading {join(dict.fromkeys(rough))}."
        )
        network.notes.append(Note("text-cells", text))


def _add_traits(
    network: Network, grid: Grid, cells: Cells, sides: Sequence[Side], names: Names
) -> None:
    """A flow table's margins give the biomasses, and say what is alive."""
    places = cells.row, cells.column
    for axis, side in enumerate(sides):
        nodes = {n: names[1 - axis][n] for n in sides[1 - axis].species}
        for line in side.margins:
            chosen = places[axis] == line
            across, sizes = places[1 - axis][chosen].tolist(), cells.value[chosen].tolist()
            values = {n: v for n, v in zip(across, sizes, strict=True) if n in nodes}
            if BIOMASS.fullmatch(side.labels[line]):
                for n, value in values.items():
                    if 0 < value < TEXT:
                        network.nodes[nodes[n]]["biomass"] = value
            elif ALIVE.fullmatch(side.labels[line]) and set(values.values()) == {1}:
                for n, node in nodes.items():
                    network.classify(node, 1 if n in values else 2)
    for _, row in grid.rows[:6]:
        if len(row) > 1 and _LIVING_COUNT.fullmatch(as_text(row[0])):
            living = parse_number(row[1]) or math.nan
            for n, i in enumerate(sides[0].species if living > 0 else [], 1):
                network.classify(names[0][i], 1 if n <= living else 2)
