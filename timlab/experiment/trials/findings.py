"""What a fit to feeding trials says, in whole sentences, the answer first."""

import math
import re
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from timlab.errors import join
from timlab.experiment.common.tim_forms import form_named, strength_of
from timlab.experiment.common.units import describe_duration, describe_time_unit
from timlab.experiment.inference.fit import Fit
from timlab.experiment.trials.covariates import CovariateEffects, Term, describe_value

_RATES = {
    "attack": "attack rate",
    "handling": "handling time",
    "hill": "Hill exponent",
    "interference": "interference",
    "mortality": "prey's background mortality",
    "growth": "prey's growth rate",
}
_TEMPERATURE = re.compile(r"(?<![a-z])(temp(erature)?|warming|celsius)(?![a-z])|°c", re.IGNORECASE)


class Typical(NamedTuple):
    """The trial in which effects are illustrated."""

    offered: float
    consumers: float
    duration: float
    net: bool  # Whether the prey also die or grow, so that feeding is the difference from that.


class Change(NamedTuple):
    """The amounts eaten under two conditions, and the 95% limits of ln(after / before)."""

    before: float
    after: float
    low: float
    high: float


# From two sets of `predict`'s arguments, each with a `modifier` and an `at`.
Compare = Callable[[Mapping[str, Any], Mapping[str, Any]], Change]


def response_findings(
    fit: Fit, effects: CovariateEffects | None, typical: Typical, compare: Compare
) -> list[str]:
    trial = _Illustration(typical, fit.attrs["time_unit"])
    levels, modifier = fit.attrs["levels"], fit.attrs["modifier"]
    base = levels[0] if levels else fit.residuals["modifier"].min()
    sentences = _modifier_findings(fit, base, trial, compare) if fit.attrs["form"] else []
    for column in effects.reference if effects else ():
        assert effects
        sentences += [_effect(fit, effects, one) for one in effects.terms if one.column == column]
        for before, after in _ends(effects, column):
            change = compare(*({"modifier": base, "at": {column: x}} for x in (before, after)))
            if change.before != change.after:
                word = "with" if column in effects.levels else "at"
                ends = [f"{word} {column} {describe_value(x)}" for x in (before, after)]
                sentences.append(trial.contrast(change, ends))
    if not sentences:
        sentences.append(f"{trial.eaten(compare({}, {}).before)}.")
    where = effects.describe() if effects else []
    if fit.attrs["form"] and (levels or modifier):
        where.insert(0, f"{modifier} {describe_value(levels[0] if levels else 0)}")
    return sentences + _rates(fit, where)


class _Illustration(NamedTuple):
    typical: Typical
    time_unit: str

    def eaten(self, amount: float) -> str:
        offered, consumers, duration, net = self.typical
        length = describe_duration(duration, self.time_unit)
        by = "" if consumers == 1 else f" by {consumers:g} consumers"
        verb = f"are eaten{by}"
        if net:
            verb = f"are lost to feeding{by} (net of the controls)"
        return f"Of {offered:g} prey, {describe_number(amount)} {verb} in {length}"

    def contrast(self, change: Change, ends: list[str]) -> str:
        text = (
            f"{self.eaten(change.before)} {ends[0]}, and {describe_number(change.after)} {ends[1]}"
        )
        if not math.isfinite(change.low + change.high):
            return f"{text}."
        ln_ratio = math.log(change.after / change.before)
        if change.low <= 0 <= change.high:
            return f"{text}, which is no clear change {_signed_interval(change.low, change.high)}."
        if ln_ratio > math.log(3):
            return f"{text}, which is {_times(ln_ratio, change.low, change.high, 'as many')}."
        size = describe_size(ln_ratio, change.low, change.high, "more" if ln_ratio > 0 else "fewer")
        return f"{text}, which is {size}."


def _modifier_findings(fit: Fit, base: Any, trial: _Illustration, compare: Compare) -> list[str]:
    levels, modifier = fit.attrs["levels"], fit.attrs["modifier"]
    name, nothing = strength_of(form_named(fit.attrs["form"]))
    sentences = []
    for other in levels[1:] or [fit.residuals["modifier"].max()]:
        row = f"{name}[{other}]" if len(levels) > 2 else name
        change = compare({"modifier": base}, {"modifier": other})
        ends = [f"with '{x}'" if levels else f"at {modifier} {x:g}" for x in (base, other)]
        if row not in fit.parameters.index:  # Its strength was fixed.
            sentences.append(trial.contrast(change, ends))
            continue
        low, high = fit.parameters["ci_low"][row], fit.parameters["ci_high"][row]
        is_clear = nothing < low or high < nothing
        if is_clear == (change.low <= 0 <= change.high):  # The profile is the better judge.
            change = change._replace(low=math.nan)
        subject = f"'{other}'" if levels else f"More {modifier}"
        verb = "strengthens" if change.after > change.before else "weakens"
        claim = f"clearly {verb}" if is_clear else "has no clear effect on"
        sentences.append(f"{subject} {claim} the feeding. {trial.contrast(change, ends)}")
    return sentences


def _ends(effects: CovariateEffects, column: str) -> list[tuple[Any, Any]]:
    """Each level against the first, or a high value that was tried against a low one."""
    if column in effects.levels:
        first, *others = effects.levels[column]
        return [(first, other) for other in others]
    values = effects.columns[column]
    low, high = np.quantile(values, [0.1, 0.9], method="nearest")
    if low == high or np.unique(values).size <= 10:
        return [(values.min(), values.max())]
    return [(effects.rounded(column, low), effects.rounded(column, high))]


