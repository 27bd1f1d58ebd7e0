"""From a question about a web to an experiment that someone can run."""

import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from timlab import limits as size_limits
from timlab.analysis.options import refuses_unknown_options
from timlab.errors import TimlabError
from timlab.experiment.cages.planning.design import Design, checked_blocks
from timlab.experiment.cages.planning.measures import Measures
from timlab.experiment.cages.planning.noise import Noise, check_noise
from timlab.experiment.cages.planning.plan_search import Choice, Limit, Search
from timlab.experiment.cages.planning.plan_text import PlanText, Shortfall
from timlab.experiment.cages.planning.question import (
    REPEATS,
    Item,
    QuestionPower,
    check_scatter,
    checked_question,
    simulated_power,
    supposed_in,
    usual_noise,
)
from timlab.experiment.cages.planning.screening import Screen
from timlab.experiment.cages.planning.stockings import Limits
from timlab.model.quantities import check_count, check_number
from timlab.model.web import FoodWeb
from timlab.notes import Note
from timlab.tasks.progress import Progress, Reporter, long_running, raise_if_cancelled

_MOST_TRIALS, _TRIAL_REPEATS = 6, 500
_STEPS = _MOST_TRIALS + 4


@dataclass(frozen=True, eq=False)
class ExperimentPlan:
    """An experiment for one question. Printing it gives its `text`.

    Parameters
    ----------
    design : Design
        The fewest cages that will do, or else the best design that was tried.
    web : FoodWeb
        The supposed truth: the web, with the TIM that was asked about.
    power : float
        The share of 2,000 simulated experiments that found the effect, in the right direction.
    table : pandas.DataFrame
        The designs that were simulated, with their levels, `approximate_power` and `power`. The
        last row is the plan.
    text : str
        The answer, what to stock and count, and the notes, in plain sentences.
    is_enough : bool
        Whether the design has the target power, within every limit.
    stocking : pandas.DataFrame
        For each `treatment`, the `stocking` of one cage in words, and the number of `cages`.
    noise : Noise
        The noise under which the power holds.
    analysis : str
        The test that the power is for.
    notes : tuple of Note
        The cautions, which are also in the text.
    limit : str or None
        If it isn't enough, what binds: "cages", "longest", "most", "cage_size", "density" (100
        times that in the web), or "distortion" (every design would misreport the effect's size).
    slower_power : float or None
        The power if feeding is a third as fast. It is None unless the attack rate is assumed.

    Examples
    --------
    >>> web = tl.feeding_web("barnacle", "snail", offered=50, eaten=3, duration=7)
    >>> plan = tl.plan_experiment(web, ("barnacle", "snail"))
    >>> plan.is_enough, plan.design.cages
    (True, 6)
    """

    design: Design
    web: FoodWeb = field(repr=False)
    power: float
    table: pd.DataFrame = field(repr=False)
    text: str = field(repr=False)
    is_enough: bool
    stocking: pd.DataFrame = field(repr=False)
    noise: Noise = field(repr=False)
    analysis: str = field(repr=False)
    notes: tuple[Note, ...] = field(repr=False)
    limit: Limit | None
    slower_power: float | None = field(repr=False)

    def __str__(self) -> str:
        return self.text


