"""What has to be written down for each cage of a design, and how a cage is known in the field."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from timlab.engine.packing import Floats
from timlab.experiment.cages.dataset import factor_names, species_names
from timlab.experiment.cages.sheets.writing import sheet_of
from timlab.experiment.common import headers
from timlab.experiment.common.units import INDIVIDUALS
from timlab.io.grids import as_cell
from timlab.io.table import as_text

DEFAULT_TITLE = "Cage counts"


class Blank(NamedTuple):
    """A column of the data sheet that is to be filled in."""

    header: headers.Header
    planned: Floats  # By cage, what is stocked, in the column's unit. Where 0, nothing is asked.

    @property
    def is_start(self) -> bool:
        return self.header.role == "initial"

    @property
    def wording(self) -> str:
        stage = "start" if self.is_start else "end"
        return f"{self.header.name} at the {stage} ({self.header.unit})"


def blanks_of(cages: xr.Dataset) -> list[Blank]:
    """The starts that are weighed, and the ends. Cues and maintained consumers have neither."""
    sheet, blanks = sheet_of(cages), []
    for column in sheet.columns:
        header = headers.parse(column)
        if header and header.role in ("initial", "final") and sheet[column].isna().any():
            own = cages.sel(species=header.name)
            one = 1.0 if header.unit == headers.COUNT else float(own["unit_mass"])
            blanks.append(Blank(header, own["level"].to_numpy() * one))
    return blanks


def sites_of(cages: xr.Dataset) -> list[str]:
    """Each cage's block, or nothing if there is only the one and it has no name."""
    blocks = [str(block) for block in cages["block"].to_numpy()]
    if set(blocks) == {"1"}:
        return [""] * len(blocks)
    return [f"block {block}" if block.isdecimal() else block for block in blocks]


def treatments_of(cages: xr.Dataset) -> list[str]:
    """What is in each cage, as in 'aphid 100, lacewing 4, shade: yes'."""
    unit = cages.attrs["biomass_unit"]
    by_number = unit == INDIVIDUALS or cages.attrs.get("weighed") or (cages["unit_mass"] != 1).any()
    suffix = "" if by_number else f" {unit}"
    cues = cages.attrs.get("cues", "").splitlines()
    columns = []
    for name in species_names(cages):
        levels = cages["level"].sel(species=name).to_numpy()
        if name in cues and np.isin(levels, (0, 1)).all():
            columns.append([name if x else "" for x in levels])
        else:
            columns.append([f"{name} {as_text(x)}{suffix}" if x else "" for x in levels])
    for name in factor_names(cages):
        columns.append([f"{name}: {as_text(as_cell(x))}" for x in cages[name].to_numpy()])
    return [", ".join(filter(None, parts)) for parts in zip(*columns, strict=True)]
