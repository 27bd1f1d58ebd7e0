"""What shape has a TIM? Fitting a functional response to feeding trials."""

import dataclasses
import threading
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from timlab.analysis.options import refuses_unknown_options
from timlab.engine.packing import Floats
from timlab.errors import TimlabError, caution, count, join, quoted
from timlab.experiment.common.corrections import Correction, Exclusions
from timlab.experiment.common.tables import Data
from timlab.experiment.common.tim_forms import FormChoice, form_named, name_of
from timlab.experiment.common.units import INDIVIDUALS
from timlab.experiment.inference.fit import aicc
from timlab.experiment.inference.maximising import Peak
from timlab.experiment.trials import counts
from timlab.experiment.trials.amounts import AMOUNTS, Amounts
from timlab.experiment.trials.background import background_notes, with_capacity
from timlab.experiment.trials.counts import LikelihoodName
from timlab.experiment.trials.data import Covariates, Trials, read_trials
from timlab.experiment.trials.diet import model_of
from timlab.experiment.trials.diet_result import as_diet_fit
from timlab.experiment.trials.extrapolating import reported_estimates
from timlab.experiment.trials.individuals import (
    allow_for_reuse,
    check_individuals,
    reuse_notes,
    robust_limits,
)
from timlab.experiment.trials.likelihood import TrialLikelihood
from timlab.experiment.trials.model import DEFAULT_RATES, Mechanism, ResponseName, check_varies
from timlab.experiment.trials.prey_columns import Columns
from timlab.experiment.trials.result import ResponseFit
from timlab.experiment.trials.spline import Spline, splines
from timlab.io.numbers import DecimalMark
from timlab.model.parts import Target
from timlab.notes import Note, note_attributes
from timlab.tasks.progress import Progress, long_running
from timlab.version import __version__

RESPONSE_TITLES = {
    "type1": "type I",
    "type2": "type II",
    "type3": "type III",
    "beddington": "Beddington–DeAngelis",
    "crowley_martin": "Crowley–Martin",
    "arditi_akcakaya": "Arditi–Akçakaya",
    "ratio": "ratio-dependent",
    "interference": "type II with interference",
}
_NOTHING_ESTIMABLE = ("all-eaten", "none-eaten")
_AT_BOUNDARY = {
    "handling": "the trials show no saturation",
    "hill": "the trials show no sigmoid shape",
    "mortality": "the trials show no deaths besides feeding",
    "growth": "the prey don't increase, so try `mortality`",
    "crowding": "the prey's growth doesn't slow at these densities",
    "interference": "the consumers don't hinder each other",
}


