"""Small calls that between them reach every compiled kernel, the most used first."""

import os
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

import timlab as tl
from timlab.analysis.prediction.resting import come_to_rest
from timlab.engine import background
from timlab.engine.system import System


def _first_calls() -> list[Callable[[], object]]:
    chain, pulse = tl.examples.chain(), tl.events.Pulse("z", factor=0.5)
    system = System(chain)
    yeast = tl.FoodWeb([tl.Species("yeast")])
    counts = pd.DataFrame({"time": [0, 2, 4, 6, 8], "yeast": [5, 21, 48, 73, 78]})
    trials = pd.DataFrame({"offered": [5, 10, 20, 40, 80] * 2, "cover": [0] * 5 + [1] * 5})
    trials["eaten"] = [4, 7, 11, 15, 17, 2, 3, 6, 10, 13]
    return [
        partial(tl.equilibrium, chain),
        partial(tl.simulate, chain, 1),
        partial(tl.predict, chain, pulse, until=1, draws=1, workers=1),
        partial(tl.simulate, chain, 1, events=[pulse]),
        partial(come_to_rest, system, system.start / 100, system.free, np.zeros(system.start.size)),
        partial(tl.robustness, chain, workers=1),
        partial(tl.virtual_experiment, tl.examples.bean_aphid_lacewing(), tl.palmer_design()),
        partial(tl.fit_response, trials, modifier="cover"),
        partial(tl.fit_response, trials, mortality=True, fixed={"mortality": 0.01}),
        partial(tl.fit_series, yeast, counts, [("growth", "yeast"), ("self_limitation", "yeast")]),
        partial(tl.permanence, chain),
        partial(tl.studies.link_permutations, 1, workers=1, progress=False),
    ]


def compile_engine() -> None:
    """Fill the cache. A kernel that another process is compiling is left until last."""
    os.environ[background.SWITCH] = "1"
    postponed = []
    with warnings.catch_warnings(action="ignore", category=tl.TimlabWarning):
        for call in _first_calls():
            try:
                with background.giving_way():
                    call()
            except background.UnderWayError:
                postponed.append(call)
        for call in postponed:
            call()
