"""Whether a consumer eats a resource, or a modifier changes that, and a design's power to say."""

import threading
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from timlab.errors import TimlabError, join
from timlab.experiment.cages.planning.design import Design, check_design
from timlab.experiment.cages.planning.noise import Noise, check_noise
from timlab.experiment.cages.planning.question_model import Answers, QuestionModel
from timlab.experiment.cages.planning.virtual import set_up_cages, web_units
from timlab.experiment.cages.planning.virtual_cages import VirtualCages, per_species
from timlab.experiment.cages.stock import web_in_cages
from timlab.experiment.common.units import INDIVIDUALS
from timlab.experiment.inference.welch import ALPHA, Floats
from timlab.model.forms import Linear
from timlab.model.parts import TIM, Link
from timlab.model.quantities import check_count, check_number
from timlab.model.tim_kinds import sources_of, without
from timlab.model.web import FoodWeb, check_web
from timlab.notes import Note
from timlab.tasks.progress import Progress, tracked

Item = Link | TIM | Sequence[str] | pd.Series

REPEATS = 2000  # The Monte Carlo error of a power is then at most 1.1 points.
FEWEST_REPLICATES = 3
# How far the reported size may be from the true one, as a share of it: unremarked, and at all.
SLIGHT_BIAS, MOST_BIAS = 0.1, 0.25
_CAGES_AT_ONCE = 8000
_USUAL_NOISE = Noise(cage=0.1, stocking=0.05, measurement=0.1)


class Question(NamedTuple):
    """With no modifier it is whether the consumer lowers the resource, and `change` is unused."""

    resource: str
    consumer: str
    modifier: str | None
    change: float

    @property
    def treated(self) -> tuple[str, ...]:
        """The species that some cages have and others lack."""
        return (self.consumer,) if self.modifier is None else (self.consumer, self.modifier)

    @property
    def species(self) -> tuple[str, ...]:
        return (self.resource, *self.treated)

    @property
    def roles(self) -> dict[str, str]:
        return dict(zip(self._fields, self.species, strict=False))

    @property
    def analysis(self) -> str:
        term = f"the effect of {self.consumer}"
        if self.modifier is not None:
            term = f"the {self.consumer} × {self.modifier} interaction"
        return f"the test of {term} on {self.resource} in treatment_effects"


class MissingControlError(TimlabError):
    """A design lacks cages that the question needs. `fixed` is the design with them added."""

    def __init__(self, message: str, fixed: Design) -> None:
        super().__init__(message, fixed)
        self.fixed = fixed

    def __str__(self) -> str:
        return str(self.args[0])


@dataclass(frozen=True)
class QuestionPower:
    """How a design fared in simulated experiments, in which `web` was the truth."""

    power: float  # The share with p < 0.05 in the right direction.
    power_se: float
    ratio: float  # The median estimate of `change`, or NaN without a modifier.
    bias: float  # Of the reported size of the effect, as a share of the true size.
    tested: float  # The share that gave a test. The others count against the power.
    web: FoodWeb
    noise: Noise
    analysis: str
    notes: tuple[Note, ...]

    def is_enough(self, target: float = 0.8) -> bool:
        """Whether it would find the effect, and at about its true size."""
        return self.power >= target and abs(self.bias) <= MOST_BIAS


def _key(item: Any) -> Any:
    """The names in a link, a TIM, or a row of `what_to_measure` or `candidate_tims`."""
    if isinstance(item, Link | TIM):
        return item.key[:3]
    if not (hasattr(item, "resource") and hasattr(item, "consumer")):
        return item
    names = [getattr(item, role, None) for role in ("resource", "consumer", "modifier")]
    if not isinstance(names[0], str):
        raise TimlabError(
            "That row is about one species, and cages are planned for a link or a TIM. Choose a "
            "row whose kind is 'link' or 'tim'."
        )
    return [name for name in names if isinstance(name, str)]


def checked_question(web: FoodWeb, item: Item, change: float) -> Question:
    check_web(web)
    key = _key(item)
    if not isinstance(key, tuple | list) or len(key) not in (2, 3):
        raise TimlabError(f"{item!r} is no link or TIM. Give (resource, consumer[, modifier]).")
    resource, consumer = (web.species[name].name for name in key[:2])
    if (resource, consumer) not in web.links:
        fix = "Add that link first."
        if (consumer, resource) in web.links:
            fix = "It is the other way round: name the resource first."
        raise TimlabError(f"In this web, '{consumer}' doesn't eat '{resource}'. {fix}")
    modifier = web.species[key[2]].name if len(key) > 2 and key[2] is not None else None
    if resource == consumer or modifier in (resource, consumer):
        raise TimlabError(
            f"'{modifier if resource != consumer else resource}' has two parts in the question, so "
            "no cage could leave it out of just one. Ask about different species, or vary its "
            "density in feeding trials (TrialDesign)."
        )
    if web.species[resource].held:
        raise TimlabError(f"'{resource}' is held in the web, so it has no losses. Set it free.")
    change = check_number("The change", change, at_least=0)
    if change == 1 and modifier is not None:
        raise TimlabError(
            "A change of 1 leaves the feeding as it is, so there is nothing to find. Give 0.5 for "
            "half as fast, or 2 for twice as fast."
        )
    return Question(resource, consumer, modifier, change)


