"""The TIMs that have a plausible mechanism, and that nobody has measured."""

import numpy as np

from timlab.analysis.tims.priority import exposed
from timlab.engine.packing import Floats
from timlab.engine.system import System
from timlab.model.forms import LogLinear
from timlab.model.parts import TIM
from timlab.model.tim_kinds import sources_of

LEAST_EXPOSURE = 0.05


def plausible_tims(system: System, biomass: Floats) -> tuple[list[TIM], Floats]:
    """Each at a slope of 0 about these biomasses, and its exposure. The web's own are left out."""
    web, links = system.web, list(system.web.links)
    known = {(*tim.link, name) for tim in web.tims.values() for name in sources_of(tim)}
    forms = {i: LogLinear(c=0.0, reference=x) for i, x in enumerate(biomass.tolist()) if x > 0}
    tims, exposures = [], []
    for e, k, exposure in zip(*exposed(system, biomass, LEAST_EXPOSURE), strict=True):
        resource, consumer = links[e]
        if (resource, consumer, system.names[k]) not in known:
            tims.append(TIM(resource, consumer, system.names[k], forms[k]))
            exposures.append(exposure)
    return tims, np.array(exposures, dtype=float)
