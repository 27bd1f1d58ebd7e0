"""The columns of timlab's own sheets that give the cages' size, cues and maintained consumers."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from timlab.experiment.cages.dataset import cues_of, maintained_in, size_attributes, species_names
from timlab.experiment.common import headers
from timlab.experiment.common.headers import CUE, KEPT_AS, MAINTAINED, Header
from timlab.experiment.common.tables import column_of
from timlab.io.table import Table
from timlab.notes import Note

_ATTRIBUTES = {CUE: "cues", MAINTAINED: "maintained"}


class Upkeep(NamedTuple):
    attrs: dict[str, Any]
    uses: dict[str, str]  # The meaning of each column that was read.


def kept_as(cages: xr.Dataset) -> dict[str, str]:
    """For each species that isn't counted at the end, why not."""
    kept = dict.fromkeys(cues_of(cages), CUE) | dict.fromkeys(maintained_in(cages), MAINTAINED)
    return {name: kept[name] for name in species_names(cages) if name in kept}


def upkeep_columns(cages: xr.Dataset) -> dict[str, Any]:
    columns: dict[str, Any] = {str(Header(KEPT_AS, name)): x for name, x in kept_as(cages).items()}
    if "cage_size" in cages.attrs:
        columns[headers.size_header(cages.attrs.get("size_unit", ""))] = cages.attrs["cage_size"]
    return columns


def read_upkeep(table: Table, stocked: Sequence[str]) -> Upkeep:
    attrs: dict[str, Any] = {}
    uses = {}
    for name, column in headers.columns_for(KEPT_AS, table.header).items():
        ways = {text.casefold() for text in table.texts(column) if text}
        if len(ways) > 1 or not ways <= _ATTRIBUTES.keys():
            table.complain(0, column, f"must say '{CUE}' in every row, or '{MAINTAINED}'")
        elif ways and name in stocked:
            attribute = _ATTRIBUTES[ways.pop()]
            attrs[attribute] = "\n".join([*attrs.get(attribute, "").splitlines(), name])
        uses[column] = f"how {name} is kept"
    # On anyone else's sheet, a column of cage sizes may be a treatment.
    if headers.columns_for("level", table.header):
        for column in table.header:
            unit = headers.size_unit(column)
            if unit is not None:
                attrs |= size_attributes(_one_size(table, column), unit)
                uses[column] = "cage size"
    return Upkeep(attrs, uses)


def _one_size(table: Table, column: str) -> float | None:
    sizes = column_of(table, column, "cage size", positive=True)
    distinct = np.unique(sizes[np.isfinite(sizes)])
    if distinct.size > 1:
        text = f"The cages differ in '{column}', and the analysis doesn't allow for that."
        table.notes.append(Note("cage-sizes-differ", text))
    return float(distinct[0]) if distinct.size == 1 else None