def usual_noise(*, counted: bool) -> Noise:
    return _USUAL_NOISE.replace(counts=counted)


def check_scatter(noise: Noise, species: Sequence[str]) -> None:
    """The resource is the first of the `species`."""
    own = [per_species(source, species)[0] for source in (noise.measurement, noise.counts)]
    if not noise.cage and not any(own):
        raise TimlabError(
            f"With this noise, replicates end with the same amount of '{species[0]}', and no test "
            "is possible. Give some `cage` or `measurement` noise, such as 0.1."
        )


def supposed_web(web: FoodWeb, question: Question, stocked: float) -> FoodWeb:
    """The web in which this biomass of the modifier multiplies the feeding by `change`."""
    resource, consumer, modifier, change = question
    if modifier is None:
        return web
    others = []
    for old in web.tims.values():
        acts = old.link == (resource, consumer) and modifier in sources_of(old)
        if rest := without(old, [modifier], web.tims) if acts else old:
            others.append(rest)
    # Where handling takes time, a change in the attack rate is a smaller change in the feeding.
    saturates = any(link.handling for link in web.links.values() if link.consumer == consumer)
    form = Linear((change - 1) / stocked)
    tim = TIM(resource, consumer, modifier, form, target="flux" if saturates else "attack")
    return web.replace(tims=[*others, tim])


def question_power(
    web: FoodWeb,
    design: Design,
    item: Item,
    *,
    change: float = 0.5,
    noise: Noise | None = None,
    repeats: int = REPEATS,
    seed: int = 0,
    progress: Progress = False,
    cancel: threading.Event | None = None,
) -> QuestionPower:
    """Find the power of any design for one question, or raise a `MissingControlError`.

    The modifier's highest level is supposed to multiply the feeding by `change`, whatever TIM the
    web has for it. The default noise is that of `plan_experiment`.
    """
    question = checked_question(web, item, change)
    check_design(design)
    repeats = check_count("The number of repeats", repeats, at_least=1)
    draws = np.random.default_rng(check_count("The seed", seed, at_least=0))
    require_controls(web, design, question)
    if noise is None:
        noise = usual_noise(counted=_is_counted(web, design, question.resource))
    others = [name for name in design.levels if name != question.resource]
    check_scatter(check_noise(noise), [question.resource, *others])
    truth = supposed_in(web, design, question)
    return simulated_power(truth, design, question, noise, repeats, draws, progress, cancel)


def supposed_in(web: FoodWeb, design: Design, question: Question) -> FoodWeb:
    if question.modifier is None:
        return web
    web_in_cages(web, list(design.levels))
    one = web_units(web, design)[1][list(design.levels).index(question.modifier)]
    return supposed_web(web, question, float(max(design.levels[question.modifier]) * one))


def _is_counted(web: FoodWeb, design: Design, name: str) -> bool:
    if design.unit_mass:
        return name not in design.weighed and design.unit_mass[name] != 1
    are_whole = all(float(x).is_integer() for levels in design.levels.values() for x in levels)
    is_numbers = design.biomass_unit == INDIVIDUALS or (
        design.biomass_unit is None and web.biomass_unit is not None
    )
    return are_whole and is_numbers


def require_controls(web: FoodWeb, design: Design, question: Question) -> None:
    resource, consumer, modifier, _ = question
    faults, fixed = [], design
    for name in question.species:
        if name not in design.levels:
            faults.append(f"no cage has {name}")
            fixed = _with_species(web, fixed, question, name)
    if resource in (*design.cues, *design.maintained):
        faults.append(f"{resource} isn't counted at the end")
    if consumer in design.cues:
        faults.append(f"{consumer} is only a cue, and doesn't feed")
    fixed = fixed.replace(
        cues=[name for name in fixed.cues if name not in (resource, consumer)],
        maintained=[name for name in fixed.maintained if name != resource],
    )
    for name in question.treated:
        if len(fixed.levels[name]) < 2:
            faults.append(f"it has no control cages without {name}")
            fixed = fixed.replace(levels={**fixed.levels, name: [0, *fixed.levels[name]]})
    if not _can_test(fixed.replace(replicates=2), question):
        both = f"with and without {join(question.treated)}"
        faults.append(f"it lacks some of the combinations of {resource} {both}")
        needs = {consumer: [resource]} if consumer in fixed.requires else {}
        fixed = fixed.replace(requires=needs)
    if not _can_test(fixed, question):
        faults.append("it has too few replicates for a test")
        fixed = fixed.replace(replicates=FEWEST_REPLICATES)
    if faults:
        asked = f"{consumer} eats {resource}"
        if modifier is not None:
            asked = f"{modifier} changes the feeding of {consumer} on {resource}"
        raise MissingControlError(
            f"This design can't show whether {asked}, because {join(faults)}. With that put "
            f"right, it is {fixed}.",
            fixed,
        )


