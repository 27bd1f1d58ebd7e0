"""A consumer's functional response in a trial, and how it goes to and from a web."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from timlab.engine.packing import Floats
from timlab.errors import TimlabError, check_choice
from timlab.experiment.common.applied import Applied, refill_assumed_rates
from timlab.experiment.common.measured_tims import in_place_of_old
from timlab.experiment.common.units import (
    INDIVIDUALS,
    RELATIVE,
    anchored,
    biomass_factors,
    time_factor,
)
from timlab.experiment.inference.fitted_errors import slopes_of, stand_in_notes, with_errors
from timlab.experiment.trials import counts
from timlab.experiment.trials.data import Conditions
from timlab.experiment.trials.depletion import feeding
from timlab.experiment.trials.model import DEFAULT_RATES, HINDRANCES, Hindrance
from timlab.model.addresses import Address
from timlab.model.forms import Form
from timlab.model.parts import TARGETS, TIM, Target
from timlab.model.quantities import check_quantities, quantity
from timlab.model.web import FoodWeb, check_web
from timlab.notes import Note


@dataclass(frozen=True, kw_only=True)
class Response:
    """The rates of one link, for individuals in one arena, with at most one TIM.

    Parameters
    ----------
    attack : float, default 1.0
        The attack rate, a.
    handling : float, default 0.0
        The handling time, h.
    hill : float, default 1.0
        The Hill exponent, θ. Above 1 the response is sigmoid.
    interference : float, default 0.0
        How much each consumer hinders feeding, w.
    form : form of `timlab.forms`, optional
        The TIM's multiplier μ, as a function of the modifier's amount.
    target : {"attack", "handling", "hill", "flux", "interference"}, default "attack"
        What the form's μ multiplies, as in a `TIM`.
    overdispersion : float, default 0.0
        The correlation between the fates of two prey in a trial, or where prey are replaced the
        squared coefficient of variation of the feeding rate.
    response : str, default "interference"
        How consumers hinder each other: "interference", "beddington", "crowley_martin",
        "arditi_akcakaya" or "ratio".

    Notes
    -----
    With P consumers and no modifier, the number of prey N falls as

        dN/dt = −a P N^θ / (1 + a h N^θ + w P)

    For "beddington" the denominator is 1 + a h N^θ + w (P − 1), for "crowley_martin" it is
    (1 + a h N^θ) (1 + w (P − 1)), and for "arditi_akcakaya" it is P^w + a h N^θ. In these, a is the
    attack rate of a lone consumer. "ratio" is the last with w held at 1.

    References
    ----------
    Rogers (1972) gives the equation for a type II response with depletion. Terry, Morris & Bonsall
    (2017) describe TIMs.

    Examples
    --------
    >>> response = tl.Response(attack=1, handling=0.05, form=tl.forms.Exponential(-0.5))
    >>> response.eaten(20, modifier=[0, 2]).round(1).tolist()
    [8.7, 4.9]
    """

    attack: float = quantity("attack rate", default=1.0, above=0, optional=False)
    handling: float = quantity("handling time", default=0.0, at_least=0, optional=False)
    hill: float = quantity("Hill exponent", default=1.0, at_least=1, optional=False)
    interference: float = quantity("interference", default=0.0, at_least=0, optional=False)
    form: Form | None = None
    target: Target = "attack"
    overdispersion: float = quantity("overdispersion", default=0.0, at_least=0, optional=False)
    response: Hindrance = "interference"

    def __post_init__(self) -> None:
        check_quantities(self, "Response")
        check_choice("Response: response", self.response, HINDRANCES)
        if self.response == "ratio":
            if self.interference not in (0, 1):
                raise TimlabError("'ratio' holds the interference at 1. Use 'arditi_akcakaya'.")
            object.__setattr__(self, "interference", 1.0)
        check_choice("Response: target", self.target, TARGETS)
        if self.form is not None:
            TIM("prey", "consumer", "modifier", self.form, target=self.target)

    def eaten(
        self,
        offered: ArrayLike,
        modifier: ArrayLike = 0,
        *,
        consumers: ArrayLike = 1,
        duration: ArrayLike = 1,
        replaced: bool = False,
    ) -> Any:
        """Give the expected number eaten. The arguments broadcast, as NumPy's do.

        Parameters
        ----------
        offered : array_like
            The number of prey at the start.
        modifier : array_like, default 0
            The amount of the modifier.
        consumers : array_like, default 1
            The number of consumers.
        duration : array_like, default 1
            The length of the trial.
        replaced : bool, default False
            Whether prey are replaced as they are eaten.

        Returns
        -------
        float or ndarray
            The number eaten by all the consumers together.
        """
        at, shape, some = broadcast_conditions(offered, modifier, consumers, duration)
        mu = 1.0 if self.form is None else np.minimum(self.form(at.modifier), 1e30)
        found = feeding(vars(self), self.target, mu, at, replaced, self.response)[0]
        return (counts.expected(found, at.offered, replaced) * some).reshape(shape)[()]


def broadcast_conditions(
    *values: ArrayLike, beside: Iterable[ArrayLike] = ()
) -> tuple[Conditions, tuple[int, ...], Any]:
    """Flat arrays, their shape when broadcast with those `beside`, and where prey is offered."""
    try:
        shape = np.broadcast_shapes(*map(np.shape, [*values, *beside]))
        arrays = [np.broadcast_to(np.asarray(x, dtype=float), shape).copy() for x in values]
    except (TypeError, ValueError):
        raise TimlabError(
            "The prey offered, modifier, consumers and duration must be numbers, or arrays of one "
            "length. Check them."
        ) from None
    for name, x in zip(Conditions._fields, arrays, strict=True):
        if not (np.isfinite(x) & (x >= 0)).all():
            raise TimlabError(f"`{name}` is negative or missing somewhere. Give 0 or more.")
    offered, *rest = (x.ravel() for x in arrays)
    return Conditions(np.where(offered > 0, offered, 1.0), *rest), arrays[0].shape, offered > 0


def as_link(one: Response) -> Response:
    """The same feeding, written with the 1 + wP of a web's link."""
    if one.response == "interference":
        return one
    c, on_delay = one.interference, one.form is not None and one.target == "interference"
    if c == 0 and not (on_delay and one.response == "crowley_martin"):
        return replace(one, response="interference")
    if one.response != "beddington":
        why = f"no rates make that equal to the '{one.response}' response"
        fix = "Fit 'beddington', which a web can hold if its interference is below 1"
    elif c >= 1:
        why = f"that can't fall as steeply with P as a 'beddington' interference of {c:.3g} does"
        fix = "Fit 'type2' to the trials with the number of consumers that is nearest the web's"
    elif on_delay:
        why, fix = "a TIM on interference means something else there", "Fit 'interference'"
    else:  # Divide the top and bottom of the fraction by 1 − c.
        attack, interference = one.attack / (1 - c), c / (1 - c)
        return replace(one, attack=attack, interference=interference, response="interference")
    raise TimlabError(
        f"This fit can't go in a web. A link feeds at aN / (1 + ahN + wP), and {why}. {fix}."
    )


