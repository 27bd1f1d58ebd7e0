"""Estimates as tables of text, for the screen, the terminal and the report."""

import json
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from timlab.experiment.cages.dataset import describe_background, describe_level
from timlab.experiment.cages.estimates.amounts import amounts_by_treatment
from timlab.experiment.cages.estimates.findings import coefficient_rows
from timlab.experiment.cages.estimates.modifications import SOURCE_DENSITY
from timlab.experiment.cages.estimates.wording import names_at
from timlab.experiment.cages.rows import Row, rows_of
from timlab.experiment.inference.welch import holm


class TextTable(NamedTuple):
    header: list[str]
    rows: list[list[str]]

    def without_empty_columns(self) -> "TextTable":
        filled = [j for j in range(len(self.header)) if any(row[j] for row in self.rows)]
        header, *rows = ([line[j] for j in filled] for line in (self.header, *self.rows))
        return TextTable(header, rows)


def format_number(value: float, digits: int = 4) -> str:
    return "" if np.isnan(value) else f"{value:.{digits}g}"


def format_interval(low: float, high: float) -> str:
    if np.isnan(low):
        return ""
    if np.isinf(low):
        return "unbounded" if np.isinf(high) else f"at most {high:.3g}"
    return f"at least {low:.3g}" if np.isinf(high) else f"{low:.3g} to {high:.3g}"


def _step(*levels: Any) -> str:
    return " → ".join(map(describe_level, levels))


def _statistics(row: Row) -> list[str]:
    errors = [
        format_number(row.se, 6),
        format_number(row.df, 3),
        format_interval(row.ci_low, row.ci_high),
    ]
    return [format_number(row.estimate, 6), *errors, format_number(row.p, 2)]


def _effect(row: Row) -> str:
    return f"{row.source} on {row.focal}"


_STATISTICS = ["SE", "df", "95% interval", "p"]


def _percent(value: float) -> str:
    if np.isnan(value):
        return ""
    return "no limit" if np.isinf(value) else f"{value:+,.{0 if abs(value) >= 10 else 1}f}%"


def means_table(cages: xr.Dataset, focal: str) -> TextTable:
    rows = [
        [
            one.label,
            str(one.amounts.size),
            _amount(one.mean),
            f"{_amount(one.amounts.min())} to {_amount(one.amounts.max())}",
        ]
        for one in amounts_by_treatment(cages, focal)
    ]
    return TextTable(["Treatment", "Cages", f"Mean {focal} at the end", "Range"], rows)


def _amount(value: float) -> str:
    return f"{value:.0f}" if 1e3 <= value < 1e9 else format_number(value)


def columns_table(cages: xr.Dataset) -> TextTable:
    roles = json.loads(cages.attrs.get("columns", "{}"))
    return TextTable(["Column", "Used as"], [[name, role] for name, role in roles.items()])


def effects_table(effects: pd.DataFrame) -> TextTable:
    several = effects["focal"].nunique() > 1
    corrected = (effects["p_holm"] > effects["p"]).any()
    rows = [
        [
            row.focal if several else "",
            row.term,
            names_at(row.background) if row.background else "",
            _percent(row.percent),
            " to ".join(filter(None, map(_percent, (row.percent_low, row.percent_high)))),
            format_number(row.estimate, 6),
            format_number(row.se, 6),
            format_number(row.df, 3),
            format_number(row.p, 2),
            format_number(row.p_holm, 2) if corrected else "",
            row.note,
        ]
        for row in rows_of(effects)
    ]
    header = ["Species", "Term", "In cages with", "Change", "95% interval", "Estimate", "SE", "df"]
    return TextTable([*header, "p", "Holm p", "Note"], rows).without_empty_columns()


def _holm_within_effects(indices: pd.DataFrame) -> list[str]:
    """As `findings` corrects them. It is blank where an effect has only one comparison."""
    corrected = np.full(len(indices), np.nan)
    p = indices["p"].to_numpy(dtype=float)
    for rows in indices.groupby(["focal", "source"]).indices.values():
        tested = np.asarray(rows)[~np.isnan(p[rows])]
        if tested.size > 1:
            corrected[tested] = holm(p[tested])
    return [format_number(value, 2) for value in corrected]


def _backgrounds(indices: pd.DataFrame) -> list[str]:
    """In words, less whatever is the same in every row that mentions it."""
    backgrounds = list(indices["background"])
    levels = pd.DataFrame(backgrounds)
    constant = set(levels.columns[levels.nunique() < 2]) - set(indices["source"])
    return [
        describe_background({name: x for name, x in one.items() if name not in constant})
        for one in backgrounds
    ]


