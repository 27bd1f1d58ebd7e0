"""The dynamics of a web before and after estimates are put in it."""

from typing import Any

from timlab.analysis.output_times import natural_duration
from timlab.model.topology import trophic_levels
from timlab.model.web import FoodWeb

RISE = 0.5


def disturbance(web: FoodWeb) -> tuple[str, dict[str, Any]]:
    """The top species, and the options of `simulate` that start it higher.

    Both webs get this one start, since a balanced web left alone would show nothing.
    """
    top = list(web.species)[int(trophic_levels(web).argmax())]
    start = {name: one.biomass or 0.0 for name, one in web.species.items()}
    start[top] *= 1 + RISE
    return top, {"until": natural_duration(web), "start": start, "times": "auto"}