@long_running("planning")
@refuses_unknown_options
def plan_experiment(
    web: FoodWeb,
    item: Item,
    *,
    change: float = 0.5,
    cages: int = 40,
    blocks: int | Sequence[str] = 1,
    longest: float | None = None,
    cage_size: float | None = None,
    most: Mapping[str, float] | None = None,
    noise: Noise | None = None,
    target: float = 0.8,
    seed: int = 0,
    progress: Progress = False,
    cancel: threading.Event | None = None,
) -> ExperimentPlan:
    """Plan the fewest cages that show whether a modifier changes a consumer's feeding.

    It searches the stocking, the cage's size, the duration and the replicates. The consumer is
    maintained and the modifier is a cue. Each is present or absent, in every combination, and the
    resource is counted at the end.

    Parameters
    ----------
    web : FoodWeb
        With the rates and biomasses of these species, as from `fill_rates` or `feeding_web`.
    item : tuple of str, Link, TIM or pandas.Series
        (resource, consumer, modifier), or (resource, consumer) to ask only about the feeding. A
        row of `what_to_measure` or `candidate_tims` will do.
    change : float, default 0.5
        The smallest change worth finding: the modifier, as stocked, multiplies the feeding by it.
    cages : int, default 40
        The most cages to use.
    blocks : int or sequence of str, default 1
        How many blocks there are, such as sites, or their names. Each has every treatment.
    longest : float, optional
        The longest run, in the web's unit of time. By default it is 28 days, or unlimited if that
        unit is relative. A run is at least an hour.
    cage_size : float, optional
        The cages' area or volume, in the unit that the web's biomass is per. By default it is
        chosen.
    most : mapping of str to float, optional
        The most of a species that can be collected, for all the cages together. It is a number of
        individuals, or for a species stocked by amount, that amount in the design's unit.
    noise : Noise, optional
        By default `Noise(cage=0.1, stocking=0.05, measurement=0.1)`, with Poisson counts if the
        resource is stocked by number.
    target : float, default 0.8
        The power wanted.
    seed : int, default 0
        With the other arguments, it decides the result.
    progress : bool or callable, optional
        Left out, a bar appears if the work is slow. True always shows one, and False never. A
        function is given the steps done and their total.
    cancel : threading.Event, optional
        Setting it stops the work with a `CancelledError`.

    Returns
    -------
    ExperimentPlan
        If nothing will do, `is_enough` is False, and the text begins by saying so.

    See Also
    --------
    feeding_web : A web from about how many one animal eats.

    Notes
    -----
    The power is that of `treatment_effects`, for the consumer × modifier interaction on the
    resource, or for the consumer's effect. Thousands of designs are screened with an
    approximation. The best are simulated, and the winner again with fresh noise, so that its power
    isn't luck. Every treatment has at least three cages, and nothing is stocked above 100 times its
    density in the web, except that a cue is at least one individual.

    Examples
    --------
    >>> question = ("barnacle", "snail", "crab scent")
    >>> web = tl.feeding_web(*question, offered=50, eaten=3, duration=7)
    >>> plan = tl.plan_experiment(web, question, blocks=["north", "mid", "south"], longest=28)
    >>> print(plan.design)
    4 treatments × 2 replicates × 3 blocks = 24 cages
    """
    question = checked_question(web, item, change)
    measures = Measures(web, question.species)
    number, names = checked_blocks(blocks)
    limits = _checked_limits(measures, cages, number, longest, cage_size, most)
    target = check_number("The target power", target, above=0)
    if target >= 1:
        raise TimlabError(f"The target power is {target:g}. Give a share below 1, such as 0.8.")
    if noise is None:
        noise = usual_noise(counted=question.resource in measures.counted)
    check_scatter(check_noise(noise), question.species)
    seed = check_count("The seed", seed, at_least=0)

    reporter = Reporter(progress, _STEPS, "planning")
    try:
        raise_if_cancelled(cancel)
        search = Search(Screen(measures, question, noise), limits)
        reporter.advance(1)
        trials = _Trials(search, noise, names or number, seed, cancel)
        choice, found = trials.settle(target, reporter)
        reporter.reach(_STEPS - 2)
        design, shortfall, slower = trials.design(choice), None, None
        if search.breaks or not found.is_enough(target):
            is_distorted = found.power >= target and not search.breaks
            limit = "distortion" if is_distorted else search.binding_limit(target)
            shortfall = Shortfall(limit, search.cages_needed(target), limits, target)
        reporter.advance(1)
        attack = ("attack", question.resource, question.consumer)
        if attack in web.assumed:
            slow = found.web.set(attack, (web.get(attack) or 0) / 3)
            slower = trials.simulate(design, REPEATS // 2, slow).power
        reporter.advance(1)
    finally:
        reporter.close()
    words = PlanText(search.screen, choice, design, found, shortfall, slower)
    return ExperimentPlan(
        design=design,
        web=found.web,
        power=found.power,
        table=pd.DataFrame(trials.rows),
        text=words.text(),
        is_enough=shortfall is None,
        stocking=words.stocking(),
        noise=noise,
        analysis=question.analysis,
        notes=tuple(words.notes()),
        limit=shortfall.limit if shortfall else None,
        slower_power=slower,
    )


def _checked_limits(
    measures: Measures, cages: int, blocks: int, longest: object, cage_size: object, most: object
) -> Limits:
    web = measures.web
    cages = check_count("The number of cages", cages, at_least=1)
    size_limits.check_limit("The plan", cages, size_limits.CAGES, "cages", "Allow fewer.")
    if cage_size is not None and not measures.per_space:
        raise TimlabError(
            f"The web's biomass is in {web.biomass_unit or 'relative units'}, and not per area or "
            "volume, so a cage size means nothing. Leave it out, or give the web a unit such as "
            "'g m^-2'."
        )
    if not isinstance(most, Mapping | None):
        raise TimlabError(f"`most` is {most!r}. Give it by species, as in {{'snail': 200}}.")
    caps = {
        web.species[name].name: check_number(f"The most of '{name}'", cap, above=0)
        for name, cap in (most or {}).items()
    }
    return Limits(
        cages,
        blocks,
        None if longest is None else check_number("The longest run", longest, above=0),
        None if cage_size is None else check_number("The cage size", cage_size, above=0),
        {name: cap for name, cap in caps.items() if name in measures.species},
    )


class _Trials:
    """Simulations of the search's finalists, each with fresh noise."""

    def __init__(
        self,
        search: Search,
        noise: Noise,
        blocks: int | Sequence[str],
        seed: int,
        cancel: threading.Event | None,
    ) -> None:
        self._search, self._noise, self._blocks = search, noise, blocks
        self._seed, self._cancel = seed, cancel
        self._draws = np.random.default_rng(seed).spawn(1)[0]
        self._measures, self._question = search.screen.measures, search.screen.question
        self.rows: list[dict[str, object]] = []

    def design(self, choice: Choice) -> Design:
        resource, consumer, modifier, _ = self._question
        levels = {resource: [choice["resource"]], consumer: [0, choice["consumer"]]}
        if modifier is not None:
            levels[modifier] = [0, choice["modifier"]]
        return Design(
            levels,
            replicates=choice["replicates"],
            blocks=self._blocks,
            requires={consumer: resource},
            maintained=[consumer],
            cues=self._question.species[2:],
            **self._measures.time_arguments(choice["duration"]),
            **self._measures.unit_arguments(choice["size"]),
        )

    def simulate(self, design: Design, repeats: int, truth: FoodWeb) -> QuestionPower:
        question, noise = self._question, self._noise
        return simulated_power(
            truth, design, question, noise, repeats, self._draws, cancel=self._cancel
        )

    def confirm(self, design: Design, truth: FoodWeb) -> QuestionPower:
        """With the draws that `question_power` makes, so that the two agree on a design."""
        draws = np.random.default_rng(self._seed)
        return simulated_power(
            truth, design, self._question, self._noise, REPEATS, draws, cancel=self._cancel
        )

    def settle(self, target: float, reporter: Reporter) -> tuple[Choice, QuestionPower]:
        tried: list[Choice] = []
        optimism = 0.0  # Of the approximation, as far as the trials show it.
        while len(tried) < _MOST_TRIALS and not self._search.breaks:
            finalists = self._search.finalists(min(target + optimism, 0.999))
            choice = next((one for one in finalists if one not in tried), None)
            if choice is None:
                break
            found = self._try(choice, target)
            if found.is_enough(target):
                return choice, found
            tried.append(choice)
            optimism = max(choice["approximate_power"] - found.power, 0)
            reporter.advance(1)
        choice = self._search.strongest()
        return choice, self._try(choice, None)

    def _try(self, choice: Choice, target: float | None) -> QuestionPower:
        """A short trial, and unless it misses the `target`, a long one that stands alone."""
        design = self.design(choice)
        truth = supposed_in(self._measures.web, design, self._question)
        if target is None:
            found = self.confirm(design, truth)
        else:
            found = self.simulate(design, _TRIAL_REPEATS, truth)
            if found.is_enough(target):
                found = self.confirm(design, truth)
        self.rows.append(
            {
                "cages": design.cages,
                "replicates": design.replicates,
                **{role: choice[role] for role in self._question.roles},
                "cage_size": design.cage_size,
                "duration": design.duration,
                "time_unit": design.time_unit,
                "approximate_power": choice["approximate_power"],
                "power": found.power,
                "power_se": found.power_se,
                "relative_bias": found.bias,
            }
        )
        return found
