"""A result's numbers, as plain tables of a bounded size."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
import pydantic
import xarray as xr

from timlab.errors import TimlabError
from timlab.experiment.inference.fit import Fit
from timlab.lab.checked import Checked, Flag, Number, Whole
from timlab.lab.journal.pictures import Words
from timlab.model.web import FoodWeb
from timlab.notes import notes_of

MOST_CELLS = 4_500
_SMALL = 700  # Tables up to this size are served first, so that a large one can't crowd them out.
_MOST_COLUMNS = 150
_MOST_TABLES = 40
_LONGEST_TEXT = 300
_DIGITS = 6

Cell = Words | Flag | Whole | Number | None


class Numbers(Checked):
    """`shape` is the rows and columns of the whole table, of which this may be a part."""

    title: Words
    columns: tuple[Words, ...]
    rows: tuple[tuple[Cell, ...], ...]
    shape: tuple[Whole, Whole]
    is_thinned: Flag = False

    @pydantic.model_validator(mode="after")
    def _is_rectangular(self) -> Self:
        if any(len(row) != len(self.columns) for row in self.rows):
            raise ValueError("Each row should have a value for each column")
        return self

    @property
    def shortfall(self) -> str:
        """A sentence on what wasn't kept, if anything."""
        rows, columns = self.shape
        if rows and not self.rows:
            return f"Its {rows:,} rows weren't kept: an entry holds {MOST_CELLS:,} values."
        parts = []
        if len(self.rows) < rows and self.is_thinned:
            parts.append(f"{len(self.rows):,} evenly spaced rows of {rows:,}")
        elif len(self.rows) < rows:
            parts.append(f"the first {len(self.rows):,} rows of {rows:,}")
        if len(self.columns) < columns:
            parts.append(f"the first {len(self.columns):,} columns of {columns:,}")
        return f"Only {' and '.join(parts)} were kept." if parts else ""

    def frame(self) -> pd.DataFrame:
        frame = pd.DataFrame(list(self.rows), columns=list(self.columns))
        frame.attrs["notes"] = self.shortfall
        return frame


class _Table(NamedTuple):
    title: str
    frame: pd.DataFrame
    is_series: bool = False  # Its rows follow a number, such as time, so the last matter too.


def numbers_of(result: Any) -> list[Numbers]:
    tables = list(_tables(result, ""))
    if len(tables) > _MOST_TABLES:
        raise TimlabError(
            f"The result has {len(tables)} tables, and an entry holds {_MOST_TABLES}. Keep a part."
        )
    kept, room = {}, MOST_CELLS
    for index in sorted(range(len(tables)), key=lambda i: tables[i].frame.size > _SMALL):
        kept[index] = numbers = _cut(tables[index], room)
        room -= len(numbers.rows) * len(numbers.columns)
    return [kept[index] for index in range(len(tables))]


def words_of(result: Any) -> list[str]:
    """What a result says about itself."""
    if isinstance(result, Mapping) and not isinstance(result, xr.Dataset):
        return list(dict.fromkeys(line for part in result.values() for line in words_of(part)))
    if isinstance(result, str):
        return [result]
    if isinstance(result, Fit):
        return [result._heading(), *result.notes]
    if isinstance(result, pd.DataFrame | pd.Series | xr.Dataset | xr.DataArray):
        return list(notes_of(result)) if "notes" in result.attrs else []
    text = str(getattr(result, "text", ""))
    lines = [*text.splitlines(), *(note for note in notes_of(result) if note not in text)]
    return [line for line in lines if line]


