"""A web from what a field worker knows: about how many one animal eats."""

import math

from timlab.errors import TimlabError
from timlab.experiment.common.units import INDIVIDUALS
from timlab.model.parts import Link, Species
from timlab.model.quantities import check_number
from timlab.model.web import FoodWeb


def feeding_web(
    resource: str,
    consumer: str,
    modifier: str | None = None,
    *,
    offered: float,
    eaten: float,
    duration: float,
    time_unit: str = "day",
) -> FoodWeb:
    """Make the web in which one consumer eats so many of those offered, in so long.

    Parameters
    ----------
    resource, consumer : str
        What is eaten, and what eats it.
    modifier : str, optional
        Whatever may change the feeding. It has no effect until a TIM is added.
    offered : float
        How many of the resource one cage holds.
    eaten : float
        About how many of them one consumer eats. None is replaced.
    duration : float
        How long it takes to do so.
    time_unit : str, default "day"
        The unit of `duration`, and of the web.

    Returns
    -------
    FoodWeb
        In individuals per cage, with one consumer and one of the modifier, both held. The resource
        neither grows nor dies otherwise. That growth and the attack rate are marked as assumed,
        so that `fit_cages` estimates them.

    Notes
    -----
    The consumer takes a constant share of what is left, so::

        attack = −ln(1 − eaten / offered) / duration

    Examples
    --------
    >>> web = tl.feeding_web("barnacle", "snail", "crab scent", offered=50, eaten=3, duration=7)
    >>> round(web.get(("attack", "barnacle", "snail")), 5)
    0.00884
    """
    offered = check_number("The number offered", offered, above=0)
    eaten = check_number("The number eaten", eaten, above=0)
    duration = check_number("The duration", duration, above=0)
    if eaten >= offered:
        raise TimlabError(
            f"If one {consumer} eats {eaten:g} of {offered:g} {resource}, none is left, and that "
            "doesn't say how fast it feeds. Give a shorter time, in which it leaves some."
        )
    species = [
        Species(
            resource,
            growth=0,
            self_limitation=0,
            biomass=offered,
            body_mass=1,
            assumed=frozenset({"growth"}),
        )
    ]
    for name in [consumer] if modifier is None else [consumer, modifier]:
        held = Species(name, growth=0, self_limitation=0, biomass=1, body_mass=1, held=True)
        if any(held.name == other.name for other in species):
            raise TimlabError(f"'{name}' has two parts in the question. Give each its own name.")
        species.append(held)
    attack = -math.log1p(-eaten / offered) / duration
    return FoodWeb(
        species,
        [Link(resource, consumer, attack=attack, efficiency=0, assumed=frozenset({"attack"}))],
        time_unit=time_unit,
        biomass_unit=INDIVIDUALS,
        title=f"{consumer} eating {resource}",
    )
