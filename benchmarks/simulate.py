"""Time and memory of simulate() beside the baseline, from 25 to 1,000 species.

Each web is a balanced niche web of about 3 to 10 links a species, with a Gompertz TIM on a tenth of
the links, started away from its equilibrium. Both sides start from the FoodWeb and give 501 times.
"""

import statistics
import tracemalloc
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import timlab as tl
from benchmarks.baseline import Baseline
from benchmarks.timing import run, timed

SIZES = {25: 0.12, 250: 0.03, 1000: 0.01}
DURATIONS = (500, 50_000)


def peak_megabytes(work: Callable[[], Any]) -> float:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def by_baseline(web: tl.FoodWeb, until: float) -> Any:
    baseline = Baseline(web)
    return baseline.simulate(baseline.start, np.linspace(0, until, 501))


def disturbed_web(size: int) -> tl.FoodWeb:
    web = tl.fill_rates(tl.niche_web(size, SIZES[size], seed=1))
    shapes = {"slope": (-0.5, 0.5), "span": (0.1, 0.5), "one_per_link": True}
    web = tl.add_random_tims(web, 0.1 / (size - 2), seed=1, **shapes)
    factors = np.random.default_rng(1).uniform(0.5, 1.5, size)
    members = zip(web.species.values(), factors, strict=True)
    return web.update(*(one.replace(biomass=one.biomass * factor) for one, factor in members))


def main(tiny: bool) -> None:
    print("species  links  until   baseline: ms  MB  error    timlab: ms  MB  error   speed-up")
    sizes, durations = ([25], [5]) if tiny else (SIZES, DURATIONS)
    for size in sizes:
        web = disturbed_web(size)
        for until in durations:
            ours, theirs = partial(tl.simulate, web, until), partial(by_baseline, web, until)
            exact = tl.simulate(web, until, tolerance=1e-11).biomass.to_numpy()
            errors = [
                (abs(b - exact) / exact.max(0)).max() for b in (theirs(), ours().biomass.values)
            ]
            rounds = [(timed(theirs)[0], timed(ours)[0]) for _ in range(9 if size < 500 else 3)]
            slow, fast = (1e3 * statistics.median(times) for times in zip(*rounds, strict=True))
            print(
                f"{size:7} {len(web.links):6} {until:6} {slow:14.1f} {peak_megabytes(theirs):4.1f} "
                f"{errors[0]:6.0e} {fast:12.1f} {peak_megabytes(ours):4.1f} {errors[1]:6.0e} "
                f"{slow / fast:9.1f}"
            )


if __name__ == "__main__":
    run(main, __doc__)
