"""The power of planned trials in plain sentences."""

import pandas as pd

from timlab.errors import count
from timlab.experiment.common.verdict import TARGET_POWER, Verdict

_LEVELS_OFF = "feeding levels off when prey are plentiful"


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
        f"showing clearly that {'the modifier changes the feeding' if tim else _LEVELS_OFF}.",
        f"Of the sizes that were tried, the smallest with a chance of at least {TARGET_POWER:.0%} "
        f"is {count(enough.min(), 'replicate')} of each treatment."
        if len(enough)
        else f"Even {sought.index.max()} replicates fall short of {TARGET_POWER:.0%}. "
        f"Try a wider range of {'amounts of the modifier' if tim else 'numbers of prey'}.",
    ]
    if planned["failed"] > 0.05:
        sentences.append(
            f"In {planned['failed']:.0%} of the simulated experiments, the rates couldn't be "
            "estimated."
        )
    return Verdict(sentences, replicates in enough)
