"""The power of planned trials in plain sentences."""

import pandas as pd

from timlab.errors import count
from timlab.experiment.common.verdict import TARGET_POWER, Verdict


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
