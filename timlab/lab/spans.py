"""Lengths of time, as a person states them and as a web counts them."""

import math

from timlab.lab.settings import Span, TimeUnit
from timlab.model.units import days_in
from timlab.model.web import FoodWeb

DAYS: dict[TimeUnit, float] = {
    "second": 1 / 86400,
    "minute": 1 / 1440,
    "hour": 1 / 24,
    "day": 1.0,
    "week": 7.0,
    "month": 365.25 / 12,
    "year": 365.25,
}


def own_unit(web: FoodWeb) -> TimeUnit:
    """Blank if the web's time is relative, or in a unit that timlab can't convert."""
    days = days_in(web.time_unit) or 0
    return next((unit for unit, size in DAYS.items() if math.isclose(size, days)), "")


def suits(span: Span | None, web: FoodWeb) -> bool:
    return span is not None and bool(span[1]) == bool(own_unit(web))


def in_web_time(span: Span, web: FoodWeb) -> float:
    number, unit = span
    return number * DAYS[unit] / DAYS[own_unit(web)] if unit else number


def round_span(time: float, web: FoodWeb, digits: int = 1) -> Span:
    """A time of the web's, rounded, in the unit that a person would choose."""
    unit = own_unit(web)
    if unit:
        days = time * DAYS[unit]
        unit = next((u for u in reversed(DAYS) if days >= 1.5 * DAYS[u]), "second")
        time = days / DAYS[unit]
    return float(f"{min(time, 1e12):.{digits}g}"), unit


def span_text(span: Span) -> str:
    """As it would be typed."""
    number, unit = span
    return f"{number:.12g} {unit}{'s' if unit and number != 1 else ''}".strip()


def span_words(span: Span, web: FoodWeb) -> str:
    """As it is said in a sentence."""
    if span[1]:
        return span_text(span)
    if web.time_unit:
        return f"{span[0]:.12g} {web.time_unit}"
    return f"{span[0]:.12g} {'unit' if span[0] == 1 else 'units'} of time"


def every_words(span: Span, web: FoodWeb) -> str:
    words = span_words(span, web)
    return f"each {words.removeprefix('1 ')}" if span[0] == 1 else f"every {words}"


def usual_periods(web: FoodWeb) -> list[Span]:
    """Those that a harvest is stated for."""
    if own_unit(web):
        return [(1.0, "day"), (1.0, "week"), (1.0, "month"), (1.0, "year")]
    return [(0.1, ""), (1.0, ""), (10.0, ""), (100.0, "")]
