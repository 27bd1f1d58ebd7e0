"""A first design for a link or TIM of a web, and a first web for a design."""

from collections.abc import Sequence

import numpy as np

from timlab.analysis.options import refuses_unknown_options
from timlab.errors import TimlabError
from timlab.experiment.cages.planning.design import Design, check_design
from timlab.experiment.cages.planning.virtual import set_up_cages
from timlab.experiment.common.placeholder_web import placeholder_web
from timlab.experiment.common.units import INDIVIDUALS, RELATIVE, SOME_MASS
from timlab.model.parts import TIM, Link
from timlab.model.units import GRAMS
from timlab.model.web import FoodWeb, check_web


def _rounded(value: float, digits: int = 2) -> float:
    return float(f"{value:.{digits}g}")


@refuses_unknown_options
def propose_design(web: FoodWeb, item: Link | TIM | Sequence[str]) -> Design:
    """Propose a first design to measure a link, or a TIM on it.

    The consumer and any modifier are absent or at their biomass; without a modifier the resource
    has two levels. The resource's main food is added, and a modifier that would eat either
    species is a cue. `plan_experiment` searches for a design that has the power to answer.

    Parameters
    ----------
    web : FoodWeb
        A web with its rates and biomasses.
    item : Link, TIM or tuple of str
        As (resource, consumer) or (resource, consumer, modifier). The TIM need not be in the web.

    Returns
    -------
    Design
        In the web's units. Over its duration, the fastest-changing species changes by about a
        third.

    Examples
    --------
    >>> web = tl.examples.bean_aphid_lacewing()
    >>> print(tl.propose_design(web, ("aphid", "lacewing")))
    4 treatments × 5 replicates × 1 block = 20 cages
    """
    check_web(web)
    key = item.key if isinstance(item, Link | TIM) else item
    if not isinstance(key, tuple | list) or not 2 <= len(key) <= 4:
        raise TimlabError(f"{item!r} is no link or TIM. Give (resource, consumer[, modifier]).")
    resource, consumer = web.links[tuple(key[:2])].key
    modifier = web.species[key[2]].name if len(key) > 2 else None
    shares: dict[str, tuple[float, ...]] = {resource: (1,) if modifier else (0.5, 1.5)}
    requires: dict[str, str] = {}
    eater = resource
    while foods := [i for i, j in web.links if j == eater and i not in (*shares, consumer)]:
        requires[eater] = food = max(foods, key=lambda name: web.species[name].biomass or 0)
        shares[food], eater = (1,), food
    shares.setdefault(consumer, (0, 1))
    if consumer != resource:
        requires[consumer] = resource
    cues = []
    if modifier in shares:
        shares[modifier] = (0, 0.5, 1.5) if modifier == consumer else (0.5, 1.5)
    elif modifier:
        shares[modifier] = (0, 1)
        if any((prey, modifier) in web.links for prey in (resource, consumer)):
            cues.append(modifier)

    biomass, mass = {}, {}
    for name in shares:
        amount = web.species[name].biomass
        if not amount:
            raise TimlabError(f"'{name}' has no biomass to stock by. Set it, or fill the rates.")
        biomass[name], mass[name] = amount, web.species[name].body_mass or np.inf
    counted = web.biomass_unit in GRAMS and all(biomass[n] >= 2 * mass[n] for n in shares)
    levels = {
        name: [
            round(level) if counted else level
            for level in (_rounded(x * biomass[name] / (mass[name] if counted else 1)) for x in own)
        ]
        for name, own in shares.items()
    }
    design = Design(
        {name: levels[name] for name in web.species if name in levels},
        replicates=5,
        requires=requires,
        cues=cues,
        unit_mass=mass if counted else {},
        time_unit=web.time_unit or RELATIVE,
        biomass_unit=web.biomass_unit or RELATIVE,
    )
    fastest = np.nanmax(np.abs(set_up_cages(web, design, None).instant_rates()))
    return design.replace(duration=_rounded(0.3 / fastest, 1) if fastest else 1.0)


def guess_web(design: Design, known: FoodWeb | None = None) -> FoodWeb:
    """Make a web of a design's species, in which each eats what it requires.

    Parameters
    ----------
    design : Design
        The planned cages.
    known : FoodWeb, optional
        If it is in the same units, what it says about these species is kept.

    Returns
    -------
    FoodWeb
        In the design's units. Its rates are placeholders, all marked as assumed. They balance the
        mean stocking, and over the design's duration each consumer eats about 30% of its food and
        turns over 10% of itself.

    Notes
    -----
    For a consumer with n foods, at the mean stocking of each species::

        attack = 0.3 / (duration × consumer)
        efficiency = 0.1 / (duration × attack × food × n)

    Examples
    --------
    >>> design = tl.Design(
    ...     {"aphid": [100, 200], "lacewing": [0, 4]}, requires={"lacewing": "aphid"}, duration=2
    ... )
    >>> round(tl.guess_web(design).get(("attack", "aphid", "lacewing")), 4)
    0.0375
    """
    check_design(design)
    return placeholder_web(
        design.levels,
        design.requires,
        duration=design.duration,
        time_unit=design.time_unit or "day",
        biomass_unit=design.biomass_unit or (SOME_MASS if design.unit_mass else INDIVIDUALS),
        unit_mass=design.unit_mass,
        cues=design.cues,
        maintained=design.maintained,
        known=known,
    )
