"""An address names one number of a web, as in ("attack", "capelin", "cod")."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

from timlab.errors import TimlabError, suggest
from timlab.model.parts import TIM, Effect, Link, Part, Species
from timlab.model.quantities import quantities

if TYPE_CHECKING:
    from timlab.model.web import FoodWeb

Address = tuple[str, ...]


def locate(web: "FoodWeb", address: Address) -> Part:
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


def describe_address(web: "FoodWeb", address: Address) -> str:
    part, number = locate(web, address), address[0].replace("_", " ")
    if isinstance(part, Species):
        return f"{number} of {part.name}"
    if isinstance(part, Link):
        return f"{number} of {part.consumer} on {part.resource}"
    if isinstance(part, Effect):
        return f"{number} of {part.source} on {part.target}"
    target = "" if part.target == "attack" else f" ({part.target})"
    return f"{number} of {part.modifier} on {part.resource} → {part.consumer}{target}"


def read(part: Part, number: str) -> float | None:
    value: float | None = getattr(part.form if isinstance(part, TIM) else part, number)
    return value


def written(part: Part, number: str, value: float | None) -> Part:
    change: dict[str, Any] = {number: value}
    if not isinstance(part, TIM):
        return part.replace(**change)
    try:
        form = replace(part.form, **change)
    except TimlabError as error:
        raise TimlabError(f"{part.label}: {error}") from None
    return part.replace(form=form)
