"""What shape has a TIM? Fitting a functional response to feeding trials."""

import dataclasses
import threading
from collections.abc import Mapping, Sequence

from timlab.analysis.options import refuses_unknown_options
from timlab.errors import TimlabError, caution, count, join, quoted
from timlab.experiment.common.corrections import Correction, Exclusions
from timlab.experiment.common.tables import Data
from timlab.experiment.common.tim_forms import FormChoice, form_named
from timlab.experiment.inference.fit import aicc
from timlab.experiment.inference.maximising import Peak
from timlab.experiment.trials import counts
from timlab.experiment.trials.amounts import AMOUNTS
from timlab.experiment.trials.counts import LikelihoodName
from timlab.experiment.trials.data import Covariates, Trials, read_trials
from timlab.experiment.trials.diet import model_of
from timlab.experiment.trials.diet_result import as_diet_fit
from timlab.experiment.trials.likelihood import TrialLikelihood
from timlab.experiment.trials.model import ResponseName, check_varies
from timlab.experiment.trials.prey_columns import Columns
from timlab.experiment.trials.reporting import reported_fit
from timlab.experiment.trials.result import ResponseFit
from timlab.experiment.trials.spline import splines
from timlab.io.numbers import DecimalMark
from timlab.model.parts import Target
from timlab.notes import Note
from timlab.tasks.progress import Progress, long_running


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
    fit = reported_fit(surface, peak, {"likelihood": name, "time_unit": data.time_unit})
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
