"""A fit to trials with several prey: its sentences and its predictions."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from timlab.engine.packing import Floats
from timlab.errors import TimlabError, count, join, quoted
from timlab.experiment.common.units import describe_time_unit
from timlab.experiment.trials import counts
from timlab.experiment.trials.diet import Diet
from timlab.experiment.trials.findings import (
    describe_interval,
    describe_number,
    describe_size,
    effects_on_prey,
    with_limits,
)
from timlab.experiment.trials.result import ResponseFit
from timlab.model.forms import Power

_TARGETS = {"attack": "attack rate on", "handling": "handling time for", "flux": "feeding on"}


@dataclass(frozen=True, eq=False, repr=False)
class DietFit(ResponseFit):
    """`predict` and `band` take amounts whose last axis is the prey, and `apply` a list of them."""

    @property
    def _diet(self) -> Diet:
        assert isinstance(self._surface.model, Diet)
        return self._surface.model

    def _values(self, z: Floats) -> Floats:
        return self._surface.scales.values(z)[: self._surface.size]

    @property
    def findings(self) -> list[str]:
        if not self.converged:
            return []
        diet = self._diet
        sentences = [self._switching(name) for name in diet.pairs if name in self.parameters.index]
        for prey in diet.prey:
            sentences += effects_on_prey(self, self._effects, prey)
        return sentences + [text for prey in diet.prey for text in self._rates(prey)]

    def _switching(self, name: str) -> str:
        diet = self._diet
        i, j = diet.pairs[name]
        mixed = diet.offered[(diet.offered[:, [i, j]] > 0).all(axis=1), j]
        amount = float(np.quantile(mixed, 0.5, method="nearest"))
        seen = math.log1p(amount) if diet.form is Power else amount
        c, low, high = (seen * x for x in with_limits(self, name))
        rate = f"the {_TARGETS[diet.target]} '{diet.prey[i]}'"
        beside = f"{amount:g} of '{diet.prey[j]}'"
        if low > 0 or high < 0:
            size = describe_size(c, low, high, "higher" if c > 0 else "lower")
            return f"With {beside} present, {rate} is {size}, compared with none."
        ratios = np.exp(np.minimum([c, low, high], 700))
        return (
            f"There is no clear effect of '{diet.prey[j]}' on {rate}: with {beside} present, it is "
            f"{describe_number(ratios[0])} times that with none {describe_interval(*ratios[1:])}."
        )

    def _rates(self, prey: str) -> list[str]:
        unit, parts = self.attrs["time_unit"], []
        wording = {
            "attack": ("attack rate", f"per {describe_time_unit(unit, plural=False)}"),
            "handling": ("handling time", describe_time_unit(unit, plural=True)),
        }
        for rate, (words, units) in wording.items():
            if f"{rate}[{prey}]" in self.parameters.index:
                value, low, high = with_limits(self, f"{rate}[{prey}]")
                interval = describe_interval(low, high)
                parts.append(f"the {words} is {describe_number(value)} {units} {interval}")
        return [f"For '{prey}' alone, {join(parts)}."] if parts else []

    def _course(
        self, offered: ArrayLike | None, *rest: Any, at: Mapping[str, Any] | None
    ) -> tuple[Floats, Floats, Floats]:
        """The amounts offered, by (..., prey), and the flattened feeding with its derivatives."""
        diet = self._diet
        if offered is None:
            if at is not None or any(x is not None for x in rest):
                raise TimlabError("With several prey, give the amounts `offered` too.")
            return diet.trials.conditions.offered, *self._feeding(diet.trials.conditions)
        if np.shape(np.array(offered, dtype=object))[-1:] != (len(diet.prey),):
            raise TimlabError(
                f"This fit has {len(diet.prey)} prey. Give the amount offered of "
                f"each, in the order {quoted(diet.prey)}."
            )
        columns = np.moveaxis(np.asarray(offered), -1, 0)
        each = [self._conditions(x, *rest, stated=at) for x in columns]
        amounts = np.column_stack([under.offered * some for under, _, some in each])
        with np.errstate(all="ignore"):
            found, slopes = diet.course(self._values(self._peak.z), amounts, [x[0] for x in each])
        return amounts.reshape(*each[0][1], -1), found.ravel(), slopes.reshape(len(slopes), -1)

    def predict(
        self,
        offered: ArrayLike | None = None,
        modifier: ArrayLike | None = None,
        *,
        consumers: ArrayLike | None = None,
        duration: ArrayLike | None = None,
        at: Mapping[str, Any] | None = None,
    ) -> Any:
        amounts, found, _ = self._course(offered, modifier, consumers, duration, at=at)
        return counts.expected(found.reshape(amounts.shape), amounts, self._diet.replaced)

    def band(
        self,
        offered: ArrayLike | None = None,
        modifier: ArrayLike | None = None,
        *,
        consumers: ArrayLike | None = None,
        duration: ArrayLike | None = None,
        at: Mapping[str, Any] | None = None,
    ) -> pd.DataFrame:
        diet = self._diet
        amounts, found, slopes = self._course(offered, modifier, consumers, duration, at=at)
        which = diet.prey_of if offered is None else np.arange(found.size) % len(diet.prey)
        return self._band(amounts.ravel(), found, slopes).assign(prey=np.array(diet.prey)[which])


def as_diet_fit(fit: ResponseFit) -> DietFit:
    diet = fit._surface.model
    assert isinstance(diet, Diet)
    model = fit.title.partition(", fitted to")[0].replace("no TIM", "no switching")
    if not diet.trials.modifier:
        model = model.replace("TIM", "switching")
    residuals = fit.residuals.assign(prey=np.array(diet.prey)[diet.prey_of])
    for name, amounts in zip(diet.prey, diet.offered[diet.trial_of].T, strict=True):
        residuals[f"offered[{name}]"] = amounts
    fields = {field.name: getattr(fit, field.name) for field in dataclasses.fields(fit)}
    fields["title"] = f"{model}, fitted to {count(len(diet.offered), 'trial')} of {join(diet.prey)}"
    fields |= {"residuals": residuals, "attrs": fit.attrs | {"prey": list(diet.prey)}}
    return DietFit(**fields)
