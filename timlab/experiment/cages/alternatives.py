"""The models that a fit to cages is set beside, and the test of a TIM that allows for them."""

import numpy as np

from timlab.engine.packing import Floats
from timlab.experiment.cages.informed import Choice
from timlab.experiment.cages.model import CageModel
from timlab.experiment.cages.solving import Solution
from timlab.experiment.inference.fit import CLEAR_AICC_GAP, aicc
from timlab.model.addresses import Address


def without_tims(model: CageModel) -> CageModel | None:
    plain = [address for address in model.fitted if len(address) < 4]
    if not model.web.tims or not (plain or model.shifts):
        return None
    return CageModel(model.web.replace(tims=[]), model.stock, plain, model.shifts)


def with_type_ii(choice: Choice) -> CageModel | None:
    """With a handling time fitted for each type I link whose prey densities vary."""
    model, stock = choice.model, choice.model.stock
    handling: list[Address] = [
        ("handling", *key)
        for key, link in model.web.links.items()
        if (not link.handling or ("handling", *key) in choice.held)
        and ("handling", *key) not in model.fitted
        and ("attack", *key) not in choice.held
        and link.resource in stock.counted
        and stock.prey_varies(*key)
    ]
    if not handling or model.observed.size <= len(model.scales.names) + len(handling):
        return None
    return CageModel(model.web, stock, [*model.fitted, *handling], model.shifts)


def clearly_better(one: Solution, other: Solution) -> bool:
    scores = [aicc(x.log_likelihood, x.size, x.model.observed.size) for x in (one, other)]
    is_clean = one.settled and one.loose.sum() <= other.loose.sum()
    return bool(is_clean and scores[0] < scores[1] - CLEAR_AICC_GAP)


def p_beside(solution: Solution, type_ii: Solution | None) -> Floats:
    """For each unknown, its p. A TIM's is the larger of those with and without type II feeding."""
    p = solution.p.copy()
    if type_ii is not None:
        for i, address in enumerate(solution.model.fitted):
            if len(address) > 3:
                p[i] = np.maximum(p[i], type_ii.p[i] if type_ii.settled else np.nan)
    return p
