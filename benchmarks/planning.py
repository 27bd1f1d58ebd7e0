"""plan_experiment() for the crab question, and for the top candidates of real or made-up webs."""

import os
import time
from pathlib import Path

import numpy as np

import timlab as tl
from benchmarks.timing import run
from timlab.errors import quiet

CRAB = ("barnacle", "snail", "crab scent")
RECIPES = {"TL84": "allometric", "BroadstoneStream": "allometric", "Benguela": "balanced"}


def webs(tiny: bool) -> dict[str, tl.FoodWeb]:
    folder = Path(os.environ.get("TIMLAB_REFERENCE", "")) / "webs/cheddar"
    if tiny or not folder.is_dir():
        return {"niche web": tl.fill_rates(tl.niche_web(10 if tiny else 40, 0.15, seed=1))}
    return {name: tl.fill_rates(tl.read_web(folder / name), how) for name, how in RECIPES.items()}


def report(name: str, web: tl.FoodWeb, questions: list[tuple[str, ...]], **limits: object) -> None:
    """In processor time, which other work on the machine disturbs less. A plan uses one core."""
    seconds, enough = [], 0
    for question in questions:
        began = time.process_time()
        enough += tl.plan_experiment(web, question, **limits).is_enough
        seconds.append(time.process_time() - began)
    print(
        f"{name:24}median {np.median(seconds):5.2f} s, slowest {max(seconds):5.2f} s; "
        f"{enough} of {len(questions)} reach the power"
    )


def main(tiny: bool) -> None:
    crab = tl.feeding_web(*CRAB, offered=50, eaten=3, duration=7)
    if not tiny:
        tl.plan_experiment(crab, CRAB)
        report("crab question", crab, [CRAB] * 5, blocks=3)
        report("crab, nothing will do", crab, [CRAB] * 5, change=0.95, most={"snail": 500})
    with quiet():
        filled = webs(tiny)
    for name, web in filled.items():
        top = tl.candidate_tims(web, by="priority").head(1 if tiny else 5)
        report(name, web, list(zip(top.resource, top.consumer, top.modifier, strict=True)))


if __name__ == "__main__":
    run(main, __doc__)
