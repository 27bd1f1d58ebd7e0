"""A data sheet with the choices made about it, and how sheets and cages are saved."""

import base64
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from timlab.io.files import File


@dataclass(frozen=True)
class Sheet:
    """A file as it was uploaded, with the arguments for `read_cages` and `dynamic_index`."""

    file: File
    reading: Mapping[str, Any] = field(default_factory=dict)
    analysis: Mapping[str, Any] = field(default_factory=dict)


def sheet_data(sheet: Sheet) -> dict[str, Any]:
    return {
        "name": sheet.file.name,
        "reading": dict(sheet.reading),
        "analysis": dict(sheet.analysis),
        "base64": base64.b64encode(sheet.file.data).decode(),
    }


def sheet_from(data: Mapping[str, Any]) -> Sheet:
    file = File(str(data["name"]), base64.b64decode(data["base64"], validate=True))
    return Sheet(file, dict(data["reading"]), dict(data["analysis"]))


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


def cages_from(data: Mapping[str, Any]) -> xr.Dataset:
    def variables(group: str) -> dict[str, xr.Variable]:
        return {
            name: xr.Variable(
                entry["dims"], np.array(entry["data"], entry["dtype"]), entry["attrs"]
            )
            for name, entry in data[group].items()
        }

    return xr.Dataset(variables("data_vars"), variables("coords"), data["attrs"])