@long_running("fitting trials")
@refuses_unknown_options
def fit_response(
    trials: Data,
    *,
    offered: Columns | None = None,
    eaten: Columns | None = None,
    modifier: str | None = None,
    consumers: str | float | None = None,
    duration: str | float | None = None,
    response: ResponseName = "type2",
    form: FormChoice | None = "exponential",
    target: Target = "attack",
    likelihood: LikelihoodName | None = None,
    replaced: bool = False,
    time_unit: str | None = None,
    fixed: Mapping[str, float] | None = None,
    left: Columns | None = None,
    baseline: str | None = None,
    where: Mapping[str, object] | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: DecimalMark | None = None,
    covariates: Covariates | None = None,
    individual: str | None = None,
    mortality: bool = False,
    growth: bool = False,
    exclude: Exclusions | None = None,
    corrections: Sequence[Correction] = (),
    progress: Progress = False,
    cancel: threading.Event | None = None,
) -> ResponseFit:
    """Fit a functional response, and a TIM on it, by maximum likelihood.

    Parameters
    ----------
    trials : path, file or DataFrame
        A table with a row for each trial.
    offered, eaten : str or sequence of str, optional
        The columns of the amounts of prey offered and eaten. They are guessed from usual headers.
        For several prey, give a list of each, in the same order.
    modifier : str, optional
        The column of the modifier's amount. A column of text is a factor.
    consumers, duration : str or float, optional
        A column or a number. Left out, each is the column of that name, or else 1.
    response : str, default "type2"
        The shape of the response: "type1", "type2" or "type3"; one in which consumers hinder each
        other, as `Response` defines them ("beddington", "crowley_martin", "arditi_akcakaya",
        "ratio" or "interference"); or "spline", a smooth surface with no mechanism.
    form : str, class of `timlab.forms` or None, default "exponential"
        The form of the TIM. Without a modifier or a form there is no TIM.
    target : {"attack", "handling", "hill", "flux", "interference"}, default "attack"
        What the form's μ multiplies, as in a `TIM`.
    likelihood : str, optional
        For counts, "beta-binomial" or "binomial", or if prey are replaced "negative-binomial" or
        "poisson". For other amounts, "lognormal" or "normal". The default is the first of a pair.
    replaced : bool, default False
        Whether prey were replaced as they were eaten.
    time_unit : str, optional
        The unit of the duration. By default it is that of the column's header, or else "day".
    fixed : mapping of str to float, optional
        Parameters to hold at given values, as {"hill": 2}.
    left : str or sequence of str, optional
        A column of survivors, in place of `eaten`.
    baseline : str, optional
        The level of a factor at which μ is 1. By default it is a level such as "control", or else
        the first in the alphabet.
    where : mapping, optional
        The rows to keep, as {column: value} or {column: list of values}.
    sheet : str or int, optional
        The sheet of a workbook.
    encoding : str, optional
        The encoding of a text file, if it is guessed wrongly.
    decimal : {".", ","}, optional
        The decimal mark, if it is guessed wrongly.
    covariates : mapping, optional
        For each rate, the columns in which its logarithm is linear, as {"attack": ["temperature"],
        "handling": [("log", "size")]}. Text is a factor, and "log" gives an allometric exponent.
    individual : str, optional
        The column that names each consumer, if they were used more than once. Errors and intervals
        then allow for the differences between individuals.
    mortality : bool, default False
        Whether prey also die at a constant rate, which the trials with no consumer inform.
    growth : bool, default False
        Whether prey grow logistically during a trial.
    exclude : mapping or sequence, optional
        The rows to leave out, each with its reason, as {3: "miscounted"}. Rows are numbered as in a
        spreadsheet, or from 1 in a DataFrame. An individual's name leaves out all of its trials.
    corrections : sequence of tuple, optional
        Each (row, column, content) to read in place of what the file has.
    progress : bool or callable, optional
        Left out, a bar appears if the work is slow. True always shows one, and False never. A
        function is given the steps done and their total.
    cancel : threading.Event, optional
        Setting it stops the work with a `CancelledError`.

    Returns
    -------
    ResponseFit
        The estimates, with 95% profile-likelihood intervals.

    Notes
    -----
    With P consumers, attack rate a, handling time h, Hill exponent θ and interference w, the number
    of prey N falls through a trial as

        dN/dt = −a P N^θ / (1 + a h N^θ + w P)

    which is integrated exactly. If prey are replaced, they are eaten at the starting rate
    throughout. The modifier is taken to stay constant, and every loss is put down to feeding.

    References
    ----------
    Rogers (1972) gives the equation for a type II response with depletion. Terry, Morris & Bonsall
    (2017) describe TIMs.

    Examples
    --------
    >>> trials = pd.DataFrame({"offered": [5, 10, 20, 40, 80] * 2, "cover": [0] * 5 + [1] * 5})
    >>> trials["eaten"] = [4, 7, 11, 15, 17, 2, 3, 6, 10, 13]  # Made-up counts.
    >>> fit = tl.fit_response(trials, modifier="cover")
    >>> fit.parameters["estimate"].round(2).to_dict()
    {'attack': 1.89, 'handling': 0.05, 'c': -1.3}
    """
    data = read_trials(
        trials,
        replaced=replaced,
        offered=offered,
        eaten=eaten,
        left=left,
        modifier=modifier,
        consumers=consumers,
        duration=duration,
        time_unit=time_unit,
        baseline=baseline,
        where=where,
        sheet=sheet,
        encoding=encoding,
        decimal=decimal,
        covariates=covariates,
        individual=individual,
        mortality=mortality,
        growth=growth,
        likelihood=likelihood,
        exclude=exclude,
        corrections=corrections,
    )
    name, data = likelihood_for(data, likelihood)
    if response == "spline":
        if data.prey:
            raise TimlabError("A spline is for one prey. Fit 'type2', or each prey by itself.")
        if data.mortality or data.growth:
            raise TimlabError("A spline can't tell feeding from deaths or growth. Fit 'type2'.")
        if data.terms:
            raise TimlabError("A spline has no rates for covariates to change. Fit 'type2'.")
        surface, peak = best_spline(data, name)
    else:
        kind = (
            form_named(form) if form is not None and (modifier is not None or data.prey) else None
        )
        model = model_of(data, response, kind, target, fixed)
        surface = TrialLikelihood(model, model.trials.eaten, name)
        check_enough(surface)
        peak = surface.maximum()
    fit = _result(surface, peak, {"likelihood": name, "time_unit": data.time_unit})
    if data.prey:
        fit = as_diet_fit(fit)
    if not fit.converged:
        caution(fit.notes[0])
    for note in data.notes:
        caution(note)
    return fit


