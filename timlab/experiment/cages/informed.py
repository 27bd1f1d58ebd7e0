"""Which of a web's rates a design can inform, and where the others are held."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from timlab.engine.packing import Floats
from timlab.errors import TimlabError, join, quoted
from timlab.experiment.cages.model import CageModel
from timlab.experiment.cages.stock import Stock
from timlab.experiment.common.tim_forms import strength_of
from timlab.experiment.inference.least_squares import distinct_columns
from timlab.experiment.inference.unknowns import default_addresses, no_effect
from timlab.model.addresses import Address, describe_address
from timlab.model.web import FoodWeb
from timlab.notes import Note

# Of rates that a design can't tell apart, the earliest is fitted. The shifts come after growth.
_ORDER = ("growth", "attack", "strength", "TIM", "self_limitation", "efficiency", "handling")
_MINOR = ("self_limitation", "efficiency")
_INSTANT = 1e-3  # Of the duration: too short for anything but the stocking to matter.
_BY_DESIGN, _BY_DYNAMICS = 0.005, 0.1  # The least share of a rate's effect that must be its own.


class Choice(NamedTuple):
    model: CageModel
    # Each rate that isn't fitted, with the labels of the unknowns that it can't be told from.
    held: dict[Address, list[str]]


def choose(web: FoodWeb, stock: Stock, given: Sequence[Address] | None) -> Choice:
    """`web` is the part in the cages. A given address is fitted, whatever the design."""
    open_rates = default_addresses(web)
    wanted = list(given) if given else _in_order(web, stock, open_rates)
    resting = web
    for address in open_rates:
        if web.get(address) is None:
            resting = resting.set(address, _resting_value(web, stock, address))

    def model_of(fitted: list[Address], of: Stock) -> CageModel:
        own = resting
        for address in fitted:
            if web.get(address) is None:
                own = own.set(address, None)
        return CageModel(own, of, fitted, shifts)

    shifts = stock.shifts()
    if not wanted:
        raise _nothing_to_fit()
    trial = model_of(wanted, stock.as_intended()).with_durations(_INSTANT)
    labels = trial.scales.names
    slopes = _design_slopes(trial)
    growths = [i for i, address in enumerate(wanted) if address[0] == "growth"]
    order = list(dict.fromkeys([*growths, *range(len(wanted), len(labels)), *range(len(wanted))]))
    distinct = np.zeros(len(labels), dtype=bool)
    distinct[order] = distinct_columns(slopes[:, order], _BY_DESIGN)
    shifts = [one for one, kept in zip(shifts, distinct[len(wanted) :], strict=True) if kept]
    if given:
        unknown = [a for a in open_rates if web.get(a) is None and a not in given]
        return Choice(model_of(wanted, stock), {address: [] for address in unknown})

    held: dict[Address, list[str]] = {a: [] for a in open_rates if a not in wanted}
    for i, address in enumerate(wanted):
        if not distinct[i]:
            others = [label for label, kept in zip(labels, distinct, strict=True) if kept]
            held[address] = _like(slopes[:, i], slopes[:, distinct], others)
    for address in wanted:  # What multiplies a guess is no estimate.
        attack = ("attack", *address[1:3])
        if (len(address) > 3 or address[0] == "handling") and held.get(attack):
            held[address] = [describe_address(web, attack)]
    fitted = [address for address in wanted if address not in held]
    if not fitted:
        raise _nothing_to_fit()
    return Choice(model_of(fitted, stock), held)


def _design_slopes(trial: CageModel) -> Floats:
    """At ordinary rates. A rate that shows only if a TIM is real doesn't count as informed."""
    size = len(trial.scales.names)
    of_tim = np.array([len(a) > 3 for a in trial.fitted] + [False] * len(trial.shifts))
    ordinary = trial.mild() + np.linspace(0.2, 0.4, size)
    unmodified = np.where(of_tim, trial.mild(), ordinary)
    return np.where(of_tim, trial.slopes(ordinary), trial.slopes(unmodified)) / _INSTANT


def _nothing_to_fit() -> TimlabError:
    return TimlabError(
        "The web has no unknown or assumed rate, and no TIM, that these cages can inform. Give "
        "addresses, such as [('attack', resource, consumer)], or add control cages."
    )


