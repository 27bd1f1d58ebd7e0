"""Cages as a data sheet that `read_cages` reads back unaided."""

import os
import threading
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from timlab.experiment.cages.dataset import (
    cage_names,
    check_cages,
    exclusions,
    factor_names,
    remarks_on,
    species_names,
    without_start,
)
from timlab.experiment.cages.sheets.upkeep import kept_as, upkeep_columns
from timlab.experiment.common import headers
from timlab.experiment.common.headers import Header
from timlab.experiment.common.units import INDIVIDUALS
from timlab.io.writers import Separator, table_file
from timlab.storage import write_atomically
from timlab.tasks.progress import Progress, long_running


def sheet_of(cages: xr.Dataset, *, digits: int = 14) -> pd.DataFrame:
    """What to put in comes first, then the cells to fill, then what only timlab needs.

    Amounts are rounded, so that a count that became a mass and back is whole again.
    """
    check_cages(cages)
    unit, size = cages.attrs.get("biomass_unit", INDIVIDUALS), cages.sizes["cage"]
    columns: dict[str, dict[str, Any]] = {role: {} for role in ("initial", "final", "level", "one")}
    kept = kept_as(cages)
    for name in species_names(cages):
        own = cages.sel(species=name)
        one = float(own.get("unit_mass", 1.0))
        weighed = name in cages.attrs.get("weighed", "").splitlines()
        counted = not weighed and (one != 1 or unit == INDIVIDUALS)
        has_start = name not in without_start(cages)
        roles = ["initial"] if has_start else []
        if name not in kept or own["final"].notnull().any():
            roles.append("final")
        for role in roles:
            header = Header(role, name, headers.COUNT if counted else unit)
            amounts = own[role].to_numpy() / (one if counted else 1)
            columns[role][str(header)] = [float(f"{x:.{digits}g}") for x in amounts]
        if has_start:
            columns["level"][str(Header("level", name))] = own["level"].to_numpy()
        if counted and unit != INDIVIDUALS:
            columns["one"][str(Header(headers.MASS_OF_ONE, name, unit))] = np.full(size, one)
    duration = headers.duration_header(cages.attrs.get("time_unit", "day"))
    return pd.DataFrame(
        {
            "cage": cage_names(cages),
            "block": cages["block"].to_numpy() if "block" in cages else 1,
            **{str(Header("factor", name)): cages[name].to_numpy() for name in factor_names(cages)},
            **columns["initial"],
            **columns["final"],
            duration: cages["duration"].to_numpy(),
            headers.EXCLUDED: exclusions(cages),
            "notes": remarks_on(cages),
            **columns["level"],
            **columns["one"],
            **upkeep_columns(cages),
            **({headers.ORIGIN: headers.SIMULATED} if cages.attrs.get("simulated") else {}),
        }
    )


@long_running("writing cages")
def write_cages(
    cages: xr.Dataset,
    path: str | os.PathLike[str],
    *,
    separator: Separator = ",",
    progress: Progress = False,
    cancel: threading.Event | None = None,
) -> None:
    """Save cages as a data sheet, which `read_cages` reads back with no options.

    Parameters
    ----------
    cages : xarray.Dataset
        From `read_cages` or `virtual_experiment`. Amounts are written as they are, so simulate
        with `Noise(counts=True)` for a sheet of whole animals.
    path : str or path-like
        A file name that ends in .xlsx or .csv.
    separator : {",", ";", "\\t"}, default ","
        For CSV. With ";", decimals have commas.
    progress : bool or callable, optional
        Left out, a bar appears if the work is slow. True always shows one, and False never. A
        function is given the steps done and their total.
    cancel : threading.Event, optional
        Setting it stops the work with a `CancelledError`.

    Examples
    --------
    >>> invented = pd.DataFrame({
    ...     "aphid_initial": [100, 100, 100, 100, 100, 100],
    ...     "aphid_final": [210, 190, 200, 95, 105, 100],
    ...     "lacewing_initial": [0, 0, 0, 4, 4, 4],
    ... })
    >>> cages = tl.read_cages(invented, duration=2)
    >>> tl.write_cages(cages, "cages.csv")
    >>> tl.read_cages("cages.csv")["final"].sel(species="aphid").values.tolist()
    [210.0, 190.0, 200.0, 95.0, 105.0, 100.0]
    """
    write_atomically(path, table_file(Path(path).name, sheet_of(cages), separator).data)
