"""What the columns of a data sheet are for, judged by their headers."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, get_args

from timlab.experiment.common import headers
from timlab.experiment.common.units import SOME_MASS
from timlab.io.table import words
from timlab.model.units import GRAMS

Measure = Literal["counts", "biomass"]
MEASURES: tuple[str, ...] = get_args(Measure)
UNNAMED = "focal"

_STAGES = {
    **dict.fromkeys(("initial", "init", "start", "starting", "before"), "initial"),
    **dict.fromkeys(("stocked", "added", "introduced", "released"), "initial"),
    **dict.fromkeys(("final", "end", "after", "survived", "survivors", "alive"), "final"),
    "level": "level",
}
_MASS_UNITS = GRAMS.keys() - {"t"}  # In a header, t is time.
_MEASURE_WORDS = {
    **dict.fromkeys(("n", "count", "counts", "number", "no", "num", "abundance"), "counts"),
    **dict.fromkeys(("dens", "density", "individuals", "ind"), "counts"),
    **dict.fromkeys(("b", "biomass", "mass", "weight", *_MASS_UNITS), "biomass"),
}
NOT_AMOUNTS = {
    *("date", "time", "day", "temp", "temperature", "ph", "age"),
    *("length", "svl", "tail", "height", "width", "diameter", "depth"),
}
_FILLER = {"of", "at", "per", "in", "ml", "l", "m2"}
_TIME_UNITS = {
    **dict.fromkeys(("second", "seconds"), "second"),
    **dict.fromkeys(("min", "minute", "minutes"), "minute"),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), "hour"),
    **dict.fromkeys(("d", "day", "days"), "day"),
    **dict.fromkeys(("week", "weeks"), "week"),
    **dict.fromkeys(("yr", "year", "years"), "year"),
}
_UNIT_WORDS = {"cage", "tank", "microcosm", "mesocosm", "pot", "plot", "arena", "enclosure", "unit"}
_VESSELS = {
    *("tub", "jar", "bucket", "bottle", "flask", "beaker", "aquarium", "container", "dish", "cup"),
    *("vial", "tube", "bag", "basket", "exclosure", "channel", "flume", "pool", "pond", "pen"),
}
_NAMING = {"id", "no", "nr", "num", "number", "name"}
_WHEN = {"census", "date", "time", "stage", "sampling", "visit", "day", "days", "week", "hour"}
# For each role, the words of which a header needs one, and the others that it may have.
_ROLES = {
    "duration": ({"duration", "time", "days", "hours", "hrs", "weeks"}, {"in", *_TIME_UNITS}),
    "census": (_WHEN | {"hours", "weeks"}, {"of", "in", "point", *_NAMING, *_TIME_UNITS}),
    "cage": (_UNIT_WORDS | {"id"}, _NAMING),
    "block": ({"block"}, _NAMING),
    "species": ({"species", "taxon", "sp", "organism"}, _NAMING),
    "excluded": ({"exclude", "excluded", "exclusion"}, {"because", "reason", "why"}),
}
NOTES = {"note", "notes", "comment", "comments", "remark", "remarks"}
_REMARKS = NOTES | {"observer", "excluded", "exclude"}
_LABELS = {"rep", "replicate", "treatment", "treat", "trt", "temp", "temperature", "site", "row"}


@dataclass
class Census:
    """The columns of one measure, by species."""

    initial: dict[str, str] = field(default_factory=dict)
    final: dict[str, str] = field(default_factory=dict)
    level: dict[str, str] = field(default_factory=dict)


class Staged(NamedTuple):
    measure: str
    species: str
    stage: str | float  # "initial", "final", "level", or the time of a census.


def parse_stage(header: str, *, lettered: bool = False) -> Staged | None:
    """A header's measure, its species, and its stage or census time; None if it has no stage.

    Where species are `lettered`, as A and B, a leading B or N is a name and not a measure.
    """
    exact = headers.parse(header)
    if exact:
        return Staged("counts", exact.name, exact.role) if exact.role in _STAGES else None
    if headers.shared_header(header):
        return None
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
        leads = spaced.startswith(word) and not (lettered or re.match(rf"{word}\. ", header))
        if meaning and (len(word) > 1 or is_unit or leads or word == "g"):
            measure = meaning if meaning == "biomass" else measure or meaning
        else:
            kept.append(word)
    if len(stages) != 1 or {word.casefold() for word in kept} & NOT_AMOUNTS:
        return None
    return Staged(measure or "counts", _as_written(spaced, kept) or UNNAMED, stages[0])


def _as_written(header: str, parts: list[str]) -> str:
    """The stretch of the header that holds just these words, with its own punctuation."""
    stretch = r"[\W_]+".join(map(re.escape, parts))
    if parts and parts[-1] in ("sp", "spp"):
        stretch += r"\.?"
    found = re.search(f'[=<$"]*{stretch}[>$"]*', header) if parts else None
    return found[0] if found else " ".join(parts)


def guess_censuses(header: Sequence[str]) -> dict[str, Census]:
    """For each measure that has a start and an end for some species, its columns."""
    stages: dict[tuple[str, str], dict[str | float, str]] = defaultdict(dict)
    spelling: dict[str, str] = {}
    plain = [parse_stage(column) for column in header]
    lettered = any(parsed and len(parsed[1]) == 1 for parsed in plain)
    for column, parsed in zip(header, plain, strict=True):
        if parsed and lettered and parsed[1] == UNNAMED:
            parsed = parse_stage(column, lettered=True)
        if parsed:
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
    """The one column that looks as if it has this role, such as "duration" or "cage"."""
    with_unit = [column for column in header if headers.duration_unit(column)]
    needed, allowed = _ROLES[role]
    found = [c for c in header if set(words(c)) & needed and set(words(c)) <= needed | allowed]
    if role == "duration" and len(with_unit) == 1:
        return with_unit[0]
    if role == "cage" and len(found) > 1:  # A plot may hold several cages.
        found = [column for column in found if "plot" not in words(column)]
    if role == "cage" and len(found) > 1:  # Beside a column of cages, 'ID' numbers the rows.
        found = [column for column in found if set(words(column)) & _UNIT_WORDS]
    if role == "cage" and not any(set(words(column)) & _UNIT_WORDS for column in found):
        vessels = [
            c for c in header if len(set(words(c)) - _NAMING) == 1 and set(words(c)) & _VESSELS
        ]
        found = vessels if len(vessels) == 1 else found
    if role == "census" and len(found) > 1:  # A time says more than a census's number.
        times = [column for column in found if time_unit_in(column)]
        dates = [column for column in found if "date" in words(column)]
        found = (times or dates)[:1]
    return found[0] if len(found) == 1 else None


def guess_amounts(header: Sequence[str]) -> dict[str, Census]:
    """In a sheet with a row for each species and census, the column of each measure."""
    found: dict[str, list[str]] = defaultdict(list)
    for column in header:
        measures = {_MEASURE_WORDS.get(word) for word in words(column)}
        if measures - {None} or len(header) == 1:
            found["biomass" if "biomass" in measures else "counts"].append(column)
    return {m: Census(final={UNNAMED: found[m][0]}) for m in MEASURES if len(found[m]) == 1}


def time_unit_in(header: str) -> str | None:
    known = next((_TIME_UNITS[word] for word in words(header) if word in _TIME_UNITS), None)
    return known or headers.duration_unit(header)


def amount_unit_in(header: str) -> str:
    exact = headers.parse(header)
    if exact:
        return exact.unit
    units = [word for word in words(header) if word in _MASS_UNITS]
    if units:
        return units[-1]
    parsed = parse_stage(header) or parse_stage(f"{header} final")
    return SOME_MASS if parsed and parsed[0] == "biomass" else headers.COUNT


def species_in(header: str) -> str:
    """'aphid count' gives 'aphid'."""
    parsed = parse_stage(f"{header} final")
    return parsed[1] if parsed else header


def stage_in(text: str) -> float | None:
    """A census's place in order, from a label such as 'start' or 'T2'."""
    if numbered := re.fullmatch(r"[^\W\d]+[ _]?(\d+)", text):
        return float(numbered[1])
    stages = _STAGES | {"pre": "initial", "post": "final"}
    return {"initial": 0.0, "final": 1e9}.get(stages.get(text.casefold(), ""))


def is_role(header: str) -> bool:
    """Whether a whole cage has one value of it."""
    named = "duration" in words(header) or bool(set(words(header)) & {"treatment", "trt"})
    return named or guess_column([header], "block") is not None


def is_remark(header: str) -> bool:
    return bool(set(words(header)) & (_REMARKS | _WHEN))


def is_label(header: str) -> bool:
    """Whether its numbers say something other than how much of a species there was."""
    named = any(guess_column([header], role) for role in _ROLES)
    return named or is_remark(header) or bool(set(words(header)) & _LABELS)
