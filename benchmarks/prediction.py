"""Time and memory of predict(), beside a loop that updates a web and simulates it for each draw.

The loop is given its draws, and gives the same 101 times. It is timed with one run for each draw,
though a prediction makes two. Tuesday Lake is read from the folder in TIMLAB_REFERENCE.
"""

import os
import statistics
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import timlab as tl
from benchmarks.simulate import peak_megabytes
from benchmarks.timing import run
from timlab.errors import quiet


def seconds(work: Callable[[], Any]) -> tuple[float, float]:
    """On the clock, and of all the processor's threads."""
    clock, processor = time.perf_counter(), time.process_time()
    work()
    return time.perf_counter() - clock, time.process_time() - processor


def medians(*cases: Callable[[], Any], rounds: int) -> list[list[float]]:
    timings = [[seconds(case) for case in cases] for _ in range(rounds)]
    by_case = zip(*timings, strict=True)
    return [[statistics.median(x) for x in zip(*case, strict=True)] for case in by_case]


def beside_the_loop(draws: int, rounds: int) -> None:
    web = tl.fill_rates(tl.niche_web(20, 0.15, seed=1))
    consumers = [name for name, one in web.species.items() if one.kind == "consumer"]
    address = ("growth", consumers[-1])
    press, webs = tl.events.Press(address, factor=1.5), tl.sample_webs(web, draws)

    def loop() -> None:
        for drawn in webs:
            tl.simulate(drawn.set(address, 1.5 * drawn.get(address)), 500, times=101)

    ours = partial(tl.predict, web, press, until=500, draws=draws, workers=1)
    ours(draws=1)
    cases = {"update and simulate": loop, "predict, one thread": ours}
    cases["predict, two threads"] = partial(ours, workers=2)
    timings = medians(*cases.values(), rounds=rounds)
    print(f"{draws:,} draws of 20 species, to t = 500")
    for name, (clock, processor) in zip(cases, timings, strict=True):
        ratio = timings[0][0] / clock
        print(f"  {name:22}{clock:6.2f} s, {processor:6.2f} s of CPU, {ratio:5.1f} times as fast")
    for size in (draws, 4 * draws):
        result = ours(draws=1)["change"].nbytes * size / 1e6
        peak = peak_megabytes(partial(ours, draws=size))
        print(f"  {size:,} draws: the result has {result:.1f} MB, and the peak is {peak:.1f} MB")


def tuesday_lake(draws: int, rounds: int) -> None:
    folder = os.environ.get("TIMLAB_REFERENCE")
    if not folder:
        print("Tuesday Lake is left out, because TIMLAB_REFERENCE isn't set.")
        return
    web = tl.fill_rates(tl.read_web(Path(folder) / "webs/cheddar/TL84"), "allometric")
    presses = {
        "Chaoborus dies 20% faster": (("growth", "Chaoborus punctipennis"), 1.2),
        "half of Umbra limi": (("biomass", "Umbra limi"), 0.5),
    }
    print(f"{draws:,} draws of Tuesday Lake, in the long run, on two threads")
    for name, (address, factor) in presses.items():
        press = tl.events.Press(address, factor=factor)
        work = partial(tl.predict, web, press, draws=draws, workers=2)
        ((clock, processor),) = medians(work, rounds=rounds)
        print(f"  {name:28}{clock:6.2f} s, {processor:6.2f} s of CPU")


def main(tiny: bool) -> None:
    rounds = 1 if tiny else 3
    with quiet():
        beside_the_loop(4 if tiny else 1000, rounds)
        tuesday_lake(4 if tiny else 500, rounds)


if __name__ == "__main__":
    run(main, __doc__)
