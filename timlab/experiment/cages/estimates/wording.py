"""Phrases that are right for any name of a species or factor, singular or plural."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from timlab.errors import count, join
from timlab.experiment.cages.dataset import describe_level
from timlab.experiment.inference.welch import ALPHA

_ABSENT = {"0", "no", "false", "absent", "without", "none", "off"}
_PRESENT = {"yes", "true", "present", "with", "on"}


def _word(level: Any) -> str:
    return describe_level(level).strip().casefold()


def _is_switch(low: Any, high: Any) -> bool:
    return low is not None and _word(low) in _ABSENT and _word(high) in {"1", *_PRESENT}


def name_at(name: str, level: Any, low: Any = None) -> str:
    """'heat', 'no heat', 'fence open' or 'crab at 2', to follow 'with'."""
    if _word(level) in _ABSENT:
        return f"no {name}"
    if _word(level) in _PRESENT or _is_switch(low, level):
        return name
    if isinstance(level, str):
        return f"{name} {level}"
    return f"{name} at {describe_level(level)}"


def names_at(levels: Mapping[str, Any], lows: Mapping[str, Any] | None = None) -> str:
    return join(name_at(name, level, (lows or {}).get(name)) for name, level in levels.items())


def comparison(name: str, low: Any, high: Any) -> str:
    """'heat', 'fence open rather than fenced' or 'crab at 2 rather than 0', to follow 'with'."""
    if _is_switch(low, high) or _is_switch(high, low):
        return name_at(name, high, low)
    link = " " if isinstance(high, str) else " at "
    return f"{name}{link}{describe_level(high)} rather than {describe_level(low)}"


def percent_size(percent: float) -> str:
    """Without its sign, and never rounded to a misleading 0% or 100%."""
    size = abs(percent)
    if -100 < percent < -99.9:
        return "over 99.9%"
    if size >= 1e6:
        return "over 1,000,000%"
    if 0 < size < 0.95:
        return f"{np.format_float_positional(size, precision=1, fractional=False)}%"
    return f"{size:.1f}%" if -100 < percent <= -99.5 else f"{size:,.0f}%"


def percent_change(percent: float, words: tuple[str, str] = ("lower", "higher")) -> str:
    return f"{percent_size(percent)} {words[0] if percent < 0 else words[1]}"


def percent_range(low: float, high: float, words: tuple[str, str] = ("lower", "higher")) -> str:
    """'28% to 64% lower', or '12% lower to 30% higher'."""
    if high < 0:
        return f"{percent_size(high)} to {percent_change(low, words)}"
    if low > 0:
        return f"{percent_size(low)} to {percent_change(high, words)}"
    return f"{percent_change(low, words)} to {percent_change(high, words)}"


def holm_caveat(p: float, p_holm: float, tests: int | None) -> str:
    """A sentence, with a space before it, where the correction overturns an interval's verdict."""
    if not p < ALPHA <= p_holm:
        return ""
    family = count(tests, "comparison") if tests else "number of comparisons"
    digits = 3 if p_holm < 0.055 else 2
    return (
        f" This could still be chance: after Holm's correction for the {family}, "
        f"p = {p_holm:.{digits}f}."
    )
