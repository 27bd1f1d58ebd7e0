"""power() for Palmer's design, against a loop of solve_ivp over its cages."""

import time

import numpy as np
from scipy.integrate import solve_ivp

import timlab as tl

REPEATS, SAMPLE, ROUNDS = 1000, 840, 7
NOISE = tl.Noise(cage=0.1, block=0.1, stocking=0.05, measurement=0.1)


def loop(web: tl.FoodWeb, design: tl.Design, **tolerances: float) -> float:
    """Seconds for all the cages, from a sample. Nothing is analysed."""
    names, draws = list(design.levels), np.random.default_rng(0)
    growth = np.array([web.species[name].growth for name in names])
    matrix = -np.diag([web.species[name].self_limitation for name in names])
    for link in web.links.values():
        i, j = names.index(link.resource), names.index(link.consumer)
        matrix[i, j], matrix[j, i] = -link.attack, link.attack * link.efficiency

    def rates(_: float, biomass: np.ndarray, r: np.ndarray, a: np.ndarray) -> np.ndarray:
        return biomass * (r + a @ biomass)

    starts = np.resize(design.blank_cages()["initial"].to_numpy(), (SAMPLE, len(names)))
    varied = [[x * draws.lognormal(0, 0.14, x.shape) for x in (growth, matrix)] for _ in starts]
    began = time.perf_counter()
    for start, own in zip(starts, varied, strict=True):
        solve_ivp(rates, (0, design.duration), start, args=own, **tolerances)
    return (time.perf_counter() - began) * REPEATS * design.cages / SAMPLE


def timed(web: tl.FoodWeb, design: tl.Design, workers: int) -> float:
    began = time.perf_counter()
    tl.power(web, design, NOISE, repeats=REPEATS, workers=workers)
    return time.perf_counter() - began


def main() -> None:
    web, design = tl.examples.bean_aphid_lacewing(), tl.palmer_design()
    timed(web, design, 1)
    cases = {
        "power, one thread": lambda: timed(web, design, 1),
        "power, two threads": lambda: timed(web, design, 2),
        "solve_ivp, default tolerances": lambda: loop(web, design),
        "solve_ivp, rtol 1e-6": lambda: loop(web, design, rtol=1e-6, atol=1e-12),
    }
    seconds = np.array([[case() for case in cases.values()] for _ in range(ROUNDS)])
    print(f"{REPEATS * design.cages:,} cages; medians of {ROUNDS} rounds")
    for name, own in zip(cases, seconds.T, strict=True):
        ratio = np.median(own / seconds[:, 0])
        print(f"{name:32}{np.median(own):8.2f} s{ratio:8.1f} times power on one thread")
    began = time.perf_counter()
    tl.recommend_design(web, design, NOISE)
    print(f"{'recommend_design':32}{time.perf_counter() - began:8.2f} s")


if __name__ == "__main__":
    main()
