"""A fit to cages, in plain sentences."""

import math
from collections.abc import Hashable, Iterator, Mapping
from typing import Any

import numpy as np

from timlab.errors import join
from timlab.experiment.cages.result import CageFit, confounded_with
from timlab.experiment.cages.stock import Stock
from timlab.experiment.common.units import RELATIVE, describe_time_unit
from timlab.experiment.inference.welch import ALPHA
from timlab.model.addresses import describe_address

Row = Mapping[Hashable, Any]


def cage_findings(fit: CageFit) -> list[str]:
    """The TIMs, then the feeding, then whatever couldn't be estimated."""
    if not fit._solution.settled:
        return [f"There is no result. {fit.notes[0]}"]
    tims = fit.tims.dropna(subset="percent").sort_values("p", kind="stable")
    sentences = [_tim(fit, row) for row in tims.to_dict("records")]
    sentences += [
        _feeding(fit, row) for row in fit.feeding.dropna(subset="percent").to_dict("records")
    ]
    sentences += _other_effects(fit)
    about_the_model = ("type-ii-fitted", "type-ii-better", "tim-not-fitted")
    sentences += [note for note in fit.notes if note.code in about_the_model]
    if not fit.converged:
        sentences.append(fit.notes[0])
    sentences += _not_estimated(fit)
    return sentences or [f"{fit.title}."]


def _number(value: float, digits: int = 2) -> str:
    """Never in scientific notation, and with every digit before the point."""
    if not value or not math.isfinite(value):
        return f"{abs(value):g}"
    places = max(digits - 1 - math.floor(math.log10(abs(value))), 0)
    text = f"{value:,.{places}f}"
    return text.rstrip("0").rstrip(".") if places else text


def _amount(stock: Stock, name: str, amount: float) -> str:
    if not amount:
        return f"no {name}"
    return f"{_number(amount)} {_unit_of(stock, name, plural=amount != 1)}{name}"


def _unit_of(stock: Stock, name: str, *, plural: bool = False) -> str:
    unit = stock.unit_of.get(name)
    if unit == RELATIVE:
        return "units of " if plural else "unit of "
    return f"{unit} of " if unit else ""


def _caveat(fit: CageFit, address: tuple[str, ...]) -> str:
    others = confounded_with(fit, address)
    return (
        f" That includes the {join(others)}, which these cages can't tell from it."
        if others
        else ""
    )


def _change(percent: float) -> str:
    if abs(percent) < 0.5:
        return "about as many"
    return f"{abs(percent):,.0f}% {'fewer' if percent < 0 else 'more'}"


def _tim(fit: CageFit, row: Row) -> str:
    stock = fit._solution.model.stock
    resource, consumer, modifier = row["resource"], row["consumer"], row["modifier"]
    setting = f"With {_amount(stock, modifier, row['high'])}"
    if row["low"]:
        setting += f" rather than {_number(row['low'])}"
    low, high = row["percent_low"], row["percent_high"]
    if math.isnan(low):
        interval = "no interval, for want of replicates"
    elif low * high > 0:
        near, far = sorted([abs(low), abs(high)])
        interval = f"95% interval {near:,.0f}% to {far:,.0f}%"
    else:
        interval = f"95% interval {_change(low)} to {_change(high)}"
    eats = f"each {_unit_of(stock, consumer)}{consumer} eats {_change(row['percent'])} {resource}"
    text = f"{setting}, {eats} ({interval})."
    if not row["clear"]:
        text = f"It isn't clear that {modifier} changes how {consumer} feeds on {resource}. {text}"
        if row["p_alone"] < ALPHA:
            text += " Feeding that levels off as prey become abundant (type II) could explain that."
    elif not row["p_holm"] < ALPHA:
        text += f" That is not clear after Holm's correction for testing {len(fit.tims)} TIMs."
    elif _eats(fit, modifier, resource) and not stock.prey_varies(resource, consumer):
        text += (
            f" As {resource} was stocked at one density, feeding that levels off (type II) "
            "can't be ruled out as the cause."
        )
    if row["address"] in fit._solution.model.fitted:
        text += _caveat(fit, row["address"])
    return text


def _eats(fit: CageFit, consumer: str, resource: str) -> bool:
    return (resource, consumer) in fit._solution.model.web.links


def _feeding(fit: CageFit, row: Row) -> str:
    stock, resource, consumer = fit._solution.model.stock, row["resource"], row["consumer"]
    unit = describe_time_unit(stock.time_unit, plural=False)
    period = "an hour" if unit in ("h", "hour") else f"per {unit}" if len(unit) < 3 else f"a {unit}"
    low, high = row["percent_low"], row["percent_high"]
    interval = f"95% interval {_number(low)}% to {_number(high)}%"
    if math.isnan(low):
        interval = "no interval, for want of replicates"
    one = f"{_unit_of(stock, consumer)}{consumer}"
    removes = f"removes {_number(row['percent'])}% of the {resource} {period} ({interval})."
    amounts = join(_amount(stock, name, amount) for name, amount in row["amounts"].items())
    text = f"With {amounts}, one {one} {removes}" if amounts else f"One {one} {removes}"
    if low <= 0:
        text = f"It isn't clear that {consumer} reduces {resource}. {text}"
    return text + _caveat(fit, ("attack", resource, consumer))


def _other_effects(fit: CageFit) -> Iterator[str]:
    """Direct effects, and the factors that clearly shift growth."""
    model = fit._solution.model
    factors = {shift.label for shift in model.shifts if not shift.is_block}
    per = describe_time_unit(fit.web.time_unit or RELATIVE, plural=False)
    for label, row in fit.parameters.dropna(subset="se").to_dict("index").items():
        interval = f"95% interval {row['ci_low']:.2g} to {row['ci_high']:.2g}"
        address = row["address"]
        if address and address[0] == "strength":
            verb = "clearly lowers" if row["estimate"] < 0 else "clearly raises"
            if not row["p"] < ALPHA:
                verb = "has no clear effect on"
            yield (
                f"Apart from any feeding, {address[1]} {verb} the growth of {address[2]} "
                f"(strength {row['estimate']:.2g}, {interval}).{_caveat(fit, address)}"
            )
        elif label in factors and row["p"] < ALPHA:
            yield f"The {label} is {row['estimate']:.2g} per {per} ({interval})."


def _not_estimated(fit: CageFit) -> Iterator[str]:
    model = fit._solution.model
    tested = {address[1:] for address in model.fitted}
    for address, like in fit.held.items():
        is_untested_tim = len(address) > 3 and address[1:] not in tested
        if is_untested_tim or (address[0] == "attack" and like):
            label = describe_address(model.web, address)
            if is_untested_tim:
                label = model.web.tims[address[1:]].label
                tested.add(address[1:])
            why = f"tell it from the {join(like, most=3)}" if like else "show it"
            yield f"There is no estimate of the {label}, because these cages can't {why}."
    for row in fit.tims[np.isnan(fit.tims["percent"].astype(float))].to_dict("records"):
        yield (
            f"These cages can't show whether {row['modifier']} changes how {row['consumer']} feeds "
            f"on {row['resource']}."
        )
