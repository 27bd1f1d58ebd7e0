"""The question that a lab's cages are to answer, and whose design the lab has."""

import hashlib
import json
from collections.abc import Sequence
from typing import Any

from timlab.engine.packing import missing_numbers
from timlab.experiment.cages.planning.design import Design
from timlab.experiment.cages.planning.palmer import palmer_design
from timlab.experiment.cages.stock import web_in_cages
from timlab.lab.lab import Lab
from timlab.lab.settings import Plan, Question
from timlab.model.web import FoodWeb


def ask_about(lab: Lab, item: Sequence[str]) -> None:
    """Ask about a link or a TIM of the lab's web, and bring the designer into sight."""
    lab.edit(plan=plan_about(lab, item))
    lab._design_requests += 1


def plan_about(lab: Lab, item: Sequence[str]) -> Plan:
    resource, consumer = lab.web.links[item[0], item[1]].key
    modifier = lab.web.species[item[2]].name if len(item) > 2 else ""
    return plan_asking(lab, resource=resource, consumer=consumer, modifier=modifier, rates="web")


def plan_asking(lab: Lab, **changes: Any) -> Plan:
    """The lab's plan, with another question, for which it has no design yet."""
    question = lab.plan.question.updated(**changes, is_adopted=False)
    return lab.plan.updated(question=question, effect=())


def describe_question(question: Question) -> str:
    eating = f"{question.consumer} eat {question.resource}"
    if question.modifier:
        return f"Does {question.modifier} change how much {eating}?"
    return f"How much do {eating}?"


def web_has_rates(web: FoodWeb, question: Question) -> bool:
    if (question.resource, question.consumer) not in web.links:
        return False
    pair = list(dict.fromkeys([question.resource, question.consumer]))
    return not missing_numbers(web_in_cages(web, pair), biomass=False)


def uses_web(web: FoodWeb, question: Question) -> bool:
    return question.rates == "web" and web_has_rates(web, question)


def digest(design: Design) -> str:
    """The same in every release that can open the lab, whatever the order of the arguments."""
    text = json.dumps(design._stated(), sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def has_own_design(lab: Lab) -> bool:
    """Whether the design is the user's: made or changed by hand, or with real counts to match."""
    if lab.design is None:
        return False
    if lab.cages is not None and not lab.cages.attrs.get("simulated"):
        return True
    return digest(lab.design) != lab.plan.proposed and lab.design != palmer_design()


def adopt_proposal(lab: Lab, design: Design) -> None:
    """Make the design that was proposed for the lab's question its own."""
    plan = lab.plan.updated(
        question=lab.plan.question.updated(is_adopted=True), proposed=digest(design)
    )
    if design != lab.design or plan != lab.plan:
        lab.edit(design=design, plan=plan)
