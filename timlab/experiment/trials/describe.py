"""A fit in plain sentences."""

import pandas as pd

from timlab.errors import count
from timlab.experiment.common.tim_forms import form_named, strength_of
from timlab.experiment.common.units import describe_duration
from timlab.experiment.common.verdict import TARGET_POWER, Verdict
from timlab.experiment.trials.result import ResponseFit, commonest_value


def response_findings(fit: ResponseFit) -> list[str]:
    if not fit.converged:
        return []
    trials, levels, modifier = fit.residuals, fit.attrs["levels"], fit.attrs["modifier"]
    prey = trials["offered"].quantile(0.5, interpolation="nearest")
    length = describe_duration(commonest_value(trials["duration"]), fit.attrs["time_unit"])
    if not fit.attrs["form"]:
        return [f"Of {prey:g} prey, {fit.predict(prey):.3g} are eaten in {length}."]
    name, nothing = strength_of(form_named(fit.attrs["form"]))
    base = levels[0] if levels else trials["modifier"].min()
    sentences = []
    for other in levels[1:] or [trials["modifier"].max()]:
        row = f"{name}[{other}]" if len(levels) > 2 else name
        low, high = fit.parameters["ci_low"][row], fit.parameters["ci_high"][row]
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


def judge_trials(table: pd.DataFrame, replicates: int) -> Verdict:
    """From a result of `trial_power`: by the TIM, or without one by the handling time."""
    tim = "c" in set(table["parameter"])
    sought = table[table["parameter"] == ("c" if tim else "handling")].set_index("replicates")
    planned, enough = (
        sought.to_dict("index")[replicates],
        sought.index[sought["power"] >= TARGET_POWER],
    )
    sentences = [
        f"As planned, {count(planned['trials'], 'trial')} have a {planned['power']:.0%} chance of "
        f"showing {'the modification' if tim else 'saturation'} clearly.",
        f"The least size tried that reaches {TARGET_POWER:.0%} is "
        f"{count(enough.min(), 'replicate')}."
        if len(enough)
        else f"Even {sought.index.max()} replicates fall short of {TARGET_POWER:.0%}. "
        "Widen the range of the levels.",
    ]
    if planned["failed"] > 0.05:
        sentences.append(f"{planned['failed']:.0%} of the fits have no finite optimum.")
    return Verdict(sentences, replicates in enough)
