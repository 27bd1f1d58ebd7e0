"""How the tables of feeding trials and time series are read: the choices, over the guesses."""

from typing import Any

from timlab.experiment.common.tables import guess_column, series_columns
from timlab.experiment.series.species_columns import matching_columns
from timlab.lab.lab import Lab
from timlab.lab.required import required_table
from timlab.lab.state import TableKind


def columns_of(lab: Lab, kind: TableKind) -> dict[str, Any]:
    """The options that read the table: those chosen that still apply, over the guesses."""
    frame = required_table(lab, kind)
    header = list(frame.columns)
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
        for name, x in getattr(lab.fits, kind).items()
        if not (
            name in (*roles, "time", "individual") and isinstance(x, str) and x and x not in header
        )
        and not (name in ("where", "series") and set(x or ()) - set(header))
    }
    return {name: x for name, x in (guesses | given).items() if x is not None}


def series_options(lab: Lab) -> dict[str, Any]:
    """How the table is read: a column for each species, or else a row for each."""
    options, header = columns_of(lab, "series"), list(required_table(lab, "series").columns)
    given = options.get("abundance", matching_columns(header, list(lab.web.species)))
    options["abundance"] = {n: c for n, c in given.items() if n in lab.web.species and c in header}
    chosen = lab.fits.series_columns
    who = chosen.get("species", guess_column(header, "species"))
    if chosen.rows == "species" or (not chosen.rows and not options["abundance"] and who):
        amount = chosen.get("amount", guess_column(header, "abundance"))
        options |= {"species": who, "abundance": amount}
    return options
