"""Numeric fields: the values they allow and the dimensions they have."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from functools import cache
from numbers import Integral, Real
from typing import Any

from timlab.errors import TimlabError


@dataclass(frozen=True)
class Quantity:
    """What a number means. `time` and `biomass` are the powers of those units in it."""

    meaning: str
    at_least: float | None = None
    above: float | None = None
    time: int = 0
    biomass: int = 0
    optional: bool = True


def quantity(meaning: str, *, default: Any = None, **rules: Any) -> Any:
    """A keyword-only dataclass field that holds a number."""
    return field(default=default, kw_only=True, metadata={"quantity": Quantity(meaning, **rules)})


def _quantities(cls: type) -> Mapping[str, Quantity]:
    return {f.name: f.metadata["quantity"] for f in fields(cls) if "quantity" in f.metadata}


quantities: Callable[[type], Mapping[str, Quantity]] = cache(_quantities)


def check_number(
    what: str, value: Any, *, at_least: float | None = None, above: float | None = None
) -> float:
    """`value` as a finite float within its bounds."""
    if getattr(value, "shape", None) == ():
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TimlabError(f"{what} is {value!r}, which is not a number. Give a number.")
    try:
        number = float(value)
    except OverflowError:
        number = math.inf
    if not math.isfinite(number):
        shown = "NaN" if math.isnan(number) else "infinite"
        raise TimlabError(f"{what} is {shown}. Give a finite number.")
    if at_least is not None and number < at_least:
        raise TimlabError(f"{what} is {number:g}. It must be {at_least:g} or more.")
    if above is not None and number <= above:
        raise TimlabError(f"{what} is {number:g}. It must be more than {above:g}.")
    return number


def check_count(what: str, value: Any, *, at_least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < at_least:
        raise TimlabError(f"{what} is {value!r}. Give a whole number, {at_least} or more.")
    return int(value)


def check_quantities(item: Any, label: str) -> None:
    """Check each numeric field of a frozen dataclass, and store it as a float."""
    for name, rule in quantities(type(item)).items():
        value = getattr(item, name)
        if value is None and rule.optional:
            continue
        if type(value) is float and (rule.at_least or 0) < value < math.inf and not rule.above:
            continue  # Large webs hold millions of numbers.
        if type(value) is float and value == rule.at_least:
            continue
        number = check_number(f"{label}: {name}", value, at_least=rule.at_least, above=rule.above)
        object.__setattr__(item, name, number)
