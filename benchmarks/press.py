"""The study of link permutations against NumPy and SciPy, and `structure` against networkx."""

import os
from pathlib import Path

import networkx as nx
import numpy as np
from scipy.stats import rankdata

import timlab as tl
from benchmarks.timing import alternate, run
from timlab.studies.link_permutations_study import WEBS, masks_of


def batched_numpy(webs: int) -> np.ndarray:
    masks = masks_of(np.random.default_rng(0).integers(WEBS, size=webs))
    linked = (masks.T[:, :, None] >> np.arange(8) & 1).astype(float)
    below = linked[:, :4] / linked[:, :4].sum(axis=1, keepdims=True) / 10
    above = linked[:, 4:] / linked[:, 4:].sum(axis=2, keepdims=True) / 1000
    attack = np.zeros((webs, 16, 16))
    attack[:, :4, 4:12], attack[:, 4:12, 12:] = below, above.swapaxes(1, 2)
    matrix = 0.1 * attack.swapaxes(1, 2) - attack - np.diag([0.1] * 4 + [1e-5] * 12)
    totals = np.log(np.abs(np.linalg.inv(matrix)).sum(axis=1)).round(8)
    links, means = (attack > 0).sum(axis=1) + (attack > 0).sum(axis=2), []
    for group in (slice(0, 16), slice(0, 4), slice(4, 12), slice(12, 16)):
        x, y = (rankdata(values[:, group], axis=1) for values in (links, totals))
        x, y = x - x.mean(axis=1, keepdims=True), y - y.mean(axis=1, keepdims=True)
        with np.errstate(invalid="ignore"):
            means.append(np.nanmean((x * y).sum(1) / np.sqrt((x * x).sum(1) * (y * y).sum(1))))
    return np.array(means)


def permutations(tiny: bool) -> None:
    baseline_webs, our_webs = (100, 100) if tiny else (20_000, 459_000)

    def ours() -> object:
        return tl.studies.link_permutations(our_webs, workers=1, progress=False)

    seconds = alternate(lambda: batched_numpy(baseline_webs), ours, tiny=tiny) / [
        baseline_webs,
        our_webs,
    ]
    theirs, mine = 1e6 * np.median(seconds, axis=0)
    ratio = np.median(seconds[:, 0] / seconds[:, 1])
    print(f"A web takes {theirs:.1f} µs in NumPy and {mine:.2f} µs in timlab: {ratio:.1f} times")
    print("Mean ρ:", batched_numpy(baseline_webs).round(3), ours().mean_rho.values.round(3))


def structure(tiny: bool) -> None:
    folder = os.environ.get("TIMLAB_REFERENCE")
    if tiny:
        web = tl.niche_web(20, 0.15, seed=0)
    elif folder:
        web = tl.read_web(
            Path(folder) / "webs/edgelist/FoodwebEdgelist.csv", orientation="consumer-resource"
        )
    else:
        web = tl.niche_web(300, 0.045, seed=0)
    graph = nx.DiGraph([link for link in web.links if link[0] != link[1]])
    plain = graph.to_undirected()
    seconds = alternate(
        lambda: nx.triadic_census(graph),
        lambda: nx.betweenness_centrality(plain, normalized=False),
        lambda: tl.structure(web),
        tiny=tiny,
    )
    census, betweenness, mine = np.median(seconds, axis=0)
    ratio = np.median(seconds[:, :2].sum(axis=1) / seconds[:, 2])
    print(f"networkx {census:.2f} + {betweenness:.2f} s, timlab {mine:.3f} s: {ratio:.0f} times")


def main(tiny: bool) -> None:
    permutations(tiny)
    structure(tiny)


if __name__ == "__main__":
    run(main, __doc__)