def effects_on_prey(fit: Fit, effects: CovariateEffects, prey: str) -> list[str]:
    """The covariates' effects on one of several prey."""
    terms = [term for term in effects.terms if f"{term.name}[{prey}]" in fit.parameters.index]
    return [_effect(fit, effects, term, prey) for term in terms]


def _effect(fit: Fit, effects: CovariateEffects, term: Term, prey: str | None = None) -> str:
    estimate, low, high = with_limits(fit, f"{term.name}[{prey}]" if prey else term.name)
    rate, column = f"the {_RATES[term.rate]}", term.column
    if prey:
        rate += f" for '{prey}'"
    is_clear, verb = low > 0 or high < 0, "raises" if estimate > 0 else "lowers"
    if not (math.isfinite(low) or math.isfinite(high)):
        which = column if term.level is None else f"{column} '{term.level}'"
        return f"These trials can't tell how {which} changes {rate}."
    if term.log:
        power = f"to the power {describe_number(estimate)} {describe_interval(low, high)}"
        if not is_clear:
            return f"There is no clear effect of {column} on {rate}, which scales with it {power}."
        doubling = f"doubling {column} {verb} it by {_percent(estimate * math.log(2))}"
        return f"T{rate[1:]} scales with {column} {power}, so {doubling}."
    if term.level is not None:
        own, first = f"with {column} '{term.level}'", f"with '{effects.reference[column]}'"
        pair = f"{own} than {first}"
        if not is_clear:
            return (
                f"T{rate[1:]} is not clearly different {pair}: it changes by {_signed(estimate)} "
                f"{_signed_interval(low, high)}."
            )
        if estimate > math.log(3):
            return f"T{rate[1:]} is {_times(estimate, low, high, f'as high {own} as {first}')}."
        way = "higher" if estimate > 0 else "lower"
        return f"T{rate[1:]} is {describe_size(estimate, low, high, f'{way} {pair}')}."
    span = float(np.ptp(effects.columns[column]))
    step = 1.0 if 1 <= span <= 100 else 10.0 ** math.floor(math.log10(span / 2))
    unit = "degree" if _TEMPERATURE.search(column) else "unit"
    each = f"{unit} of {column}" if step == 1 else f"rise of {step:g} in {column}"
    estimate, low, high = step * estimate, step * low, step * high
    if not is_clear:
        return (
            f"There is no clear effect of {column} on {rate}: each {each} changes it by "
            f"{_signed(estimate)} {_signed_interval(low, high)}."
        )
    return f"Each {each} {verb} {rate} by {describe_size(estimate, low, high)}."


def _rates(fit: Fit, where: list[str]) -> list[str]:
    unit, table = fit.attrs["time_unit"], fit.parameters
    per = f" per {describe_time_unit(unit, plural=False)}"
    units = {"attack": per, "mortality": per, "growth": per}
    units["handling"] = f" {describe_time_unit(unit, plural=True)} for each prey"
    parts = []
    for name, words in _RATES.items():
        if name in table.index and math.isfinite(table["estimate"][name]):
            estimate, low, high = with_limits(fit, name)
            value = f"{describe_number(estimate)}{units.get(name, '')}"
            parts.append(f"the {words} is {value} {describe_interval(low, high)}")
    if not parts:
        return []
    text = f"at {join(where)}, {join(parts)}." if where else f"{join(parts)}."
    return [text[0].upper() + text[1:]]


def with_limits(fit: Fit, name: str) -> list[float]:
    return [float(fit.parameters[column][name]) for column in ("estimate", "ci_low", "ci_high")]


def describe_number(value: float) -> str:
    rounded = float(f"{value:.3g}")
    return (f"{rounded:,.0f}" if 1000 <= abs(rounded) < 1e7 else f"{rounded:g}").replace("-", "−")


def describe_interval(
    low: float, high: float, write: Callable[[float], str] = describe_number
) -> str:
    if math.isnan(low) or math.isnan(high) or (math.isinf(low) and math.isinf(high)):
        return "(with no 95% interval)"
    if math.isinf(high):
        return f"(95% interval from {write(low)}, with no upper limit)"
    if math.isinf(low):
        return f"(95% interval up to {write(high)}, with no lower limit)"
    return f"(95% interval {write(low)} to {write(high)})"


def _percent(ln_ratio: float) -> str:
    size = 100 * abs(math.expm1(min(ln_ratio, 30)))
    return f"{size:,.0f}%" if size >= 9.95 else f"{size:.2g}%"


def _signed(ln_ratio: float) -> str:
    return f"{'−' if ln_ratio < 0 else '+'}{_percent(ln_ratio)}"


def _signed_interval(low: float, high: float) -> str:
    return describe_interval(low, high, _signed)


def _times(ln_ratio: float, low: float, high: float, words: str) -> str:
    """A rise too large to read as a percentage."""
    with np.errstate(over="ignore"):
        ratio, low, high = np.exp([ln_ratio, low, high])
    return f"{describe_number(ratio)} times {words} {describe_interval(low, high)}"


def describe_size(ln_ratio: float, low: float, high: float, words: str = "") -> str:
    """A clear change, as a percentage whose direction is said in words."""
    near, far = (low, high) if ln_ratio > 0 else (high, max(low, -30))
    return " ".join(
        filter(None, [_percent(ln_ratio), words, describe_interval(near, far, _percent)])
    )
