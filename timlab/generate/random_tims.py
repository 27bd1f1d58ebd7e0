"""TIMs placed at random."""

from dataclasses import fields
from typing import Any

import numpy as np

from timlab import limits
from timlab.errors import TimlabError, suggest
from timlab.generate.random_webs import Seed, generator
from timlab.model.forms import FORMS, Form, Gompertz
from timlab.model.parts import TIM
from timlab.model.quantities import check_number, quantities
from timlab.model.web import FoodWeb, check_web


def add_random_tims(
    web: FoodWeb,
    probability: float = 0.05,
    *,
    form: type[Form] = Gompertz,
    target: str = "attack",
    one_per_link: bool = False,
    seed: Seed = None,
    **parameters: Any,
) -> FoodWeb:
    """Give each pair of a link and a third species a TIM, with this `probability`.

    With `one_per_link`, ⌊probability L (S − 2)⌋ links, or all if that is more, get one TIM each.
    Cannibal links get none, and the web's own TIMs stay.

    Each parameter of the `form` is a constant, or a (low, high) pair to draw from uniformly. One
    left out is drawn over the range of its slider in the editor, and half of Gompertz TIMs are
    mirrored: the sparse scenario of Terry, Morris & Bonsall (2019).
    """
    check_web(web)
    if check_number("probability", probability, at_least=0) > 1:
        raise TimlabError(f"probability is {probability:g}. It must be from 0 to 1.")
    if form not in FORMS.values():
        raise TimlabError(f"{form!r} is not a kind of form. Give a class, such as forms.Linear.")
    known = [field.name for field in fields(form)]
    for name in parameters:
        if name not in known:
            raise TimlabError(f"{form.__name__} has no parameter '{name}'. {suggest(name, known)}")
    # Sorted, so that the order of the web's parts doesn't matter.
    names, links = sorted(web.species), sorted(key for key in web.links if key[0] != key[1])
    index, others, draws = {n: i for i, n in enumerate(names)}, len(names) - 2, generator(seed)
    if others < 1 or not links:
        raise TimlabError("A TIM needs a link and a third species. Add them to the web first.")
    possible = len(links) * others
    if one_per_link:
        number = min(len(links), int(probability * possible + 1e-9))
        places = draws.choice(len(links), number, replace=False) * others
        places += draws.integers(others, size=number)
    else:
        number = int(draws.binomial(possible, probability))
        limits.check_limit("The draw", number, limits.LINKS, "TIMs", "Lower the probability.")
        places = draws.choice(possible, number, replace=False)
    tims = []
    for place in np.sort(places).tolist():
        link, third = links[place // others], place % others
        for end in sorted(index[name] for name in link):
            third += third >= end
        shape = _draw(form, parameters, web.species[names[third]].biomass or 1.0, draws)
        tims.append(TIM(link[0], link[1], names[third], shape, target=target))
    return web.add(*(tim for tim in tims if tim.key not in web.tims))


def _draw(
    form: type[Form], given: dict[str, Any], biomass: float, draws: np.random.Generator
) -> Form:
    values: dict[str, Any] = {
        name: draws.uniform(slider.low, slider.high) * biomass ** quantities(form)[name].biomass
        for name, slider in form._sliders().items()
    }
    if form is Gompertz:
        values["mirrored"] = draws.random() < 0.5
    for name, value in given.items():
        if isinstance(value, tuple | list) and len(value) == 2:
            low, high = sorted(check_number(f"The range of {name}", end) for end in value)
            values[name] = draws.uniform(low, high)
        else:
            values[name] = value
    return form(**values)
