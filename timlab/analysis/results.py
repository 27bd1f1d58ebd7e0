"""What every result carries: labels, units, settings and notes."""

from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from timlab.errors import caution
from timlab.model.parts import TIM
from timlab.model.web import FoodWeb
from timlab.notes import Note, note_attributes
from timlab.version import __version__

# xarray imports Dask when it is first used, which fails if two threads are the first together.
xr.Variable("first", np.zeros(1))


def variable(
    dims: str | Sequence[Hashable], values: ArrayLike, long_name: str, units: str | None = None
) -> xr.Variable:
    attrs = {"long_name": long_name} | ({"units": units} if units else {})
    is_plain = type(values) is np.ndarray and values.dtype.kind in "biuf"
    return xr.Variable(dims, values, attrs, fastpath=is_plain)


def dataset(
    variables: Mapping[str, xr.Variable], coords: Mapping[str, xr.Variable], attrs: dict[str, Any]
) -> xr.Dataset:
    """`xr.Dataset(variables, coords, attrs)`, for variables that fit their coordinates.

    xarray's own aligning and copying would take as long as simulating a small web.
    """
    construct = getattr(xr.Dataset, "_construct_direct", None)
    if construct is None:
        return xr.Dataset(variables, coords, attrs)
    everything, indexes = dict(variables), {}
    for name, axis in coords.items():
        labels = pd.Index(axis.data, name=name, copy=False)
        indexes[name] = xr.indexes.PandasIndex(labels, name, axis.dtype, fastpath=True)
        everything[name] = indexes[name].create_variables({name: axis})[name]
    result: xr.Dataset = construct(everything, set(coords), attrs=attrs, indexes=indexes)
    return result


def text_array(values: Iterable[str]) -> NDArray[np.str_]:
    return np.array(list(values), dtype=str)


def tim_coordinates(tims: Collection[TIM]) -> dict[str, Any]:
    roles = ("resource", "consumer", "modifier")
    return {"tim": text_array(tim.short_label for tim in tims)} | {
        role: ("tim", text_array(getattr(tim, role) for tim in tims)) for role in roles
    }


def time_unit(web: FoodWeb) -> str:
    return web.time_unit or "relative time"


def biomass_unit(web: FoodWeb) -> str:
    return web.biomass_unit or "relative biomass"


def time_label(web: FoodWeb) -> str:
    return f"time ({web.time_unit})" if web.time_unit else time_unit(web)


def attributes(web: FoodWeb, notes: Sequence[Note] = (), **settings: Any) -> dict[str, Any]:
    """A result's attrs, in types that netCDF can hold. Each note is also given as a warning."""
    for note in notes:
        caution(note)
    return {
        **settings,
        "time_unit": web.time_unit or "relative",
        "biomass_unit": web.biomass_unit or "relative",
        **note_attributes(notes),
        "timlab_version": __version__,
    }
