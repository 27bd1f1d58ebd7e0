"""What was understood of a data sheet, and what is still to be said, in the screen's words."""

import re

import xarray as xr

from timlab.errors import join, quoted
from timlab.experiment.cages.dataset import describe_layout, levels_of, species_names, without_start
from timlab.experiment.cages.estimates.overview import varied_names
from timlab.experiment.cages.sheets.accounting import doubtful_columns
from timlab.experiment.cages.sheets.reading import WARNINGS
from timlab.io.table import Table
from timlab.lab import cage_roles
from timlab.lab.cage_species import species_names as listed_species
from timlab.lab.sheet import Reading
from timlab.notes import notes_of

# Where each argument of `read_cages` is on the screen.
_CONTROLS = {
    "where": "the ticks under that column",
    "rows": "“One row is”",
    "between": "“Compare the census of”",
    "corrections": "“Type or correct cells”",
    "initial": "“amount at the start”",
    "final": "“amount at the end”",
    "amount": "“amount found”",
    "factors": "“treatment or factor”",
    "stocking": "“What each treatment stocked”",
    "unit_mass": "“Mass of one”",
    "time_unit": "time unit",
}


_FEWEST_CROSSED = 4  # With and without a consumer, each with and without a modifier.


def on_screen(text: str) -> str:
    return re.sub(r"`(\w+)`", lambda name: _CONTROLS.get(name[1], name[1]), text)


def understood(cages: xr.Dataset) -> str:
    has_end = cages["final"].notnull().any("cage").to_numpy()
    counted = [name for name, known in zip(species_names(cages), has_end, strict=True) if known]
    sentences = [
        f"This was read as {describe_layout(cages)}.",
        f"Measured at the end: {join(counted)}.",
    ]
    if without_start(cages):
        sentences.append(f"There is no starting amount for {join(without_start(cages))}.")
    if cages.attrs.get("simulated"):
        sentences.append("The counts are simulated.")
    return " ".join(sentences)


def warnings_about(cages: xr.Dataset) -> list[str]:
    unused = [
        f"'{column}' is not used, but looks like part of the design. If it is, choose “treatment "
        "or factor”, “block” or “cage” above it."
        for column in doubtful_columns(cages)
    ]
    codes = WARNINGS - {"unused-design-column"} if unused else WARNINGS
    return [*unused, *(on_screen(note) for note in notes_of(cages) if note.code in codes)]


def notes_about(cages: xr.Dataset) -> list[str]:
    return [on_screen(note) for note in notes_of(cages) if note.code not in WARNINGS]


def unexplained_treatments(cages: xr.Dataset, reading: Reading) -> str:
    """What is lost where one column of codes may hide a crossed design, or else ""."""
    varied = varied_names(cages)
    if reading.stocking or len(varied) != 1 or varied[0] in species_names(cages):
        return ""
    if len(set(levels_of(cages)[varied[0]])) < _FEWEST_CROSSED:
        return ""
    return (
        f"timlab doesn't know what the treatments in '{varied[0]}' stand for, so it has only "
        "compared them. To learn whether one species changed the feeding of another, say what "
        "was put in each."
    )


def next_question(reading: Reading, table: Table) -> str:
    """The first thing that is needed and hasn't been said, or "" if there is none."""
    kind = cage_roles.row_kind(reading)
    if kind == "census" and not reading.census:
        return _which("says when each census was made", "census")
    if kind == "species" and not reading.species:
        return _which("names the species", "species")
    if not reading.final and not reading.amount:
        if kind == "census":
            return _which("has the amounts that were found", "amount")
        return _which("has what was counted or measured at the end", "end")
    if reading.stocking and reading.treatment:
        labels = cage_roles.kept_labels(reading, table, reading.treatment)
        plans = {label: reading.stocking.get(label) for label in labels}
        blank = [label for label, plan in plans.items() if plan is None]
        is_empty = not any(any(plan.values()) for plan in plans.values() if plan)
        if len(blank) > 1 or is_empty:  # One may be the control, but two would be merged unasked.
            return f"Type how many were added in {quoted(blank or labels)}, with 0 for a control."
    masses = reading.unit_mass or {}
    lacking = [name for name in listed_species(reading, table) if name not in masses]
    if masses and lacking:
        return f"Type the mass of one {quoted(lacking)}, with 1 for a species that was weighed."
    return ""


def _which(purpose: str, role: str) -> str:
    return f"Which column {purpose}? Choose “{cage_roles.LABELS[role]}” above it."
