"""Sites and lengths of time, as someone would type them."""

import re
from collections.abc import Sequence

from timlab.errors import TimlabError
from timlab.io.numbers import parse_number
from timlab.widgets.toolkit.controls import required_number, whole_number

_DAYS = {"minute": 1 / 1440, "hour": 1 / 24, "day": 1.0, "week": 7.0, "month": 30.0, "year": 365.0}
_SHORT = {"min": "minute", "h": "hour", "hr": "hour", "d": "day", "w": "week", "wk": "week"}


def positive_number(what: str, text: str) -> float:
    value = required_number(what, text)
    if value <= 0:
        raise TimlabError(f"{what} is {text}. Type a number above 0.")
    return value


def positive_count(what: str, text: str) -> int:
    value = whole_number(what, text)
    if value < 1:
        raise TimlabError(f"{what} is {text}. Type 1 or more.")
    return value


def typed_sites(what: str, text: str) -> int | list[str]:
    """'3', or 'north, middle, south'."""
    if parse_number(text.strip()) is not None and "," not in text:
        return positive_count(what, text)
    names = [" ".join(name.split()) for name in re.split(r"[,;]", text) if name.strip()]
    if len(names) < 2:
        raise TimlabError(
            f"{what} is '{text}'. Type a number, such as 3, or names with commas between them."
        )
    if len(set(names)) < len(names):
        raise TimlabError(f"'{max(names, key=names.count)}' is listed twice. Rename one.")
    return names


def sites_text(sites: int | Sequence[str]) -> str:
    return str(sites) if isinstance(sites, int) else ", ".join(sites)


def typed_days(what: str, text: str) -> float:
    """'4 weeks', '36 hours', or a number of days."""
    words = re.fullmatch(r"(.*?\d\.?)\s*([^\W\d]*)", text.strip().casefold())
    unit = words[2].removesuffix("s") if words else ""
    unit = _SHORT.get(unit, unit)
    if not words or (words[2] and unit not in _DAYS):
        raise TimlabError(f"{what} is '{text}'. Type a time such as 10 days, 4 weeks or 36 hours.")
    return positive_number(what, words[1]) * _DAYS[unit or "day"]


def days_text(days: float) -> str:
    unit = "day"
    if days >= 14 and days % 7 == 0:
        unit = "week"
    elif days < 2 and days != 1:
        unit = "hour"
    number = f"{days / _DAYS[unit]:.6g}"
    return f"{number} {unit}" if number == "1" else f"{number} {unit}s"
