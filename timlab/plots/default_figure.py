"""The usual figure for a result, for a caller that didn't choose one."""

from collections.abc import Callable
from typing import Any

import bqplot as bq
import pandas as pd
import xarray as xr

from timlab.experiment.cages.result import CageFit
from timlab.experiment.series.result import SeriesFit
from timlab.experiment.trials.result import ResponseFit
from timlab.model.web import FoodWeb
from timlab.plots import fits, replicate_power, responses, sweeps
from timlab.plots.cage_fits import fitted_cages
from timlab.plots.dots import largest
from timlab.plots.extinctions_map import extinctions
from timlab.plots.forest import indices
from timlab.plots.heat_map import net_effects
from timlab.plots.power_curves import power_curves
from timlab.plots.predictions import predicted_changes, predicted_course
from timlab.plots.rankings import ranking
from timlab.plots.raw_amounts import amounts
from timlab.plots.study_panels import study
from timlab.plots.time_series import dynamics

Drawing = Callable[[], bq.Figure]


def default_figure(result: Any) -> tuple[str, Drawing | None]:
    """A title for the result, and what draws its figure if it has one."""
    if result is None or isinstance(result, FoodWeb):
        return "The web", None
    if isinstance(result, xr.Dataset):
        return _for_dataset(result)
    if isinstance(result, pd.DataFrame):
        return _for_table(result)
    if isinstance(result, CageFit):
        return "Fitted dynamics", lambda: fitted_cages(result)
    if isinstance(result, ResponseFit):
        return "Feeding trials", lambda: fits.fitted_response(result)
    if isinstance(result, SeriesFit):
        return "Time series", lambda: fits.fitted_series(result)
    if isinstance(getattr(result, "table", None), pd.DataFrame):
        return "Plan", _for_table(result.table)[1]
    return "Result", None


def _for_dataset(result: xr.Dataset) -> tuple[str, Drawing | None]:
    def has(name: str, *dims: str) -> bool:
        return name in result and result[name].dims == dims

    if "study" in result.attrs:
        return "Study", lambda: study(result)
    if has("biomass", "time", "species"):
        return "Dynamics", lambda: dynamics(result)
    if has("chance_up", "species"):
        return "Prediction", lambda: predicted_changes(result)
    if has("chance_up", "time", "species"):
        return "Prediction", lambda: predicted_course(result)
    if has("net_effect", "affected", "source"):
        return "Net effects", lambda: net_effects(result)
    if has("extinct", "target", "species"):
        return "Extinctions", lambda: extinctions(result)
    if has("motif_count", "motif"):
        return "Structure", lambda: responses.motifs(result)
    if has("leading_eigenvalue", "value"):
        return "Stability", lambda: sweeps.sweep(result)
    if {"across", "up"} <= set(result.dims) and "stability" in result:
        return "Stability", lambda: sweeps.stability_map(result)
    if "combination" in result.dims and "change" in result:
        return "Stressors", lambda: responses.stress(result)
    if has("exposed", "species", "process"):
        return "Exposure", lambda: responses.exposure(result)
    if has("biomass", "species") and "jacobian" in result:
        label = f"equilibrium ({result['biomass'].attrs.get('units', 'biomass')})"
        return "Equilibrium", lambda: largest(result["biomass"], label, most=20, log=True)
    if "cage" in result.dims:
        return "Cages", lambda: amounts(result)
    return "Result", None


def _for_table(table: pd.DataFrame) -> tuple[str, Drawing | None]:
    columns = set(table.columns)
    if table.empty:
        return "Result", None
    if {"rank", "psi"} <= columns:
        return "TIM ranking", lambda: ranking(table)
    if {"cages", "duration", "power"} <= columns and "target" in table.attrs:
        return "Power", lambda: power_curves(table)
    if {"trials", "parameter", "power"} <= columns:
        return "Power", lambda: replicate_power.trial_power(table)
    if {"replicates", "parameter", "power"} <= columns:
        return "Power", lambda: replicate_power.series_power(table)
    if {"focal", "kind", "estimate", "ci_low", "ci_high"} <= columns:
        return "Dynamic indices", lambda: indices(table)
    return "Result", None
