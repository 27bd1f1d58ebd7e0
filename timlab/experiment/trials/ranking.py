"""Which response, form and target do feeding trials support?"""

import itertools
import threading
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from timlab.analysis.options import refuses_unknown_options
from timlab.engine.packing import Floats
from timlab.errors import TimlabError, attempt, caution, check_choice, join
from timlab.experiment.common.corrections import Correction, Exclusions
from timlab.experiment.common.tables import Data
from timlab.experiment.common.tim_forms import FORM_NAMES, FormChoice, form_named, name_of
from timlab.experiment.inference.fit import CLEAR_AICC_GAP, aicc, akaike_weights
from timlab.experiment.inference.maximising import Peak
from timlab.experiment.trials.counts import LikelihoodName
from timlab.experiment.trials.data import Covariates, Trials, read_trials
from timlab.experiment.trials.diet import SWITCHING_FORMS, model_of
from timlab.experiment.trials.fit import best_spline, check_enough, likelihood_for
from timlab.experiment.trials.individuals import (
    Reuse,
    allow_for_reuse,
    check_individuals,
    count_individuals,
)
from timlab.experiment.trials.likelihood import TrialLikelihood
from timlab.experiment.trials.model import RESPONSES, Mechanism, MechanismName, check_varies
from timlab.experiment.trials.prey_columns import Columns
from timlab.experiment.trials.reporting import describe_model, why_not_clean
from timlab.io.numbers import DecimalMark
from timlab.model.forms import Exponential, Form
from timlab.model.parts import TARGETS, Target
from timlab.notes import Note, note_attributes
from timlab.tasks.progress import Progress, long_running, tracked
from timlab.version import __version__

T = TypeVar("T")
_SAME_CURVE = "same-curve"


