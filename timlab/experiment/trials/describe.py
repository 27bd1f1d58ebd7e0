"""A fit in plain sentences."""

import math

import numpy as np

from timlab.experiment.cages.dataset import describe_duration
from timlab.experiment.inference.fit import CLEAR
from timlab.experiment.series.result import SeriesFit
from timlab.experiment.trials.model import form_named, strength_of
from timlab.experiment.trials.result import ResponseFit, usual_value


def response_findings(fit: ResponseFit) -> list[str]:
    if not fit.converged:
        return []
    trials, levels, modifier = fit.residuals, fit.attrs["levels"], fit.attrs["modifier"]
    prey = trials["offered"].quantile(0.5, interpolation="nearest")
    length = describe_duration(usual_value(trials["duration"]), fit.attrs["time_unit"])
    if not fit.attrs["form"]:
        return [f"Of {prey:g} prey, {fit.predict(prey):.3g} are eaten in {length}."]
    name, nothing = strength_of(form_named(fit.attrs["form"]))
    base = levels[0] if levels else trials["modifier"].min()
    sentences = []
    for other in levels[1:] or [trials["modifier"].max()]:
        row = f"{name}[{other}]" if len(levels) > 2 else name
        _, _, low, high = fit.parameters.loc[row]
        before, after = fit.predict(prey, [base, other])
        subject = f"'{other}'" if levels else f"More {modifier}"
        verb = "strengthens" if after > before else "weakens"
        claim = "has no clear effect on" if low <= nothing <= high else f"clearly {verb}"
        ends = [f"with '{x}'" if levels else f"at {modifier} {x:g}" for x in (base, other)]
        sentences.append(
            f"{subject} {claim} the feeding. Of {prey:g} prey, {before:.3g} are eaten in {length} "
            f"{ends[0]}, and {after:.3g} {ends[1]}."
        )
    return sentences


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
