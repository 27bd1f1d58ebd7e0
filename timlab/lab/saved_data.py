"""A lab's sheet, cages and tables as sections of its saved file."""

import base64
import binascii
import json
from typing import Annotated, Any, Self

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import Field, model_validator

from timlab.errors import TimlabError
from timlab.io.files import File
from timlab.lab.checked import ByName, Checked, Flag, Number, Text, Whole
from timlab.lab.settings import Analysis
from timlab.lab.sheet import Reading, Sheet

_GRID = {"cage", "species"}
# The dimensions of each variable of cages, and whether it holds numbers. Others are the user's.
_CAGE_VARIABLES = {
    "cage": ({"cage"}, None),
    "species": ({"species"}, False),
    "initial": (_GRID, True),
    "final": (_GRID, True),
    "level": (_GRID, True),
    "duration": ({"cage"}, True),
    "unit_mass": ({"species"}, True),
    "block": ({"cage"}, None),
    "excluded": ({"cage"}, False),
}
_OPTIONAL = ("unit_mass", "block", "excluded")
_TEXT_ATTRIBUTES = (
    "time_unit",
    "biomass_unit",
    "source",
    "notes",
    "note_codes",
    "cues",
    "maintained",
    "size_unit",
    "weighed",
    "no_start",
    "doubtful_columns",
)
_JSON_ATTRIBUTES = ("roles", "remarks", "columns")


class _SavedSheet(Checked):
    name: Text
    reading: Reading
    analysis: Analysis
    confirmed: Flag = True
    base64: Text


def sheet_data(sheet: Sheet) -> dict[str, Any]:
    return {
        "name": sheet.file.name,
        "reading": dict(sheet.reading),
        "analysis": dict(sheet.analysis),
        **({} if sheet.confirmed else {"confirmed": False}),
        "base64": base64.b64encode(sheet.file.data).decode(),
    }


def sheet_from(data: object) -> Sheet:
    saved = _SavedSheet.of(data, "sheet")
    try:
        content = base64.b64decode(saved.base64, validate=True)
    except (binascii.Error, ValueError):
        raise TimlabError("`sheet.base64` is damaged.") from None
    return Sheet(File(saved.name, content), saved.reading, saved.analysis, saved.confirmed)


class _SavedArray(Checked):
    dims: tuple[Text, ...]
    dtype: Annotated[Text, Field(pattern=r"^(str|bool|u?int(8|16|32|64)|float(16|32|64))$")]
    attrs: ByName[Any]
    data: Any


class _SavedCages(Checked):
    attrs: ByName[Any]
    coords: ByName[_SavedArray]
    data_vars: ByName[_SavedArray]


def cages_data(cages: xr.Dataset) -> dict[str, Any]:
    """The layout of xarray's `to_dict`, with null for NaN, which JSON lacks."""

    def entry(array: xr.DataArray) -> dict[str, Any]:
        values = array.to_numpy()
        numeric = values.dtype.kind in "fiub"
        data = np.where(array.isnull(), np.array(None), values) if numeric else values.astype(str)
        kind = values.dtype.name if numeric else "str"
        return {"dims": array.dims, "dtype": kind, "attrs": array.attrs, "data": data.tolist()}

    return {
        "attrs": cages.attrs,
        "coords": {name: entry(array) for name, array in cages.coords.items()},
        "data_vars": {name: entry(array) for name, array in cages.data_vars.items()},
    }


def cages_from(data: object) -> xr.Dataset:
    saved = _SavedCages.of(data, "cages")
    variables = {name: _variable(name, array) for name, array in saved.data_vars.items()}
    coords = {name: _variable(name, array) for name, array in saved.coords.items()}
    try:
        cages = xr.Dataset(variables, coords, dict(saved.attrs))
    except ValueError as error:
        raise TimlabError(f"The variables of `cages` don't agree: {error}.") from None
    _check_variables(cages)
    _check_attributes(cages)
    return cages


def _variable(name: str, saved: _SavedArray) -> xr.Variable:
    cells = np.array(saved.data, dtype=object)
    kinds: Any = str if saved.dtype == "str" else (int, float, type(None))
    try:
        if not all(isinstance(cell, kinds) for cell in cells.flat):
            raise TypeError(f"not every value is a {saved.dtype}")
        if len(set(saved.dims)) < len(saved.dims):
            raise ValueError("a dimension is repeated")
        return xr.Variable(saved.dims, np.array(saved.data, saved.dtype), dict(saved.attrs))
    except (TypeError, ValueError, OverflowError) as error:
        raise TimlabError(f"The variable '{name}' of `cages` is damaged: {error}.") from None


def _check_variables(cages: xr.Dataset) -> None:
    for name, (dimensions, numeric) in _CAGE_VARIABLES.items():
        if name not in cages.variables:
            if name in _OPTIONAL:
                continue
            raise TimlabError(f"`cages` lacks the variable '{name}'.")
        array = cages[name]
        if set(array.dims) != dimensions or numeric not in (None, array.dtype.kind in "fiu"):
            raise TimlabError(f"The variable '{name}' of `cages` has the wrong shape or type.")
        if numeric and ((array < 0) | np.isinf(array)).any():
            raise TimlabError(f"The variable '{name}' of `cages` is negative or infinite.")
    if not cages.indexes["species"].is_unique:
        raise TimlabError("`cages` lists a species twice.")


def _check_attributes(cages: xr.Dataset) -> None:
    for name in (*_TEXT_ATTRIBUTES, *_JSON_ATTRIBUTES):
        if not isinstance(cages.attrs.get(name, ""), str):
            raise TimlabError(f"`cages.attrs.{name}` must be text.")
    for name in _JSON_ATTRIBUTES:
        try:
            is_sound = isinstance(json.loads(cages.attrs.get(name, "{}")), dict)
        except (ValueError, RecursionError):
            is_sound = False
        if not is_sound:
            raise TimlabError(f"`cages.attrs.{name}` is damaged.")


class _TableAttributes(Checked):
    name: Text
    simulated: Flag = False
    role: Text = ""


class _SavedTable(Checked):
    attrs: _TableAttributes
    rows: tuple[Annotated[Whole, Field(ge=0, lt=2**62)] | Text, ...]
    columns: ByName[tuple[Number | Text | None, ...]]

    @model_validator(mode="after")
    def _is_rectangular(self) -> Self:
        if any(len(cells) != len(self.rows) for cells in self.columns.values()):
            raise ValueError("Every column needs a cell for each row")
        return self


def frame_data(frame: pd.DataFrame) -> dict[str, Any]:
    """For JSON, which has no NaN."""
    columns = {
        name: [None if pd.isna(cell) else cell for cell in frame[name].tolist()] for name in frame
    }
    return {"attrs": frame.attrs, "rows": frame.index.tolist(), "columns": columns}


def frame_from(data: object, where: str) -> pd.DataFrame:
    saved = _SavedTable.of(data, where)
    frame = pd.DataFrame(saved["columns"], index=pd.Index(saved.rows, name="row"))
    frame.attrs.update(saved.attrs)
    return frame
