"""TIMs placed at random."""

import threading
from dataclasses import fields
from typing import Any, get_args

import numpy as np

from timlab import limits
from timlab.errors import TimlabError, check_choice, suggest
from timlab.generate.random_webs import Seed, random_generator
from timlab.model.forms import FORMS, Form, Gompertz
from timlab.model.parts import TIM, Target
from timlab.model.quantities import check_number, quantities
from timlab.model.web import FoodWeb, check_web
from timlab.tasks.progress import Progress, long_running
from timlab.watching import check_in


@long_running("adding TIMs")
def add_random_tims(
    web: FoodWeb,
    probability: float = 0.05,
    *,
    form: type[Form] = Gompertz,
    target: Target = "attack",
    one_per_link: bool = False,
    seed: Seed = None,
    progress: Progress = False,
    cancel: threading.Event | None = None,
    **parameters: Any,
) -> FoodWeb:
    """Give a web TIMs at random places, with random parameters.

    Cannibal links get none, and the web's own TIMs stay.

    Parameters
    ----------
    web : FoodWeb
        A web with at least one link and a third species.
    probability : float, default 0.05
        The chance that each pair of a link and a third species gets a TIM.
    form : type, default Gompertz
        A class from `timlab.forms`.
    target : {"attack", "handling", "hill", "flux", "interference"}, default "attack"
        What each TIM modifies.
    one_per_link : bool, default False
        If True, ⌊probability L (S − 2)⌋ of the L links, or all if that is more, get one TIM each. S
        is the number of species.
    seed : int, SeedSequence or Generator, optional
        The same seed gives the same web. By default, each call differs.
    progress : bool or callable, optional
        Left out, a bar appears if the work is slow. True always shows one, and False never. A
        function is given the steps done and their total.
    cancel : threading.Event, optional
        Setting it stops the work with a `CancelledError`.
    **parameters : float or (float, float)
        Each parameter of the `form`, as a constant, or as a (low, high) pair to draw from
        uniformly. One left out is drawn over the range of its slider in the editor.

    Returns
    -------
    FoodWeb
        The web with the new TIMs.

    Notes
    -----
    By default, Gompertz TIMs have slope ~ U(−4, 4), span ~ U(0.1, 4) and threshold ~ U(−1, 1), and
    half are mirrored, as in the sparse scenario of [1]_.

    References
    ----------
    .. [1] Terry, Morris & Bonsall (2019). Interaction modifications lead to greater robustness than
       pairwise non-trophic effects in food webs.

    Examples
    --------
    >>> web = tl.add_random_tims(tl.examples.chain(), 1, form=tl.forms.LogLinear, c=(0, 1), seed=1)
    >>> [(tim.resource, tim.consumer, tim.modifier) for tim in web.tims.values()]
    [('x', 'y', 'z'), ('y', 'z', 'x')]
    """
    check_web(web)
    if check_number("probability", probability, at_least=0) > 1:
        raise TimlabError(f"probability is {probability:g}. It must be from 0 to 1.")
    if form not in FORMS.values():
        raise TimlabError(f"{form!r} is not a kind of form. Give a class, such as forms.Linear.")
    check_choice("target", target, get_args(Target))
    known = [field.name for field in fields(form)]
    for name in parameters:
        if name not in known:
            raise TimlabError(f"{form.__name__} has no parameter '{name}'. {suggest(name, known)}")
    # Sorted, so that the order of the web's parts doesn't matter.
    names, links = sorted(web.species), sorted(key for key in web.links if key[0] != key[1])
    index, others, draws = (
        {n: i for i, n in enumerate(names)},
        len(names) - 2,
        random_generator(seed),
    )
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
        check_in()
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
