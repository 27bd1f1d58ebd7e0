"""What a TIM on each link would do, whichever species its modifier is."""

import numpy as np

from timlab.analysis.tims.position import Indices
from timlab.engine.packing import Floats
from timlab.engine.sensitivities import tim_effects
from timlab.engine.system import System
from timlab.model.forms import LogLinear
from timlab.model.parts import TIM, Species
from timlab.model.web import FoodWeb


def unit_tim_effects(web: FoodWeb, biomass: Floats, links: Indices) -> Floats:
    """For each link, what a log-linear TIM of slope 1 adds to dB/dt per unit of ln(modifier)."""
    probe, keys = "?" * (1 + max(map(len, web.species))), list(web.links)
    form = LogLinear(c=1, reference=1)
    probed = web.add(
        Species(probe, biomass=1, held=True),
        *(TIM(keys[e][0], keys[e][1], probe, form) for e in links),
    )
    return tim_effects(System(probed), np.append(biomass, 1.0))[len(web.tims) :, :-1]
