"""Which columns a fit to trials used, and which of the others may matter."""

import re
from collections import Counter
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from timlab.engine.packing import Floats
from timlab.errors import count, join, quoted
from timlab.experiment.common.guessing import NOTES
from timlab.experiment.common.tables import guess_column, is_mostly_numbers
from timlab.experiment.common.units import describe_duration
from timlab.io.numbers import parse_number
from timlab.io.table import Table, words
from timlab.notes import Note

_MEANINGS = {
    "offered": "the prey offered",
    "eaten": "the prey eaten",
    "left": "the prey left",
    "consumers": "the number of consumers",
    "duration": "the duration",
    "modifier": "the modifier",
    "covariates": "covariates",
    "individual": "the individual",
}
_CONSUMER = r"n?(pred|consumer|parasitoid|grazer|hunter|enem)\w*|p\d?"
_CONDITIONS = {
    *("temp", "temperature", "size", "mass", "weight", "length", "width", "age", "salinity"),
    *("volume", "area", "light", "ph", "treatment", "trt", "dose"),
}
_BOOKKEEPING = NOTES | {
    "rep",
    "replicate",
    "block",
    "trial",
    "row",
    "run",
    "date",
    "se",
    "sd",
    "sem",
}
_OUTCOMES = {"end", "final", "left", "alive", "remaining", "survivors", "dead", "eaten", "killed"}
_INDIVIDUALS = {"id", "individual", "ind", "animal", "tag", "subject"}
_NOT_DESIGN = ("eaten", "left", "individual")
_MOST_LEVELS = 12


def used_columns(table: Table, roles: Mapping[str, object]) -> set[str]:
    """As the header spells them."""
    return {table.header[table.position(c)] for role in roles.values() for c in _columns(role)}


def columns_note(
    table: Table, roles: Mapping[str, object], time_unit: str, picking: tuple[str, ...]
) -> Note:
    """A role is a column, a tuple of them, or the number that stands for every trial."""
    meanings = _MEANINGS | {"duration": f"the duration in {time_unit}s"}
    if len(_columns(roles.get("covariates"))) == 1:
        meanings["covariates"] = "a covariate"
    read = [f"{quoted(_columns(c))} as {meanings[r]}" for r, c in roles.items() if _columns(c)]
    sentences = [f"The fit used {join(read, most=10)}."]
    consumers, duration, alike = roles["consumers"], roles["duration"], []
    if isinstance(consumers, float):
        alike.append(f"has {consumers:g} consumer{'' if consumers == 1 else 's'}")
    if isinstance(duration, float):
        alike.append(f"lasts {describe_duration(duration, time_unit)}")
    if alike:
        sentences.append(f"Each trial {join(alike)}.")
    if picking:
        sentences.append(f"Its rows were chosen by {quoted(picking)}.")
    used = used_columns(table, {**roles, "where": picking})
    ignored = [column for column in table.header if column and column not in used]
    if ignored:
        sentences.append(f"It ignored {quoted(ignored, most=20)}.")
    return Note("columns-used", " ".join(sentences))


def ignored_column_notes(
    table: Table, roles: Mapping[str, object], kept: NDArray[np.bool_], shares: Floats
) -> list[Note]:
    """`shares` is the share of its prey that each of the `kept` trials lost."""
    used = used_columns(table, roles)
    described = used_columns(table, {r: c for r, c in roles.items() if r not in _NOT_DESIGN})
    design = [_labels(table, column, kept) for column in described]
    notes, treatments = [], []
    for column in table.header:
        if not column or column in used or table.header.count(column) > 1:
            continue
        labels, named = _labels(table, column, kept), set(words(column))
        levels = Counter(labels.tolist())
        numeric = is_mostly_numbers(table, column)
        if (
            numeric
            and not isinstance(roles["consumers"], str)
            and _counts_consumers(column, levels)
        ):
            notes.append(_consumers_note(column))
        elif (
            len(levels) < 2
            or any(_determines(other, labels) for other in design)
            or named & (_OUTCOMES | {"date"})
            or guess_column([column], "eaten")
        ):
            continue
        elif (control := _control_level(labels, levels, shares, numeric)) is not None:
            notes.append(_controls_note(column, control, levels[control]))
        elif named & _BOOKKEEPING or named == {"n"} or len(levels.keys() - {""}) < 2:
            continue
        elif not roles.get("individual") and _names_individuals(named, levels, numeric):
            notes.append(_individuals_note(column, len(levels), labels.size))
        elif (numeric and named & _CONDITIONS) or _has_few_levels(levels):
            treatments.append(column)
    return notes + ([_treatments_note(treatments)] if treatments else [])


