"""`fit_series` against the first release, on simulated counts with 15% noise."""

import argparse
import warnings

import numpy as np
import pandas as pd

import timlab as tl
from benchmarks.released import against_release


def _counts(web, starts, until, censuses):
    rng, frames = np.random.default_rng(1), []
    for number, start in enumerate(starts):
        run = tl.simulate(
            web, until, start=dict(zip(web.species, start, strict=True)), times=censuses
        )
        frame = run["biomass"].transpose("time", ...).to_pandas()
        frame *= rng.lognormal(0, 0.15, frame.shape)
        frames.append(frame.reset_index().assign(series=f"jar {number}"))
    return pd.concat(frames)


def _answer(web, counts, rates, tiny):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", tl.TimlabWarning)
        return f"rss {tl.fit_series(web, counts, rates, starts=2 if tiny else 12).rss:.6g}"


def predator_and_prey(tiny):
    """Five rates, from one culture."""
    web = tl.FoodWeb(
        [
            tl.Species("prey", growth=1.0, self_limitation=0.004, biomass=20),
            tl.Species("predator", growth=-0.5, self_limitation=0, biomass=4),
        ],
        [tl.Link("prey", "predator", attack=0.08, efficiency=0.3)],
    )
    rates = [("growth", "prey"), ("self_limitation", "prey"), ("growth", "predator")]
    rates += [("attack", "prey", "predator"), ("efficiency", "prey", "predator")]
    return _answer(web, _counts(web, [(20, 4)], 18, 19), rates, tiny)


def modified_parasitism(tiny):
    """A TIM and four rates, from six cultures, with the comparison that has no TIM."""
    web = tl.examples.aphid_parasitoid()
    wasp, host, other = web.species
    starts = [(2, 60, 10), (2, 60, 40), (4, 30, 5)] * (1 if tiny else 2)
    rates = [("c", host, wasp, other), ("attack", host, wasp)]
    rates += [("growth", name) for name in web.species]
    return _answer(web, _counts(web, starts, 12, 13), rates, tiny)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tiny", action="store_true")
    tiny = parser.parse_args().tiny
    for workload in ("predator_and_prey", "modified_parasitism"):
        against_release(__file__, workload, tiny=tiny)
