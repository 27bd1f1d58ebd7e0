"""What the screen, the report and the terminal all say first, and what they fold away."""

import numpy as np
import pandas as pd
import xarray as xr

from timlab.errors import count
from timlab.experiment.cages.dataset import exclusions, without_start
from timlab.experiment.cages.estimates.amounts import amounts_by_treatment, counted_species
from timlab.experiment.cages.estimates.findings import findings
from timlab.experiment.cages.estimates.flags import POSSIBLE_TYPO
from timlab.experiment.cages.estimates.overview import NO_ANSWER, Overview
from timlab.notes import Note

ALL_EFFECTS = "Per cent changes, as a table"
INDEX_EXPLAINED = (
    "A dynamic index is the change in one species' growth rate for each unit of another, from two "
    "treatments that differ in nothing else."
)
TESTS_EXPLAINED = "Each test asks whether a dynamic index differs between two kinds of cage."
_SIMULATED = Note("simulated", "These data are simulated.")
# The notes that could change the answer, or how it is read.
_IN_SIGHT = (
    NO_ANSWER,
    "unused-design-column",
    "ignored-start-columns",
    "final-may-be-proportion",
    POSSIBLE_TYPO,
    "wiped-out",
    "wiped-out-block",
    "none-left",
    "not-converged",
    "source-often-blank",
    "few-clusters",
    "one-is-large",
)
_MOST_OF_A_KIND, _MOST_SENTENCES = 3, 6
_LARGE_CHANGE = 2.0  # A doubling or a halving.


def answer_sentences(found: Overview) -> list[str]:
    """The per cent changes. Where those were refused, the next best result stands in."""
    for result in (found.effects, found.matrix, found.indices):
        if result is not None:
            sentences = findings(result)
            if len(sentences) <= _MOST_SENTENCES + 1:
                return sentences
            rest = len(sentences) - _MOST_SENTENCES
            return [*sentences[:_MOST_SENTENCES], f"The table below has {rest} more effects."]
    return []


def warnings_in_sight(found: Overview) -> list[Note]:
    shown = [_SIMULATED] if found.cages.attrs.get("simulated") else []
    for code in _IN_SIGHT:
        shown += [note for note in found.notes if note.code == code][:_MOST_OF_A_KIND]
    return shown


def other_notes(found: Overview) -> list[Note]:
    shown = warnings_in_sight(found)
    return [note for note in found.notes if note not in shown and note.code != _SIMULATED.code]


def cages_at_zero(found: Overview) -> int:
    """How many cages that count ended with none of some species that has results."""
    return len(
        {
            cage
            for focal in found.focals()
            for treatment in amounts_by_treatment(found.cages, focal)
            for cage in np.array(treatment.cages)[treatment.amounts == 0]
        }
    )


def zeros_caveat(found: Overview, estimates: pd.DataFrame | xr.Dataset) -> str:
    """Why `estimates` may disagree with the per cent changes, which keep every zero."""
    zeros, number = estimates.attrs["zeros"], cages_at_zero(found)
    if zeros == "keep" or not number or found.effects is None:
        return ""
    cages = count(number, "cage")
    if zeros == "drop":
        done = f"leave out the {cages} that ended at 0"
    else:
        done = f"add one to every final amount, as {cages} ended at 0"
    return (
        f"These figures {done}. The per cent changes above use every cage as it was counted, so "
        "trust those where the two disagree."
    )


def changed_greatly(cages: xr.Dataset) -> bool:
    """Whether, in some treatment, a species at least doubled or halved, which biases an index."""
    kept = cages.isel(cage=exclusions(cages) == "")
    for name in set(counted_species(kept)) - set(without_start(kept)):
        own = kept.sel(species=name)
        starts = (own["initial"] / float(own.get("unit_mass", 1.0))).to_series().rename(str)
        for treatment in amounts_by_treatment(kept, name):
            ratio = treatment.mean / starts[treatment.cages].mean()
            if not 1 / _LARGE_CHANGE < ratio < _LARGE_CHANGE:
                return True
    return False
