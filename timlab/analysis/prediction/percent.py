"""A prediction as a table, in per cent."""

import numpy as np
import pandas as pd
import xarray as xr

from timlab.errors import TimlabError

_CHANGES, _CHANCES = ["median", "low", "high"], ["chance_up", "chance_lost"]


def percent_changes(prediction: xr.Dataset) -> pd.DataFrame:
    """Give each species' predicted change in per cent, with its range, as a table.

    Parameters
    ----------
    prediction : xarray.Dataset
        From `predict`, which keeps changes as logarithms.

    Returns
    -------
    pandas.DataFrame
        A row for each species, or for each time and species if the prediction is through time.
        `median_percent` is the change in biomass, and 90% of the draws lie between `low_percent`
        and `high_percent`. A species that is lost changes by −100. `chance_up` and `chance_lost`
        are the shares of the draws, from 0 to 1, in which it rises and is lost.

    Examples
    --------
    >>> more_deaths = tl.events.Press(("growth", "z"), factor=1.2)
    >>> table = tl.percent_changes(tl.predict(tl.examples.chain(), more_deaths, draws=10))
    >>> round(table.loc["y", "median_percent"])
    20
    """
    names = [*_CHANGES, *_CHANCES]
    if not isinstance(prediction, xr.Dataset) or any(name not in prediction for name in names):
        raise TimlabError("percent_changes needs a prediction. Give it the result of `predict`.")
    summaries = prediction[names]
    if "species" not in summaries.dims:  # One species was selected.
        summaries = summaries.expand_dims("species", axis=-1)
    table = summaries.to_dataframe(dim_order=summaries["median"].dims)[names]
    with np.errstate(over="ignore"):
        table[_CHANGES] = 100 * np.expm1(table[_CHANGES])
    return table.rename(columns={name: f"{name}_percent" for name in _CHANGES})
