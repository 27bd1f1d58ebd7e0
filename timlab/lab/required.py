"""The parts that a lab may lack, for the actions that can't do without them."""

import pandas as pd
import xarray as xr

from timlab.errors import TimlabError
from timlab.experiment.cages.planning.design import Design
from timlab.lab.lab import Lab
from timlab.lab.sheet import Sheet
from timlab.lab.state import TableKind


def required_design(lab: Lab) -> Design:
    if lab.design is None:
        raise TimlabError("There is no design yet. Make one in the Design step.")
    return lab.design


def required_sheet(lab: Lab) -> Sheet:
    if lab.sheet is None:
        raise TimlabError("There is no data sheet yet. Bring one in the Data step.")
    return lab.sheet


def required_cages(lab: Lab) -> xr.Dataset:
    if lab.cages is None:
        raise TimlabError("There are no counted cages yet. Bring them in the Data step.")
    return lab.cages


def required_table(lab: Lab, kind: TableKind) -> pd.DataFrame:
    table = lab.trials if kind == "trials" else lab.series
    if table is None:
        raise TimlabError(f"There is no table of {kind} yet. Bring one in the Data step.")
    return table
