"""Whether a table is a matrix, and where its header and labels are."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from timlab.io.grids import Cell, Row
from timlab.io.numbers import parse_number
from timlab.io.table import as_text

_MARKS = {
    **dict.fromkeys(("x", "×", "+", "yes", "true", "✓"), 1.0),
    **dict.fromkeys(("", "-", "–", ".", "no", "false"), 0.0),
}
_MOST_LABELS, SAMPLE = 6, 300


class Layout(NamedTuple):
    """`header` is level with the rows, whose first `labels` cells are not values. `key` is the
    label column that the header repeats, if any."""

    header: list[str]
    rows: list[Row]
    labels: int
    key: int | None
    notes: tuple[str, ...] = ()


def cell_value(cell: Cell, decimal: str = ".") -> float | None:
    """A number, or what a mark such as x stands for; NaN if missing, and None for other text."""
    if isinstance(cell, str) and cell.casefold() in _MARKS:
        return _MARKS[cell.casefold()]
    return parse_number(cell, decimal)


def _is_value(cell: Cell) -> bool:
    return cell_value(cell) is not None


def is_numbering(labels: Sequence[str]) -> bool:
    """Whether they only number the rows or columns, as R's V1, V2 and pandas' 0, 1 do."""
    bare = [label.lstrip("VX") for label in labels]
    return any(bare == [str(n + first) for n in range(len(bare))] for first in (0, 1))


def extent(cells: Sequence[Cell]) -> int:
    return next((n for n in range(len(cells), 0, -1) if cells[n - 1] != ""), 0)


def _has_values(cells: Sequence[Cell]) -> bool:
    return any(cell != "" and _is_value(cell) for cell in cells[1:])


def _label_count(rows: Sequence[Row]) -> int:
    """Up to the last column that is mostly text."""
    last = 0
    for j in range(max(len(cells) for _, cells in rows)):
        column = [cells[j] for _, cells in rows if j < len(cells)]
        if 2 * sum(not _is_value(cell) for cell in column) > len(column):
            last = j + 1
        elif j > 20:
            break
    return last


def find_layout(rows: list[Row], titles: int = 10) -> Layout | None:
    """None if the rows don't look like a matrix."""
    top = rows[:SAMPLE]
    width = max((extent(cells) for _, cells in top if _has_values(cells)), default=0)
    wide = [extent(cells) >= max(width - 1, 2) for _, cells in top]
    if not width or True not in wide:
        return None
    start = wide.index(True)
    header, body = [as_text(cell) for cell in rows[start][1]], rows[start + 1 :]
    header = header[: extent(header)]
    if not body or (labels := _label_count(body[:SAMPLE])) > _MOST_LABELS:
        return None
    if not labels and all(header) and (bare := _unlabelled(rows[start:], header)):
        return bare
    if header[0] and (parse_number(header[0]) is not None and not labels):
        return None
    labels, commonest = max(labels, 1), Counter(len(c) for _, c in body[:SAMPLE]).most_common(1)
    if header[0] and width == commonest[0][0] == len(rows[start][1]) + 1:  # As R writes it.
        header.insert(0, "")
    names = set(filter(None, header[labels:]))
    shared = [
        len(names & {as_text(cells[j]) for _, cells in body if j < len(cells)})
        for j in range(labels)
    ]
    key = shared.index(max(shared)) if any(shared) else None
    sides = [as_text(cells[0]) for _, cells in body], header[1:]
    if (
        key is None
        and labels == 1
        and len(sides[0]) == len(sides[1])
        and any(map(is_numbering, sides))
    ):
        return _in_order(sides[not is_numbering(sides[1])], [(n, cells[1:]) for n, cells in body])
    below = body[0][1]
    words = sum(not _is_value(cell) for cell in below[labels:])
    if key is None and titles and (2 * words > len(below[labels:]) or not any(below[:labels])):
        return find_layout(body, titles - 1)  # That was a title with separators in it.
    return Layout(header, body, labels, key) if len(names) > (key is None and labels > 1) else None


def with_labels_first(rows: list[Row]) -> Layout | None:
    """For a matrix whose last columns are its labels, or remarks."""
    for _ in range(3):
        width = max(extent(cells) for _, cells in rows[:SAMPLE])
        rows = [(number, cells + [""] * (width - len(cells))) for number, cells in rows]
        if not _label_count([(number, [cells[width - 1]]) for number, cells in rows[:SAMPLE]]):
            return None
        at = int(_label_count([(number, cells[:1]) for number, cells in rows[:SAMPLE]]))
        rows = [(n, [*x[:at], x[width - 1], *x[at : width - 1], *x[width:]]) for n, x in rows]
        layout = find_layout(rows)
        if layout and layout.key is not None and len(layout.header) > layout.labels + 1:
            return layout
    return None


def _unlabelled(rows: list[Row], first: list[str]) -> Layout | None:
    """A square of numbers, perhaps under a header that names its rows too."""
    size, numeric = len(first), all(map(_is_value, first))
    headed = len(rows) == size + 1 and (not numeric or (size > 2 and is_numbering(first)))
    binary = all(as_text(cell) in ("0", "1") for _, cells in rows[headed:4] for cell in cells)
    if numeric and size <= 3 and not binary:  # More likely a list of numbered species.
        return None
    if headed:
        return _in_order(first, rows[1:])
    bare = numeric and len(rows) == size
    return _in_order([str(n + 1) for n in range(size)], rows) if bare else None


def _in_order(names: list[str], rows: list[Row]) -> Layout:
    body = [(n, [name, *cells]) for name, (n, cells) in zip(names, rows, strict=True)]
    note = "its rows and columns share no labels, and were taken to be in the same order."
    return Layout(["", *names], body, 1, 0, (note,))


def is_certain(layout: Layout) -> bool:
    """Whether rows and columns share labels, or a blank corner shows that both have them."""
    return layout.key is not None or (not layout.header[0] and layout.labels == 1)