def likelihood_for(trials: Trials, given: LikelihoodName | None) -> tuple[LikelihoodName, Trials]:
    """The one that was asked for, or else one that suits, and the trials with a note on that."""
    if given is None and (trials.growth or not trials.whole):
        why = "Prey can end above their start" if trials.growth else "The amounts aren't counts"
        text = (
            f"{why}, so the likelihood is lognormal: errors are in proportion to the amount. If "
            "they are about the same at every density, choose the normal likelihood."
        )
        notes = (*trials.notes, Note("likelihood-chosen", text))
        return "lognormal", dataclasses.replace(trials, notes=notes)
    name = likelihood_named(given, trials.replaced, AMOUNTS)
    if trials.growth and name not in AMOUNTS and not trials.replaced:
        raise TimlabError(
            f"Prey that grow can end above their start, which the {name} likelihood can't allow. "
            f"Use {quoted(AMOUNTS, last='or')}."
        )
    return name, trials


def likelihood_named(
    name: LikelihoodName | None, replaced: bool, others: Sequence[LikelihoodName] = ()
) -> LikelihoodName:
    allowed = (*(counts.REPLACED if replaced else counts.DEPLETED), *others)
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


def check_enough(surface: TrialLikelihood) -> None:
    trials, size = surface.counts.eaten.size, len(surface.scales.names)
    if not surface.size:
        raise TimlabError("Every parameter is fixed, so there is nothing to fit. Free one.")
    if trials <= size:
        raise TimlabError(
            f"{count(trials, 'trial')} can't give {count(size, 'parameter')} "
            f"({join(surface.scales.names)}). Add trials, or fit a simpler model."
        )


def best_spline(trials: Trials, likelihood: LikelihoodName) -> tuple[TrialLikelihood, Peak]:
    if trials.modifier:
        check_varies(trials)
    surfaces = [TrialLikelihood(model, trials.eaten, likelihood) for model in splines(trials)]
    check_enough(surfaces[0])
    fits = [(surface, surface.maximum()) for surface in surfaces]
    return min(fits, key=lambda x: aicc(x[1].log_likelihood, x[1].z.size, trials.eaten.size))


def describe_model(response: str, form: str | None, target: str | None) -> str:
    if response == "spline":
        return "a spline surface"
    tim = f"{form.replace('_', '-')} TIM on {target}" if form else "no TIM"
    return f"{RESPONSE_TITLES[response]}, {tim}"


def why_not_clean(surface: TrialLikelihood, peak: Peak) -> Note | None:
    eaten, offered = surface.counts.eaten, surface.counts.offered
    if not surface.counts.replaced and (eaten == offered).all():
        return Note(
            "all-eaten",
            "Every prey was eaten in every trial, so only bounds can be estimated. "
            "Offer more prey, or give the consumers less time.",
        )
    if not eaten.any():
        return Note(
            "none-eaten",
            "No prey was eaten in any trial, so only bounds can be estimated. "
            "Use more consumers, or give them more time.",
        )
    if peak.loose.any():
        names = [name for name, x in zip(surface.scales.names, peak.loose, strict=True) if x]
        return Note(
            "no-finite-optimum",
            f"There is no finite optimum for {quoted(names)}: the fit is as good or better at "
            "extreme values, so only bounds can be estimated. Fit a simpler model, or add trials "
            "at other levels.",
        )
    if not peak.settled:
        return Note(
            "not-converged", "The search didn't converge. Fit a simpler model, or another form."
        )
    return None


def _boundary_meaning(name: str, target: str | None) -> str:
    name = name.partition("[")[0]
    if name not in _AT_BOUNDARY:
        return ""
    if name == target and name != "handling":  # The TIM can raise these from their least.
        return ", where there is no modifier"
    return f": {_AT_BOUNDARY[name]}"


def _far_from_zero_notes(model: Mechanism, values: Floats, at_least: list[str]) -> list[Note]:
    trials = model.trials
    low, high = (f(trials.conditions.modifier) for f in (np.min, np.max))
    fix = f"If its 0 is arbitrary, as for a temperature, subtract {low:g} from it."
    if model.pivot:
        rates = (f"{model.unknowns[i].name} is {values[i]:.4g}" for i in model.shifted)
        text = (
            f"The rates are for '{trials.modifier}' at 0, far from the trials' {low:g} to "
            f"{high:g}. At {model.pivot:.4g}, {join(rates)}. {fix}"
        )
        return [Note("modifier-far-from-zero", text)]
    if model.form and model.target == "hill" and "hill" in at_least and low > 0:
        text = f"The exponent can't be below 1 with '{trials.modifier}' at 0, which biases the TIM."
        return [Note("hill-bound-biases-tim", f"{text} {fix}")]
    return []