@long_running("comparing responses")
@refuses_unknown_options
def compare_responses(
    trials: Data,
    *,
    responses: Sequence[MechanismName] | MechanismName | None = None,
    forms: Sequence[FormChoice | None] | FormChoice | None = None,
    targets: Sequence[Target] | Target | None = None,
    likelihood: LikelihoodName | None = None,
    replaced: bool = False,
    progress: Progress = False,
    cancel: threading.Event | None = None,
    offered: Columns | None = None,
    eaten: Columns | None = None,
    modifier: str | None = None,
    consumers: str | float | None = None,
    duration: str | float | None = None,
    time_unit: str | None = None,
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
) -> pd.DataFrame:
    """Rank functional responses, with and without TIMs, by AICc.

    Each response is fitted with no TIM, and with each form on each target. By default, every model
    that the trials have the levels for is tried.

    Parameters
    ----------
    trials : path, file or DataFrame
        A table with a row for each trial.
    responses : str or sequence of str, optional
        Any of "type1", "type2" and "type3", and where the number of consumers varies, "beddington",
        "crowley_martin", "arditi_akcakaya", "ratio" and "interference".
    forms : str, class of `timlab.forms` or a sequence of them, optional
        The forms of TIM to try.
    targets : str or sequence of str, optional
        Any of "attack", "handling", "hill", "flux" and "interference".
    likelihood : str, optional
        For counts, "beta-binomial" or "binomial", or if prey are replaced "negative-binomial" or
        "poisson". For other amounts, "lognormal" or "normal". The default is the first of a pair.
    replaced : bool, default False
        Whether prey were replaced as they were eaten.
    progress : bool or callable, optional
        Left out, a bar appears if the work is slow. True always shows one, and False never. A
        function is given the steps done and their total.
    cancel : threading.Event, optional
        Setting it stops the work with a `CancelledError`.
    offered, eaten : str or sequence of str, optional
        The columns of the amounts of prey offered and eaten. They are guessed from usual headers.
        For several prey, give a list of each, in the same order.
    modifier : str, optional
        The column of the modifier's amount. A column of text is a factor.
    consumers, duration : str or float, optional
        A column or a number. Left out, each is the column of that name, or else 1.
    time_unit : str, optional
        The unit of the duration. By default it is that of the column's header, or else "day".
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

    Returns
    -------
    DataFrame
        A row for each model, the best first. It has the `response`, `form` and `target` (None for
        no TIM), the `size`, `log_likelihood`, `aicc`, `delta` and Akaike `weight`, whether it
        `converged`, and a `note`, whose `note_codes` are separated by spaces.
        `attrs["spline_aicc"]` is that of a surface with no mechanism, and `attrs["reading"]` says
        in words what the ranking shows.

    Notes
    -----
    For k parameters, n trials and a likelihood L,

        AICc = 2 k n / (n − k − 1) − 2 ln L

    A weight is proportional to exp(−delta / 2), where delta is the distance from the lowest AICc.
    Models that give the very same curve share one weight.

    Examples
    --------
    >>> trials = pd.DataFrame({"offered": [5, 10, 20, 40, 80] * 2, "cover": [0] * 5 + [1] * 5})
    >>> trials["eaten"] = [4, 7, 11, 15, 17, 2, 3, 6, 10, 13]  # Made-up counts.
    >>> ranking = tl.compare_responses(
    ...     trials, modifier="cover", responses="type2", targets="attack", likelihood="binomial"
    ... )
    >>> ranking[["form", "weight"]].round(2)
              form  weight
    0  exponential    0.94
    1         None    0.06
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
    surfaces = _candidates(data, name, _listed(responses), _listed(forms), _listed(targets))
    check_individuals(data)
    rows, curves, reuses = [], [], []
    for surface in tracked(surfaces, "models", progress, cancel):
        model, peak = surface.model, surface.maximum()
        assert isinstance(model, Mechanism)
        form, reason = model.form and name_of(model.form), why_not_clean(surface, peak)
        edges = [n for n, x in zip(model.unknowns, peak.boundary, strict=False) if x]
        own = [Note("on-boundary", f"{one.name} is at its least value.") for one in edges]
        reuse = None if data.individual is None else allow_for_reuse(surface, peak, model.trials)
        reuses.append(reuse)
        rows.append(
            {
                "response": model.response,
                "form": form,
                "target": form and model.target,
                "size": peak.z.size,
                "log_likelihood": peak.log_likelihood,
                "aicc": _score(peak, model.trials, reuse),
                "converged": reason is None,
                "notes": own if reason is None else [reason],
            }
        )
        values = surface.scales.values(peak.z)[: surface.size]
        with np.errstate(all="ignore"):
            curves.append(model.feeding(values, model.trials.conditions)[0])
    noise, is_tim_clear = _evidence_under_reuse(rows, reuses, surfaces)
    table = _ranked(rows, curves, noise)
    spline_aicc = np.nan  # A spline can't tell feeding from deaths or growth, and has one prey.
    if not (data.mortality or data.growth or data.prey):
        smooth, spline = best_spline(data, name)
        reuse = None if data.individual is None else allow_for_reuse(smooth, spline, data)
        spline_aicc = _score(spline, data, reuse)
    notes = list(data.notes)
    if not table["converged"][0]:
        notes.append(Note(table["note_codes"][0].split()[0], table["note"][0]))
    gap = table["aicc"][0] - spline_aicc
    if gap > CLEAR_AICC_GAP * noise:
        text = (
            f"A spline surface fits better than any of these models, by {gap:.1f} in AICc, so "
            "none has quite the right shape. Look at the residuals."
        )
        notes.append(Note("spline-fits-better", text))
    for note in notes:
        caution(note)
    attrs = {
        "reading": _describe_ranking(table, data, noise, is_tim_clear),
        "spline_aicc": spline_aicc,
        **note_attributes([*notes, *data.account]),
        "likelihood": name,
        "replaced": replaced,
        "time_unit": data.time_unit,
        "timlab_version": __version__,
    }
    table.attrs.update(attrs)
    return table


def _score(peak: Peak, data: Trials, reuse: Reuse | None) -> float:
    plain = aicc(peak.log_likelihood, peak.z.size, data.eaten.size)
    return plain + (reuse.penalty if reuse else 0.0)


def _evidence_under_reuse(
    rows: list[dict[str, Any]], reuses: list[Reuse | None], surfaces: list[TrialLikelihood]
) -> tuple[float, bool]:
    """How much reuse inflates a gap in AICc, and whether the best TIM passes a robust test."""
    order = sorted(range(len(rows)), key=lambda i: (not rows[i]["converged"], rows[i]["aicc"]))
    best = reuses[order[0]]
    if best is None:
        return 1.0, True
    noise = best.effective_size / best.inflation.size
    i = next((i for i in order if rows[i]["form"]), None)
    if i is None:
        return noise, False
    reuse, response = reuses[i], rows[i]["response"]
    assert reuse is not None
    j = next(j for j in order if rows[j]["response"] == response and not rows[j]["form"])
    own = [name not in surfaces[j].scales.names for name in surfaces[i].scales.names]
    gain = rows[i]["log_likelihood"] - rows[j]["log_likelihood"]
    return noise, bool(gain > reuse.falls[own].sum() and not reuse.unreplicated[own].any())


def _listed(choices: Sequence[T] | T | None) -> list[T]:
    if choices is None:
        return []
    if isinstance(choices, Iterable) and not isinstance(choices, str):
        return list(choices)
    return [choices]


def _candidates(
    data: Trials,
    likelihood: LikelihoodName,
    responses: list[MechanismName],
    forms: list[FormChoice | None],
    targets: list[Target],
) -> list[TrialLikelihood]:
    def surface(
        response: MechanismName, form: type[Form] | None, target: Target
    ) -> TrialLikelihood:
        model = model_of(data, response, form, target)
        found = TrialLikelihood(model, model.trials.eaten, likelihood)
        check_enough(found)
        return found

    hindered = any(rate == "interference" for rate, _, _ in data.terms)
    for response in responses or ["beddington" if hindered else "type2"]:
        check_choice("A response", response, list(RESPONSES))
        surface(response, None, "attack")
    for target in targets:
        check_choice("A target", target, TARGETS)
    if data.modifier:
        check_varies(data)
    # Between two levels, every form of one parameter draws the same curves.
    simple = data.levels or data.distinct("modifier") == 2
    every: Iterable[type[Form]] = [Exponential] if simple else FORM_NAMES.values()
    every = SWITCHING_FORMS if data.prey else every
    is_modified = data.modifier or data.prey
    kinds = [form_named(form) for form in forms or every if form] if is_modified else []
    found: list[TrialLikelihood | TimlabError] = []
    for response in responses or RESPONSES:
        models: list[tuple[Target, type[Form] | None]] = [("attack", None)]
        models += itertools.product(targets or _default_targets(response), kinds)
        for target, form in models:
            found.append(attempt(lambda: surface(response, form, target)))  # noqa: B023
    usable = [one for one in found if isinstance(one, TrialLikelihood)]
    tried = {getattr(one.model, "form", None) for one in usable}
    missed = [kind for kind in kinds if kind not in tried]
    if missed and (forms or missed == kinds):
        surface((responses or ["type2"])[-1], missed[0], (targets or ["attack"])[0])  # Says why.
    return usable


def _default_targets(response: MechanismName) -> list[Target]:
    if response == "type1":
        return ["attack"]
    return [target for target in TARGETS if target != "hill" or response == "type3"]


def _ranked(rows: list[dict[str, Any]], curves: list[Floats], noise: float) -> pd.DataFrame:
    first = list(range(len(rows)))  # For each model, the earliest that has its size and curve.
    for i, j in itertools.combinations(range(len(rows)), 2):
        a, b = rows[i], rows[j]
        alike = a["size"] == b["size"] and abs(a["log_likelihood"] - b["log_likelihood"]) < 1e-5
        if alike and first[j] == j and np.allclose(curves[i], curves[j], rtol=1e-4):
            first[j], b["aicc"] = first[i], a["aicc"]
            twin = describe_model(a["response"], a["form"], a["target"])
            b["notes"].append(Note(_SAME_CURVE, f"The same curve as {twin}."))
    table = pd.DataFrame(rows).drop(columns="notes")
    table["note"] = [" ".join(row["notes"]) for row in rows]
    table["note_codes"] = [" ".join(note.code for note in row["notes"]) for row in rows]
    for name in ("form", "target"):
        table[name] = pd.Series([row[name] for row in rows], dtype=object)
    delta = akaike_weights(table["aicc"])[0]
    weights = akaike_weights(table["aicc"] / noise)[1] / np.bincount(first)[first]
    table.insert(6, "delta", delta)
    table.insert(7, "weight", weights / weights.sum())
    order = np.lexsort((~table["converged"], table["aicc"]))
    return table.iloc[order].reset_index(drop=True)


def _describe_ranking(table: pd.DataFrame, data: Trials, noise: float, is_tim_clear: bool) -> str:
    best = table.iloc[0]
    if not np.isfinite(best["aicc"]):
        return "There are too few trials to rank any model. Add more."
    words = [f"The best model is {describe_model(*best.iloc[:3])}."]
    if not best["converged"]:
        words.append("It is not a clean fit.")
    cause = data.modifier
    if data.prey:
        cause = f"{data.modifier} or the other prey" if data.modifier else "the other prey"
        words.append("Each TIM is switching: a change in the feeding on one prey by another.")
    elif not data.modifier:
        words.append("No modifier was named, so no TIM was tried.")
    plain, modified = table[table["form"].isna()], table[table["form"].notna()]
    if len(modified):
        gap, target = plain["aicc"].min() - modified["aicc"].min(), modified["target"].iloc[0]
        if gap <= CLEAR_AICC_GAP or not is_tim_clear:
            words.append(f"There is no clear evidence that {cause} changes the feeding.")
        else:
            words.append(f"It beats the best one with no TIM by {gap:.1f} in AICc.")
            rivals = modified[
                (modified["delta"] <= CLEAR_AICC_GAP * noise) & (modified["target"] != target)
            ]
            rivals = rivals[~rivals["note_codes"].str.contains(_SAME_CURVE)]
            names = join(dict.fromkeys(rivals["target"]), last="or")
            if names:
                words.append(f"A TIM on {names} fits about as well.")
    if data.individual is not None:
        words.append(
            f"The ranking allows for the reuse of {count_individuals(data)} individuals, so a gap "
            f"in AICc below {CLEAR_AICC_GAP * noise:.0f} may be chance."
        )
    return " ".join(words)
