"""A fit to time series, or a plan for them, in plain sentences."""

import math

import numpy as np
import pandas as pd

from timlab.errors import count
from timlab.experiment.common.verdict import TARGET_POWER, Verdict
from timlab.experiment.inference.fit import CLEAR_AICC_GAP
from timlab.experiment.series.result import SeriesFit


def series_findings(fit: SeriesFit) -> list[str]:
    sentences = []
    rows = fit.parameters.dropna(subset=["address", "se"]) if fit.converged else fit.parameters[:0]
    for address, low, high in zip(rows["address"], rows["ci_low"], rows["ci_high"], strict=True):
        if address[0] == "strength":
            source, target = address[1:]
            verb = "clearly lowers" if high < 0 else "clearly raises"
            if low <= 0 <= high:
                verb = "has no clear effect on"
            sentences.append(f"{source} {verb} the growth of {target}.")
    if fit.without_tims:
        gap = fit.without_tims.aicc - fit.aicc
        side = "better without" if gap < 0 else "better with"
        if abs(gap) <= CLEAR_AICC_GAP:
            side = "about as well without"
        sentences.append(f"The web fits {side} its TIMs (AICc differs by {abs(gap):.1f}).")
    rows = fit.residuals[(fit.residuals[["observed", "fitted"]] > 0).all(axis=1)]
    if len(rows):
        miss = (rows["observed"] / rows["fitted"] - 1).abs().median()
        counts = "the counts" if len(rows) == len(fit.residuals) else "the counts above zero"
        sentences.append(f"Half of {counts} are within {_percent(miss)} of the fitted curves.")
    size = f"This comes from {fit.title}, with a residual sum of squares of {fit.rss:.5g}."
    return [*sentences, *_likely_typos(rows), size]


def _percent(share: float) -> str:
    """Rounded up, so that "within" stays true."""
    return f"{max(1, math.ceil(100 * share)):,}%"


def _likely_typos(rows: pd.DataFrame) -> list[str]:
    """Counts that are off by a factor of 3, and by five times the usual miss."""
    misses = np.log(rows["observed"] / rows["fitted"]).abs()
    far = misses[misses > max(math.log(3), 5 * 1.48 * misses.median())].nlargest(3)
    sentences = []
    for row in rows.loc[far.index].to_dict("records"):
        where = f" in {row['series']}" if row["series"] else ""
        sentences.append(
            f"Check for a typo: {row['species']} at time {row['time']:g}{where} is "
            f"{row['observed']:.4g}, where the fit has {row['fitted']:.3g}."
        )
    return sentences


def sought_rates(table: pd.DataFrame) -> pd.DataFrame:
    """The rows of `series_power` that are of TIMs, or without any, all that have a test."""
    tested = table.dropna(subset="power")
    of_tims = tested["address"].map(len) > 3
    return tested[of_tims] if of_tims.any() else tested


def judge_series(table: pd.DataFrame, replicates: int) -> Verdict:
    """From a result of `series_power`: by the sought rate that has the least power."""
    sought = sought_rates(table)
    if sought.empty:
        nothing_to_detect = (
            "There is no effect to detect among these rates, so there is no power to give. The "
            "design can still be judged by how precise each estimate would be."
        )
        return Verdict([nothing_to_detect], False)
    least, now = sought.groupby("replicates")["power"].min(), sought["replicates"] == replicates
    worst, enough = sought[now].sort_values("power").iloc[0], least.index[least >= TARGET_POWER]
    others = ", and no less for the others" if now.sum() > 1 else ""
    sentences = [
        f"As planned, the chance of a clear result is {worst['power']:.0%} for the "
        f"{worst['parameter']}{others}.",
        f"For a chance of at least {TARGET_POWER:.0%}, you need {count(enough[0], 'replicate')} of "
        "each treatment."
        if len(enough)
        else f"Even {least.index[-1]} replicates fall short of {TARGET_POWER:.0%}. "
        "Fit fewer rates, count more often, or start further from the equilibrium.",
    ]
    return Verdict(sentences, replicates in enough)