def _columns(role: object) -> tuple[str, ...]:
    if isinstance(role, str):
        return (role,)
    return role if isinstance(role, tuple) else ()


def _labels(table: Table, column: str, kept: NDArray[np.bool_]) -> NDArray[np.str_]:
    return np.array(table.texts(column))[kept]


def _determines(used: NDArray[np.str_], labels: NDArray[np.str_]) -> bool:
    """Whether the labels only restate a column whose values recur."""
    levels = len(set(used))
    return 2 * levels <= used.size and len(set(zip(used, labels, strict=True))) == levels


def _has_few_levels(levels: Counter[str]) -> bool:
    return len(levels) <= min(_MOST_LEVELS, levels.total() / 3)


def _counts_consumers(column: str, levels: Counter[str]) -> bool:
    named = words(column)
    others = _CONDITIONS | _INDIVIDUALS | _OUTCOMES | {"mg", "g", "mm", "cm"}
    is_named = any(re.fullmatch(_CONSUMER, word) for word in named) and not others & set(named)
    return is_named and any(parse_number(level) != 1 for level in levels if level)


def _control_level(
    labels: NDArray[np.str_], levels: Counter[str], shares: Floats, numeric: bool
) -> str | None:
    """A level in which so few prey were lost that it may have had no consumer."""
    for level, size in levels.items():
        may_be_none = parse_number(level) == 0 if numeric else _has_few_levels(levels)
        if may_be_none and 2 <= size < labels.size:
            inside, outside = shares[labels == level].mean(), shares[labels != level].mean()
            if outside > 0 and inside < outside / 3:
                return level
    return None


def _names_individuals(named: set[str], levels: Counter[str], numeric: bool) -> bool:
    are_reused = 2 * len(levels) <= levels.total() and len(levels) > 2
    are_tags = not numeric and len(levels) > 4 and all(re.search(r"\d", x) for x in levels if x)
    return are_reused and (bool(named & _INDIVIDUALS) or are_tags)


def _consumers_note(column: str) -> Note:
    return Note(
        "unused-consumers-column",
        f"'{column}' was not used, but may be the number of consumers in each trial. If it is, "
        "give it as `consumers`.",
    )


def _controls_note(column: str, level: str, size: int) -> Note:
    where = f"is '{level}'" if level else "is blank"
    return Note(
        "possible-controls",
        f"Few prey were lost in the {count(size, 'trial')} where '{column}' {where}, and they were "
        "fitted like the rest. If they had no consumer, give a column of `consumers` that is 0 "
        f"there, or keep only the others with `where`. If '{column}' is a treatment, give it as "
        "the `modifier` or among the `covariates`.",
    )


def _individuals_note(column: str, levels: int, trials: int) -> Note:
    return Note(
        "unused-individual-column",
        f"'{column}' was not used, but its {levels} labels recur among {trials} trials. If they "
        "name consumers that were used again, give it as `individual`, or the intervals will be "
        "too narrow.",
    )


def _treatments_note(columns: list[str]) -> Note:
    return Note(
        "unused-design-column",
        f"Trials that differ in {quoted(columns, most=10)} were fitted as if they were alike. "
        "If such a column is a treatment, give it as the `modifier` or among the `covariates`, or "
        "choose one level with `where`.",
    )
