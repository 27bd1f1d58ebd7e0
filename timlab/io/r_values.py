"""What an R file holds, as inert values, and its data frames and matrices as rows of cells."""

import math
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from timlab import limits
from timlab.errors import TimlabError
from timlab.io.decoding import tidy
from timlab.io.grids import Cell, Row, check_rows
from timlab.io.networks import check_size
from timlab.io.table import as_text

# A matrix at the limit on species may also have totals, biomasses and the like.
_MARGINS = 20


@dataclass(frozen=True)
class RValue:
    """`items` is an array of floats with NaN for NA, a list of texts with "" for NA, or a list of
    values. Code, environments and the like are of the kind "other", and have no items."""

    kind: Literal["numbers", "texts", "list", "other"]
    items: Any = ()
    attributes: dict[str, "RValue"] = field(default_factory=dict)

    def attribute(self, name: str) -> "RValue":
        return self.attributes.get(name, NOTHING)

    def labels(self, attribute: str) -> list[str]:
        found = self.attribute(attribute)
        return found.items if found.kind == "texts" else []

    def is_a(self, *classes: str) -> bool:
        return any(name in self.labels("class") for name in classes)

    def named(self) -> list[tuple[str, "RValue"]]:
        """A list's members, each with its name or ""."""
        if self.kind != "list":
            return []
        names = self.labels("names") or [""] * len(self.items)
        return list(zip(names, self.items, strict=True))

    def member(self, *names: str) -> "RValue":
        return next((value for name, value in self.named() if name in names), NOTHING)

    def numbers(self) -> NDArray[np.float64]:
        return np.asarray(self.items if self.kind == "numbers" else (), dtype=float)

    def texts(self) -> list[str]:
        if self.kind == "texts":
            return list(self.items)
        if self.kind != "numbers" or self.is_a("factor"):
            return list(map(as_text, self.cells()))
        if len(self.items) > limits.TABLE_ROWS:
            raise ValueError("there are too many labels")
        distinct, places = np.unique(self.items, return_inverse=True)
        texts = ["" if math.isnan(number) else f"{number:.15g}" for number in distinct.tolist()]
        return list(np.array(texts, dtype=object)[places])

    def cells(self) -> list[Cell]:
        if self.kind == "texts":
            return list(self.items)
        if self.is_a("factor"):
            labels = ["", *self.labels("levels")]
            return [labels[code] for code in self._codes().tolist()]
        numbers = self.numbers()
        cells = np.full(len(numbers), 0.0, dtype=object)  # One zero serves a whole sparse matrix.
        cells[numbers != 0] = numbers[numbers != 0]
        cells[np.isnan(numbers)] = ""
        return list(cells)

    def text_size(self) -> int:
        """A factor's labels count at every use, as they would in a CSV."""
        if not self.is_a("factor"):
            return sum(map(len, self.items)) if self.kind == "texts" else 0
        sizes = np.array([0, *map(len, self.labels("levels"))])
        return int(sizes[self._codes()].sum())

    def _codes(self) -> NDArray[np.intp]:
        return positions(np.nan_to_num(self.numbers()), len(self.labels("levels")) + 1)

    @property
    def is_vector(self) -> bool:
        return self.kind in ("numbers", "texts")

    @property
    def is_frame(self) -> bool:
        return self.kind == "list" and self.is_a("data.frame")

    @property
    def is_sparse(self) -> bool:
        return self.is_a("dgCMatrix", "lgCMatrix", "ngCMatrix")

    @property
    def is_matrix(self) -> bool:
        return self.is_sparse or (self.is_vector and len(self.attribute("dim").items) == 2)


NOTHING = RValue("other")


def positions(numbers: NDArray[np.float64], size: int) -> NDArray[np.intp]:
    """Numbers that must each point at one of `size` things, from 0."""
    if not ((numbers >= 0) & (numbers < size) & (numbers == np.floor(numbers))).all():
        raise ValueError("a position is out of range")
    return numbers.astype(np.intp)


def damaged(name: str) -> TimlabError:
    return TimlabError(
        f"'{name}' is damaged or cut short, or holds an R object that can't be read. Download it "
        "again, or save the web alone from R, with saveRDS()."
    )


