"""power() for Palmer's design, against a loop of solve_ivp over its cages."""

import time

import numpy as np
from scipy.integrate import solve_ivp

import timlab as tl
from benchmarks.timing import run

NOISE = tl.Noise(cage=0.1, block=0.1, stocking=0.05, measurement=0.1)


def loop(web: tl.FoodWeb, design: tl.Design, repeats: int, **tolerances: float) -> float:
    """Seconds for all the cages, from a hundredth of them. Nothing is analysed."""
    names, draws = list(design.levels), np.random.default_rng(0)
    growth = np.array([web.species[name].growth for name in names])
    matrix = -np.diag([web.species[name].self_limitation for name in names])
    for link in web.links.values():
        i, j = names.index(link.resource), names.index(link.consumer)
        matrix[i, j], matrix[j, i] = -link.attack, link.attack * link.efficiency

    def rates(_: float, biomass: np.ndarray, r: np.ndarray, a: np.ndarray) -> np.ndarray:
        return biomass * (r + a @ biomass)

    sample = repeats * design.cages // 100
    stocked = tl.virtual_experiment(web, design, NOISE)["initial"].to_numpy()
    starts = np.resize(stocked, (sample, len(names)))
    varied = [[x * draws.lognormal(0, 0.14, x.shape) for x in (growth, matrix)] for _ in starts]
    began = time.perf_counter()
    for start, own in zip(starts, varied, strict=True):
        solve_ivp(rates, (0, design.duration), start, args=own, **tolerances)
    return (time.perf_counter() - began) * repeats * design.cages / sample


def timed(web: tl.FoodWeb, design: tl.Design, repeats: int, workers: int) -> float:
    began = time.perf_counter()
    tl.power(web, design, NOISE, repeats=repeats, workers=workers)
    return time.perf_counter() - began


def main(tiny: bool) -> None:
    web, design = tl.examples.bean_aphid_lacewing(), tl.palmer_design()
    repeats, rounds = (20, 1) if tiny else (1000, 7)
    timed(web, design, repeats, 1)
    cases = {
        "power, one thread": lambda: timed(web, design, repeats, 1),
        "power, two threads": lambda: timed(web, design, repeats, 2),
        "solve_ivp, default tolerances": lambda: loop(web, design, repeats),
        "solve_ivp, rtol 1e-6": lambda: loop(web, design, repeats, rtol=1e-6, atol=1e-12),
    }
    seconds = np.array([[case() for case in cases.values()] for _ in range(rounds)])
    print(f"{repeats * design.cages:,} cages; medians of {rounds} rounds")
    for name, own in zip(cases, seconds.T, strict=True):
        ratio = np.median(own / seconds[:, 0])
        print(f"{name:32}{np.median(own):8.2f} s{ratio:8.1f} times power on one thread")
    began = time.perf_counter()
    tl.recommend_design(web, design, NOISE, repeats=20 if tiny else 500)
    print(f"{'recommend_design':32}{time.perf_counter() - began:8.2f} s")


if __name__ == "__main__":
    run(main, __doc__)
