"""Each study's main result, as a table and in words."""

import pandas as pd
import xarray as xr

from timlab.errors import count
from timlab.studies.importance_study import SIGN_ONLY

SUMMARIES = {
    "robustness": (
        "mean_extinctions",
        "mean_functional_extinctions",
        "mean_explosions",
        "share_settled",
    ),
    "importance": ("median_stability_error", "p_stability_error", "median_psi_gain", "p_psi_gain"),
    "net_effects": ("group_slope", "group_se", "group_p"),
    "link_permutations": ("mean_rho", "share_negative"),
    "stressors": ("sensitivity", "excess", "lost"),
}


def summary_table(study: xr.Dataset) -> pd.DataFrame:
    return study[list(SUMMARIES[study.attrs["study"]])].to_dataframe().reset_index()


def describe_study(study: xr.Dataset) -> list[str]:
    describe = {
        "robustness": _robustness,
        "importance": _importance,
        "net_effects": _net_effects,
        "link_permutations": _link_permutations,
        "stressors": _stressors,
    }
    return describe[study.attrs["study"]](study)


def _robustness(study: xr.Dataset) -> list[str]:
    mean = study["mean_extinctions"].to_series()
    return [
        f"In {count(study.sizes['test'], 'test')} of simulated communities, stressing one species "
        f"costs {mean['none']:.2f} species on average without TIMs, {mean['sparse']:.2f} with "
        f"sparse ones and {mean['dense']:.2f} with dense ones. The sparse TIMs as pairwise effects "
        f"cost {mean['sparse_pairwise']:.2f}."
    ]


def _importance(study: xr.Dataset) -> list[str]:
    """Of the first setting."""
    error, gain = (study[f"median_{n}"][0, 0].to_series() for n in ("stability_error", "psi_gain"))
    best = str(error.drop(list(SIGN_ONLY), errors="ignore").idxmin())
    lines = [
        f"Choosing by {best.replace('_', ' ')} gives the least stability error: {error[best]:.2f}, "
        f"against {error['random']:.2f} at random. Its gain in determinacy is {gain[best]:.3f}, "
        f"against {gain['random']:.3f}."
    ]
    redrawn, fixed = SIGN_ONLY
    if fixed in gain:  # Studies that earlier releases saved lack these.
        lines.append(
            f"Knowing the sign of every TIM, but not its size, gains {gain[fixed]:.3f} if all are "
            f"given the same size, and {gain[redrawn]:.3f} if their sizes are guessed at random."
        )
    return lines


def _net_effects(study: xr.Dataset) -> list[str]:
    slope, clear = study["slope"].to_pandas(), study["p"].to_pandas() < 0.05
    is_stepwise = study.attrs.get("regression") == "stepwise"  # Older files don't say.
    positive = (slope["links"] > 0) & (clear["links"] | is_stepwise)
    lines = [
        f"The mass slope is positive in {(slope['mass'] > 0).sum()} of the "
        f"{count(len(slope), 'simulated web')}, with a mean of {slope['mass'].mean():.2f} and a "
        f"mean r of {study['mass_correlation'].mean():.3f}.",
        f"The link slope is clearly negative in {study['link_effect'].sum().item()}, and clearly "
        f"positive in {positive.sum()}.",
    ]
    if study.attrs["sequences"]:
        rising = (study["size_correlation"] > 0).sum().item()
        lines.append(f"Mean net effect grows with web size in {rising} of the webs.")
    if is_stepwise:
        lines.append("The slopes within groups use only the webs with a negative link slope.")
    return lines


def _link_permutations(study: xr.Dataset) -> list[str]:
    rho, share = (study[name].to_series() for name in SUMMARIES["link_permutations"])
    most = str(share.idxmax())
    lines = [
        f"Over {count(study.attrs['webs'], 'web')}, a species' links and its total net effect have "
        f"a mean correlation of {rho['whole web']:.3f}. More links go with clearly less effect "
        f"most often among {most}: in {share[most]:.1%} of the webs."
    ]
    if "rule_error" in study:  # Studies that earlier releases saved lack it.
        error = study["rule_error"].to_series()
        lines.append(
            "Palmer's rules for predicting that from the links are wrong in "
            f"{error['producers']:.1%} of the webs for producers, {error['herbivores']:.1%} for "
            f"herbivores and {error['carnivores']:.1%} for carnivores."
        )
    return lines


def _stressors(study: xr.Dataset) -> list[str]:
    sensitivity, excess = (study[name].to_series() for name in ("sensitivity", "excess"))
    return [
        f"In simulated motifs, stressors move '{sensitivity.idxmax()}' most, by "
        f"{sensitivity.max():.3g}% on average. They fail to add up most at '{excess.idxmax()}', by "
        f"{excess.max():.3g} percentage points."
    ]
