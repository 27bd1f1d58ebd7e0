"""How well feeding trials can be expected to measure a response and its TIM."""

import threading
from collections.abc import Sequence

import numpy as np
import pandas as pd

from timlab.engine.packing import Floats
from timlab.experiment.common.tim_forms import strength_of
from timlab.experiment.inference.fit import replicate_numbers
from timlab.experiment.trials import counts
from timlab.experiment.trials.counts import LikelihoodName
from timlab.experiment.trials.data import read_trials
from timlab.experiment.trials.design import TrialDesign, expected_counts, expected_response
from timlab.experiment.trials.extrapolating import reported_estimates
from timlab.experiment.trials.fit import check_enough, likelihood_named
from timlab.experiment.trials.likelihood import TrialLikelihood
from timlab.experiment.trials.model import Mechanism, MechanismName
from timlab.experiment.trials.reporting import why_not_clean
from timlab.experiment.trials.response import Response
from timlab.experiment.trials.result import ResponseFit
from timlab.model.quantities import check_count
from timlab.notes import Note, note_attributes
from timlab.tasks.progress import Progress, long_running, tracked
from timlab.version import __version__


@long_running("power")
def trial_power(
    response: Response | ResponseFit,
    design: TrialDesign,
    *,
    replicates: Sequence[int] | None = None,
    repeats: int = 500,
    seed: int = 0,
    likelihood: LikelihoodName | None = None,
    progress: Progress = False,
    cancel: threading.Event | None = None,
) -> pd.DataFrame:
    """Simulate the trials many times, and fit the true model to each repeat.

    Parameters
    ----------
    response : Response or ResponseFit
        The true response. A pilot's fit can stand for it.
    design : TrialDesign
        The trials.
    replicates : sequence of int, optional
        The numbers of replicates to try. The default is the design's.
    repeats : int, default 500
        The number of simulated experiments of each size.
    seed : int, default 0
        The seed of the counts.
    likelihood : {"beta-binomial", "binomial", "negative-binomial", "poisson"}, optional
        The first two are for depleted prey, and the others for replaced prey. The default is the
        first of each pair, which estimates the overdispersion.
    progress : bool or callable, optional
        Left out, a bar appears if the work is slow. True always shows one, and False never. A
        function is given the steps done and their total.
    cancel : threading.Event, optional
        Setting it stops the work with a `CancelledError`.

    Returns
    -------
    DataFrame
        A row for each `parameter`, at each number of `replicates`. `bias`, `rmse` and the
        `coverage` of the 95% profile interval are against the `truth`, over the clean fits;
        `failed` is the share of the others. `power` is the share of all repeats whose interval
        leaves out the value of no effect: no TIM, no handling time, a Hill exponent of 1 or no
        interference.

    Notes
    -----
    The Monte Carlo error of the power is

        power_se = √(power (1 − power) / repeats)

    Examples
    --------
    >>> design = tl.TrialDesign(offered=[5, 10, 20, 40], replicates=4)
    >>> truth = tl.Response(attack=2, handling=0.1)
    >>> table = tl.trial_power(truth, design, repeats=10)  # Use hundreds of repeats.
    >>> float(table.set_index("parameter").loc["handling", "power"])
    1.0
    """
    truth, name = expected_response(response, design), likelihood_named(likelihood, design.replaced)
    repeats = check_count("repeats", repeats, at_least=2)
    seed = check_count("The seed", seed, at_least=0)
    sizes = replicate_numbers(replicates, design.replicates)
    plans = [_Plan(truth, design.replace(replicates=size), name) for size in sizes]
    tasks = [(plan, i) for plan in plans for i in range(repeats)]
    outcomes = [
        plan.repeat(np.random.default_rng([seed, plan.design.replicates, i]))
        for plan, i in tracked(tasks, "repeats", progress, cancel)
    ]
    table = pd.concat(
        [plan.scores(np.array(outcomes[i * repeats :][:repeats])) for i, plan in enumerate(plans)],
        ignore_index=True,
    )
    attrs = {
        **note_attributes([Note("simulated", "These figures come from simulated trials.")]),
        "repeats": repeats,
        "seed": seed,
        "likelihood": name,
        "time_unit": design.time_unit,
        "timlab_version": __version__,
    }
    table.attrs.update(attrs)
    return table