class ResponseErrors(NamedTuple):
    """The errors of a fitted response, on the scale z on which it was sought."""

    response_at: Callable[[Floats], Response]
    z: Floats
    lowest: Floats
    covariance: Floats
    at_bound: list[str]


def units_in_web(
    web: FoodWeb, species: tuple[str, str, str | None], time_unit: str, cage_size: float | None
) -> tuple[float, list[float]]:
    """In an anchored web's units: the trials' unit of time, and one of each species in an arena."""
    names = [web.species[name].name for name in species if name is not None]
    time = time_factor(time_unit, web) if web.time_unit else 1.0
    return time, biomass_factors(INDIVIDUALS, web, names, cage_size).tolist()


def _restated(one: Response, time: float, masses: list[float]) -> dict[str, float]:
    one, (prey, hunter, *_) = as_link(one), masses
    return {
        "attack": one.attack / (time * hunter * prey ** (one.hill - 1)),
        "handling": one.handling * time * hunter / prey,
        "hill": one.hill,
        "interference": one.interference / hunter,
    }


def web_numbers(
    one: Response, species: tuple[str, str, str | None], time: float, masses: list[float]
) -> dict[Address, float]:
    resource, consumer, modifier = species
    found: dict[Address, float] = {
        (name, resource, consumer): value for name, value in _restated(one, time, masses).items()
    }
    if modifier is not None and one.form is not None:
        form = one.form.rescaled(masses[2])
        for name in form._sliders():
            found[name, resource, consumer, modifier, one.target] = getattr(form, name)
    return found


def put_in_web(
    response: Response,
    errors: ResponseErrors,
    web: FoodWeb,
    species: tuple[str, str, str | None],
    *,
    time_unit: str,
    anchor: Mapping[Address, float] | None = None,
    cage_size: float | None = None,
) -> Applied:
    check_web(web)
    resource, consumer, modifier = species
    web.links[resource, consumer]
    if time_unit == RELATIVE and web.time_unit:
        raise TimlabError(
            f"The trials' time is relative, and the web's is in '{web.time_unit}'. "
            "Fit them again with their `time_unit`."
        )
    before = anchored(web, anchor, time_unit, INDIVIDUALS)
    time, masses = units_in_web(before, species, time_unit, cage_size)
    prey, _, *other = masses

    def numbers(one: Response) -> dict[Address, float]:
        return web_numbers(one, species, time, masses)

    rates = _restated(response, time, masses)
    link, changes = before.links[resource, consumer], []
    for name, value in rates.items():
        old = getattr(link, name)
        if name == "attack" or value != DEFAULT_RATES[name] or old != value:
            was = "" if old is None else f" (was {old:.4g})"
            changes.append(f"the {name} of {consumer} on {resource} is {value:.4g}{was}.")
    tims = [tim for tim in before.tims.values() if tim.key[:3] != species]
    problems = [
        Note(
            "unmeasured-tim",
            f"The trials didn't vary '{tim.modifier}', and the web still applies its TIM on this "
            "link to the measured rates. Check its strength.",
        )
        for tim in tims
        if tim.link == link.key
    ]
    if modifier is not None and response.form is not None:
        form = response.form.rescaled(other[0])
        replaced = ", in place of the old one" if len(tims) < len(before.tims) else ""
        measured = TIM(resource, consumer, modifier, form, target=response.target)
        measured, losses = in_place_of_old(before, measured)
        tims.append(measured)
        problems += losses
        shape = ", ".join(f"{name} = {getattr(form, name):.4g}" for name in form._sliders())
        changes.append(
            f"the TIM of {modifier} on {resource} → {consumer} is {type(form).__name__} on "
            f"{response.target}, with {shape}{replaced}."
        )
        if response.target == "hill":
            rates["hill_pivot"] = prey
    new = before.update(link.replace(**rates)).replace(tims=tims)
    slopes = slopes_of(
        lambda z: np.array(list(numbers(errors.response_at(z)).values())), errors.z, errors.lowest
    )
    fitted = list(numbers(response))
    new = with_errors(new, fitted, slopes @ errors.covariance @ slopes.T)
    changes += stand_in_notes(new, [one for one in fitted if one[0] in errors.at_bound], [])
    return refill_assumed_rates(new, before, changes, problems)