def _tables(result: Any, name: str) -> Iterator[_Table]:
    if result is None or isinstance(result, str | FoodWeb):
        return
    if isinstance(result, xr.DataArray):
        result = result.to_dataset(name="values" if result.name is None else result.name)
    if isinstance(result, xr.Dataset):
        for table in _dataset_tables(result):
            yield table._replace(title=f"{name}: {table.title}" if name else table.title)
    elif isinstance(result, pd.DataFrame | pd.Series):
        yield _Table(name or "table", _with_labels(pd.DataFrame(result)))
    elif isinstance(result, Fit):
        yield _Table(name or "parameters", _with_labels(result.parameters.rename_axis("parameter")))
    elif isinstance(result, Mapping):
        single = {key: value for key, value in result.items() if np.isscalar(value)}
        if single:
            yield _Table(name or "values", _listed(single))
        for key, part in result.items():
            if key not in single:
                yield from _tables(part, f"{name} {key}".strip())
    elif isinstance(getattr(result, "table", None), pd.DataFrame):
        parts = {key: getattr(result, key, None) for key in ("power", "stocking", "table")}
        yield from _tables(parts, name)
    elif np.isscalar(result):
        yield _Table(name or "values", _listed({"value": result}))
    elif isinstance(result, np.ndarray) and result.ndim in (1, 2):
        yield _Table(name or "values", pd.DataFrame(result))
    else:
        raise TimlabError(
            f"A {type(result).__name__} can't be kept. Give a Dataset, a DataFrame, a fit, a plan, "
            "a number, or a dict of those. A figure goes in `figure`."
        )


def _dataset_tables(result: xr.Dataset) -> Iterator[_Table]:
    """A table for the single values, one for each dimension, and one for each larger array."""
    single = {_label(x): x.to_numpy()[()] for x in result.data_vars.values() if not x.dims}
    if single:
        yield _Table("overall", _listed(single))
    listed = set()
    for array in result.data_vars.values():
        if not array.dims or not array.size or array.dims in listed:
            continue
        first = array.dims[0]
        labels = result[first].to_numpy()
        if array.ndim == 1:
            listed.add(array.dims)
            alike = [x for x in result.data_vars.values() if x.dims == array.dims]
            title, frame = f"by {first}", pd.DataFrame({_label(x): x.to_numpy() for x in alike})
        else:
            title = f"{_label(array)}, by {' and '.join(map(str, array.dims))}"
            others = pd.MultiIndex.from_product([result[d].to_numpy() for d in array.dims[1:]])
            frame = pd.DataFrame(array.to_numpy().reshape(len(labels), -1), columns=others)
            frame.columns = others.to_flat_index()
        frame.insert(0, str(first), labels, allow_duplicates=True)
        yield _Table(title, frame, is_series=labels.dtype.kind == "f")


def _label(array: xr.DataArray) -> str:
    units = array.attrs.get("units")
    return f"{array.name} ({units})" if units else str(array.name)


def _listed(values: Mapping[Any, Any]) -> pd.DataFrame:
    return pd.DataFrame(list(values.items()), columns=["quantity", "value"], dtype=object)


def _with_labels(frame: pd.DataFrame) -> pd.DataFrame:
    if frame.index.name is None and pd.api.types.is_integer_dtype(frame.index):
        return frame
    return frame.reset_index(allow_duplicates=True)


def _cut(table: _Table, room: int) -> Numbers:
    frame = table.frame.iloc[:, :_MOST_COLUMNS]
    most = room // max(1, frame.shape[1])
    is_thinned = table.is_series and 1 < most < len(frame)
    if is_thinned:
        frame = frame.iloc[np.linspace(0, len(frame) - 1, most).round().astype(int)]
    rows = [tuple(map(_cell, row)) for row in frame.head(most).itertuples(index=False, name=None)]
    return Numbers(
        title=_text(table.title),
        columns=tuple(map(_text, frame.columns)) if rows else (),
        rows=tuple(rows),
        shape=(len(table.frame), table.frame.shape[1] if rows else 0),
        is_thinned=is_thinned,
    )


def _cell(value: Any) -> Cell:
    if isinstance(value, np.bool_ | np.number):
        value = value.item()
    if value is None or value is pd.NA:
        return None
    if isinstance(value, int):
        return value
    if not isinstance(value, float):
        return _text(value)
    if math.isnan(value):
        return None
    return float(f"{value:.{_DIGITS}g}") if math.isfinite(value) else str(value)


def _text(value: Any) -> str:
    text = ", ".join(map(str, value)) if isinstance(value, tuple) else str(value)
    return text if len(text) <= _LONGEST_TEXT else f"{text[:_LONGEST_TEXT]}…"
