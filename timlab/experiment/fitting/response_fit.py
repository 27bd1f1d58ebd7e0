"""What shape has a TIM? A functional response fitted to feeding trials."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from timlab.engine.packing import Floats
from timlab.errors import TimlabError, caution, count, join, quoted, suggest
from timlab.experiment.applying import Applied
from timlab.experiment.cages import INDIVIDUALS
from timlab.experiment.fitting import counts
from timlab.experiment.fitting.fit import Fit, aicc
from timlab.experiment.fitting.maximising import Likelihood, Peak
from timlab.experiment.fitting.mechanism import Mechanism, check_varies, form_named, name_of
from timlab.experiment.fitting.response import Response, conditions, put_in_web
from timlab.experiment.fitting.spline import Spline, splines
from timlab.experiment.fitting.tables import Data
from timlab.experiment.fitting.trials import Conditions, Trials, read_trials
from timlab.io.grids import as_cell
from timlab.io.table import as_text
from timlab.model.addresses import Address
from timlab.model.quantities import check_number
from timlab.model.web import FoodWeb
from timlab.version import __version__

RESPONSE_TITLES = {
    "type1": "type I",
    "type2": "type II",
    "type3": "type III",
    "interference": "type II with interference",
}
_AT_BOUNDARY = {
    "handling": "the trials show no saturation",
    "hill": "the trials show no sigmoid shape",
    "interference": "the consumers don't hinder each other",
}


def fit_response(
    trials: Data,
    *,
    offered: str | None = None,
    eaten: str | None = None,
    modifier: str | None = None,
    consumers: str | float | None = None,
    duration: str | float | None = None,
    response: str = "type2",
    form: Any = "exponential",
    target: str = "attack",
    likelihood: str | None = None,
    replaced: bool = False,
    time_unit: str | None = None,
    fixed: Mapping[str, float] | None = None,
    **reading: Any,
) -> "ResponseFit":
    """Fit a functional response, and a TIM on it, by maximum likelihood.

    `trials` is a file or a DataFrame with a row for each trial. `offered`, `eaten` and `modifier`
    name its columns; the first two are guessed from usual headers, and a modifier of text is a
    factor. `consumers` and `duration` are columns or numbers. Left out, each is the column of that
    name, or else 1. The `time_unit` is that of the duration's header, or else "day".

    `response` is "type1", "type2", "type3", "interference" or "spline". The `form` of the modifier
    multiplies the `target`, as in a `TIM`; without a modifier or a form there is no TIM. `fixed`
    holds parameters at given values. Prey are depleted, and the `likelihood` is "beta-binomial"
    (the default) or "binomial"; if they were `replaced`, "negative-binomial" or "poisson".

    `reading` takes `left` (a column of survivors, for `eaten`), `where` (the rows to keep, as
    {column: value}), `baseline` (a factor's level at which μ is 1), `sheet`, `encoding`, `decimal`.
    """
    name = likelihood_named(likelihood, replaced)
    reading |= {"offered": offered, "eaten": eaten, "consumers": consumers, "duration": duration}
    data = read_trials(trials, replaced=replaced, modifier=modifier, time_unit=time_unit, **reading)
    if response == "spline":
        surface, peak = best_spline(data, name)
    else:
        kind = None if modifier is None or form is None else form_named(form)
        model = Mechanism(data, response, kind, target, replaced=replaced, fixed=fixed)
        surface = Likelihood(model, data.eaten, name)
        check_enough(surface)
        peak = surface.maximum()
    fit = _result(surface, peak, {"likelihood": name, "time_unit": data.time_unit})
    for note in (*fit.notes[: not fit.converged], *data.notes):
        caution(note)
    return fit


def likelihood_named(name: str | None, replaced: bool) -> str:
    allowed = counts.REPLACED if replaced else counts.DEPLETED
    if name is None:
        return allowed[0]
    letters = "".join(filter(str.isalpha, str(name))).lower()
    for one in allowed:
        if letters == one.replace("-", ""):
            return one
    raise TimlabError(
        f"With replaced={replaced}, the likelihood can't be {name!r}. "
        f"Use {quoted(allowed, last='or')}."
    )


def check_enough(surface: Likelihood) -> None:
    trials, size = surface.counts.eaten.size, len(surface.scales.names)
    if not surface.size:
        raise TimlabError("Every parameter is fixed, so there is nothing to fit. Free one.")
    if trials <= size:
        raise TimlabError(
            f"{count(trials, 'trial')} can't give {count(size, 'parameter')} "
            f"({join(surface.scales.names)}). Add trials, or fit a simpler model."
        )


def best_spline(trials: Trials, likelihood: str) -> tuple[Likelihood, Peak]:
    if trials.modifier:
        check_varies(trials)
    surfaces = [Likelihood(model, trials.eaten, likelihood) for model in splines(trials)]
    check_enough(surfaces[0])
    fits = [(surface, surface.maximum()) for surface in surfaces]
    return min(fits, key=lambda x: aicc(x[1].log_likelihood, x[1].z.size, trials.eaten.size))


def describe_model(response: str, form: str | None, target: str | None) -> str:
    if response == "spline":
        return "a spline surface"
    tim = f"{form.replace('_', '-')} TIM on {target}" if form else "no TIM"
    return f"{RESPONSE_TITLES[response]}, {tim}"


def doubt(surface: Likelihood, peak: Peak) -> str:
    """Why this is no clean result, if it isn't."""
    eaten, offered = surface.counts.eaten, surface.counts.offered
    if not surface.counts.replaced and (eaten == offered).all():
        return (
            "Every prey was eaten in every trial, so only bounds can be estimated. "
            "Offer more prey, or give the consumers less time."
        )
    if not eaten.any():
        return (
            "No prey was eaten in any trial, so only bounds can be estimated. "
            "Use more consumers, or give them more time."
        )
    if peak.loose.any():
        names = [name for name, x in zip(surface.scales.names, peak.loose, strict=True) if x]
        return (
            f"There is no finite optimum for {quoted(names)}: the fit is as good or better at "
            "extreme values, so only bounds can be estimated. Fit a simpler model, or add trials "
            "at other levels."
        )
    if not peak.settled:
        return "The search didn't converge. Fit a simpler model, or another form."
    return ""


def _result(surface: Likelihood, peak: Peak, settings: dict[str, Any]) -> "ResponseFit":
    model, scales, size = surface.model, surface.scales, surface.size
    trials, replaced, at = model.trials, surface.counts.replaced, model.trials.conditions
    if isinstance(model, Spline):
        limits = np.tile(np.nan, (2, peak.z.size))  # Its coefficients mean nothing one by one.
        settings |= {"response": "spline", "form": None, "target": None}
    else:
        peak, limits = surface.intervals(peak)
        form = model.form and name_of(model.form)
        settings |= {"response": model.response, "form": form, "target": form and model.target}
        settings["fixed"] = model.fixed
    values, reason = scales.values(peak.z), doubt(surface, peak)
    unknown = peak.loose | reason.startswith(("Every", "No prey"))
    boundary = peak.boundary & ~unknown
    errors = np.sqrt(np.diag(peak.covariance)) * scales.slopes(peak.z)
    columns = {
        "estimate": np.where(unknown, np.nan, values),
        "se": np.where(boundary | bool(reason), np.nan, errors),
        "ci_low": scales.values(limits[0]),
        "ci_high": scales.values(limits[1]),
    }
    parameters = pd.DataFrame(columns, index=scales.names).iloc[:size]

    spread = float(values[-1]) if surface.counts.overdispersed else 0.0
    overdispersion = counts.overdispersion_of(spread, replaced)
    mean = counts.expected(model.feeding(values[:size], at)[0], at.offered, replaced)

    def pearson(extra: float) -> Floats:
        spreads = np.sqrt(counts.variance(mean, at.offered, extra, replaced))
        return (trials.eaten - mean) / np.maximum(spreads, 1e-6)

    dispersion = float((pearson(0.0) ** 2).sum() / (mean.size - size))
    at_least = [name for name, x in zip(parameters.index, boundary, strict=False) if x]
    notes = [reason] * bool(reason) + [
        f"The maximum is on a boundary, at {name} {parameters['estimate'][name]:g}"
        f"{': ' + _AT_BOUNDARY[name] if name in _AT_BOUNDARY else ''}. "
        "It has an upper limit but no standard error."
        for name in at_least
    ]
    if dispersion > 1.5 and not surface.counts.overdispersed:
        better = counts.OVERDISPERSED[replaced]
        notes.append(
            f"The counts vary {dispersion:.2g} times as much as the {settings['likelihood']} "
            f"allows, so these intervals are too narrow. Use the {better} likelihood."
        )
    if trials.levels:
        notes.append(f"'{trials.modifier}' is a factor; the rates are at '{trials.levels[0]}'.")
    title = describe_model(settings["response"], settings["form"], settings["target"])
    settings |= {"modifier": trials.modifier, "replaced": replaced, "biomass_unit": INDIVIDUALS}
    settings["levels"] = list(trials.levels)
    parameters.attrs = attrs = settings | {"timlab_version": __version__}
    return ResponseFit(
        f"{title[0].upper()}{title[1:]}, fitted to {count(mean.size, 'trial')}",
        parameters,
        trials.frame().assign(fitted=mean, residual=pearson(overdispersion)),
        peak.log_likelihood,
        values.size,
        not reason,
        tuple(at_least),
        (*notes, *trials.notes),
        attrs,
        dispersion,
        overdispersion,
        surface,
        peak,
    )


@dataclass(frozen=True, eq=False, repr=False)
class ResponseFit(Fit):
    """`dispersion` is how many times more the counts vary than binomial (or Poisson) ones would.
    `overdispersion` is as in a `Response`. The residuals are Pearson's."""

    dispersion: float
    overdispersion: float
    _surface: Likelihood
    _peak: Peak

    def predict(
        self,
        offered: ArrayLike | None = None,
        modifier: Any = None,
        *,
        consumers: ArrayLike | None = None,
        duration: ArrayLike | None = None,
    ) -> Any:
        """The expected number eaten; with no arguments, in each trial. The arguments broadcast.

        The modifier is absent unless given, and the consumers and duration are the trials' usual.
        """
        at, shape, some = self._conditions(offered, modifier, consumers, duration)
        return (self._eaten(self._feeding(at)[0], at) * some).reshape(shape)[()]

    def band(
        self,
        offered: ArrayLike | None = None,
        modifier: Any = None,
        *,
        consumers: ArrayLike | None = None,
        duration: ArrayLike | None = None,
    ) -> pd.DataFrame:
        """`predict`, as a table of `eaten` with its 95% interval, by the delta method."""
        at, _, some = self._conditions(offered, modifier, consumers, duration)
        (found, slopes), size = self._feeding(at), self._surface.size
        slopes = slopes * self._surface.scales.slopes(self._peak.z)[:size, None]
        variance = np.einsum("it,ij,jt->t", slopes, self._peak.covariance[:size, :size], slopes)
        error = np.sqrt(2 * self._surface.critical() * variance) / np.maximum(found, 1e-300)
        factor = np.exp(np.minimum(error, 50)) if self.converged else np.nan
        ends = {"eaten": found, "ci_low": found / factor, "ci_high": found * factor}
        columns = {name: self._eaten(x, at) * some for name, x in ends.items()}
        return pd.DataFrame({"offered": at.offered * some, **columns})

    def as_response(self, level: str | None = None, amount: float = 1.0) -> Response:
        """The fitted rates and form. A factor's `level` stands for this `amount` of a modifier."""
        self._require_clean()
        model = self._surface.model
        if isinstance(model, Spline):
            raise TimlabError("A spline has no rates. Fit a response such as 'type2'.")
        values = self._surface.scales.values(self._peak.z)[: self._surface.size]
        forms, levels = model.forms(values), model.trials.levels[1:]
        if levels and forms:
            if level not in levels and (level is not None or len(levels) > 1):
                raise TimlabError(
                    f"Say which `level` is the TIM, to `apply` or `as_response`: "
                    f"{quoted(levels, last='or')}."
                )
            amount = check_number("The amount of the modifier", amount, above=0)
            forms = [forms[0 if level is None else levels.index(level)].rescaled(amount)]
        rates: dict[str, Any] = model.rates(values) | {"overdispersion": self.overdispersion}
        return Response(**rates, form=forms[0] if forms else None, target=model.target)

    def apply(
        self,
        web: FoodWeb,
        resource: str,
        consumer: str,
        modifier: str | None = None,
        *,
        anchor: Mapping[Address, float] | None = None,
        cage_size: float | None = None,
        level: str | None = None,
        amount: float = 1.0,
    ) -> FoodWeb:
        """A web whose link has the fitted rates, and the fitted TIM if a `modifier` is named.

        Units are converted, and assumed rates filled afresh, as in `apply_estimates`, which
        describes `anchor` and `cage_size`. `level` and `amount` are those of `as_response`.
        """
        options = {"anchor": anchor, "cage_size": cage_size, "level": level, "amount": amount}
        applied = apply_response(self, web, resource, consumer, modifier, **options)
        for problem in applied.problems:
            caution(problem)
        return applied.web

    def _conditions(self, *given: Any) -> tuple[Conditions, tuple[int, ...], Any]:
        trials, (offered, modifier, consumers, duration) = self._surface.model.trials, given
        own = trials.conditions
        if trials.levels and modifier is not None:
            names = [as_text(as_cell(name)) for name in np.ravel(modifier).tolist()]
            for name in names:
                if name not in trials.levels:
                    fix = suggest(name, trials.levels)
                    raise TimlabError(f"'{trials.modifier}' has no level '{name}'. {fix}")
            modifier = np.reshape(list(map(trials.levels.index, names)), np.shape(modifier))
        usual: Any = own if offered is None else (None, 0.0, *map(usual_value, own[2:]))
        pairs = zip((offered, modifier, consumers, duration), usual, strict=True)
        return conditions(*(default if x is None else x for x, default in pairs))

    def _feeding(self, at: Conditions) -> tuple[Floats, Floats]:
        values = self._surface.scales.values(self._peak.z)[: self._surface.size]
        with np.errstate(all="ignore"):
            return self._surface.model.feeding(values, at)

    def _eaten(self, found: Floats, at: Conditions) -> Floats:
        return counts.expected(found, at.offered, self._surface.counts.replaced)


def usual_value(values: ArrayLike) -> float:
    distinct, times = np.unique(values, return_counts=True)
    return float(distinct[times.argmax()])


def apply_response(
    fit: ResponseFit,
    web: FoodWeb,
    resource: str,
    consumer: str,
    modifier: str | None,
    **options: Any,
) -> Applied:
    trials = fit._surface.model.trials
    levels = trials.levels
    level, amount = options.pop("level", None), options.pop("amount", 1.0)
    response = fit.as_response(levels[1] if levels[1:] and modifier is None else level, amount)
    if modifier is not None and response.form is None:
        raise TimlabError(f"This fit has no TIM to give '{modifier}'. Leave the modifier out.")
    if modifier is None and response.form is not None and response.form.at(0) != 1:
        raise TimlabError("These rates mean nothing without their TIM. Name the modifier.")
    if modifier is None:
        response = dataclasses.replace(response, form=None)
    species = (resource, consumer, modifier)
    applied = put_in_web(response, web, species, time_unit=fit.attrs["time_unit"], **options)
    if not trials.sure_of_baseline:
        applied.problems.append(
            f"'{levels[0]}' was taken for the level without the modifier, only because it comes "
            "first in the alphabet. If not, the TIM is reversed: fit again with its `baseline`."
        )
    return applied
