"""A fit to time series, or a plan for them, in plain sentences."""

import math

import numpy as np
import pandas as pd

from timlab.errors import count
from timlab.experiment.common.verdict import ENOUGH, Verdict
from timlab.experiment.inference.fit import CLEAR
from timlab.experiment.series.result import SeriesFit


def series_findings(fit: SeriesFit) -> list[str]:
    sentences = [f"{fit.title}. The residual sum of squares is {fit.rss:.5g}."]
    rows = fit.parameters.dropna(subset=["address", "se"]) if fit.converged else fit.parameters[:0]
    for row in rows.itertuples():
        if row.address[0] == "strength":
            source, target = row.address[1:]
            verb = "clearly lowers" if row.ci_high < 0 else "clearly raises"
            verb = "has no clear effect on" if row.ci_low <= 0 <= row.ci_high else verb
            sentences.append(f"{source} {verb} the growth of {target}.")
    if fit.without_tims:
        gap = fit.without_tims.aicc - fit.aicc
        side = "about as well without" if abs(gap) <= CLEAR else f"better with{'out' * (gap < 0)}"
        sentences.append(f"The web fits {side} its TIMs (AICc differs by {abs(gap):.1f}).")
    return sentences + _slips(fit)


def _slips(fit: SeriesFit) -> list[str]:
    """Counts that are off by a factor of 3, and by five times the usual miss."""
    rows = fit.residuals[(fit.residuals[["observed", "fitted"]] > 0).all(axis=1)]
    misses = np.log(rows["observed"] / rows["fitted"]).abs()
    far = misses[misses > max(math.log(3), 5 * 1.48 * misses.median())].nlargest(3)
    return [
        f"Check for a typo: {r.species} at time {r.time:g}{f' in {r.series}' * bool(r.series)} is "
        f"{r.observed:.4g}, where the fit has {r.fitted:.3g}."
        for r in rows.loc[far.index].itertuples()
    ]


def sought_rates(table: pd.DataFrame) -> pd.DataFrame:
    """The rows of `series_power` that are of TIMs, or without any, all that have a test."""
    tested = table.dropna(subset="power")
    of_tims = tested["address"].map(len) > 3
    return tested[of_tims] if of_tims.any() else tested


def judge_series(table: pd.DataFrame, replicates: int) -> Verdict:
    """From a result of `series_power`: by the sought rate that has the least power."""
    sought = sought_rates(table)
    if sought.empty:
        return Verdict(["These rates have errors, but no test."], False)
    least, now = sought.groupby("replicates")["power"].min(), sought["replicates"] == replicates
    worst, enough = sought[now].sort_values("power").iloc[0], least.index[least >= ENOUGH]
    sentences = [
        f"As planned, the chance of a clear result is {worst['power']:.0%} for the "
        f"{worst['parameter']}{', and no less for the others' * bool(now.sum() > 1)}.",
        f"The least that reaches {ENOUGH:.0%} is {count(enough[0], 'replicate')}."
        if len(enough)
        else f"Even {least.index[-1]} replicates fall short of {ENOUGH:.0%}. Fit fewer rates, "
        "count more often, or start further from the equilibrium.",
    ]
    return Verdict(sentences, replicates in enough)
