"""What a header's words suggest about a column that isn't one of a start and end pair."""

import re

from timlab.experiment.common import guessing
from timlab.io.table import words

_NAMING = {"id", "no", "nr", "num", "number", "name", "code"}
_TREATMENT = {"treatment", "treatments", "treat", "trt", "ttt", "tmt", "trmt", "tx"}
_SAMPLES = {
    *("sample", "subsample", "sub", "quadrat", "quad", "subplot", "tile", "core", "aliquot"),
    *("leaf", "plant", "shoot", "stem", "trap", "panel", "plate", "slide", "individual", "ind"),
}
_REPLICATES = {"rep", "reps", "replicate", "replication", "repl", "row"}
_ROUNDS = {"trial", "run", "round", "experiment", "exp", "expt", "batch"}
_SITES = {"site", "field", "block", "blk", "region", "farm", "island", "room"}
_PLACES = _SITES | {
    *("lake", "pond", "stream", "river", "shore", "reef", "forest", "meadow", "marsh", "bay"),
    *("plot", "chamber", "incubator", "bench", "shelf", "table", "bath", "greenhouse"),
}
_POSITIONS = {"location", "transect", "station", "pair", "rack", "tray"}
_WHEN = {
    *("census", "date", "time", "timepoint", "sampling", "visit", "survey", "season", "period"),
    *("day", "days", "week", "weeks", "hour", "hours", "month", "year"),
}
_PEOPLE = {"observer", "counter", "sorter", "recorder", "collector", "initials", "by", "who"}
_SURVIVORS = {
    *("live", "alive", "living", "surv", "survivors", "survived", "surviving"),
    *("remaining", "left", "recovered", "recaptured"),
}
_DEAD = {"dead", "died", "deaths", "killed", "eaten", "consumed", "missing", "lost"}
_SHARES = {"p", "prop", "proportion", "percent", "pct", "perc", "fraction", "frac", "rate"}
_AMOUNTS = {"cover", "count", "counts", "abundance", "biomass"}
_TOTALS = {"density", "total", "offered", "stocking", "n"}
_COUNTING = {"n", "no", "num", "number", "of", "count", "total", "prey"}
_CONDITIONS = {"salinity", "oxygen", "conductivity", "light", "lat", "latitude", "longitude"}
_STAGE_SYNONYMS = {"pre": "initial", "post": "final"} | dict.fromkeys(_SURVIVORS, "final")


def _words(header: str) -> set[str]:
    return set(words(header))


def _is_just(header: str, kinds: set[str]) -> bool:
    """'Tile no.' is just a tile, but 'tile type' is not."""
    return bool(_words(header) & kinds) and _words(header) <= kinds | _NAMING


def is_treatment(header: str) -> bool:
    return bool(_words(header) & _TREATMENT)


def is_sample(header: str) -> bool:
    return _is_just(header, _SAMPLES)


def is_replicate(header: str) -> bool:
    return _is_just(header, _REPLICATES)


def is_round(header: str) -> bool:
    """Whether it numbers the times that the experiment was set up afresh."""
    return _is_just(header, _ROUNDS)


def is_site(header: str) -> bool:
    return _is_just(header, _SITES)


def is_place(header: str) -> bool:
    """Whether it names something that may hold several cages."""
    return _is_just(header, _PLACES)


def is_time(header: str) -> bool:
    return bool(_words(header) & _WHEN)


def is_blocking(header: str) -> bool:
    """Whether its levels would be blocks rather than treatments."""
    return is_round(header) or is_time(header) or _is_just(header, _PLACES | _POSITIONS)


def is_bookkeeping(header: str) -> bool:
    """Remarks, who did the work, and the row names that R and pandas write."""
    is_row_name = re.fullmatch(r"|X|\.\.\.1|Unnamed: \d+|index", header)
    return bool(is_row_name or _words(header) & (_PEOPLE | guessing.NOTES))


def is_identifier(header: str) -> bool:
    kinds = (is_sample, is_replicate, is_blocking, is_bookkeeping, is_treatment)
    is_cage = guessing.guess_column([header], "cage") is not None
    return is_cage or any(kind(header) for kind in kinds)


def is_condition(header: str) -> bool:
    """Whether it measures the surroundings or a body, and not how much there was."""
    return bool(_words(header) & (_CONDITIONS | guessing.NOT_AMOUNTS))


def is_share(header: str) -> bool:
    return "%" in header or bool(_words(header) & _SHARES)


def is_survivors(header: str) -> bool:
    return bool(_words(header) & _SURVIVORS) and not is_share(header)


def is_dead(header: str) -> bool:
    return bool(_words(header) & _DEAD) and not is_share(header)


def is_total(header: str) -> bool:
    return bool(_words(header) & _TOTALS) and _words(header) <= _TOTALS | _COUNTING


def amount_words(header: str) -> frozenset[str]:
    return frozenset(_words(header) & _AMOUNTS)


def subject(header: str) -> set[str]:
    """Who is counted: 'snails' in both 'live snails' and 'No. of snails dead'."""
    return _words(header) - _SURVIVORS - _DEAD - _COUNTING - {"present", "final", "end"}


def staged(header: str) -> guessing.Staged | None:
    """As `guessing.parse_stage`, with the looser words 'pre', 'post' and 'live'."""
    strict = guessing.parse_stage(header)
    if strict or is_share(header):
        return strict
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", header)
    plain = re.sub(r"[^\W_]+", lambda w: _STAGE_SYNONYMS.get(w[0].casefold(), w[0]), spaced)
    return guessing.parse_stage(plain)


def is_put_in(header: str, end: str) -> bool:
    """'Baetis in' goes with 'Baetis left'. Alone, 'in' could be inches, or inside."""
    said = words(header)
    named = set(said[:-1]) - _COUNTING - {"put"}
    return said[-1:] == ["in"] and "(" not in header and named == subject(end)


def species_name(column: str) -> str:
    """'aphid_final' gives 'aphid'. A header that names no species stands for itself."""
    found = staged(column)
    if found and found.species != guessing.UNNAMED and subject(found.species):
        return found.species
    return column
