"""What was added to the cultures, as the arguments of `fit_series`."""

from typing import Any

from timlab.errors import TimlabError, attempt
from timlab.experiment.series.data import read_series
from timlab.lab.fit_settings import Additions
from timlab.lab.lab import Lab
from timlab.lab.required import required_table
from timlab.lab.table_columns import series_options
from timlab.model.events import Pulse


def series_names(lab: Lab) -> list[str]:
    """There are none while the table can't be read."""
    options: dict[str, Any] = {"species": None, "time": None} | series_options(lab)
    found = attempt(lambda: read_series(lab.web, required_table(lab, "series"), **options))
    return [] if isinstance(found, TimlabError) else [one.name for one in found[0]]


def addition_options(lab: Lab) -> dict[str, Any]:
    additions = lab.fits.additions
    if not additions.made:
        return {}
    by_series: dict[str | None, list[Pulse]] = {}
    for one in additions.made:
        pulses = [Pulse(one.species, add=one.amount, at=time) for time in one.times]
        if pulses:
            by_series.setdefault(one.series, []).extend(pulses)
    options: dict[str, Any] = column_options(additions) | {"counted": additions.counted}
    shared = by_series.pop(None, [])
    names = [*series_names(lab), *by_series] if by_series else []
    own = {name: shared + by_series.get(name, []) for name in names}
    return options | ({"events": own or shared} if own or shared else {})


def column_options(additions: Additions) -> dict[str, Any]:
    """For the additions that the table itself records."""
    recorded = [one for one in additions.made if one.column]
    marked = {one.species: one.amount for one in recorded if one.amount}
    if marked:
        return {"additions": recorded[0].column, "added": marked}
    columns = {one.species: one.column for one in recorded}
    return {"additions": columns} if columns else {}
