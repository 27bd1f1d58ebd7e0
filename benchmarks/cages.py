"""A fit of Palmer's 84 cages and its power; with TIMLAB_REFERENCE, a test on real cages."""

import os
import time
from itertools import combinations
from pathlib import Path

import numpy as np
import xarray as xr
from scipy import stats

import timlab as tl
from benchmarks.timing import alternate, run, timed

WEB = tl.examples.bean_aphid_lacewing().add(
    tl.TIM("aphid", "lacewing", "bean", tl.forms.Linear(-0.2))
)
NOISE = tl.Noise(cage=0.1, stocking=0.05, measurement=0.1)
RATES = [
    *((rate, name) for rate in ("growth", "self_limitation") for name in WEB.species),
    *((rate, *link) for rate in ("attack", "efficiency") for link in WEB.links),
    ("c", "aphid", "lacewing", "bean"),
]
PREY, PREDATORS = "het", {"hypo": 350, "pard": 4, "lith": 2}
PREY_STOCKED, DAYS = 912, 48


def palmer(tiny: bool) -> None:
    design = tl.palmer_design()
    cages = tl.virtual_experiment(WEB, design, NOISE, seed=1)
    cases = {
        "11 rates and 6 block shifts": lambda: tl.fit_cages(WEB, cages, RATES, compare=False),
        "the same, beside 3 other models": lambda: tl.fit_cages(WEB, cages, RATES),
    }
    for name, seconds in zip(cases, alternate(*cases.values(), tiny=tiny).T, strict=True):
        print(f"{name:40}{np.median(seconds):7.3f} s")
    began = time.process_time()
    tl.fit_cages(WEB, cages, RATES)
    print(f"{'the same, in processor time':40}{time.process_time() - began:7.3f} s")
    repeats = 3 if tiny else 500
    seconds, scores = timed(lambda: tl.power(WEB, design, NOISE, analysis="fit", repeats=repeats))
    print(f"{f'power, {repeats} repeats':40}{seconds:7.3f} s")
    sought = scores[[address[0] in ("attack", "c") for address in scores["address"]]]
    print(
        sought[["parameter", "relative_bias", "coverage", "power"]].round(3).to_string(index=False)
    )


def by_fit(cages: xr.Dataset, links: list[tl.Link]) -> tuple[float, float]:
    """The springtails that the fitted web leaves beside all three predators, and its AICc."""
    species = [tl.Species(name) for name in (PREY, *PREDATORS)]
    fit = tl.fit_cages(tl.FoodWeb(species, links), cages, starts=8)
    levels = {name: [x] for name, x in {PREY: PREY_STOCKED, **PREDATORS}.items()}
    ends = tl.virtual_experiment(fit.web, tl.Design(levels, duration=DAYS, replicates=1))
    return ends["final"].sel(species=PREY).item(), fit.aicc


def by_index(cages: xr.Dataset, most: int, zeros: str) -> float:
    """From the indices of each predator alone and, if `most` is 2, their pairs' modifications."""
    stocked, left = cages["initial"].to_pandas(), cages["final"].sel(species=PREY).to_pandas()

    def ln_mean(present: tuple[str, ...]) -> float:
        same = [(stocked[name] > 0) == (name in present) for name in PREDATORS]
        own = left[np.all(same, axis=0) & (stocked[PREY] > 0)]
        return float(np.log(own.mean()) if zeros == "keep" else np.log(own).mean())

    control = ln_mean(())
    alone = {name: ln_mean((name,)) - control for name in PREDATORS}
    pairs = [ln_mean((a, b)) - control - alone[a] - alone[b] for a, b in combinations(alone, 2)]
    return float(np.exp(control + sum(alone.values()) + (sum(pairs) if most == 2 else 0)))


def schneider(path: Path) -> None:
    """Fit the cages with at most two predator species, and predict those with three."""
    cages = tl.read_cages(path, duration=DAYS, measure="counts")
    is_full = (cages["initial"].sel(species=list(PREDATORS)) > 0).all("species").to_numpy()
    known, seen = cages.isel(cage=~is_full), cages["final"].sel(species=PREY).to_numpy()[is_full]
    seen = seen[seen > 0]  # The authors left out the one empty cage, which was waterlogged.
    margin = stats.t.ppf(0.975, seen.size - 1) * stats.sem(seen)
    print(f"Schneider's {seen.size} cages with three predators: {seen.mean():.0f} ± {margin:.0f}")
    feeding = [tl.Link(PREY, name) for name in PREDATORS]
    intraguild = [tl.Link("hypo", "pard"), tl.Link("hypo", "lith"), tl.Link("pard", "lith")]
    predictions = {}
    for name, links in (("", feeding), (", larger eat smaller", feeding + intraguild)):
        left, score = by_fit(known, links)
        predictions[f"fit{name} (AICc {score:.1f})"] = left
    for zeros, mean in (("drop", "mean of logs"), ("keep", "log of means")):
        predictions[f"indices added, {mean}"] = by_index(known, 1, zeros)
        predictions[f"with the pairs' modifications, {mean}"] = by_index(known, 2, zeros)
    for name, left in predictions.items():
        rmse = np.sqrt(np.mean((seen - left) ** 2))
        print(f"{name:48}{left:7.0f} left, {left / seen.mean() - 1:+5.0%}, RMSE {rmse:5.0f}")


def main(tiny: bool) -> None:
    palmer(tiny)
    if reference := os.environ.get("TIMLAB_REFERENCE"):
        schneider(Path(reference) / "experiments" / "schneider2012_microcosms.txt")


if __name__ == "__main__":
    run(main, __doc__)
