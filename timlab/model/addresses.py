"""An address names one number of a web, as in ("attack", "capelin", "cod")."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from timlab.errors import NotFoundError, TimlabError, suggest
from timlab.model.contents import WebContents
from timlab.model.forms import Form
from timlab.model.parts import TIM, Effect, Link, Part, Species
from timlab.model.quantities import Quantity, quantities
from timlab.model.tim_kinds import cue_biomass

Address = tuple[str, ...]
MODULATION = "modulation_"  # Begins the names of the numbers of a TIM's modulation.
_LAG = Quantity("time that the effect takes to build up and to fade", at_least=0, time=1)


def rules_of(part: Part) -> Mapping[str, Quantity]:
    """Every number of a part that has an address, with its bounds and dimensions."""
    if not isinstance(part, TIM):
        return quantities(type(part))
    rules = {**quantities(type(part.form)), "lag": _LAG}
    if part.modulation is not None:
        rules |= {MODULATION + k: rule for k, rule in quantities(type(part.modulation)).items()}
    return rules


def curve_of(tim: TIM, number: str) -> tuple[Form, str]:
    """The form that holds a number other than the lag, and the number's name in that form."""
    if tim.modulation is not None and number.startswith(MODULATION):
        return tim.modulation, number.removeprefix(MODULATION)
    return tim.form, number


def locate(web: WebContents, address: Address) -> Part:
    """The part that holds the number."""
    if (
        not isinstance(address, tuple | list)
        or not 2 <= len(address) <= 5
        or not all(isinstance(word, str) for word in address)
    ):
        raise TimlabError(
            f"{address!r} is not an address. Write one such as ('growth', species), ('attack', "
            "resource, consumer), ('strength', source, target) or ('c', resource, consumer, "
            "modifier)."
        )
    number, *names = address
    if len(names) == 1 and names[0] not in web.species and names[0] in quantities(Species):
        raise NotFoundError(f"The species comes last in an address. Write {(names[0], number)!r}.")
    for name in names[:3]:
        web.species[name]
    if len(names) > 2:
        tim = web.tims[tuple(names)]
        known = list(rules_of(tim))
        if number in known:
            return tim
        owner = f"a {type(tim.form).__name__} TIM"
    elif len(names) == 2:
        if number in quantities(Effect):
            return web.effects[tuple(names)]
        if number in quantities(Link):
            return web.links[tuple(names)]
        owner, known = "a link or an effect", [*quantities(Link), *quantities(Effect)]
    else:
        if number in quantities(Species):
            return web.species[names[0]]
        owner, known = "a species", list(quantities(Species))
    raise TimlabError(f"Address {address!r}: {owner} has no '{number}'. {suggest(number, known)}")


def address_of(part: Part, number: str) -> Address:
    """In full: that of a TIM's number ends in its target."""
    return (number, part.key) if isinstance(part.key, str) else (number, *part.key)


def describe_address(web: WebContents, address: Address) -> str:
    part, number = locate(web, address), address[0].replace("_", " ")
    if isinstance(part, Species):
        return f"{number} of {part.name}"
    if isinstance(part, Link):
        return f"{number} of {part.consumer} on {part.resource}"
    if isinstance(part, Effect):
        return f"{number} of {part.source} on {part.target}"
    return f"{number} of {part.short_label}"


def rates_of(part: Part) -> list[str]:
    """The numbers of a part that the equations use."""
    if isinstance(part, TIM):
        modulation = part.modulation._sliders() if part.modulation else ()
        lag = ["lag"] if part.lag else []
        return [*part.form._sliders(), *lag, *(MODULATION + name for name in modulation)]
    if isinstance(part, Species):
        return ["biomass"] if part.held else ["growth", "self_limitation"]
    return [name for name in quantities(type(part)) if name not in ("diet_share", "hill_pivot")]


def usual_range(web: WebContents, address: Address) -> tuple[float, float]:
    """A range worth exploring: that of a TIM's slider, or else about the present value."""
    part = locate(web, address)
    now = number_in(part, address[0]) or 0.0
    if isinstance(part, TIM):
        form, name = curve_of(part, address[0])
        if slider := form._sliders().get(name):
            modulator = part.modulator if name != address[0] else None
            usual = web.species[modulator].biomass if modulator else cue_biomass(part, web.species)
            unit = (usual or 1.0) ** quantities(type(form))[name].biomass
            ends = [float(f"{end * unit:.3g}") for end in slider[:2]]
            return min(ends[0], now), max(ends[1], now)
    if address[0] == "hill":
        return 1.0, max(3.0, now)
    low, high = sorted(float(f"{now * share:.3g}") for share in (0.1, 3))
    return (low, high) if now else (0.0, 1.0)


def number_in(part: Part, number: str) -> float | None:
    if isinstance(part, TIM) and number == "lag":
        return part.lag or 0.0
    holder, name = curve_of(part, number) if isinstance(part, TIM) else (part, number)
    value: float | None = getattr(holder, name)
    return value


def with_number(part: Part, number: str, value: float | None) -> Part:
    change: dict[str, Any] = {number: value}
    if not isinstance(part, TIM) or number == "lag":
        return part.replace(**change)
    form, name = curve_of(part, number)
    change = {name: value}
    try:
        form = replace(form, **change)
    except TimlabError as error:
        raise TimlabError(f"{part.label}: {error}") from None
    return part.replace(form=form) if name == number else part.replace(modulation=form)
