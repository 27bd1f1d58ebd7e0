"""Matrices, square or not, with their rows and columns matched by label."""

import math
import re
from collections.abc import Sequence
from itertools import chain, compress, islice

from timlab import limits
from timlab.errors import TimlabError, count, join, quoted
from timlab.io.grids import Row, text_cells
from timlab.io.link_rows import side_of
from timlab.io.matrix_layout import SAMPLE_ROWS, MatrixLayout, cell_value, filled_width, find_layout
from timlab.io.networks import Network, check_size, is_outside
from timlab.io.numbers import is_ambiguous, is_missing
from timlab.io.table import Grid, Table, as_text
from timlab.io.web_options import WebOptions
from timlab.model.exchange import ORIENTATIONS
from timlab.notes import Note

_TOTAL = re.compile(
    r"\(?(1 ?- ?)?((grand|row|column) )?(sum|totals?|summe|gesamt)( (diet|prey|items))?\W*"
    r"|all|(abundance|biomass|density|(body.)?mass|trophic.level)\W*(\(.*\))?|(number|no\.) of .*",
    re.IGNORECASE,
)
_SAMPLE_SIZES = ("n", "N", "TL")  # Margins, unless they label both a row and a column.


def _check_labels(name: str, labels: Sequence[str]) -> None:
    check_size(name, sum(not (is_outside(x) or _TOTAL.fullmatch(x)) for x in set(labels) - {""}))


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
    """Arcs run from rows to columns. Values may be negative only if `signed`."""
    options = options or WebOptions()
    name, (header, rows, labels, key, order_assumed) = grid.name, layout
    network = Network(name, notes=list(grid.notes))
    if order_assumed:
        network.notes.append(
            Note(
                "order-assumed",
                f"'{name}': its rows and columns share no labels, and were taken to be in the "
                "same order.",
            )
        )
    network.readings = ("Columns eat rows", "Rows eat columns")
    _check_labels(name, header[labels:])
    rows = _species_rows(network, layout)
    for number, cells in rows:
        if (
            filled_width(cells) > len(header)
            or 1 < len(cells) < len(header) - 1
            or (1 < len(cells) < len(header) and "0" in cells)
        ):
            raise TimlabError(
                f"'{name}': row {number} has {filled_width(cells)} cells, and "
                f"the header {len(header)}. "
                "Give it one for each column, and put quotation marks round any that has a "
                f"'{grid.separator or ','}' in it."
            )
        cells += [""] * (len(header) - len(cells))
    texts = [[as_text(cells[j]) for _, cells in rows] for j in range(labels)]
    names = _row_names(texts, key)
    for i, one in enumerate(names):
        if not one:
            raise TimlabError(f"'{name}': row {rows[i][0]} has no name. Fill it in.")
        others = {header[j] or f"label {j + 1}": column[i] for j, column in enumerate(texts)}
        network.add_node(one, columns={k: v for k, v in others.items() if v not in ("", one)})
    columns = _column_names(network, header, labels, dict(zip(texts[key or 0], names, strict=True)))
    _read_cells(network, grid, MatrixLayout(header, rows, labels, key), names, columns, signed)
    for corner in header[:labels]:
        sides = [side_of(part)[0] for part in corner.split("\\")]
        for way in ORIENTATIONS:
            if sides == way.split("-"):
                network.evidence, network.stated = (way, f"its corner says '{corner}'"), True
    return network


def _species_rows(network: Network, layout: MatrixLayout) -> list[Row]:
    kept, dropped, columns = [], [], set(layout.header)
    zeros = any(cell in ("0", 0.0) for _, cells in layout.rows[:SAMPLE_ROWS] for cell in cells)
    for number, cells in layout.rows:
        labels = [as_text(cell) for cell in cells[: layout.labels]]
        label = next(filter(None, labels), "")
        empty = filled_width(cells) <= layout.labels and columns.isdisjoint(filter(None, labels))
        remark = empty and (zeros or label.count(" ") > 4)
        remark = remark or (label in _SAMPLE_SIZES and label not in columns)
        if remark or any(map(_TOTAL.fullmatch, labels)) or label.startswith("# "):
            dropped.append(f"{number} ('{label[:30]}')")
        elif not all(as_text(a) == b for a, b in zip(cells, layout.header, strict=False)) or empty:
            kept.append((number, cells))
    if dropped:
        what = f"{count(len(dropped), 'row')} of totals or remarks"
        network.notes.append(
            Note("totals-left-out", f"'{network.name}': {what} left out: {join(dropped)}.")
        )
    return kept


def _row_names(texts: list[list[str]], key: int | None) -> list[str]:
    """The first label column that has a different word for every row."""
    worded = (
        column
        for column in texts
        if len(set(filter(None, column))) == len(column) and not all(map(str.isdigit, column))
    )
    return next(worded, texts[key or 0])


