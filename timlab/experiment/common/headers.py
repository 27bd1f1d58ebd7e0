"""The headers of the sheets that timlab writes. They state a role, a name and a unit exactly."""

import re
from typing import NamedTuple

COUNT = "count"
MASS_OF_ONE = "mass of one"
EXCLUDED = "excluded because"
ORIGIN, SIMULATED = "data source", "simulated"
KEPT_AS, CUE, MAINTAINED = "kept as", "cue", "maintained"

_PLAIN = re.compile(rf"(level|factor|{KEPT_AS}): (.+)()", re.IGNORECASE)
_MEASURED = re.compile(rf"(initial|final|{MASS_OF_ONE}): (.+) \(([^()]+)\)", re.IGNORECASE)
_DURATION = re.compile(r"duration \(([^()]+)\)", re.IGNORECASE)
_CAGE_SIZE = re.compile(r"cage size(?: \(([^()]+)\))?")
_SPELT_OUT = ("second", "minute", "hour", "day", "week", "year")


class Header(NamedTuple):
    role: str
    name: str
    unit: str = ""

    def __str__(self) -> str:
        return f"{self.role}: {self.name}{_bracketed(self.unit)}"


def _bracketed(unit: str) -> str:
    return f" ({unit.replace('(', '[').replace(')', ']')})" if unit else ""


def parse(header: str) -> Header | None:
    found = _PLAIN.fullmatch(header) or _MEASURED.fullmatch(header)
    return Header(found[1].casefold(), found[2], found[3]) if found else None


def columns_for(role: str, header: list[str]) -> dict[str, str]:
    parsed = {column: parse(column) for column in header}
    return {one.name: column for column, one in parsed.items() if one and one.role == role}


def duration_header(unit: str) -> str:
    return f"duration{_bracketed(unit + 's' if unit in _SPELT_OUT else unit)}"


def duration_unit(header: str) -> str | None:
    found = _DURATION.fullmatch(header)
    return found[1] if found else None


def size_header(unit: str) -> str:
    return f"cage size{_bracketed(unit)}"


def size_unit(header: str) -> str | None:
    """The unit of a column of cage sizes, which may be "", or None for any other column."""
    found = _CAGE_SIZE.fullmatch(header)
    return found[1] or "" if found else None


def repeated(header: str, position: int) -> str:
    """The name for one of several columns that have the same header."""
    return f"{header} (column {position + 1})"


def shared_header(header: str) -> str | None:
    """The header as the sheet has it, if `repeated` made this name."""
    found = re.fullmatch(r"(.+) \(column \d+\)", header)
    return found[1] if found else None