def _result(surface: TrialLikelihood, peak: Peak, settings: dict[str, Any]) -> ResponseFit:
    model, scales, size = surface.model, surface.scales, surface.size
    trials, replaced, at = model.trials, surface.counts.replaced, model.trials.conditions
    check_individuals(trials)
    if isinstance(model, Spline):
        limits = np.tile(np.nan, (2, peak.z.size))  # Its coefficients mean nothing one by one.
        settings |= {"response": "spline", "form": None, "target": None}
    else:
        peak, limits = surface.intervals(peak)
        form = model.form and name_of(model.form)
        settings |= {"response": model.response, "form": form, "target": form and model.target}
        settings["fixed"] = model.fixed
    reuse = None if trials.individual is None else allow_for_reuse(surface, peak, trials)
    if reuse is not None:
        if not isinstance(model, Spline):
            limits = robust_limits(surface, peak, reuse, limits)
        peak = peak._replace(covariance=reuse.covariance)
    values, reason = scales.values(peak.z), why_not_clean(surface, peak)
    unknown = peak.loose[:size].copy()
    if reason is not None and reason.code in _NOTHING_ESTIMABLE:
        unknown[:] = True
    if isinstance(model, Mechanism):  # Without the TIM's shape, no rate can be carried back.
        unknown[model.shifted] |= unknown[~np.isin(scales.names[:size], list(DEFAULT_RATES))].any()
    boundary = peak.boundary[:size] & ~unknown
    parameters = pd.DataFrame(
        reported_estimates(surface, peak, limits, reuse)._asdict(), index=scales.names[:size]
    )
    parameters.loc[unknown, "estimate"] = np.nan
    parameters.loc[boundary | (reason is not None), "se"] = np.nan

    spread = float(values[-1]) if surface.counts.overdispersed else 0.0
    amounts = surface.counts if isinstance(surface.counts, Amounts) else None
    overdispersion = 0.0 if amounts else counts.overdispersion_of(spread, replaced)
    feeding = model.feeding(values[:size], at)[0]
    mean = counts.expected(feeding, at.offered, replaced)

    def pearson(extra: float) -> Floats:
        if amounts:
            return amounts.residuals(feeding, spread)
        spreads = np.sqrt(counts.variance(mean, at.offered, extra, replaced))
        return (trials.eaten - mean) / np.maximum(spreads, 1e-6)

    dispersion = float((pearson(0.0) ** 2).sum() / (mean.size - size))
    at_least = [name for name, x in zip(parameters.index, boundary, strict=False) if x]
    notes = [] if reason is None else [reason]
    for name in at_least:
        text = (
            f"The maximum is on a boundary, at {name} {parameters['estimate'][name]:g}"
            f"{_boundary_meaning(name, settings['target'])}. "
            "It has an upper limit but no standard error."
        )
        notes.append(Note("on-boundary", text))
    if reuse is not None:
        parameters.loc[reuse.unreplicated[:size], "se"] = np.nan
        notes += reuse_notes(trials, reuse, scales.names[:size])
    elif dispersion > 1.5 and not surface.counts.overdispersed:
        better = counts.OVERDISPERSED[replaced]
        text = (
            f"The counts vary {dispersion:.2g} times as much as the {settings['likelihood']} "
            f"allows, so these intervals are too narrow. Use the {better} likelihood."
        )
        notes.append(Note("overdispersed", text))
    if isinstance(model, Mechanism):
        notes += _far_from_zero_notes(model, values[:size], at_least)
    if model.covariates:
        text = f"The rates are for {join(model.covariates.describe())}."
        notes += [Note("covariate-reference", text), *model.covariates.notes]
        notes += model.covariates.unsupported(parameters)
        settings["at"] = dict(model.covariates.reference)
    notes += background_notes(trials)
    settings |= {"mortality": trials.mortality, "growth": trials.growth}
    if amounts:
        notes += amounts.notes(spread)
        settings["sd"] = spread
    if trials.growth:
        parameters = with_capacity(parameters)
    if trials.levels:
        text = f"'{trials.modifier}' is a factor; the rates are at '{trials.levels[0]}'."
        notes.append(Note("factor-baseline", text))
    notes += [*trials.notes, *trials.account]
    title = describe_model(settings["response"], settings["form"], settings["target"])
    settings |= {"modifier": trials.modifier, "replaced": replaced, "biomass_unit": INDIVIDUALS}
    settings["levels"] = list(trials.levels)
    attrs = settings | note_attributes(notes) | {"timlab_version": __version__}
    parameters.attrs.update(attrs)
    return ResponseFit(
        f"{title[0].upper()}{title[1:]}, fitted to {count(mean.size, 'trial')}",
        parameters,
        trials.frame().assign(fitted=mean, residual=pearson(overdispersion)),
        peak.log_likelihood,
        values.size,
        reason is None,
        tuple(at_least),
        tuple(notes),
        attrs,
        dispersion,
        overdispersion,
        surface,
        peak,
        reuse,
    )
