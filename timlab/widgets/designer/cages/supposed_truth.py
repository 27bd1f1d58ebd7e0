"""The rates and the noise that the lab's design is expected to meet."""

from collections.abc import Callable
from functools import partial

import xarray as xr

from timlab.engine.packing import missing_numbers
from timlab.errors import TimlabError, attempt, quoted
from timlab.experiment.cages.planning.design import Design
from timlab.experiment.cages.planning.noise import Noise
from timlab.experiment.cages.planning.virtual import virtual_experiment, web_units
from timlab.experiment.cages.stock import web_in_cages
from timlab.lab.lab import Lab
from timlab.lab.question_calls import judging_call, question_for, supposed_web, typed_noise
from timlab.lab.required import required_design
from timlab.model.web import FoodWeb
from timlab.widgets.designer.base.noise_controls import USUAL


def planned_noise(lab: Lab) -> Noise:
    return typed_noise(lab, list(required_design(lab).levels)) or USUAL


def why_not_runnable(web: FoodWeb, design: Design) -> str:
    if strangers := [name for name in design.levels if name not in web.species]:
        return f"nothing is known yet about {quoted(strangers)}."
    part = web_in_cages(web, list(design.levels), design.cues)
    if missing_numbers(part, biomass=False):
        return "some of the web's rates are unknown."
    for eater, foods in design.requires.items():
        if eater not in design.cues and not any((food, eater) in web.links for food in foods):
            return f"nothing is known yet about '{eater}' eating {quoted(foods, last='or')}."
    units = attempt(lambda: web_units(web, design))
    return str(units) if isinstance(units, TimlabError) else ""


def why_not_simulated(lab: Lab, design: Design) -> str:
    web = attempt(lambda: supposed_web(lab))
    return str(web) if isinstance(web, TimlabError) else why_not_runnable(web, design)


def simulation_of(lab: Lab) -> Callable[[], xr.Dataset]:
    """The design's cages, under the same truth and noise as the power on screen."""
    design, question = required_design(lab), question_for(lab)
    if question is None:
        return partial(virtual_experiment, lab.web, design, planned_noise(lab), design.seed)
    judge = judging_call(lab, question, design)

    def simulate() -> xr.Dataset:
        answer = judge()
        return virtual_experiment(answer.web, design, answer.noise, design.seed)

    return simulate
