"""The columns of feeding trials and time series as roles, and a role as the readers' options."""

from typing import Any

import pandas as pd

from timlab.experiment.common.guessing import NOTES, time_unit_in
from timlab.io.grids import as_cell
from timlab.io.table import as_text, words
from timlab.lab.fit_settings import Fits
from timlab.lab.kept_rows import FILTER, FILTER_LABEL, after_role
from timlab.lab.lab import Lab
from timlab.lab.required import required_table
from timlab.lab.table_columns import columns_of, series_options

TRIAL_ROLES = {
    "offered": "prey offered",
    "eaten": "prey eaten",
    "left": "prey left",
    "modifier": "modifier or treatment",
    "covariates": "covariate",
    "consumers": "number of consumers",
    "duration": "duration",
    "individual": "which consumer, if reused",
    "other_offered": "another prey offered",
    "other_counted": "another prey eaten or left",
    FILTER: FILTER_LABEL,
}
SERIES_ROWS = {"census": "a census", "species": "a species at a census"}
_SERIES_ROLES = {
    "time": "time or date",
    "abundance": "amount of a species",
    "species": "species’ name",
    "series": "tells runs apart",
    FILTER: FILTER_LABEL,
}
_CONSTANTS = ("consumers", "duration")
_SEVERAL = ("covariates", "other_offered", "other_counted")


def texts_of(frame: pd.DataFrame, column: str) -> list[str]:
    return [as_text(as_cell(cell)) for cell in frame[column]]


def trial_roles(lab: Lab) -> dict[str, str]:
    """The role of each column that has one."""
    options = columns_of(lab, "trials")
    roles = dict.fromkeys(options.get("where", ()), FILTER)
    roles |= {column: role for role in _SEVERAL for column in options.get(role, ())}
    return roles | {options[x]: x for x in TRIAL_ROLES if isinstance(options.get(x), str)}


def with_trial_role(lab: Lab, column: str, role: str) -> Fits:
    options, cells = columns_of(lab, "trials"), texts_of(required_table(lab, "trials"), column)
    changes: dict[str, Any] = {
        old: 1 if old in _CONSTANTS else None for old in TRIAL_ROLES if options.get(old) == column
    }
    if role in ("eaten", "left"):
        changes |= {"eaten": None, "left": None}
    for several in _SEVERAL:
        if column in options.get(several, ()) or role == several:
            changes[several] = _with_member(lab, several, column, is_member=role == several)
    if role and role not in (FILTER, *_SEVERAL):
        changes[role] = column
    if "modifier" in changes:
        changes["baseline"] = None
    if role == "duration" and time_unit_in(column):
        changes["time_unit"] = None
    changes["where"] = after_role(options.get("where"), column, role, cells)
    return lab.fits.updated(trials=lab.fits.trials | changes)


def _with_member(lab: Lab, role: str, column: str, *, is_member: bool) -> Any:
    """The columns of a role that several can have, in the table's order."""
    old = getattr(lab.fits.trials, role)
    header = required_table(lab, "trials").columns
    columns = [name for name in header if (is_member if name == column else name in old)]
    return {name: old.get(name, {}) for name in columns} if role == "covariates" else columns


def series_rows(lab: Lab) -> str:
    return "species" if "species" in series_options(lab) else "census"


def offered_series_roles(lab: Lab) -> dict[str, str]:
    is_long = series_rows(lab) == "species"
    return {role: label for role, label in _SERIES_ROLES.items() if is_long or role != "species"}


def counted_columns(lab: Lab) -> list[str]:
    """Where each species has a column: those that hold one, whether or not the web has it."""
    frame, options = required_table(lab, "series"), series_options(lab)
    chosen = lab.fits.series_columns
    if "species" in options:
        return []
    counted = {*options["abundance"].values(), *(chosen.counted or ())}
    if not counted and chosen.counted is None:
        taken = {options.get("time"), *options["series"], *options.get("where", ()), *chosen.unused}
        counted = {name for name in frame.columns if _holds_counts(frame[name])} - taken
    return [name for name in frame.columns if name in counted]


def series_roles(lab: Lab) -> dict[str, str]:
    options = series_options(lab)
    roles = dict.fromkeys(options.get("where", ()), FILTER)
    roles |= dict.fromkeys(options["series"], "series")
    roles |= dict.fromkeys(counted_columns(lab), "abundance")
    single = ("time", "species", "abundance")
    return roles | {options[x]: x for x in single if isinstance(options.get(x), str)}


def with_series_role(lab: Lab, column: str, role: str) -> Fits:
    options, cells = series_options(lab), texts_of(required_table(lab, "series"), column)

    def one(name: str) -> str | None:
        if role == name:
            return column
        return None if options.get(name) == column else options.get(name)

    def several(name: str, old: list[str]) -> list[str]:
        others = [other for other in old if other != column]
        return [*others, column] if role == name else others

    reading: dict[str, Any] = {
        "time": one("time"),
        "series": several("series", options["series"]),
        "where": after_role(options.get("where"), column, role, cells),
    }
    chosen: dict[str, Any] = {"rows": series_rows(lab)}
    if "species" in options:
        chosen |= {"species": one("species"), "amount": one("abundance")}
    else:
        counted = several("abundance", counted_columns(lab))
        chosen["counted"] = counted
        reading["abundance"] = {n: c for n, c in options["abundance"].items() if c in counted}
    fits = lab.fits
    return fits.updated(series=fits.series | reading, series_columns=fits.series_columns | chosen)


def with_series_species(lab: Lab, species: dict[str, str | None]) -> Fits:
    """`species` has the web's name, or None, for each of some columns."""
    matched = series_options(lab)["abundance"]
    matched = {name: column for name, column in matched.items() if column not in species}
    matched |= {name: column for column, name in species.items() if name}
    return lab.fits.updated(
        series=lab.fits.series.updated(abundance=matched),
        series_columns=lab.fits.series_columns.updated(counted=counted_columns(lab), rows="census"),
    )


def _holds_counts(column: pd.Series) -> bool:
    """A blank column may be one that is yet to be filled in."""
    numbers = column.dropna().map(lambda cell: isinstance(cell, float))
    return not NOTES & set(words(str(column.name))) and (numbers.empty or numbers.mean() > 0.7)
