"""A functional response with a TIM, as a model of feeding trials."""

import dataclasses
import itertools
import math
from collections.abc import Mapping
from typing import Literal, get_args

import numpy as np

from timlab.engine.packing import Floats
from timlab.errors import TimlabError, check_choice, count, quoted, suggest
from timlab.experiment.common.tim_forms import name_of, strength_of
from timlab.experiment.inference.scales import Unknown
from timlab.experiment.trials import background
from timlab.experiment.trials.course import single_course
from timlab.experiment.trials.covariates import CovariateEffects
from timlab.experiment.trials.data import Conditions, Trials
from timlab.experiment.trials.depletion import feeding
from timlab.experiment.trials.integrating import LOSS
from timlab.experiment.trials.multiplier import Multiplier
from timlab.model.forms import (
    Exponential,
    Form,
    Linear,
    Logistic,
    LogLinear,
    Power,
    RelativeForm,
)
from timlab.model.parts import TARGETS, Target
from timlab.model.quantities import check_number, quantities

Hindrance = Literal["interference", "beddington", "crowley_martin", "arditi_akcakaya", "ratio"]
MechanismName = Literal["type1", "type2", "type3", Hindrance]
HINDRANCES: tuple[Hindrance, ...] = get_args(Hindrance)
ResponseName = Literal[MechanismName, "spline"]
RESPONSES: dict[MechanismName, tuple[str, ...]] = {
    "type1": ("attack",),
    "type2": ("attack", "handling"),
    "type3": ("attack", "handling", "hill"),
    "interference": ("attack", "handling", "interference"),
    "beddington": ("attack", "handling", "interference"),
    "crowley_martin": ("attack", "handling", "interference"),
    "arditi_akcakaya": ("attack", "handling", "interference"),
    "ratio": ("attack", "handling"),
}
DEFAULT_RATES = {"attack": 1.0, "handling": 0.0, "hill": 1.0, "interference": 0.0}
# μ on a target is the same as these rates times these powers of μ.
_POWERS = {
    "attack": {"attack": 1},
    "handling": {"handling": 1},
    "flux": {"attack": 1, "handling": -1},
}


