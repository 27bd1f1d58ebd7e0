"""Studies' results as text for a terminal."""

import xarray as xr

from timlab.cli.reports import note_lines, text_table
from timlab.studies.importance_study import SIGN_ONLY
from timlab.studies.summaries import SUMMARIES, describe_study


def robustness_report(result: xr.Dataset) -> str:
    scenarios = result["scenario"].to_numpy().tolist()
    rows = [
        [name.replace("_", " "), *(f"{value:.3f}" for value in result[name].to_numpy())]
        for name in SUMMARIES["robustness"]
    ]
    tests, done = result["settled"].size, result.attrs["communities"] - result.attrs["failed"]
    opening = (
        f"Simulated communities: {done} done, {result.attrs['failed']} failed. Tests: {tests:,}."
    )
    return "\n".join(
        [opening, "", text_table(["", *scenarios], rows), *note_lines(result.attrs["notes"])]
    )


def importance_report(result: xr.Dataset) -> str:
    settings = result.stack(setting=("regulation", "g"))
    header = ["kept", *(f"g={g:g}, {rule}" for rule, g in settings["setting"].to_numpy())]
    lines = [f"Simulated webs: {result.attrs['webs']:,} for each setting."]
    for name in ("stability_error", "psi_gain"):
        medians, p = settings[f"median_{name}"], settings[f"p_{name}"]
        kept = medians[medians.dims[0]].to_numpy()
        rows = (
            [str(label), *map(_starred, own_medians, own_p)]
            for label, own_medians, own_p in zip(
                kept, medians.to_numpy(), p.to_numpy(), strict=True
            )
        )
        lines += [
            "",
            f"The {result[f'median_{name}'].attrs['long_name']}:",
            text_table(header, rows),
        ]
    star = "* differs from random, by a paired Wilcoxon test at 5%."
    means = settings["mean_psi_gain"].sel(selection=list(SIGN_ONLY)).to_numpy()
    signs = [[name, *(f"{x:.3f}" for x in own)] for name, own in zip(SIGN_ONLY, means, strict=True)]
    lines += [
        "",
        star,
        "",
        "The mean gain from keeping every TIM, with the right sign and the wrong size:",
        text_table(header, signs),
    ]
    return "\n".join([*lines, *note_lines(result.attrs["notes"])])


def _starred(median: float, p: float) -> str:
    return f"{median:.3f}*" if p < 0.05 else f"{median:.3f}"


def _variables_table(result: xr.Dataset, *names: str) -> str:
    frame = result[list(names)].to_dataframe()
    rows = ([str(label), *(f"{x:.4g}" for x in values)] for label, *values in frame.itertuples())
    return text_table(["", *(name.replace("_", " ") for name in names)], rows)


def net_effects_report(result: xr.Dataset) -> str:
    done = f"Simulated webs: {result.sizes['web']} done, {result.attrs['failed']} failed."
    lines = [done, *describe_study(result)]
    for term in result["term"].to_numpy():
        own = result.sel(term=term, drop=True)
        lines += [
            "",
            f"Within groups, on {term}:",
            _variables_table(own, "group_slope", "group_se", "group_p"),
        ]
    lines += [
        "",
        "Webs with a link effect, minus the rest:",
        _variables_table(result, "shape_difference", "shape_p"),
    ]
    return "\n".join([*lines, *note_lines(result.attrs["notes"])])


def link_permutations_report(result: xr.Dataset) -> str:
    table = _variables_table(result, "mean_rho", "share_negative")
    connectance = result["mean_connectance"].to_dataset("outcome")
    lines = [
        f"Webs: {result.attrs['webs']:,}.",
        "",
        table,
        "",
        "Mean connectance, as (2L + 16) / 256, of the webs with ρ < −0.4 and of the rest:",
        _variables_table(connectance, "negative", "other"),
        "",
        "The share of webs for which Palmer's rule is wrong about ρ < −0.4:",
        _variables_table(result, "rule_error"),
    ]
    return "\n".join([*lines, *note_lines(result.attrs["notes"])])


def stressors_report(result: xr.Dataset) -> str:
    shares = result["share"].to_dataset("interaction")[["synergistic", "antagonistic"]]
    table = _variables_table(
        result.merge(shares), "sensitivity", "excess", "lost", "synergistic", "antagonistic"
    )
    counted = "Parameter sets for a motif" if "sets" in result else "Simulated draws"
    opening = f"{counted}: {result.attrs['draws']:,}. Sensitivity and excess are in per cent."
    return "\n".join([opening, "", table, *note_lines(result.attrs["notes"])])