def _in_order(web: FoodWeb, stock: Stock, addresses: list[Address]) -> list[Address]:
    """Those that act directly on a species that was counted."""

    def is_felt(address: Address) -> bool:
        whose = address[2:] if address[0] in ("strength", "efficiency") else address[1:3]
        return any(name in stock.counted for name in whose)

    def rank(address: Address) -> int:
        if len(address) > 3:
            strength = strength_of(type(web.tims[address[1:]].form))[0]
            return _ORDER.index("TIM") if address[0] == strength else len(_ORDER)
        if address[0] == "attack" and address[1] not in stock.counted:
            return len(_ORDER)
        return _ORDER.index(address[0]) if address[0] in _ORDER else len(_ORDER)

    return sorted(filter(is_felt, addresses), key=rank)


def _resting_value(web: FoodWeb, stock: Stock, address: Address) -> float:
    """An unknown rate does nothing, but a consumer needs some attack rate to gain from food."""
    if address[0] == "attack" and address[1] not in stock.counted and address[2] in stock.counted:
        return 0.01 / (float(np.median(stock.durations)) * stock.typical()[address[2]])
    return no_effect(web, address)


def _like(column: Floats, others: Floats, labels: list[str]) -> list[str]:
    """The unknowns whose effects add up to this one's."""
    if np.linalg.norm(column) < 1e-6 or not labels:
        return []
    shares = np.linalg.lstsq(others / np.linalg.norm(others, axis=0), column, rcond=None)[0]
    large = np.abs(shares) > 0.02 * np.linalg.norm(column)
    return [label for label, is_large in zip(labels, large, strict=True) if is_large]


def freed_by_dynamics(choice: Choice, known: Mapping[str, float]) -> Choice:
    """With the self-limitations too that the stocking can't show, but the growth since does.

    That is judged at the `known` values, by label, and otherwise at the web's.
    """
    model = choice.model
    limits = [a for a, like in choice.held.items() if a[0] == "self_limitation" and like]
    if not limits:
        return choice
    wider = CageModel(model.web, model.stock.as_intended(), [*model.fitted, *limits], model.shifts)
    slopes = wider.slopes(wider.position(known))
    last = len(model.fitted) + np.arange(len(limits))
    slopes = np.hstack([np.delete(slopes, last, axis=1), slopes[:, last]])
    distinct = distinct_columns(slopes, _BY_DYNAMICS, after=len(model.scales.names))[-len(limits) :]
    freed = [address for address, kept in zip(limits, distinct, strict=True) if kept]
    if not freed:
        return choice
    held = {address: like for address, like in choice.held.items() if address not in freed}
    return Choice(CageModel(model.web, model.stock, [*model.fitted, *freed], model.shifts), held)


def held_notes(choice: Choice) -> list[Note]:
    web, stock, notes, unfelt = choice.model.web, choice.model.stock, [], []
    growths = {describe_address(web, ("growth", name)) for name in web.species}
    in_growth = []
    for address, like in choice.held.items():
        label, value = describe_address(web, address), web.get(address)
        if like and all(other in growths for other in like) and address[0] in _MINOR:
            in_growth.append(f"the {label} (at {value:.3g})")
        elif like:
            text = (
                f"These cages can't tell the {label} from the {join(like, most=4)}. It is held at "
                f"{value:.3g}, and whatever it does is counted in those."
            )
            notes.append(Note("rate-held", text))
        elif set(address[1:3]) <= set(stock.counted) or address[0] == "attack" or len(address) > 3:
            unfelt.append(f"the {label} (at {value:.3g})")
    if in_growth:
        text = f"Held, as these cages can't tell them from growth: {join(in_growth, most=12)}."
        notes.append(Note("rate-held", text))
    if unfelt:
        notes.append(Note("rate-not-fitted", f"Held, and not fitted: {join(unfelt)}."))
    uncounted = [n for n, one in web.species.items() if not one.held and n not in stock.counted]
    if uncounted:
        text = (
            f"Not counted at the end: {quoted(uncounted)}. Each still acts, and changes by the "
            "web's rates. Where those are unknown, it neither grows nor dies."
        )
        notes.append(Note("species-not-counted", text))
    return notes