class _Plan:
    def __init__(self, truth: Response, design: TrialDesign, likelihood: LikelihoodName) -> None:
        self.design, self._truth, self._likelihood = design, truth, likelihood
        sheet, form = design.layout(), truth.form
        self._mean = expected_counts(truth, design, sheet)
        trials = read_trials(
            sheet.assign(eaten=self._mean.round()),
            replaced=design.replaced,
            modifier="modifier" if form else None,
        )
        response: MechanismName = "interference" if truth.interference else "type2"
        response = "type3" if truth.hill > 1 else response
        given = vars(form) if form else {}
        fixed = {n: x for n, x in given.items() if n in ("scale", "start", "reference", "floor")}
        if truth.response != "interference":
            response = truth.response
            fixed["hill"] = truth.hill
        elif response == "type3" and truth.interference:
            fixed["interference"] = truth.interference
        self._model = Mechanism(
            trials,
            response,
            type(form) if form else None,
            truth.target,
            replaced=design.replaced,
            fixed=fixed,
        )
        check_enough(TrialLikelihood(self._model, trials.eaten, likelihood))
        self._names = [one.name for one in self._model.unknowns]
        self._values = [(vars(truth) | given)[name] for name in self._names]
        self._no_effect = {"handling": 0.0, "hill": 1.0, "interference": 0.0}
        self._no_effect |= dict([strength_of(type(form))] if form else [])

    def repeat(self, rng: np.random.Generator) -> Floats:
        """By parameter: its estimate, whether that covers the truth, and whether it is clear."""
        truth, replaced = self._truth, self.design.replaced
        offered = self._model.trials.conditions.offered
        eaten = counts.draw(self._mean, offered, truth.overdispersion, replaced, rng)
        surface = TrialLikelihood(self._model, eaten, self._likelihood)
        spread = []
        if surface.counts.overdispersed:
            spread.append(counts.spread_of(truth.overdispersion, replaced))
        shifts = np.exp(self._model.ln_shifts(np.array(self._values)))
        true = surface.scales.position([*self._values * shifts, *spread])
        peak = surface.maximum([true])
        if why_not_clean(surface, peak):
            return np.full((3, surface.size), np.nan)
        floor = peak.log_likelihood - surface.critical()
        null = surface.scales.position([self._no_effect.get(n, 1.0) for n in surface.scales.names])

        def is_inside(i: int, z: Floats) -> bool:
            if -surface.loss(surface.profile_start(peak, i, z[i]))[0] >= floor:
                return True
            return -surface.loss(surface.profile(peak, i, z[i]))[0] >= floor

        covered = [is_inside(i, true) for i in range(surface.size)]
        clear = [n in self._no_effect and not is_inside(i, null) for i, n in enumerate(self._names)]
        estimates = surface.scales.values(peak.z)[: surface.size]
        if self._model.pivot:
            estimates, _, low, high = reported_estimates(surface, *surface.intervals(peak))
            covered = ((low <= self._values) & (self._values <= high)).tolist()
        return np.array([estimates, covered, clear])

    def scores(self, outcomes: Floats) -> pd.DataFrame:
        estimates, covered, clear = (pd.DataFrame(outcomes[:, i]) for i in range(3))
        errors = estimates - self._values
        power = clear.fillna(0).mean().where(np.isin(self._names, list(self._no_effect)))
        return pd.DataFrame(
            {
                "parameter": self._names,
                "replicates": self.design.replicates,
                "trials": self.design.trials,
                "truth": self._values,
                "bias": errors.mean(),
                "rmse": (errors**2).mean() ** 0.5,
                "coverage": covered.mean(),
                "power": power,
                "power_se": (power * (1 - power) / len(outcomes)) ** 0.5,
                "failed": estimates.isna().mean(),
            }
        )