def index_table(indices: pd.DataFrame) -> TextTable:
    extras = zip(_backgrounds(indices), _holm_within_effects(indices), strict=True)
    return TextTable(
        ["Effect of", "Levels", "In cages with", "Cages", "Index", *_STATISTICS, "Holm p", "Note"],
        [
            [
                *(_effect(row), _step(row.low, row.high), background),
                *(f"{row.n_low} + {row.n_high}", *_statistics(row), p_holm, row.note),
            ]
            for row, (background, p_holm) in zip(rows_of(indices), extras, strict=True)
        ],
    ).without_empty_columns()


def matrix_table(matrix: xr.Dataset) -> TextTable:
    rows = [
        [
            _effect(row),
            *_statistics(row),
            format_number(row.ratio, 3),
            format_interval(row.ratio_low, row.ratio_high),
        ]
        for row in rows_of(coefficient_rows(matrix))
    ]
    for row in rows_of(matrix.drop_dims("source").to_dataframe().dropna(subset="growth")):
        errors = [
            format_number(row.growth_se, 6),
            "",
            format_interval(row.growth_ci_low, row.growth_ci_high),
        ]
        rows.append([f"growth of {row.Index}", format_number(row.growth, 6), *errors, "", "", ""])
    header = ["Effect of", "Estimate", *_STATISTICS, "Own effect ÷ this", "Its interval"]
    return TextTable(header, rows).without_empty_columns()


def _changed(row: Row) -> str:
    if row.kind == SOURCE_DENSITY:
        return f"{row.modifier} below and above {describe_level(row.modifier_low)}"
    return f"{row.modifier} {_step(row.modifier_low, row.modifier_high)}"


def _share(value: float) -> str:
    return "" if np.isnan(value) else f"{value:.0%}"


def _sought(row: Row) -> list[str]:
    return [
        _effect(row),
        "all, pooled" if np.isnan(row.low) else _step(row.low, row.high),
        _changed(row) if isinstance(row.modifier, str) else "",
        describe_background(row.background),
    ]


def power_table(scores: pd.DataFrame) -> TextTable:
    """Of indices, or of the parameters of a fit."""
    of_fit = "parameter" in scores
    sought = ["Parameter"] if of_fit else ["Effect of", "Levels", "Changed by", "In cages with"]
    rows = [
        [
            *([row.parameter] if of_fit else _sought(row)),
            format_number(row.truth, 3),
            "" if np.isnan(row.power) else f"{row.power:.0%} ± {row.power_se:.0%}",
            format_number(row.bias, 2),
            format_number(row.rmse, 2),
            _share(row.coverage),
            _share(row.crashed),
        ]
        for row in rows_of(scores)
    ]
    return TextTable([*sought, "Truth", "Power", "Bias", "RMSE", "Coverage", "Crashed"], rows)


def modification_table(tests: pd.DataFrame) -> TextTable:
    return TextTable(
        [
            *("Effect of", "Levels", "Changed by", "In cages with", "Index", "Difference"),
            *(*_STATISTICS, "Holm p", "Note"),
        ],
        [
            [
                *(_effect(row), _step(row.low, row.high), _changed(row)),
                describe_background(row.background),
                f"{format_number(row.index_low, 3)} → {format_number(row.index_high, 3)}",
                *(*_statistics(row), format_number(row.p_holm, 2), row.note),
            ]
            for row in rows_of(tests)
        ],
    ).without_empty_columns()


def index_labels(indices: pd.DataFrame) -> list[str]:
    """For each row of `dynamic_index`, what sets it apart from the others."""
    backgrounds = list(indices["background"])
    shared = {
        name
        for name in (backgrounds[0] if backgrounds else ())
        if all(name in other and other[name] == backgrounds[0][name] for other in backgrounds)
    }
    several = len(indices[["focal", "source"]].drop_duplicates()) > 1
    labels = []
    for row in rows_of(indices):
        others = describe_background({k: v for k, v in row.background.items() if k not in shared})
        effect = _effect(row) if several else row.source
        labels.append(f"{effect} {_step(row.low, row.high)}{f', with {others}' if others else ''}")
    return labels


def spreadsheet_rows(estimates: pd.DataFrame | xr.Dataset) -> pd.DataFrame:
    """With one value in each cell, for a spreadsheet."""
    if isinstance(estimates, xr.Dataset):
        return coefficient_rows(estimates)
    rows = estimates
    if "background" in rows:
        rows = rows.assign(background=rows["background"].map(describe_background))
    return rows.drop(columns="note_codes", errors="ignore")
