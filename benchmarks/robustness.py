"""robustness() against the baseline, on all targets of ten communities with dense TIMs.

They are the first ten of Terry, Morris & Bonsall (2019) if TIMLAB_REFERENCE is set, and otherwise
fresh ones. Timings alternate, so that a machine whose speed drifts treats both sides alike.
"""

import os
import statistics
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

import timlab as tl
from benchmarks.baseline import Baseline
from benchmarks.timing import run, timed
from tests import communities
from timlab.studies.communities import draw_community

test = partial(tl.robustness, mortality=1, protocol="published", workers=1)


def dense_webs(tiny: bool) -> list[tl.FoodWeb]:
    if tiny:
        return [tl.add_random_tims(tl.examples.chain(), 1, span=0.1, seed=0)]
    folder = os.environ.get("TIMLAB_REFERENCE")
    if folder:
        numbers = communities.numbers(Path(folder))[:10]
        return [communities.community(Path(folder), number, "dense") for number in numbers]
    draws = np.random.default_rng(0)
    shapes = {"slope": (-3, 3), "span": (0.1, 3), "seed": draws}
    return [tl.add_random_tims(draw_community(draws), 0.08, **shapes) for _ in range(10)]


def by_baseline(web: tl.FoodWeb) -> list[int | None]:
    baseline = Baseline(web)
    return [baseline.extinctions(target, mortality=1) for target in range(len(web.species))]


def against_baseline(webs: list[tl.FoodWeb]) -> None:
    slow, fast, theirs, ours = 0.0, 0.0, [], []
    for web in webs:
        before, result = timed(partial(test, web))
        seconds, counts = timed(partial(by_baseline, web))
        slow, fast = slow + seconds, fast + (before + timed(partial(test, web))[0]) / 2
        theirs += counts
        ours += result.extinctions.where(result.settled).to_numpy().tolist()
    pairs = np.array([theirs, ours], dtype=float)
    both = pairs[:, ~np.isnan(pairs).any(axis=0)]
    print(
        f"{len(ours)} tests; same count in {(both[0] == both[1]).sum()} of {both.shape[1]} settled"
    )
    print(f"baseline {slow:.1f} s, one thread {fast:.2f} s: {slow / fast:.0f} times (aim: 150)")


def two_threads(webs: list[tl.FoodWeb], tiny: bool) -> None:
    until, repeats = (10, 2) if tiny else (2e5, 41)
    cycles = tl.add_random_tims(tl.examples.cycling_chain(), 1, span=0.1, seed=0)

    def spin(_: int) -> None:
        tl.simulate(cycles, until, times=2)

    def alone() -> None:
        for web in webs:
            test(web)

    with ThreadPoolExecutor(2) as pool:
        pairs = {
            "sharing each web's targets": (alone, lambda: [test(web, workers=2) for web in webs]),
            "sharing the webs": (alone, lambda: list(pool.map(test, webs))),
            "control: two equal compiled runs": (
                lambda: list(map(spin, range(2))),
                lambda: list(pool.map(spin, range(2))),
            ),
        }
        rounds = [[timed(a)[0] / timed(b)[0] for a, b in pairs.values()] for _ in range(repeats)]
    print("two threads against one (aim: 1.7): median and quartiles")
    for label, ratios in zip(pairs, zip(*rounds, strict=True), strict=True):
        low, middle, high = statistics.quantiles(ratios, n=4)
        print(f"  {label}: {middle:.2f} ({low:.2f} to {high:.2f})")


def main(tiny: bool) -> None:
    warnings.simplefilter("ignore")
    webs = dense_webs(tiny)
    test(webs[0])
    two_threads(webs, tiny)
    against_baseline(webs)


if __name__ == "__main__":
    run(main, __doc__)
