"""An address names one number of a web, as in ("attack", "capelin", "cod")."""

from dataclasses import replace
from typing import Any

from timlab.errors import TimlabError, suggest
from timlab.model.contents import WebContents
from timlab.model.parts import TIM, Effect, Link, Part, Species
from timlab.model.quantities import quantities

Address = tuple[str, ...]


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
    for name in names[:3]:
        web.species[name]
    if len(names) > 2:
        tim = web.tims[tuple(names)]
        known = list(quantities(type(tim.form)))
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
        return list(part.form._sliders())
    if isinstance(part, Species):
        return ["biomass"] if part.held else ["growth", "self_limitation"]
    return [name for name in quantities(type(part)) if name not in ("diet_share", "hill_pivot")]


def usual_range(web: WebContents, address: Address) -> tuple[float, float]:
    """A range worth exploring: that of a TIM's slider, or else about the present value."""
    part = locate(web, address)
    now = number_in(part, address[0]) or 0.0
    if isinstance(part, TIM) and (slider := part.form._sliders().get(address[0])):
        power = quantities(type(part.form))[address[0]].biomass
        unit = (web.species[part.modifier].biomass or 1.0) ** power
        ends = [float(f"{end * unit:.3g}") for end in slider[:2]]
        return min(ends[0], now), max(ends[1], now)
    if address[0] == "hill":
        return 1.0, max(3.0, now)
    low, high = sorted(float(f"{now * share:.3g}") for share in (0.1, 3))
    return (low, high) if now else (0.0, 1.0)


def number_in(part: Part, number: str) -> float | None:
    value: float | None = getattr(part.form if isinstance(part, TIM) else part, number)
    return value


def with_number(part: Part, number: str, value: float | None) -> Part:
    change: dict[str, Any] = {number: value}
    if not isinstance(part, TIM):
        return part.replace(**change)
    try:
        form = replace(part.form, **change)
    except TimlabError as error:
        raise TimlabError(f"{part.label}: {error}") from None
    return part.replace(form=form)
