"""The calls that plan for the lab's question, and that judge a design by it."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

from timlab.experiment.cages.planning.design import Design
from timlab.experiment.cages.planning.expectations import stocked_change
from timlab.experiment.cages.planning.feeding_web import feeding_web
from timlab.experiment.cages.planning.noise import Noise
from timlab.experiment.cages.planning.plan import ExperimentPlan, plan_experiment
from timlab.experiment.cages.planning.question import QuestionPower, question_power
from timlab.lab.calls import Call, OnChangedWeb, OnMadeWeb
from timlab.lab.lab import Lab
from timlab.lab.question import uses_web
from timlab.lab.settings import Question
from timlab.model.parts import Species
from timlab.model.units import days_in
from timlab.model.web import FoodWeb

Result = TypeVar("Result")


def typed_noise(lab: Lab, species: Sequence[str]) -> Noise | None:
    """What was typed in the Power step, if anything, for just these species."""
    if lab.plan.noise is None:
        return None
    stated = dict(lab.plan.noise)
    for name, value in stated.items():
        if isinstance(value, Mapping):
            usual = sum(value.values()) / max(len(value), 1)
            stated[name] = {one: value.get(one, usual) for one in species}
        elif isinstance(value, list):
            stated[name] = [one for one in value if one in species] or False
    return Noise(**stated)


def planning_call(lab: Lab) -> Call[ExperimentPlan]:
    question = lab.plan.question
    days = days_in(lab.web.time_unit) if uses_web(lab.web, question) else 1.0
    call = Call(
        plan_experiment,
        lab.web,
        question.item,
        cages=question.cages,
        blocks=_blocks(question.sites),
        longest=question.longest / days if days else None,
        target=lab.plan.target,
        **_options(lab, question, question.item),
    )
    return _on_supposed_web(lab, question, call)


def _blocks(sites: int | tuple[str, ...]) -> int | list[str]:
    """Sites that have no names are called sites, so that nobody need know what a block is."""
    if isinstance(sites, tuple):
        return list(sites)
    return [f"site {n + 1}" for n in range(sites)] if sites > 1 else 1


def judging_call(lab: Lab, question: Question, design: Design) -> Call[QuestionPower]:
    options = _options(lab, question, list(design.levels))
    call = Call(question_power, lab.web, design, question.item, **options)
    return _on_supposed_web(lab, question, call)


def _options(lab: Lab, question: Question, species: Sequence[str]) -> dict[str, Any]:
    options: dict[str, Any] = {"change": question.change} if question.modifier else {}
    noise = typed_noise(lab, species)
    if noise:
        options["noise"] = noise
    return options


def supposed_web(lab: Lab) -> FoodWeb:
    """The web that the lab's design is judged on, before any TIM is supposed."""
    question = lab.plan.question
    if question.is_complete and not uses_web(lab.web, question):
        return _typed_web(question)()
    if question.is_complete and _is_stranger(lab, question):
        return lab.web.add(_as_cue(lab, question))
    return lab.web


def _on_supposed_web(lab: Lab, question: Question, call: Call[Result]) -> Call[Result]:
    if not uses_web(lab.web, question):
        return OnMadeWeb(call, _typed_web(question))
    if _is_stranger(lab, question):
        return OnChangedWeb(call, Call(lab.web.add, _as_cue(lab, question)))
    return call


def _typed_web(question: Question) -> Call[FoodWeb]:
    return Call(
        feeding_web,
        question.resource,
        question.consumer,
        question.modifier or None,
        offered=question.offered,
        eaten=question.eaten,
        duration=question.eaten_in,
    )


def _is_stranger(lab: Lab, question: Question) -> bool:
    return bool(question.modifier) and question.modifier not in lab.web.species


def _as_cue(lab: Lab, question: Question) -> Species:
    """A modifier that the web lacks, such as a scent, is there or not. Its amount is a token."""
    consumer = lab.web.species[question.consumer]
    token = consumer.body_mass or consumer.biomass or 1.0
    return Species(
        question.modifier, growth=0, self_limitation=0, biomass=token, body_mass=token, held=True
    )


def question_for(lab: Lab) -> Question | None:
    """What the lab's design is to be judged by.

    With no question typed, it is about the TIM that is sought, or else the design's cue.
    """
    design, plan, web = lab.design, lab.plan, lab.web
    if plan.question.is_complete:
        return plan.question
    if design is None:
        return None
    is_sought = bool(plan.effect) and set(plan.effect) <= set(design.levels)
    if is_sought and len(plan.effect) == 3 and plan.effect[:2] in web.links:
        items: list[tuple[str, ...]] = [plan.effect]
    elif is_sought:
        return None
    else:
        fed = [(food, eater) for eater, foods in design.requires.items() for food in foods]
        links = [*fed, *(link for link in web.links if set(link) <= set(design.levels))]
        links = [link for link in links if not set(link) & set(design.cues)]
        items = [(*link, cue) for cue in design.cues for link in links]
    if not items:
        return None
    resource, consumer, modifier = next((key for key in items if key in web.tims), items[0])
    question = Question(resource=resource, consumer=consumer, modifier=modifier)
    change = stocked_change(web, design, question.item)
    return question if change is None else question.updated(change=change)
