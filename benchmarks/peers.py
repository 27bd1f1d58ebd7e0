"""simulate() against the fastest compiled solvers, at matched accuracy, from 25 to 3,000 species.

Each peer gets the quickest tolerance at which its largest error, as a share of a species' peak, is
within 1e-8, or within timlab's if that is larger. Times are the least processor time of
alternating rounds, without compiling. "First" runs count the packing of the web into arrays on both
sides, and "again" runs count it on neither. The peers need `pip install -e ".[benchmark]"`.
Set OMP_NUM_THREADS=1 and OPENBLAS_NUM_THREADS=1, so that each side has one thread.
"""

import copy
import time
import tracemalloc
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import cache, partial
from typing import Any

import numpy as np

import timlab as tl
from benchmarks.peer_solvers import Model, solvers
from benchmarks.timing import run

SIZES = (25, 250, 1000, 3000)
UNTIL, ACCURACY = 5000.0, 1e-8
TOLERANCES = 10.0 ** np.arange(-6, -13.1, -0.5)


@cache
def _niche_web(size: int, seed: int) -> tl.FoodWeb:
    """With 10 links a species, or the few more that it takes to connect a very large web."""
    for links in range(10, 20, 2):
        with suppress(tl.TimlabError):
            return tl.niche_web(size, min(0.12, links / size), seed=seed, progress=False)
    raise RuntimeError(f"No niche web of {size} species was connected.")


def type_two_web(size: int, seed: int = 1) -> tl.FoodWeb:
    """Balanced with handling times that keep consumers a third busy, and then disturbed."""
    web = tl.fill_rates(_niche_web(size, seed))
    found = dict.fromkeys(web.species, 0.0)
    for link in web.links.values():
        found[link.consumer] += link.attack * web.species[link.resource].biomass
    links = [
        link.replace(attack=1.5 * link.attack, handling=1 / (3 * found[link.consumer] or 1))
        for link in web.links.values()
    ]
    factors = np.random.default_rng(seed).uniform(0.5, 1.5, size).tolist()
    members = zip(web.species.values(), factors, strict=True)
    return web.update(*links, *(one.replace(biomass=one.biomass * x) for one, x in members))


def bioenergetic_web(size: int, seed: int = 1) -> tl.FoodWeb:
    """The model of Brose, Williams & Martinez (2006), with a body-mass ratio of 10."""
    web, hill, half_saturation, most = _niche_web(size, seed), 1.2, 0.5, 8
    diets: dict[str, list[str]] = {name: [] for name in web.species}
    for resource, consumer in web.links:
        diets[consumer].append(resource)
    levels = dict.fromkeys(diets, 1.0)
    for _ in range(50):
        levels = {j: 1 + sum(levels[i] / len(diet) for i in diet) for j, diet in diets.items()}
    loss = {name: 0.314 * 10 ** (-0.25 * (level - 1)) for name, level in levels.items()}
    starts = np.random.default_rng(seed).uniform(0.05, 1, size).tolist()
    species = [
        tl.Species(name, growth=-loss[name], self_limitation=0, biomass=start)
        if diets[name]
        else tl.Species(name, growth=1, self_limitation=1, biomass=start)
        for name, start in zip(diets, starts, strict=True)
    ]
    links = []
    for i, j in web.links:
        efficiency = 0.85 if diets[i] else 0.45
        fastest = most * loss[j] / efficiency
        attack = fastest / len(diets[j]) / half_saturation**hill
        response = {"handling": 1 / fastest, "hill": hill, "interference": 1.0}
        links.append(tl.Link(i, j, attack=attack, efficiency=efficiency, **response))
    return tl.FoodWeb(species, links)


KINDS = {"type II": type_two_web, "bioenergetic": bioenergetic_web}


def cases(sizes: Iterable[int] = SIZES, seed: int = 1) -> Iterator[tuple[str, tl.FoodWeb]]:
    for size in sizes:
        for kind, make in KINDS.items():
            with warnings.catch_warnings(action="ignore", category=tl.TimlabWarning):
                web = make(size, seed)
            yield kind, web


