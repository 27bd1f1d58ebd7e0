"""What was chosen for a fit. It is kept in `lab.fits`, as plain values that a file can hold."""

from typing import Any

import pandas as pd

from timlab.errors import quoted
from timlab.experiment.common.tables import Data, as_frame, guess_column, series_columns
from timlab.experiment.series.data import matching_columns
from timlab.experiment.series.design import SeriesDesign, propose_series
from timlab.experiment.trials.design import TrialDesign, default_guesses, guess_response
from timlab.experiment.trials.response import Response
from timlab.lab.lab import Lab
from timlab.model.web import FoodWeb
from timlab.widgets.status import is_runnable

_DESIGN: dict[str, Any] = {"offered": [5, 10, 20, 40, 80], "modifier": [0, 2, 4], "replicates": 4}
CENSUSES = "censuses"
BLANK_SERIES = SeriesDesign({"prey": [10, 40], "predator": [2]}, duration=20, time_unit="day")
_AS_PLANNED = ("duration", "time_unit", "replaced")


def chosen(lab: Lab, section: str) -> dict[str, Any]:
    return dict(lab.fits.get(section, {}))


def choose(lab: Lab, section: str, **changes: Any) -> None:
    lab.edit(fits={**lab.fits, section: chosen(lab, section) | changes})


def arriving(lab: Lab, kind: str, source: Data, **reading: Any) -> dict[str, Any]:
    """The edit that brings in a table. One with the last one's header keeps its choices."""
    frame, old = as_frame(source, **reading), getattr(lab, kind)
    same = old is not None and list(old) == list(frame)
    kept = {
        n: x for n, x in lab.fits.items() if same or n == "series model" or not n.startswith(kind)
    }
    planned = {n: x for n, x in chosen(lab, "design").items() if n in _AS_PLANNED}
    if kind == "trials" and not same and not guess_column(list(frame), "duration"):
        kept["trials"] = planned
    return {kind: frame, "fits": kept}


def columns_of(lab: Lab, kind: str) -> dict[str, Any]:
    """The options that read the table: those chosen that still apply, over the guesses."""
    frame: pd.DataFrame = getattr(lab, kind)
    header = list(frame)
    roles = ("offered", "eaten", "left", "modifier", "consumers", "duration")
    guesses: dict[str, Any] = {
        role: guess_column(header, role) for role in (roles if kind == "trials" else ["time"])
    }
    if guesses.get("eaten"):
        del guesses["left"]
    if guesses.get("modifier") and frame[guesses["modifier"]].nunique() < 2:
        del guesses["modifier"]
    if kind == "series":
        guesses["series"] = series_columns(header)
    given = {
        name: x
        for name, x in chosen(lab, kind).items()
        if not (name in (*roles, "time") and isinstance(x, str) and x and x not in header)
        and not (name in ("where", "series") and set(x or ()) - set(header))
    }
    return {name: x for name, x in (guesses | given).items() if x is not None}


def series_options(lab: Lab) -> dict[str, Any]:
    """How the table is read: a column for each species, or else a row for each."""
    options, header = columns_of(lab, "series"), list(lab.series)
    given = options.get("abundance", matching_columns(header, list(lab.web.species)))
    options["abundance"] = {n: c for n, c in given.items() if n in lab.web.species and c in header}
    if not options["abundance"] and (who := guess_column(header, "species")):
        options |= {"species": who, "abundance": guess_column(header, "abundance")}
    return options


def planned_design(lab: Lab) -> TrialDesign:
    return TrialDesign(**(_DESIGN | chosen(lab, "design")))


def planned_series(lab: Lab) -> SeriesDesign:
    if stated := chosen(lab, CENSUSES):
        return SeriesDesign(**stated)
    return propose_series(lab.web) if lab.web.species else BLANK_SERIES


def plan_series(lab: Lab, design: SeriesDesign) -> None:
    levels = {name: list(x) for name, x in design.levels.items()}
    choose(lab, CENSUSES, **vars(design) | {"levels": levels})


def counting_error(lab: Lab) -> float:
    return float(chosen(lab, "counting").get("measurement", 0.1))


def why_no_series(web: FoodWeb, design: SeriesDesign) -> str:
    if strangers := [name for name in design.levels if name not in web.species]:
        return f"nothing is known yet about {quoted(strangers)}."
    return "" if is_runnable(web) else "some of its rates are unknown."


def expectations(lab: Lab) -> dict[str, Any]:
    return default_guesses(planned_design(lab)) | chosen(lab, "expected")


def expected_response(lab: Lab) -> Response:
    return guess_response(planned_design(lab), expectations(lab))