def _column_names(
    network: Network, header: list[str], labels: int, by_key: dict[str, str]
) -> list[str | None]:
    """The species in each column, or None for labels and totals."""

    def plain(text: str) -> str:
        return re.sub(r"[\W_]+", "", text.casefold())

    listed = set(header[labels:])
    spare = {plain(key): name for key, name in by_key.items() if key not in listed}
    spare |= {f"x{key}": name for key, name in spare.items() if key[:1].isdigit()}
    spare |= {
        k.split()[0]: n for k, n in by_key.items() if re.match(r"\d+ ", k) and k not in listed
    }
    names: list[str | None] = [None] * labels
    respelled, seen = [], set()
    for label in header[labels:]:
        if not label or _TOTAL.fullmatch(label) or (label in _SAMPLE_SIZES and label not in by_key):
            if label:
                network.notes.append(
                    Note(
                        "column-left-out", f"'{network.name}': the column '{label}' is no species."
                    )
                )
            names.append(None)
            continue
        if label not in by_key and plain(label) and plain(label) in spare:
            respelled.append(label)
        name = by_key.get(label) or (plain(label) and spare.get(plain(label))) or label
        if name in seen:
            raise TimlabError(
                f"'{network.name}' has two columns for '{name}'. Merge or rename them."
            )
        seen.add(name)
        names.append(name)
    new = [name for name in names if name and name not in network.nodes]
    lone = [name for name in network.nodes if name not in seen and not is_outside(name)]
    network.nodes |= {name: {} for name in new}
    if respelled:
        network.notes.append(
            Note(
                "labels-matched-loosely",
                f"'{network.name}': the column {quoted(respelled, most=3)} was matched to the row "
                "that differs only in letter case or punctuation.",
            )
        )
    new = [name for name in new if not is_outside(name)]
    if new and lone:
        network.notes.append(
            Note(
                "labels-unmatched",
                f"'{network.name}' has {quoted(lone, most=3)} only in rows, and "
                f"{quoted(new, most=3)} "
                "only in columns. If any are the same species, spell them one way.",
            )
        )
    return names


def _read_cells(
    network: Network,
    grid: Grid,
    layout: MatrixLayout,
    names: list[str],
    columns: list[str | None],
    signed: bool,
) -> None:
    """Each distinct cell is parsed once, since a large matrix is nearly all 0 and 1."""
    header, rows, labels = layout[:3]
    distinct = set(chain.from_iterable(cells[labels : len(header)] for _, cells in rows))
    decimal = grid.decimal or "."
    if not grid.decimal and any(map(is_ambiguous, distinct)):
        where = next(row for row in rows if any(map(is_ambiguous, row[1][labels:])))
        j = next(j for j in range(labels, len(header)) if is_ambiguous(where[1][j]))
        sample = [where[1][j], *distinct]
        table = Table(grid.name, [header[j]], [(where[0], [c]) for c in sample], 1, grid.separator)
        decimal = table.decimal_mark(header[j], sample)
    values = {cell: cell_value(cell, decimal) for cell in distinct}
    if signed and "+" in values:
        values |= dict.fromkeys(("-", "–", "−"), -1.0)
    idle = {cell for cell, value in values.items() if value == 0}
    if len(idle) > 1:  # Where others say 0, a blank is a missing value.
        idle.discard("")
    good = {
        cell for cell, value in values.items() if value and (value > 0 or (signed and value < 0))
    }
    counted = [bool(name) and not is_outside(name or "") for name in columns]
    own = (cells for (_, cells), name in zip(rows, names, strict=True) if not is_outside(name))
    if len(rows) * len(header) > 100_000:
        links = sum(sum(map(good.__contains__, compress(cells, counted))) for cells in own)
        check_size(grid.name, links=links)
    table, unknown = Table(grid.name, [h or f"{j + 1}" for j, h in enumerate(header)], rows), []
    for i, ((number, cells), name) in enumerate(zip(rows, names, strict=True)):
        for j in [j for j in range(labels, len(header)) if cells[j] not in idle]:
            cell, column = cells[j], columns[j]
            if column is None:
                if not header[j] and cell != "":
                    raise TimlabError(f"'{grid.name}': column {j + 1} has no heading. Give it one.")
            elif cell in good:
                network.arcs[name, column] = values[cell] or 0
            elif is_missing(cell) or math.isnan(values[cell] or 0):
                unknown.append(f"row {number}, column '{header[j]}'")
            elif len(table.problems) < 1000:
                problem = "is negative" if values[cell] else "is not a number"
                table.complain(i, table.header[j], f"{problem}; use 0, 1, a share or a flow")
    table.check()
    if unknown:
        network.notes.append(
            Note(
                "missing-links",
                f"'{grid.name}' has {count(len(unknown), 'missing value')}, for which no link was "
                f"made: {join(unknown, most=3)}.",
            )
        )