def by_timlab(web: tl.FoodWeb, until: float = UNTIL) -> np.ndarray:
    result = tl.simulate(web, until, threshold=0)
    if result.attrs["status"] != "ok":
        raise RuntimeError(result.attrs["status"])
    return result.variables["biomass"].to_numpy()


def error(biomass: np.ndarray, exact: np.ndarray) -> float:
    return float((abs(biomass - exact) / exact.max(axis=0)).max())


def seconds(work: Callable[[], Any]) -> float:
    began = time.process_time()
    work()
    return time.process_time() - began


def matched(solve: Callable[[float], np.ndarray], exact: np.ndarray, allowed: float, limit: float):
    """The tolerance and error of a peer's quickest good run, or None if all take over `limit`.

    A tighter tolerance is sometimes quicker, so the three loosest that are good enough compete.
    """
    good = []
    for tolerance in TOLERANCES:
        began = time.process_time()
        try:
            biomass = solve(tolerance)
        except RuntimeError:
            biomass = np.full_like(exact, np.inf)
        took = time.process_time() - began
        if took > limit:
            break
        if error(biomass, exact) <= allowed:
            again = [seconds(partial(solve, tolerance)) for _ in range(4 if took < 0.05 else 0)]
            good.append((min([took, *again]), tolerance, error(biomass, exact)))
        if len(good) == 3:
            break
    return min(good)[1:] if good else None


def compare(kind: str, web: tl.FoodWeb, until: float, rounds: int) -> None:
    model, times = Model(web), np.linspace(0, until, 501)
    peers = solvers(len(web.species))
    for solve in peers.values():
        solve(model, times / until, 1e-6)  # Compiles it.
    exact = next(iter(peers.values()))(model, times, 1e-13)
    own_error = error(by_timlab(web, until), exact)
    print(f"{kind}, {len(web.species)} species, {len(web.links)} links")
    rivals, remarks, limit = {"timlab": partial(by_timlab, web, until)}, {}, np.inf
    for name, solve in peers.items():
        found = matched(partial(solve, model, times), exact, max(ACCURACY, own_error), limit)
        if found is None:
            print(f"  {name:14} is far slower than another peer, or never as accurate")
            continue
        rivals[name] = partial(solve, model, times, found[0])
        remarks[name] = f"error {found[1]:.1e} at tolerance {found[0]:.0e}"
        limit = min(limit, 0.1 + 3 * seconds(rivals[name]))

    def one_round() -> list[float]:
        unseen = copy.copy(web)
        starts = [seconds(partial(by_timlab, unseen, until)), seconds(partial(Model, web))]
        return [*starts, *map(seconds, rivals.values())]

    first, packing, again, *theirs = 1e3 * np.min([one_round() for _ in range(rounds)], axis=0)
    print(f"  {'timlab':14} first {first:8.2f} ms, again {again:8.2f} ms, error {own_error:.1e}")
    for (name, remark), ms in zip(remarks.items(), theirs, strict=True):
        print(f"  {name:14} first {packing + ms:8.2f} ms, again {ms:8.2f} ms, {remark}")
    if theirs:
        ratios = (packing + min(theirs)) / first, min(theirs) / again
        print("  fastest peer ÷ timlab: first {:.2f}, again {:.2f}".format(*ratios), flush=True)


def largest(size: int, until: float) -> None:
    for kind, web in cases([size]):
        took = seconds(partial(by_timlab, copy.copy(web), until))
        tracemalloc.start()
        output = by_timlab(web, until).nbytes
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        print(
            f"{kind}, {size} species, {len(web.links)} links: {took:.2f} s, and "
            f"{peak / 1e6:.1f} MB at the peak, of which the result is {output / 1e6:.1f}"
        )


def main(tiny: bool) -> None:
    until = 5.0 if tiny else UNTIL
    for kind, web in cases([10] if tiny else SIZES):
        compare(kind, web, until, rounds=1 if tiny else 21 if len(web.species) < 500 else 5)
    largest(10 if tiny else 5000, until)


if __name__ == "__main__":
    run(main, __doc__)
