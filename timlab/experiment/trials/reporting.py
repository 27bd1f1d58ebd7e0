"""From the likelihood's peak to a `ResponseFit`: its title, estimates, residuals and notes."""

from typing import Any

import numpy as np
import pandas as pd

from timlab.engine.packing import Floats
from timlab.errors import count, join, quoted
from timlab.experiment.common.tim_forms import name_of
from timlab.experiment.common.units import INDIVIDUALS
from timlab.experiment.inference.maximising import Peak
from timlab.experiment.trials import counts
from timlab.experiment.trials.amounts import Amounts
from timlab.experiment.trials.background import background_notes, with_capacity
from timlab.experiment.trials.extrapolating import reported_estimates
from timlab.experiment.trials.individuals import (
    allow_for_reuse,
    check_individuals,
    reuse_notes,
    robust_limits,
)
from timlab.experiment.trials.likelihood import TrialLikelihood
from timlab.experiment.trials.model import DEFAULT_RATES, Mechanism
from timlab.experiment.trials.result import ResponseFit
from timlab.experiment.trials.spline import Spline
from timlab.notes import Note, note_attributes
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


def reported_fit(surface: TrialLikelihood, peak: Peak, settings: dict[str, Any]) -> ResponseFit:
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