def _can_test(design: Design, question: Question) -> bool:
    cages = design.blank_cages()
    if not cages["level"].sel(species=question.resource).any():
        return False
    return QuestionModel(cages, question.resource, question.treated).is_possible()


def _with_species(web: FoodWeb, design: Design, question: Question, name: str) -> Design:
    """At about its biomass in the web."""
    masses = {**design.unit_mass, name: 1.0} if design.unit_mass else {}
    wider = design.replace(levels={**design.levels, name: [1]}, unit_mass=masses)
    web_in_cages(web, list(wider.levels))
    level = float(f"{(web.species[name].biomass or 1) / web_units(web, wider)[1][-1]:.1g}")
    if not masses and design.biomass_unit in (None, INDIVIDUALS):
        level = max(round(level), 1)
    return wider.replace(
        levels={**design.levels, name: [level] if name == question.resource else [0, level]},
        cues=[*design.cues, name] if name == question.modifier else design.cues,
    )


def simulated_power(
    truth: FoodWeb,
    design: Design,
    question: Question,
    noise: Noise,
    repeats: int,
    draws: np.random.Generator,
    progress: Progress = False,
    cancel: threading.Event | None = None,
) -> QuestionPower:
    experiment = set_up_cages(truth, design, noise)
    model = QuestionModel(experiment.cages, question.resource, question.treated)
    duration = experiment.cages["duration"].to_numpy()[:1]
    size = max(_CAGES_AT_ONCE // design.cages, 1)
    batches = []
    for done in tracked(range(0, repeats, size), "power", progress, cancel):
        starts, ends = experiment.run(draws, min(size, repeats - done), duration)
        batches.append(model.answers(starts, ends[0]))
    answers = Answers(*map(np.concatenate, zip(*batches, strict=True)))
    # Less feeding leaves more of the resource than the separate effects predict.
    direction = -1 if question.modifier is None else 1 - question.change
    power = float(np.mean((answers.p < ALPHA) & (answers.estimate * direction > 0)))
    ratio, tested = _median(answers.ratio), float(np.isfinite(answers.p).mean())
    if question.modifier is None:
        true_removal = _first_removal(experiment, model, float(duration[0]))
        bias = _median(answers.removal) / true_removal - 1 if true_removal else np.nan
    else:
        bias = (1 - ratio) / (1 - question.change) - 1
    return QuestionPower(
        power,
        float(np.sqrt(power * (1 - power) / repeats)),
        ratio,
        bias,
        tested,
        truth,
        noise,
        question.analysis,
        tuple(_cautions(question, ratio, bias, tested)),
    )


def _median(values: Floats) -> float:
    known = values[np.isfinite(values)]
    return float(np.median(known)) if known.size else np.nan


def _first_removal(experiment: VirtualCages, model: QuestionModel, duration: float) -> float:
    """What the estimate would be if every rate stayed as it was at the start."""
    starts, rates = experiment.nominal, experiment.instant_rates()
    moment = 0.1 / max(float(np.nanmax(np.abs(rates))), 1 / duration)
    ends = starts * np.exp(rates * moment)
    return float(model.answers(starts[None], ends[None]).removal[0] * duration / moment)


def less_or_more(ratio: float) -> str:
    return f"{abs(ratio - 1):.0%} {'less' if ratio < 1 else 'more'}"


def _cautions(question: Question, ratio: float, bias: float, tested: float) -> list[Note]:
    notes = []
    if tested < 0.95:
        text = (
            f"In {1 - tested:.0%} of the simulated experiments there was no estimate, as happens "
            f"when a treatment leaves no {question.resource}. Those count against the power. Use "
            f"fewer {question.consumer}, or a shorter run."
        )
        notes.append(Note("wiped-out", text))
    if abs(bias) > SLIGHT_BIAS:
        size = f"the feeding would come out {less_or_more(1 + bias)} than it is"
        if question.modifier is not None:
            size = (
                f"feeding that is {less_or_more(question.change)} would come out as about "
                f"{less_or_more(ratio)}"
            )
        text = (
            f"In the comparison of treatments, {size}, because that comparison takes each "
            f"{question.consumer} to remove a steady share of the {question.resource}. A fit of "
            "the dynamics (fit_cages) doesn't assume that."
        )
        notes.append(Note("size-distorted", text))
    return notes
