"""What was chosen for a fit. It is kept in `lab.fits`."""

from typing import Any, Literal

import pandas as pd

from timlab.errors import TimlabError, attempt, quoted
from timlab.experiment.common.tables import Data, as_frame, guess_column
from timlab.experiment.series.design import SeriesDesign, propose_series
from timlab.experiment.trials.design import TrialDesign, default_guesses, guess_response
from timlab.experiment.trials.response import Response
from timlab.lab.fit_settings import Fits
from timlab.lab.lab import Lab
from timlab.lab.series_table import series_table
from timlab.lab.state import Changes, TableKind
from timlab.model.web import FoodWeb
from timlab.widgets.status import is_runnable

Section = Literal[
    TableKind, "additions", "design", "expected", "trials_model", "counting", "series_model"
]
BLANK_SERIES = SeriesDesign({"prey": [10, 40], "predator": [2]}, duration=20, time_unit="day")
_AS_PLANNED = ("duration", "time_unit", "replaced")


def choose(lab: Lab, section: Section, **changes: Any) -> None:
    lab.edit(fits=lab.fits.updated(**{section: getattr(lab.fits, section) | changes}))


def arriving(lab: Lab, kind: TableKind, source: Data, **reading: Any) -> Changes:
    """The edit that brings in a table. One with the last one's header keeps its choices."""
    frame, known = (
        series_table(source, **reading) if kind == "series" else (as_frame(source, **reading), {})
    )
    old, fits = getattr(lab, kind), lab.fits
    is_new = old is None or list(old) != list(frame)
    if is_new or _is_own_sheet(lab, kind, frame):
        fits = with_confirmed(fits, kind, _is_own_sheet(lab, kind, frame))
    if kind == "series":
        return Changes(
            series=frame,
            fits=fits.updated(series=known, series_columns={}, additions={}) if is_new else fits,
        )
    if is_new:
        planned = {name: x for name, x in fits.design.items() if name in _AS_PLANNED}
        has_duration = guess_column(list(frame.columns), "duration")
        fits = fits.updated(trials={} if has_duration else planned, trials_model={})
    elif fits.trials.exclude and not frame.equals(old):  # Its rows may be other trials.
        fits = fits.updated(trials=fits.trials.updated(exclude=()))
    return Changes(trials=frame, fits=fits)


def with_confirmed(fits: Fits, kind: TableKind, confirmed: bool) -> Fits:
    others = [other for other in fits.unconfirmed if other != kind]
    return fits.updated(unconfirmed=others if confirmed else [*others, kind])


def _is_own_sheet(lab: Lab, kind: TableKind, frame: pd.DataFrame) -> bool:
    """Whether it was simulated, or has just the columns of the design's data sheet."""
    if frame.attrs["simulated"]:
        return True
    design = attempt(lambda: planned_design(lab) if kind == "trials" else planned_series(lab))
    return not isinstance(design, TimlabError) and list(design.layout()) == list(frame)


def planned_design(lab: Lab) -> TrialDesign:
    return lab.fits.design.design


def planned_series(lab: Lab) -> SeriesDesign:
    if design := lab.fits.censuses.design:
        return design
    return propose_series(lab.web) if lab.web.species else BLANK_SERIES


def plan_series(lab: Lab, design: SeriesDesign) -> None:
    lab.edit(fits=lab.fits.updated(censuses=vars(design)))


def why_no_series(web: FoodWeb, design: SeriesDesign) -> str:
    if strangers := [name for name in design.levels if name not in web.species]:
        return f"nothing is known yet about {quoted(strangers)}."
    return "" if is_runnable(web) else "some of its rates are unknown."


def expectations(lab: Lab) -> dict[str, Any]:
    return default_guesses(planned_design(lab)) | dict(lab.fits.expected)


def expected_response(lab: Lab) -> Response:
    return guess_response(planned_design(lab), expectations(lab))
