"""Whether a plan for feeding trials or time series is big enough."""

from typing import NamedTuple

import pandas as pd

from timlab.errors import count

_ENOUGH = 0.8


class Verdict(NamedTuple):
    sentences: list[str]
    is_enough: bool


def judge_trials(table: pd.DataFrame, replicates: int) -> Verdict:
    """From a result of `trial_power`: by the TIM, or without one by the handling time."""
    tim = "c" in set(table["parameter"])
    sought = table[table["parameter"] == ("c" if tim else "handling")].set_index("replicates")
    planned, enough = sought.to_dict("index")[replicates], sought.index[sought["power"] >= _ENOUGH]
    sentences = [
        f"As planned, {count(planned['trials'], 'trial')} have a {planned['power']:.0%} chance of "
        f"showing {'the modification' if tim else 'saturation'} clearly.",
        f"The least size tried that reaches {_ENOUGH:.0%} is {count(enough.min(), 'replicate')}."
        if len(enough)
        else f"Even {sought.index.max()} replicates fall short of {_ENOUGH:.0%}. "
        "Widen the range of the levels.",
    ]
    if planned["failed"] > 0.05:
        sentences.append(f"{planned['failed']:.0%} of the fits have no finite optimum.")
    return Verdict(sentences, replicates in enough)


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
    worst, enough = sought[now].sort_values("power").iloc[0], least.index[least >= _ENOUGH]
    sentences = [
        f"As planned, the chance of a clear result is {worst['power']:.0%} for the "
        f"{worst['parameter']}{', and no less for the others' * bool(now.sum() > 1)}.",
        f"The least that reaches {_ENOUGH:.0%} is {count(enough[0], 'replicate')}."
        if len(enough)
        else f"Even {least.index[-1]} replicates fall short of {_ENOUGH:.0%}. Fit fewer rates, "
        "count more often, or start further from the equilibrium.",
    ]
    return Verdict(sentences, replicates in enough)