class Mechanism:
    """What is unknown, where to start looking, and the feeding for any values.

    If the modifier's amounts are all far from 0, the rates there can be many orders of magnitude
    from any in the trials. The unknowns are then the rates at a `pivot`, the lowest amount.
    """

    def __init__(
        self,
        trials: Trials,
        response: MechanismName,
        form: type[Form] | None,
        target: Target,
        *,
        replaced: bool,
        fixed: Mapping[str, float] | None = None,
    ) -> None:
        check_choice("response", response, get_args(ResponseName))
        check_choice("target", target, TARGETS)
        self.trials, self.response, self.form, self.target = trials, response, form, target
        self.replaced, at = replaced, trials.conditions
        self.hindrance: Hindrance = next((x for x in HINDRANCES if x == response), "interference")
        self._amounts = np.unique(at.modifier, return_inverse=True)
        self._order = np.lexsort(at[::-1])
        self._mean_amount = float(at.modifier[at.modifier > 0].mean()) if at.modifier.any() else 1.0
        if not isinstance(fixed, Mapping | None):
            raise TimlabError(f"`fixed` is {fixed!r:.40}. Give values by name, as {{'hill': 2}}.")
        of_prey = background.background_unknowns(trials, replaced, fixed or {})
        self.background = [one.name for one in of_prey]
        self._defaults = DEFAULT_RATES | dict.fromkeys(self.background, 0.0)
        self.fixed = self._fixed_values(fixed or {})
        if form:  # The form checks its own values.
            own = {name: x for name, x in self.fixed.items() if name not in self._defaults}
            dataclasses.replace(form._typical(1.0, rising=True), **own)
        effort = (at.consumers * at.duration)[at.consumers > 0]
        share, fastest = background.rough_feeding(trials)
        units = {
            "attack": (share if replaced else -math.log1p(-share)) / effort.mean(),
            "handling": 1 / fastest,
            "interference": 1 / at.consumers.mean(),
        }
        if response == "arditi_akcakaya":
            units["interference"] = 1.0
        rates = {
            "attack": Unknown("attack", units["attack"], positive=True, reach=40),
            "handling": Unknown("handling", units["handling"], 0.0),
            "hill": Unknown("hill", 1.0, 1.0, reach=3),
            "interference": Unknown("interference", units["interference"], 0.0),
        }
        if response == "arditi_akcakaya":  # An exponent, like Hill's.
            rates["interference"] = rates["interference"]._replace(reach=3)
        rates |= {one.name: one for one in of_prey}
        units |= {one.name: one.unit for one in of_prey}
        names = (*RESPONSES[response], *self.background)
        self._rates = [name for name in names if name not in self.fixed]
        self._shape = [n for n in (form._sliders() if form else ()) if n not in self.fixed]
        self.unknowns = [rates[name] for name in self._rates]
        powers = _POWERS.get(target, {}) if self._is_far_from_zero() else {}
        self._powers = {name: powers[name] for name in self._rates if name in powers}
        self.pivot = float(at.modifier.min()) if self._powers else None
        self.shifted = [self._rates.index(name) for name in self._powers]
        for level in trials.levels[1:] or ("",):
            suffix = f"[{level}]" if len(trials.levels) > 2 else ""
            self.unknowns += [self._shape_unknown(name, suffix) for name in self._shape]
        self._units = units
        self._check()
        self._end = len(self.unknowns)  # The covariates' coefficients come after this.
        self._held_rates = DEFAULT_RATES | {
            name: x for name, x in self.fixed.items() if name in self._defaults
        }
        self._multiplier = None
        if form:
            shape, levels = self.unknowns[len(self._rates) :], len(trials.levels)
            self._multiplier = Multiplier(form, own, self._shape, shape, levels, self.pivot)
        is_log_linear = form is Exponential or trials.levels or self._amounts[0].size == 2
        modified = _POWERS.get(target) if form and is_log_linear and self._shape else None
        self.covariates = CovariateEffects(trials, names, modified)
        self.unknowns += self.covariates.unknowns

    def _is_far_from_zero(self) -> bool:
        amounts, form = self._amounts[0], self.form
        if form not in (Linear, Exponential, Power) or self.trials.levels:  # Others are bounded.
            return False
        held = any(self.fixed.get(name) for name in _POWERS.get(self.target, {}))
        return bool(amounts[0] > np.ptp(amounts) > 0) and not held

    def _fixed_values(self, given: Mapping[str, float]) -> dict[str, float]:
        known = [*self._defaults, *(quantities(self.form) if self.form else ())]
        for name in given:
            if name not in known:
                raise TimlabError(f"This model has no '{name}' to fix. {suggest(name, known)}")
        fixed = {}
        if self.response == "ratio":
            if given.get("interference", 1) != 1:
                raise TimlabError("'ratio' holds the interference at 1. Fit 'arditi_akcakaya'.")
            fixed["interference"] = 1.0
        if self.form is Power:
            fixed["scale"] = 1.0
        elif self.form is Logistic:  # Else it would trade off exactly against the rate itself.
            fixed["start"] = 1.0
        elif self.form and issubclass(self.form, RelativeForm):
            fixed["reference"] = self._mean_amount
        return fixed | {
            name: check_number(
                f"The fixed {name}", x, at_least=(self._defaults | {"attack": 0.0}).get(name)
            )
            for name, x in given.items()
        }

    def _shape_unknown(self, name: str, suffix: str) -> Unknown:
        assert self.form
        amounts = self._amounts[0][self._amounts[0] > 0]
        rule, usual, breadth = quantities(self.form)[name], self._mean_amount, 0.0
        if self.trials.levels:
            usual = 1.0
        elif self.pivot and self.form is Exponential:
            usual = float(np.ptp(amounts)) / 2
        elif amounts.size and self.form not in (Linear, Exponential, Logistic):
            usual = math.sqrt(amounts[0] * amounts[-1])  # These forms work on ratios.
            breadth = math.log(amounts[-1] / usual)
        unit, least = usual**rule.biomass, 0.0 if name == "steepness" else rule.at_least
        if self.form is Power:
            unit = math.log(2) / math.log1p(usual / self.fixed["scale"])
        if self.target == "interference" and name == strength_of(self.form)[0]:
            least = strength_of(self.form)[1]
        positive = rule.above is not None
        return Unknown(name + suffix, unit, least, positive, (6.0 if positive else 9.0) + breadth)

    def _check(self) -> None:
        trials, form, at = self.trials, self.form, self.trials.conditions
        needed = 1 + len({"handling", "hill"} & set(self._rates))
        offered = np.unique(at.offered[at.consumers > 0])
        densities = offered.size
        if densities < needed:
            had = f"only {densities} prey densities" if densities > 1 else "a single prey density"
            raise TimlabError(
                f"The trials have {had} ({', '.join(f'{x:g}' for x in offered)}), "
                f"and a {self.response} curve needs {needed} or more. Add trials at other "
                f"densities, or fit response='type{densities}'."
            )
        groups = np.unique(at.consumers[at.consumers > 0])
        if ("interference" in self._rates or self.response == "ratio") and groups.size < 2:
            raise TimlabError(
                "Interference needs trials with different numbers of consumers, and all of these "
                f"have {groups[0]:g}. Name the column of `consumers`, or fit 'type2'."
            )
        if self.response in ("beddington", "crowley_martin") and groups[0] < 1:
            raise TimlabError(
                f"'{self.response}' counts each consumer's rivals, and a trial has {groups[0]:g} "
                "consumers. Give their number in the arena, or fit 'interference'."
            )
        if form is None:
            return
        check_varies(trials)
        if self.target == "handling" and self.response == "type1":
            raise TimlabError("A type1 response has no handling time to modify. Fit 'type2'.")
        if self.target == "interference" and min(form._typical(1.0, rising=True)._ends()) < 1:
            raise TimlabError(
                f"The {name_of(form)} form falls below 1, which would make interference negative. "
                "Use another form, or the target 'attack'."
            )
        levels = 2 if trials.levels else trials.distinct("modifier")
        if len(self._shape) >= levels or (trials.levels and issubclass(form, RelativeForm)):
            has = "is a factor" if trials.levels else f"has only {count(levels, 'level')}"
            raise TimlabError(
                f"The {name_of(form)} form needs {max(len(self._shape), 1) + 1} or more amounts of "
                f"the modifier to find {quoted(self._shape)}, and '{trials.modifier}' {has}. "
                "Use the exponential form."
            )

    def ln_shifts(self, values: Floats) -> Floats:
        """For each unknown, ln of its value at the pivot over that without the modifier."""
        powers = [self._powers.get(one.name, 0) for one in self.unknowns]
        return np.multiply(powers, self._ln_mu_at_pivot(values))

    def _ln_mu_at_pivot(self, values: Floats) -> float:
        if self.pivot is None:
            return 0.0
        (form,) = self.forms(values)
        if isinstance(form, Exponential):
            return form.c * self.pivot
        return math.log(max(form._at(self.pivot), 1e-100))

    def rates(self, values: Floats) -> dict[str, float]:
        """Those of feeding, and any of the `background`."""
        return self._held_rates | dict(zip(self._rates, values.tolist(), strict=False))

    def forms(self, values: Floats) -> list[Form]:
        """The one form, or one for each of a factor's levels after the first."""
        if self.form is None:
            return []
        held = {name: x for name, x in self.fixed.items() if name not in self._defaults}
        rows = values[len(self._rates) : self._end].reshape(max(len(self.trials.levels) - 1, 1), -1)
        return [
            self.form(**held, **dict(zip(self._shape, row, strict=True))) for row in rows.tolist()
        ]

    def feeding(self, values: Floats, at: Conditions) -> tuple[Floats, Floats]:
        """With its derivatives, by (unknown, trial). It includes the prey's deaths or growth."""
        if self.background:
            return single_course(lambda i: self.term(values, at, i), at.offered, self.replaced)
        return self.term(values, at, None)

    def term(self, values: Floats, at: Conditions, term: int | None) -> tuple[Floats, Floats]:
        """One of the integrator's terms, or else the feeding alone, with its derivatives."""
        own = at is self.trials.conditions
        amounts, which = self._amounts if own else np.unique(at.modifier, return_inverse=True)
        mu: Floats | float = 1.0
        if self._multiplier:
            shape = values[len(self._rates) : self._end].tolist()
            rows = self._multiplier.with_slopes(shape, amounts).take(which, axis=1)
            mu, by_shape = rows[0], rows[1:]
        rates, coefficients = self.rates(values), values[self._end :]
        by_trial = self.covariates.scaled(rates, coefficients, at)
        if term is None or term < LOSS:
            order = self._order if own else None
            found, by = feeding(
                by_trial, self.target, mu, at, self.replaced, self.response, order, term
            )
        else:
            found, by = background.background_term(term, by_trial, at)
        if term is not None:
            by = dict.fromkeys([*self._defaults, "mu"], np.zeros(found.size)) | by
        by, by_coefficient = self.covariates.slopes(by, rates, coefficients, at)
        slopes = [by[name] for name in self._rates]
        if self._multiplier:
            slopes.extend(by_shape * by["mu"])
        return found, np.array(slopes + by_coefficient).reshape(values.size, found.size)

    def starts(self) -> list[list[float]]:
        """Nearly linear and well saturated curves, under no TIM, a falling and a rising one."""
        prey, units = float(np.median(self.trials.conditions.offered)), self._units
        curves = [
            {
                "attack": rise * units["attack"] / prey ** (self.fixed.get("hill", hill) - 1),
                "handling": busy * units["handling"],
                "hill": hill,
                "interference": 0.3 * units["interference"],
                **{name: units[name] for name in self.background},
            }
            for rise, busy, hill in ((1.3, 0.2, 1.0), (5, 1.2, 2.0 if "hill" in self._rates else 1))
        ]
        pairs = [(0, 0.0), (1, 0.0)] if self.form is None else [(0, 0.0), (1, -1.0), (1, 1.0)]
        if len(self._shape) > 1 or self.target == "hill":
            pairs += [(0, -1.0), (0, 1.0)]
        flat = [0.0] * len(self.covariates)
        return [
            [curves[i][name] for name in self._rates] + self._shape_start(way) + flat
            for i, way in pairs
        ]

    def _leverage(self) -> float:
        """How much further than at the usual amount the form goes, at the trials' extremes."""
        amounts = self._amounts[0] / self._mean_amount
        if self.form is LogLinear:
            return max(1.0, float(np.abs(np.log(np.maximum(amounts, 1e-3))).max()))
        unbounded = self.form in (Linear, Exponential) and not self.trials.levels
        return float(amounts[-1]) if unbounded else 1.0

    def _shape_start(self, way: float) -> list[float]:
        if self.form is None:
            return []
        (strength, neutral), values = strength_of(self.form), []
        for one, name in zip(
            self.unknowns[len(self._rates) : self._end], itertools.cycle(self._shape)
        ):
            slider = self.form._sliders()[name]
            value = slider.rising if way >= 0 else slider.falling
            if name == strength:  # Mild, so that a linear μ is still positive at the highest level.
                value = neutral + (value - neutral) * (abs(way) or 0.05) / self._leverage()
            values.append(value * one.unit)
        return values


def check_varies(trials: Trials) -> None:
    if trials.distinct("modifier") < 2:
        value = trials.levels[0] if trials.levels else f"{trials.conditions.modifier[0]:g}"
        raise TimlabError(
            f"The modifier '{trials.modifier}' never varies: it is {value} in every trial, so its "
            "effect can't be told from the rates themselves. Add trials at another level, or fit "
            "without a modifier."
        )
