"""What was understood of a table of trials, in the words of the screen."""

from collections.abc import Sequence

import numpy as np

from timlab.errors import count, join
from timlab.experiment.common.units import describe_duration
from timlab.experiment.trials.data import Trials
from timlab.experiment.trials.model import check_varies
from timlab.notes import Note

_QUERIES = (
    "duration-assumed",
    "possible-controls",
    "unused-consumers-column",
    "unused-design-column",
    "unused-individual-column",
)
# Notes that name one of Python's arguments end with the control that stands for it.
_ADVICE = {
    "duration-assumed": ("name that as", "choose “duration” above that column."),
    "losses-without-consumer": (
        "The fit puts",
        "The fit puts all losses down to feeding, unless you tick “Allow for background deaths”.",
    ),
    "unused-consumers-column": ("If it is,", "If it is, choose “number of consumers” above it."),
    "unused-individual-column": (
        "If they name",
        "If they name consumers that were used again, choose “which consumer, if reused” above "
        "it, or the intervals will be too narrow.",
    ),
    "unused-design-column": (
        "If such a column",
        "If such a column matters, make it a “covariate” or the “modifier”, or choose “only picks "
        "rows to keep” and tick one level.",
    ),
    "possible-controls": (
        "If they had no consumer",
        "If they had no consumer, choose the column of the “number of consumers”, or untick those "
        "rows. If it is a treatment, make it a “covariate” or the “modifier”.",
    ),
    "growth-without-consumer": ("To allow", "To allow for that, tick “Prey grew or bred”."),
}


def describe_trials(trials: Trials) -> str:
    is_fed = trials.conditions.consumers > 0
    found = f"{count(int(is_fed.sum()), 'trial')} at {trials.distinct('offered')} prey densities"
    if trials.modifier:
        check_varies(trials)
        found += f" and {count(trials.distinct('modifier'), 'level')} of {trials.modifier}"
    if not is_fed.all():
        found += f", and {count(int((~is_fed).sum()), 'control')} with no consumer"
    sentences = [f"The sheet has {found}.", _columns_used(trials)]
    if not trials.whole:
        sentences.append("The amounts aren't whole numbers, so they are fitted as measurements.")
    hunters, length = (np.unique(x[is_fed]) for x in trials.conditions[2:])
    if length.size == 1:
        company = (
            f"had {count(int(hunters[0]), 'consumer')} for" if hunters.size == 1 else "ran for"
        )
        sentences.append(
            f"Check that each {company} {describe_duration(length[0], trials.time_unit)}."
        )
    else:
        sentences.append(f"Check that the durations are in {trials.time_unit}s.")
    if not trials.modifier and not trials.covariates:
        sentences.append(
            "To measure a TIM, choose “modifier or treatment” above its column. For a condition "
            "such as temperature or body size, choose “covariate”."
        )
    return " ".join(sentences)


def _columns_used(trials: Trials) -> str:
    columns = trials.columns
    outcome = "eaten" if "eaten" in columns else "left"
    pairs = zip(np.ravel(columns["offered"]), np.ravel(columns[outcome]), strict=True)
    parts = [f"'{counted}' {outcome} of '{offered}' offered" for offered, counted in pairs]
    if trials.covariates:
        parts.append(f"how it depends on {join(trials.covariates)}")
    said = f"The fit is of {join(parts)}."
    if trials.individual is not None:
        animals = np.unique(trials.individual[trials.conditions.consumers > 0]).size
        said += f" '{columns['individual']}' names {count(animals, 'individual')}."
    return said


def is_queried(column: str, notes: Sequence[str]) -> bool:
    """Whether a note asks about a column that wasn't used."""
    asking = (note for note in notes if getattr(note, "code", "") in _QUERIES)
    return any(f"'{column}'" in note for note in asking)


def in_app_words(note: Note) -> Note:
    if note.code not in _ADVICE:
        return note
    start, advice = _ADVICE[note.code]
    return Note(note.code, note.rpartition(start)[0] + advice) if start in note else note
