"""Whether a table is a matrix, and where its header and labels are."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from timlab.io.grids import Cell, Row
from timlab.io.label_pairs import stem
from timlab.io.numbers import parse_number
from timlab.io.table import as_text

_MARKS = {
    **dict.fromkeys(("x", "×", "+", "yes", "true", "✓"), 1.0),
    **dict.fromkeys(("", "-", "–", ".", "no", "false"), 0.0),
}
_MOST_LABELS, SAMPLE_ROWS = 6, 300


class MatrixLayout(NamedTuple):
    """`header` is level with the rows, whose first `labels` cells are not values. `key` is the
    label column that the header repeats, if any. `order_assumed` says that rows and columns share
    no labels, and were paired by position."""

    header: list[str]
    rows: list[Row]
    labels: int
    key: int | None
    order_assumed: bool = False


def cell_value(cell: Cell, decimal: str = ".") -> float | None:
    """A number, or what a mark such as x stands for; NaN if missing, and None for other text."""
    if isinstance(cell, str) and cell.casefold() in _MARKS:
        return _MARKS[cell.casefold()]
    return parse_number(cell, decimal)


def rough_value(cell: Cell, decimal: str = ".") -> float | None:
    """Half of an upper bound such as <0.01, or the number in >5 or ~5."""
    if not isinstance(cell, str) or not cell.startswith(tuple("<≤>≥~≈")):
        return None
    number = parse_number(cell[1:].strip("= %") or "?", decimal)
    return number / 2 if number and cell[0] in "<≤" else number


def _is_value(cell: Cell) -> bool:
    return cell_value(cell) is not None or rough_value(cell) is not None


def is_numbering(labels: Sequence[str]) -> bool:
    """Whether they only number the rows or columns, as R's V1, V2 and pandas' 0, 1 do."""
    bare = [label.lstrip("VX") for label in labels]
    return any(bare == [str(n + first) for n in range(len(bare))] for first in (0, 1))


def filled_width(cells: Sequence[Cell]) -> int:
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


def find_layout(rows: list[Row], titles: int = 10) -> MatrixLayout | None:
    """None if the rows don't look like a matrix."""
    top = rows[:SAMPLE_ROWS]
    width = max((filled_width(cells) for _, cells in top if _has_values(cells)), default=0)
    wide = [filled_width(cells) >= max(width - 1, 2) for _, cells in top]
    if not width or True not in wide:
        return None
    start = wide.index(True)
    header, body = [as_text(cell) for cell in rows[start][1]], rows[start + 1 :]
    header = header[: filled_width(header)]
    if not body or (labels := _label_count(body[:SAMPLE_ROWS])) > _MOST_LABELS:
        return None
    if not labels and all(header) and (bare := _unlabelled_square(rows[start:], header)):
        return bare
    if header[0] and (parse_number(header[0]) is not None and not labels):
        return None
    labels, commonest = (
        max(labels, 1),
        Counter(len(c) for _, c in body[:SAMPLE_ROWS]).most_common(1),
    )
    if header[0] and width == commonest[0][0] == len(rows[start][1]) + 1:  # As R writes it.
        header.insert(0, "")
    names = set(filter(None, header[labels:]))
    shared = [
        len(names & {as_text(cells[j]) for _, cells in body if j < len(cells)})
        for j in range(labels)
    ]
    if labels > 1 and not any(shared):
        stems = set(map(stem, names)) - {""}
        shared = [
            len(stems & {stem(as_text(cells[j])) for _, cells in body[:SAMPLE_ROWS] if cells[j:]})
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
        return _paired_by_position(
            sides[not is_numbering(sides[1])], [(n, cells[1:]) for n, cells in body]
        )
    below = body[0][1]
    words = sum(not _is_value(cell) for cell in below[labels:])
    if key is None and titles and (2 * words > len(below[labels:]) or not any(below[:labels])):
        return find_layout(body, titles - 1)  # That was a title with separators in it.
    return (
        MatrixLayout(header, body, labels, key)
        if len(names) > (key is None and labels > 1)
        else None
    )


def with_labels_first(rows: list[Row]) -> MatrixLayout | None:
    """For a matrix whose last columns are its labels, or remarks."""
    for _ in range(3):
        width = max(filled_width(cells) for _, cells in rows[:SAMPLE_ROWS])
        rows = [(number, cells + [""] * (width - len(cells))) for number, cells in rows]
        if not _label_count([(number, [cells[width - 1]]) for number, cells in rows[:SAMPLE_ROWS]]):
            return None
        at = int(_label_count([(number, cells[:1]) for number, cells in rows[:SAMPLE_ROWS]]))
        rows = [(n, [*x[:at], x[width - 1], *x[at : width - 1], *x[width:]]) for n, x in rows]
        layout = find_layout(rows)
        if layout and layout.key is not None and len(layout.header) > layout.labels + 1:
            return layout
    return None


def _unlabelled_square(rows: list[Row], first: list[str]) -> MatrixLayout | None:
    """A square of numbers, perhaps under a header that names its rows too."""
    size, numeric = len(first), all(map(_is_value, first))
    headed = len(rows) == size + 1 and (not numeric or (size > 2 and is_numbering(first)))
    binary = all(
        as_text(cell) in ("0", "1") for _, cells in rows[int(headed) : 4] for cell in cells
    )
    if numeric and size <= 3 and not binary:  # More likely a list of numbered species.
        return None
    if headed:
        return _paired_by_position(first, rows[1:])
    bare = numeric and len(rows) == size
    return _paired_by_position([str(n + 1) for n in range(size)], rows) if bare else None


def _paired_by_position(names: list[str], rows: list[Row]) -> MatrixLayout:
    body = [(n, [name, *cells]) for name, (n, cells) in zip(names, rows, strict=True)]
    return MatrixLayout(["", *names], body, 1, 0, order_assumed=True)


def is_surely_matrix(layout: MatrixLayout) -> bool:
    """Whether rows and columns share labels, or a blank corner shows that both have them."""
    return layout.key is not None or (not layout.header[0] and layout.labels == 1)
