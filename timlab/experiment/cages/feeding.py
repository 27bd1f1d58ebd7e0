"""Fitted rates as a field worker would state them: what one consumer eats, and what changes it."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from timlab.engine.packing import Floats
from timlab.engine.tuning import Tunable
from timlab.experiment.cages.alternatives import p_beside
from timlab.experiment.cages.solving import Solution
from timlab.experiment.common.tim_forms import strength_of
from timlab.experiment.inference.welch import ALPHA, holm
from timlab.model.parts import TIM
from timlab.model.tim_kinds import sources_of

_FEEDING = ["resource", "consumer", "percent", "percent_low", "percent_high", "p", "amounts"]
_TIMS = [
    *("resource", "consumer", "modifier", "target", "low", "high"),
    *("percent", "percent_low", "percent_high", "p_alone", "p", "address"),
]


class _Meal:
    """One link's feeding, as a function of z, at the mean stocking of its two species."""

    def __init__(self, solution: Solution, link: tuple[str, str]) -> None:
        self._model, self._link = solution.model, link
        self._stock = self._model.stock.as_intended()
        self._cages = self._stock.holding(*link)
        own = [("attack", *link), ("efficiency", *link)]
        self._addresses = list(dict.fromkeys([*self._model.fitted, *own]))
        self._system = Tunable(self._model.web, self._addresses)
        self.amounts = {name: float(self.stocked(name).mean()) for name in link}
        for tim in self._model.web.tims.values():
            if tim.link == link:
                for name in sources_of(tim):
                    self.amounts.setdefault(name, float(self.stocked(name).min()))

    def stocked(self, name: str) -> Floats:
        return np.asarray(self._stock.starts[self._cages, self._stock.species.index(name)])

    def on_sheet(self, name: str, amount: float) -> float:
        return float(amount / self._stock.one[self._stock.species.index(name)])

    def rate(self, z: Floats, changed: Mapping[str, float] | None = None) -> float:
        """The resource's per-capita loss to one consumer, in the sheet's units."""
        amounts, (resource, consumer) = {**self.amounts, **(changed or {})}, self._link
        state = np.array([amounts.get(name, 0.0) for name in self._stock.species])
        values, size = self._system.web_values.copy(), len(self._model.fitted)
        values[:size] = self._model.scales.values(z)[:size]
        growth = []
        for silenced in ("efficiency", "attack"):  # A cannibal's gain would hide part of its loss.
            values[self._addresses.index((silenced, *self._link))] = 0.0
            self._system.tune(values)
            growth.append(self._system.per_capita(state)[self._stock.species.index(resource)])
        loss = (growth[1] - growth[0]) * self._stock.time
        return float(loss / self.on_sheet(consumer, amounts[consumer]))


def _interval(solution: Solution, function: Callable[[Floats], float]) -> tuple[Floats, float]:
    """A function's value and 95% limits by the delta method, and its p against 0."""
    value = function(solution.z)
    changes = np.array([function(solution.z + step) for step in 1e-5 * np.eye(solution.z.size)])
    changes = np.where(np.abs(changes - value) > 1e-10 * abs(value), changes - value, 0.0)
    found = solution.errors(np.array([value]), changes[None] / 1e-5)
    margin = stats.t.ppf(0.975, found.df[0]) * found.se[0]
    return found.estimate[0] + np.array([0, -margin, margin]), float(found.p()[0])


def feeding_table(solution: Solution) -> pd.DataFrame:
    model, rows = solution.model, []
    for link in model.web.links:
        if ("attack", *link) in model.fitted and model.stock.holding(*link).any():
            meal = _Meal(solution, link)
            rates, p = _interval(solution, meal.rate)
            matter = [name for name in meal.amounts if name not in link]
            matter += [name for name in link if _depends_on(solution, meal, name)]
            amounts = {name: meal.on_sheet(name, meal.amounts[name]) for name in matter}
            rows.append([*link, *(-100 * np.expm1(-rates.clip(0))), p, amounts])
    return pd.DataFrame(rows, columns=_FEEDING)


def _depends_on(solution: Solution, meal: _Meal, name: str) -> bool:
    doubled = meal.rate(solution.z, {name: 2 * meal.amounts[name]})
    return not np.isclose(doubled, meal.rate(solution.z), rtol=1e-3, atol=0)


def tim_table(solution: Solution, type_ii: Solution | None) -> pd.DataFrame:
    table = pd.DataFrame(list(_tim_rows(solution, type_ii)), columns=_TIMS)
    p = table["p"].to_numpy(dtype=float)
    return table.assign(p_holm=holm(p) if p.size else p, clear=p < ALPHA)


def _tim_rows(solution: Solution, type_ii: Solution | None) -> Iterator[list[Any]]:
    model, allowing = solution.model, p_beside(solution, type_ii)
    for tim in model.web.tims.values():
        own = [i for i, address in enumerate(model.fitted) if address[1:] == tim.key]
        if not own or not model.stock.holding(*tim.link).any():
            continue
        levels, change, p = _change(solution, tim, own)
        p_allowing = p
        if len(own) == 1 and np.isfinite(model.nothing[own[0]]):
            p, p_allowing = solution.p[own[0]], allowing[own[0]]
        elif type_ii is not None:
            p_allowing = np.maximum(p, _change(type_ii, tim, own)[2])
        address = (strength_of(type(tim.form))[0], *tim.key)
        yield [*tim.key, *levels, *(100 * change.clip(-1)), p, p_allowing, address]


def _change(solution: Solution, tim: TIM, own: list[int]) -> tuple[list[float], Floats, float]:
    """The modifier's least and most, and the change in feeding between them, with limits and p."""
    meal = _Meal(solution, tim.link)
    stocked = meal.stocked(tim.modifier)
    low, high = float(stocked.min()), float(stocked.max())
    if low == high and tim.modifier not in tim.link:
        low = 0.0

    def change(z: Floats) -> float:
        before = meal.rate(z, {tim.modifier: low})
        return meal.rate(z, {tim.modifier: high}) / before - 1 if before > 0 else np.nan

    found, p = _interval(solution, change)
    if len(own) == 1 and np.isfinite(found).all():
        # The ends of the parameter's own interval, so that the two can't disagree.
        scales, estimates = solution.model.scales, solution.estimates
        margins = np.nan_to_num(stats.t.ppf(0.975, estimates.df) * estimates.se)
        moved = np.arange(solution.z.size) == own[0]
        ends = [
            change(np.where(moved, scales.position(limit), solution.z))
            for limit in scales.limits(solution.values, margins)
        ]
        found[1:] = sorted(np.nan_to_num(ends, nan=-1.0))
    return [meal.on_sheet(tim.modifier, amount) for amount in (low, high)], found, p
