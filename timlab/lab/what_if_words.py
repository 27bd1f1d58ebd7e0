"""The answer to a lab's "What if?" question, in sentences."""

import math

import numpy as np
import xarray as xr

from timlab.analysis.prediction.wording import describe_change, format_chance, format_change
from timlab.errors import join
from timlab.lab.spans import round_span, span_words
from timlab.lab.what_if import Scenario, at_its_height

_NOTICEABLE, _AT_RISK = 0.01, 0.1
_SAME_WIDTH = 0.05  # Smaller differences come and go with the seed.


def moment_words(scenario: Scenario, moment: xr.Dataset) -> str:
    if "time" not in moment.coords:
        return "in the long run"
    time, web = float(moment["time"]), scenario.web
    return f"after {span_words(round_span(time, web, 2), web)}" if time else "at once"


def describe_answer(scenario: Scenario, result: xr.Dataset, focal: str) -> str:
    moment = at_its_height(result, focal)
    when, change = moment_words(scenario, moment), describe_change(moment, focal)
    if "time" not in result.dims:
        return f"{scenario.words()}, then {when} {change}"
    end = moment_words(scenario, result.isel(time=-1))
    if end == when:
        return f"{scenario.words()}, then {when} {change}"
    return (
        f"{scenario.words()}, the likely effect is greatest {when}, when {change} "
        f"{end.capitalize()}, {describe_change(result, focal)}"
    )


def describe_the_rest(scenario: Scenario, result: xr.Dataset, focal: str) -> str:
    others = at_its_height(result, focal).drop_sel(
        species=list({focal, scenario.species}), errors="ignore"
    )
    if others.sizes["species"] < 2:
        return ""
    moves = np.maximum(abs(others["low"]), abs(others["high"])) >= _NOTICEABLE
    tallies = {
        ("rises", "rise"): int((moves & (others["low"] > 0)).sum()),
        ("falls", "fall"): int((moves & (others["high"] < 0)).sum()),
        ("could go either way",) * 2: int(
            (moves & (others["low"] <= 0) & (others["high"] >= 0)).sum()
        ),
        ("changes by less than 1%", "change by less than 1%"): int((~moves).sum()),
    }
    parts = [f"{n} {verbs[n != 1]}" for verbs, n in tallies.items() if n]
    chances = others["chance_lost"].to_series().sort_values(ascending=False, kind="stable")
    risks = [f"{name} ({format_chance(x)})" for name, x in chances.items() if x >= _AT_RISK]
    text = f"Of the other {others.sizes['species']} species, {join(parts)}."
    return f"{text} Most likely to be lost: {join(risks, most=3)}." if risks else text


def same_moment(result: xr.Dataset, moment: xr.Dataset) -> xr.Dataset:
    if "time" not in result.dims:
        return result
    return result.sel(time=float(moment["time"]), method="nearest")


def describe_learning(before: xr.Dataset, after: xr.Dataset, focal: str, cause: str) -> str:
    """How a species' range has changed. Both are of one moment, and `cause` is a noun phrase."""
    was, now = _range_words(before, focal), _range_words(after, focal)
    old, new = _width(before, focal), _width(after, focal)
    if not old > 0:
        range_ = "a 90% range of " if new > 0 else ""
        return f"Before {cause}, the change in {focal} was {was}. Now it is {range_}{now}."
    text = f"Before {cause}, the 90% range for {focal} was {was}. Now it is {now}"
    if is_narrower(before, after, focal):
        return f"{text}, which is {1 - new / old:.0%} narrower."
    if math.isnan(new):
        return f"{text}."
    return f"{text}, which is {'wider' if new > (1 + _SAME_WIDTH) * old else 'about as wide'}."


def is_narrower(before: xr.Dataset, after: xr.Dataset, focal: str) -> bool:
    return _width(after, focal) < (1 - _SAME_WIDTH) * _width(before, focal)


def _range(moment: xr.Dataset, focal: str) -> list[float]:
    return [float(moment[end].sel(species=focal)) for end in ("low", "high")]


def _range_words(moment: xr.Dataset, focal: str) -> str:
    ends = ("its loss" if x == -math.inf else format_change(x) for x in _range(moment, focal))
    return " to ".join(dict.fromkeys(ends))


def _width(moment: xr.Dataset, focal: str) -> float:
    """As a share of the biomass, so that a range that reaches a loss has a width too."""
    low, high = (math.exp(min(end, 700)) for end in _range(moment, focal))
    return high - low
