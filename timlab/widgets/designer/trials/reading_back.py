"""What was understood of a table of trials, in the words of the screen."""

import numpy as np

from timlab.errors import count, join
from timlab.experiment.common.units import describe_duration
from timlab.experiment.trials.data import Trials
from timlab.experiment.trials.model import check_varies
from timlab.notes import Note

# Notes that name one of Python's arguments end with the control that stands for it.
_ADVICE = {
    "duration-assumed": ("If ", "If that column is its length, choose “duration” above it."),
    "losses-without-consumer": (
        "The fit puts",
        "The fit puts all losses down to feeding, unless you tick “Allow for background deaths”.",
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
    sentences = [f"{found}.", _columns_used(trials)]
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
        sentences.append("To measure a TIM, choose “modifier or treatment” above its column.")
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


def in_app_words(note: Note) -> Note:
    if note.code not in _ADVICE:
        return note
    start, advice = _ADVICE[note.code]
    return Note(note.code, note.rpartition(start)[0] + advice) if start in note else note
