"""A fitted functional response: its estimates, findings and predictions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from html import escape
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from timlab.engine.packing import Floats
from timlab.errors import TimlabError, caution, suggest
from timlab.experiment.common.applied import Applied
from timlab.experiment.inference.fit import Fit
from timlab.experiment.inference.fitted_errors import slopes_of
from timlab.experiment.inference.maximising import Peak
from timlab.experiment.trials import counts
from timlab.experiment.trials.applying import DEATHS_LEFT_OUT, apply_one_prey, apply_several_prey
from timlab.experiment.trials.covariates import CovariateEffects
from timlab.experiment.trials.data import Conditions
from timlab.experiment.trials.findings import Change, Typical, response_findings
from timlab.experiment.trials.fitted_rates import FittedRates
from timlab.experiment.trials.individuals import Reuse
from timlab.experiment.trials.likelihood import TrialLikelihood
from timlab.experiment.trials.response import (
    Response,
    broadcast_conditions,
)
from timlab.io.grids import as_cell
from timlab.io.table import as_text
from timlab.model.addresses import Address
from timlab.model.web import FoodWeb
from timlab.notes import Note


@dataclass(frozen=True, eq=False, repr=False)
class ResponseFit(Fit):
    """A functional response fitted to feeding trials, as `fit_response` returns it.

    Parameters
    ----------
    title : str
        What was fitted to what.
    parameters : DataFrame
        A row for each, with its `estimate`, `se` and 95% interval, `ci_low` to `ci_high`.
    residuals : DataFrame
        A row for each trial, with its `fitted` number eaten and Pearson's `residual`.
    log_likelihood : float
        The logarithm of the likelihood L, at its maximum.
    size : int
        The number k of all that was estimated, as `aic` and `aicc` count it.
    converged : bool
        False where the search didn't settle or there is no one finite optimum. The first of the
        `notes` then says why, and an estimate that means nothing is NaN.
    boundary : tuple of str
        The parameters that are at their least possible value.
    notes : tuple of Note
        What needs care, each with its code.
    attrs : dict
        The settings, and the `notes` and `note_codes` as text.
    dispersion : float
        How many times more the counts vary than binomial (or Poisson) ones would.
    overdispersion : float
        As in a `Response`.

    Examples
    --------
    >>> trials = pd.DataFrame({"offered": [5, 10, 20, 40, 80] * 2, "cover": [0] * 5 + [1] * 5})
    >>> trials["eaten"] = [4, 7, 11, 15, 17, 2, 3, 6, 10, 13]  # Made-up counts.
    >>> fit = tl.fit_response(trials, modifier="cover")
    >>> fit.predict(40, modifier=[0, 1]).round(1).tolist()
    [14.9, 9.4]
    """

    dispersion: float
    overdispersion: float
    _surface: TrialLikelihood
    _peak: Peak
    _reuse: Reuse | None = None

    @property
    def findings(self) -> list[str]:
        """What the fit says, in sentences with 95% intervals; nothing unless it converged."""
        if not self.converged:
            return []
        return response_findings(self, self._effects, self._typical(), self._compare)

    @property
    def aic(self) -> float:
        """Akaike's criterion or, with reused individuals, Takeuchi's."""
        return super().aic + (self._reuse.penalty if self._reuse else 0.0)

    @property
    def aicc(self) -> float:
        """The same, corrected for small samples."""
        return super().aicc + (self._reuse.penalty if self._reuse else 0.0)

    def __repr__(self) -> str:
        return "\n".join([*self.findings, super().__repr__()])

    def _repr_html_(self) -> str:
        answer = "".join(f"<p>{escape(sentence)}</p>" for sentence in self.findings)
        return answer + super()._repr_html_()

    def _units(self) -> dict[str, str]:
        unit, prey = self.attrs["time_unit"], self._surface.model.trials.prey
        units = dict.fromkeys(("attack", "mortality", "growth"), f"per {unit}")
        units["handling"] = f"{unit}s per prey"
        return units | {f"{rate}[{name}]": units[rate] for rate in units for name in prey}

    def predict(
        self,
        offered: ArrayLike | None = None,
        modifier: ArrayLike | None = None,
        *,
        consumers: ArrayLike | None = None,
        duration: ArrayLike | None = None,
        at: Mapping[str, Any] | None = None,
    ) -> Any:
        """Give the expected number eaten. The arguments broadcast, as NumPy's do.

        Parameters
        ----------
        offered : array_like, optional
            The number of prey. With no arguments, the conditions are those of each trial.
        modifier : array_like, optional
            The amount of the modifier, or the level of a factor. It is absent unless given.
        consumers, duration : array_like, optional
            By default, the commonest in the trials.
        at : mapping, optional
            The value of each covariate, as {"temperature": 15}. By default, those of the fit's
            `attrs["at"]`.

        Returns
        -------
        float or ndarray
            The number eaten by all the consumers together.
        """
        under, shape, some = self._conditions(offered, modifier, consumers, duration, stated=at)
        return (self._eaten(self._feeding(under)[0], under) * some).reshape(shape)[()]

    def band(
        self,
        offered: ArrayLike | None = None,
        modifier: ArrayLike | None = None,
        *,
        consumers: ArrayLike | None = None,
        duration: ArrayLike | None = None,
        at: Mapping[str, Any] | None = None,
    ) -> pd.DataFrame:
        """Give the expected number eaten with its 95% interval, by the delta method.

        Parameters
        ----------
        offered : array_like, optional
            The number of prey. With no arguments, the conditions are those of each trial.
        modifier : array_like, optional
            The amount of the modifier, or the level of a factor. It is absent unless given.
        consumers, duration : array_like, optional
            By default, the commonest in the trials.
        at : mapping, optional
            The value of each covariate, as {"temperature": 15}. By default, those of the fit's
            `attrs["at"]`.

        Returns
        -------
        DataFrame
            The columns `offered`, `eaten`, `ci_low` and `ci_high`. The limits are NaN unless the
            fit converged.
        """
        under, _, some = self._conditions(offered, modifier, consumers, duration, stated=at)
        return self._band(under.offered * some, *self._feeding(under))

    def _band(self, offered: Floats, found: Floats, slopes: Floats) -> pd.DataFrame:
        size, replaced = self._surface.size, self._surface.counts.replaced
        slopes = slopes * self._surface.scales.slopes(self._peak.z)[:size, None]
        variance = np.einsum("it,ij,jt->t", slopes, self._peak.covariance[:size, :size], slopes)
        margin = self._errors_to_limit() * np.sqrt(variance) if self.converged else np.nan
        if self.attrs["growth"]:  # The prey's fall can be below 0.
            low, high = found - margin, found + margin
        else:
            factor = np.exp(np.minimum(margin / np.maximum(found, 1e-300), 50))
            low, high = found / factor, found * factor
        ends = {"eaten": found, "ci_low": low, "ci_high": high}
        columns = {name: counts.expected(x, offered, replaced) for name, x in ends.items()}
        return pd.DataFrame({"offered": offered, **columns})

    def as_response(
        self, level: str | None = None, amount: float = 1.0, *, at: Mapping[str, Any] | None = None
    ) -> Response:
        """Give the fitted rates and form, for planning further trials.

        Parameters
        ----------
        level : str, optional
            The level of a factor that is the TIM. It is needed if there are several besides the
            baseline.
        amount : float, default 1.0
            The amount of the modifier that this level stands for.
        at : mapping, optional
            The value of each covariate, as {"temperature": 15}. By default, those of the fit's
            `attrs["at"]`.

        Returns
        -------
        Response
            The estimates, with the overdispersion.
        """
        return self._fitted_rates(level, amount, at).response_at(self._peak.z)

    def _fitted_rates(
        self, level: str | None, amount: float, at: Mapping[str, Any] | None
    ) -> FittedRates:
        self._require_clean()
        return FittedRates(
            self._surface, self._peak, self._reuse, self.overdispersion, level, amount, at
        )

    def apply(
        self,
        web: FoodWeb,
        resource: str | Sequence[str],
        consumer: str,
        modifier: str | None = None,
        *,
        anchor: Mapping[Address, float] | None = None,
        cage_size: float | None = None,
        level: str | None = None,
        amount: float = 1.0,
        at: Mapping[str, Any] | None = None,
    ) -> FoodWeb:
        """Put the fitted rates, and the fitted TIM, into a web.

        Units are converted, and assumed rates filled afresh, as in `apply_estimates`.

        Parameters
        ----------
        web : FoodWeb
            A web that has the link.
        resource, consumer : str
            The species of the link. For several prey, `resource` is a list, in their order.
        modifier : str, optional
            The species that gets the fitted TIM. Without one, only the rates are applied.
        anchor : mapping of address to float, optional
            For a web in relative units, a growth rate and a biomass in the trials' units.
        cage_size : float, optional
            The arena's area or volume, for a web whose biomass is per area or volume.
        level : str, optional
            The level of a factor that is the TIM. It is needed if there are several besides the
            baseline.
        amount : float, default 1.0
            The amount of the modifier that this level stands for.
        at : mapping, optional
            The value of each covariate, as {"temperature": 15}. By default, those of the fit's
            `attrs["at"]`.

        Returns
        -------
        FoodWeb
            A new web, whose notes say what changed.
        """
        applied = apply_response(
            self,
            web,
            resource,
            consumer,
            modifier,
            anchor=anchor,
            cage_size=cage_size,
            level=level,
            amount=amount,
            at=at,
        )
        for problem in applied.problems:
            caution(problem)
        return applied.web

    def _conditions(
        self, *given: Any, stated: Mapping[str, Any] | None = None
    ) -> tuple[Conditions, tuple[int, ...], Any]:
        trials, (offered, modifier, consumers, duration) = self._surface.model.trials, given
        own = trials.conditions
        if trials.levels and modifier is not None:
            names = [as_text(as_cell(name)) for name in np.ravel(modifier).tolist()]
            for name in names:
                if name not in trials.levels:
                    fix = suggest(name, trials.levels)
                    raise TimlabError(f"'{trials.modifier}' has no level '{name}'. {fix}")
            modifier = np.reshape(list(map(trials.levels.index, names)), np.shape(modifier))
        fed = (x[own.consumers > 0] for x in own[2:])
        usual: Any = own if offered is None else (None, 0.0, *map(commonest_value, fed))
        pairs = zip((offered, modifier, consumers, duration), usual, strict=True)
        values = [default if x is None else x for x, default in pairs]
        columns = (self._effects.columns if offered is None else {}) | self._effects.checked(stated)
        under, shape, some = broadcast_conditions(*values, beside=columns.values())
        return self._effects.placed(under, columns, shape), shape, some

    @property
    def _effects(self) -> CovariateEffects:
        return self._surface.model.covariates

    def _errors_to_limit(self) -> float:
        """How many standard errors from a prediction its 95% limits lie."""
        if self._reuse is None:
            return float(np.sqrt(2 * self._surface.critical()))
        size = self._surface.size
        return (
            np.nan if self._reuse.unreplicated[:size].any() else float(self._reuse.t[:size].max())
        )

    def _typical(self) -> Typical:
        own = self._surface.model.trials.conditions
        offered, _, consumers, duration = (x[own.consumers > 0] for x in own)
        net = bool({"mortality", "growth"} & {*self.parameters.index, *self.attrs.get("fixed", ())})
        prey = float(np.quantile(offered, 0.5, method="nearest"))
        return Typical(prey, commonest_value(consumers), commonest_value(duration), net)

    def _compare(self, *settings: Mapping[str, Any]) -> Change:
        """The feeding in a typical trial under two settings, by the delta method."""
        surface, typical = self._surface, self._typical()
        consumers = [typical.consumers, 0.0] if typical.net else [typical.consumers]
        conditions = [
            self._conditions(
                typical.offered,
                one.get("modifier"),
                consumers,
                typical.duration,
                stated=one.get("at"),
            )[0]
            for one in settings
        ]

        def eaten(z: Floats) -> Floats:
            values = surface.scales.values(z)[: surface.size]
            lost = [self._eaten(surface.model.feeding(values, at)[0], at) for at in conditions]
            return np.array([x[0] - x[1:].sum() for x in lost])

        z = self._peak.z
        with np.errstate(all="ignore"):
            before, after = eaten(z)
            slope = slopes_of(lambda z: np.diff(np.log(eaten(z))), z, surface.scales.low)[0]
            margin = self._errors_to_limit() * np.sqrt(slope @ self._peak.covariance @ slope)
            change = np.log(after / before)
        return Change(before, after, change - margin, change + margin)

    def _feeding(self, at: Conditions) -> tuple[Floats, Floats]:
        values = self._surface.scales.values(self._peak.z)[: self._surface.size]
        with np.errstate(all="ignore"):
            return self._surface.model.feeding(values, at)

    def _eaten(self, found: Floats, at: Conditions) -> Floats:
        return counts.expected(found, at.offered, self._surface.counts.replaced)


def commonest_value(values: ArrayLike) -> float:
    distinct, times = np.unique(values, return_counts=True)
    return float(distinct[times.argmax()])


def apply_response(
    fit: ResponseFit,
    web: FoodWeb,
    resource: str | Sequence[str],
    consumer: str,
    modifier: str | None,
    *,
    anchor: Mapping[Address, float] | None = None,
    cage_size: float | None = None,
    level: str | None = None,
    amount: float = 1.0,
    at: Mapping[str, Any] | None = None,
) -> Applied:
    trials = fit._surface.model.trials
    levels = trials.levels
    level = levels[1] if levels[1:] and modifier is None else level
    fitted = fit._fitted_rates(level, amount, at)
    apply = apply_several_prey if trials.prey else apply_one_prey
    applied = apply(
        fitted, fit.boundary, web, resource, consumer, modifier, anchor=anchor, cage_size=cage_size
    )
    if trials.mortality:
        applied.changes.append(DEATHS_LEFT_OUT)
        note = Note(DEATHS_LEFT_OUT.code, f"From an experiment: {DEATHS_LEFT_OUT}")
        applied = applied._replace(web=applied.web.replace(notes=[*applied.web.notes, note]))
    applied.problems.extend(fit._effects.cautions(at))
    if not trials.sure_of_baseline:
        text = (
            f"'{levels[0]}' was taken for the level without the modifier, only because it comes "
            "first in the alphabet. If not, the TIM is reversed: fit again with its `baseline`."
        )
        applied.problems.append(Note("baseline-guessed", text))
    return applied