def frame_columns(name: str, frame: RValue) -> list[tuple[str, RValue]]:
    """The columns that have one plain value to a row, after a check of their size."""
    columns = [(heading, column) for heading, column in frame.named() if column.is_vector]
    height = min((len(column.items) for _, column in columns), default=0)
    if any(len(column.items) != height for _, column in columns):
        raise TimlabError(f"'{name}' has a matrix for a column. In R, save that matrix by itself.")
    _check_shape(name, height, len(columns))
    size = sum(column.text_size() for _, column in columns)
    limits.check_limit(f"'{name}'", size, limits.FILE_BYTES, "letters", "Split it.")
    return columns


def table_columns(name: str, value: RValue) -> list[tuple[str, RValue]]:
    """A data frame's or a matrix's columns as write.csv lays them out, any row names first."""
    if value.is_matrix:
        corner, labels, columns = _matrix_columns(name, value)
    else:
        corner, columns = "", frame_columns(name, value)
        labels = value.attribute("row.names")
    height = len(columns[0][1].items) if columns else 0
    numeric = [c.numbers() for _, c in columns if c.kind == "numbers" and not c.is_a("factor")]
    if len(numeric) > _MARGINS and height <= limits.SPECIES + _MARGINS:
        links = sum(int((column > 0).sum()) for column in numeric)
        if links > limits.LINKS + _MARGINS * (height + len(numeric)) or (
            height == len(numeric) and links > limits.LINKS and max(map(np.max, numeric)) == 1
        ):
            check_size(name, links=links)
    if labels.kind == "texts" and len(labels.items) == height:
        return [(corner, labels), *columns]
    if len(numeric) == len(columns) > 2 and (value.is_matrix or height == len(columns)):
        return [(corner, RValue("texts", [str(n + 1) for n in range(height)])), *columns]
    return columns


def rows_of(columns: list[tuple[str, RValue]], most: int | None = None) -> list[Row]:
    """The header, as row 0, and then the rows by the numbers that they have in R."""
    cells = (RValue(c.kind, c.items[:most], c.attributes).cells() for _, c in columns)
    body = map(list, zip(*cells, strict=True))
    return [(0, [tidy(heading) for heading, _ in columns]), *enumerate(body, 1)]


def dense(name: str, matrix: RValue) -> NDArray[Any]:
    shape = matrix.attribute("Dim" if matrix.is_sparse else "dim").numbers()
    height, width = positions(shape, 2**31).tolist()
    _check_shape(name, height, width)
    # A narrow matrix, or one of texts, may be a list of links.
    wide = matrix.is_sparse or (matrix.kind == "numbers" and width > _MARGINS)
    if wide and height > limits.SPECIES + _MARGINS:
        check_size(name, species=height)
    if not matrix.is_sparse:
        items = np.asarray(matrix.items, dtype=object if matrix.kind == "texts" else float)
        return items.reshape((height, width), order="F")
    rows = positions(matrix.attribute("i").numbers(), height)
    check_size(name, links=len(rows))
    starts = positions(matrix.attribute("p").numbers(), len(rows) + 1)
    values = np.zeros((height, width), order="F")
    filled = matrix.attribute("x").numbers() if "x" in matrix.attributes else 1
    values[rows, np.repeat(np.arange(width), np.diff(starts))] = filled
    return values


def _matrix_columns(name: str, matrix: RValue) -> tuple[str, RValue, list[tuple[str, RValue]]]:
    values = dense(name, matrix)
    sides = matrix.attribute("Dimnames" if matrix.is_sparse else "dimnames").named()
    (down, labels), (across, headings) = sides or [("", NOTHING)] * 2
    header = headings.texts() or [f"V{n + 1}" for n in range(values.shape[1])]
    columns = [
        RValue("texts", list(column)) if matrix.kind == "texts" else RValue("numbers", column)
        for column in values.T
    ]
    corner = f"{down} \\ {across}" if down and across else ""
    return corner, labels, list(zip(header, columns, strict=True))


def _check_shape(name: str, height: int, width: int) -> None:
    check_rows(name, height)
    if width > limits.SPECIES + _MARGINS or height == width > limits.SPECIES:
        check_size(name, species=width)
    limits.check_limit(f"'{name}'", height * width, limits.CELLS, "cells", "Split it.")
