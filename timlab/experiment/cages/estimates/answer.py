"""What the screen, the report and the terminal all say first, and what they fold away."""

import numpy as np
import pandas as pd
import xarray as xr

from timlab.errors import count
from timlab.experiment.cages.dataset import exclusions, without_start
from timlab.experiment.cages.estimates.amounts import amounts_by_treatment, counted_species
from timlab.experiment.cages.estimates.effect_findings import told_p_values
from timlab.experiment.cages.estimates.findings import findings
from timlab.experiment.cages.estimates.flags import POSSIBLE_TYPO
from timlab.experiment.cages.estimates.overview import NO_ANSWER, Overview
from timlab.experiment.cages.rows import rows_of
from timlab.experiment.cages.sheets.reading import WARNINGS as READING_WARNINGS
from timlab.experiment.cages.species_notes import species_of
from timlab.experiment.common.units import describe_time_unit
from timlab.experiment.inference.welch import ALPHA
from timlab.notes import Note

ALL_EFFECTS = "Table of per cent changes"
INDEX_EXPLAINED = (
    "A dynamic index is the change in one species' growth rate for each unit of another, from two "
    "treatments that differ in nothing else."
)
TESTS_EXPLAINED = "Each test asks whether a dynamic index differs between two kinds of cage."
_SIMULATED = Note("simulated", "These data are simulated.")
# The notes that could change the answer, or how it is read.
_IN_SIGHT = (
    NO_ANSWER,
    *sorted(READING_WARNINGS),
    "start-guessed",
    "ignored-start-columns",
    "final-may-be-proportion",
    POSSIBLE_TYPO,
    "wiped-out",
    "wiped-out-block",
    "none-left",
    "not-converged",
    "source-often-blank",
    "few-clusters",
)
_ZEROS_MATTER = ("sign-depends-on-zeros", "conclusion-depends-on-zeros")
_ONE_IS_LARGE = "one-is-large"
_MOST_OF_A_KIND, _FEWEST_SENTENCES, _MOST_SENTENCES = 3, 3, 6
_LARGE_CHANGE = 2.0  # A doubling or a halving.


def answer_sentences(found: Overview) -> list[str]:
    """The per cent changes. Where those were refused, the next best result stands in."""
    if found.effects is not None:
        return _leading_effects(found.effects)
    stand_in = found.indices if found.matrix is None else found.matrix
    return [] if stand_in is None else findings(stand_in)


def _leading_effects(effects: pd.DataFrame) -> list[str]:
    """`findings` puts the clear effects first, and those that can't be estimated last."""
    sentences = findings(effects)
    clear = sum(told_p_values(row)[0] < ALPHA for row in rows_of(effects))
    estimated = int((effects["estimate"].notna() | effects["p"].notna()).sum())
    told = min(max(clear, _FEWEST_SENTENCES), _MOST_SENTENCES)
    lead = sentences[: min(told, estimated)] + sentences[estimated:][:_MOST_OF_A_KIND]
    rest = len(sentences) - len(lead)
    if rest < 2:
        return sentences
    unclear = ", none of them clear" if told >= clear else ""
    return [*lead, f"The table of per cent changes has {rest} more effects{unclear}."]


def further_effects(found: Overview) -> list[str]:
    """The sentences that the answer had no room for."""
    told = answer_sentences(found)
    return [] if found.effects is None else [x for x in findings(found.effects) if x not in told]


def effects_explained(effects: pd.DataFrame) -> str:
    text = (
        "The change is over the whole run. The estimate is the same effect as a difference in "
        f"ln(mean amount) per {describe_time_unit(effects.attrs['time_unit'], plural=False)}"
    )
    if (effects["kind"] == "species").any():
        text += ", and for a species per unit of its amount"
    if (effects["p_holm"] > effects["p"]).any():
        text += f". Holm p is p after Holm's correction for {effects.attrs['tests']} tests"
    return f"{text}."


def warnings_in_sight(found: Overview) -> list[Note]:
    shown = [_SIMULATED] if found.cages.attrs.get("simulated") else []
    for code in _IN_SIGHT:
        shown += [note for note in found.notes if note.code == code][:_MOST_OF_A_KIND]
    return list(dict.fromkeys(shown))


def warnings_about(found: Overview, focal: str | None) -> list[Note]:
    """Those about just this species. With None, those about the whole sheet."""
    own = found if focal is None else found.about(focal)
    return [note for note in warnings_in_sight(own) if species_of(note) == focal]


def other_notes(found: Overview) -> list[Note]:
    """Those that are neither in sight nor summed up by `zeros_caveat`."""
    shown = [note for focal in (None, *found.focals()) for note in warnings_about(found, focal)]
    said = (_SIMULATED.code, *_ZEROS_MATTER, _ONE_IS_LARGE)
    return [note for note in found.notes if note not in shown and note.code not in said]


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
    codes = {note.code for note in found.notes}
    if zeros == "plus_one":
        caveat = "These figures add one to every final amount."
    elif zeros == "drop" and number:
        caveat = f"These figures leave out the {count(number, 'cage')} that ended at 0."
    else:
        return ""
    if _ONE_IS_LARGE in codes:
        caveat += " One is large beside these amounts, so that shrinks every effect."
    elif not codes.isdisjoint(_ZEROS_MATTER):
        caveat += " That changes at least one conclusion."
    if found.effects is not None:
        caveat += (
            " The per cent changes above use every cage as it was counted, so trust those where "
            "the two disagree."
        )
    return caveat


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
