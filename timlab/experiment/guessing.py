"""What the columns of a data sheet are for, judged by their headers."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

from timlab.io.table import words
from timlab.model.units import GRAMS

MEASURES = ("counts", "biomass")
UNNAMED = "focal"

_STAGES = {
    **dict.fromkeys(("initial", "init", "start", "starting", "before", "stocked"), "initial"),
    **dict.fromkeys(("final", "end", "after", "survived", "survivors", "alive"), "final"),
    "level": "level",
}
_MASS_UNITS = GRAMS.keys() - {"t"}  # In a header, t is time.
_MEASURE_WORDS = {
    **dict.fromkeys(("n", "count", "counts", "number", "no", "num", "abundance"), "counts"),
    **dict.fromkeys(("dens", "density", "individuals", "ind"), "counts"),
    **dict.fromkeys(("b", "biomass", "mass", "weight", *_MASS_UNITS), "biomass"),
}
_FILLER = {"of", "at", "per", "in", "ml", "l", "m2"}
_TIME_UNITS = {
    **dict.fromkeys(("min", "minutes"), "minute"),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), "hour"),
    **dict.fromkeys(("d", "day", "days"), "day"),
    **dict.fromkeys(("week", "weeks"), "week"),
}
_UNIT_WORDS = {"cage", "tank", "microcosm", "mesocosm", "pot", "plot", "arena", "enclosure", "unit"}


@dataclass
class Census:
    """The columns of one measure, by species."""

    initial: dict[str, str] = field(default_factory=dict)
    final: dict[str, str] = field(default_factory=dict)
    level: dict[str, str] = field(default_factory=dict)


def _parse(header: str) -> tuple[str, str, str | float] | None:
    """A header's measure, its species, and its stage or census time; None if it has no stage."""
    measure, stages, name = None, list[str | float](), []
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", header)
    for word in re.findall(r"[^\W_]+", spaced):
        lower = word.casefold()
        if lower in _STAGES:
            stages.append(_STAGES[lower])
        elif timed := re.fullmatch(r"(n|b|t|day)(\d+)|([nb])[tf]", lower):
            stages.append(float(timed[2]) if timed[2] else "final")
            measure = measure or _MEASURE_WORDS.get(timed[1] or timed[3])
        elif lower not in _FILLER:
            name.append(word)
    # A single letter is part of the name in 'species B initial', but not in 'B_initial_aphid'.
    kept = []
    for word in name:
        meaning = _MEASURE_WORDS.get(word.casefold())
        is_unit = f"({word})" in header or f"[{word}]" in header
        leads = spaced.startswith(word) and not re.match(rf"{word}\. ", header)
        if meaning and (len(word) > 1 or is_unit or leads or word == "g"):
            measure = meaning if meaning == "biomass" else measure or meaning
        else:
            kept.append(word)
    if len(stages) != 1 or {word.casefold() for word in kept} & {"date", "time", "day", "temp"}:
        return None
    return measure or "counts", _as_written(spaced, kept) or UNNAMED, stages[0]


def _as_written(header: str, parts: list[str]) -> str:
    """The stretch of the header that holds just these words, with its own punctuation."""
    found = re.search(r"[\W_]+".join(map(re.escape, parts)), header) if parts else None
    return found[0] if found else " ".join(parts)


def guess_censuses(header: Sequence[str]) -> dict[str, Census]:
    """For each measure that has a start and an end for some species, its columns."""
    stages: dict[tuple[str, str], dict[str | float, str]] = defaultdict(dict)
    spelling: dict[str, str] = {}
    for column in header:
        if parsed := _parse(column):
            measure, species, stage = parsed
            species = spelling.setdefault(species.casefold(), species)
            if stages[measure, species].setdefault(stage, column) != column:
                return {}  # Two columns for one role: the user has to choose.
    censuses: dict[str, Census] = defaultdict(Census)
    for (measure, species), columns in stages.items():
        last = max((stage for stage in columns if isinstance(stage, float)), default=0.0)
        initial = columns.get("initial") or columns.get(0.0)
        final = columns.get("final") or (columns[last] if last else None)
        if initial:
            censuses[measure].initial[species] = initial
            if final:
                censuses[measure].final[species] = final
    for (_, species), columns in stages.items():
        for census in censuses.values():
            if "level" in columns and species in census.initial:
                census.level[species] = columns["level"]
    # Weighed starts differ from cage to cage, but the numbers stocked say which were meant alike.
    for species in censuses["biomass"].initial.keys() & censuses["counts"].initial.keys():
        censuses["biomass"].level.setdefault(species, censuses["counts"].initial[species])
    return {measure: censuses[measure] for measure in MEASURES if censuses[measure].final}


def guess_column(header: Sequence[str], role: str) -> str | None:
    """The one column that looks like the "duration", "block", "cage" or "species"."""

    def fits(parts: set[str]) -> bool:
        if role == "duration":
            lengths = {"duration", "time", "days", "hours", "weeks"}
            return bool(parts & lengths) and parts <= lengths | {"in", *_TIME_UNITS}
        nouns = _UNIT_WORDS | {"id"} if role == "cage" else {role}
        return bool(parts & nouns) and parts <= nouns | {"id", "no", "number", "name"}

    found = [column for column in header if fits(set(words(column)))]
    return found[0] if len(found) == 1 else None


def time_unit_in(header: str) -> str | None:
    return next((_TIME_UNITS[word] for word in words(header) if word in _TIME_UNITS), None)


def mass_unit_in(header: str) -> str | None:
    return next((word for word in reversed(words(header)) if word in _MASS_UNITS), None)


def is_census(header: str) -> bool:
    return _parse(header) is not None
