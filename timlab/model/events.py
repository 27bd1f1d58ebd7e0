"""Events, and the check that they suit a web and a run."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from timlab.errors import TimlabError, quoted
from timlab.model.addresses import describe_address, locate, with_number
from timlab.model.changes import Changes
from timlab.model.event_kinds import Event, Fluctuation, Press, Pulse, Seasons, Warming
from timlab.model.uncertainty import full_address
from timlab.model.warming import metabolic_classes
from timlab.model.web import FoodWeb
from timlab.notes import Note

__all__ = [
    "Event",
    "Events",
    "Fluctuation",
    "Press",
    "Pulse",
    "Seasons",
    "Warming",
    "as_events",
    "check_events",
    "event_notes",
    "held_for_good",
]

Events = Event | Iterable[Event] | None
_NOT_DYNAMIC = ("body_mass", "density", "diet_share")
_USUAL_REACH = 3  # Of a fluctuation, in standard deviations.


def as_events(events: Events) -> tuple[Event, ...]:
    if events is None:
        return ()
    listed: tuple[Any, ...] = (events,)
    if isinstance(events, Iterable) and not isinstance(events, str | Mapping):
        listed = tuple(events)
    for event in listed:
        if not isinstance(event, Press | Pulse | Seasons | Fluctuation | Warming):
            raise TimlabError(
                f"{event!r:.60} is not an event. Use a Press, Pulse, Seasons, Fluctuation or "
                "Warming from timlab.events."
            )
    return listed


def check_events(web: FoodWeb, events: Events, until: float | None = None) -> tuple[Event, ...]:
    """The events as a tuple, once they suit the web, and a run to `until` if that is given."""
    listed = as_events(events)
    if not listed:
        return listed
    presses = [event for event in listed if isinstance(event, Press)]
    for event in listed:
        try:
            if isinstance(event, Pulse):
                _check_pulse(web, event, presses)
            elif isinstance(event, Press | Seasons | Fluctuation):
                _check_address(web, event)
            if until is not None:
                _check_timing(event, until)
        except TimlabError as error:
            raise type(error)(f"{event!r}: {error}") from None
    _check_bounds(web, listed)
    return listed


def held_for_good(events: Sequence[Event]) -> list[str]:
    """The species whose biomass is held by a press that is never lifted."""
    lasting = (event for event in events if isinstance(event, Press) and event.end is None)
    return list(dict.fromkeys(one.address[1] for one in lasting if one.address[0] == "biomass"))


def _check_pulse(web: FoodWeb, pulse: Pulse, presses: Sequence[Press]) -> None:
    name = pulse.species
    if web.species[name].held:
        raise TimlabError(
            f"'{name}' is held. Change its biomass with Press(('biomass', {name!r}), …)."
        )
    for press in presses:
        if press.address == ("biomass", name) and press.start <= pulse.at < (press.end or math.inf):
            raise TimlabError(f"A press is holding '{name}' at that time. End the press first.")


def _check_address(web: FoodWeb, event: Press | Seasons | Fluctuation) -> None:
    number, name = event.address[:2]
    words = describe_address(web, event.address)
    if number in _NOT_DYNAMIC:
        raise TimlabError(
            f"The {words} doesn't enter the dynamics. Change a rate or a biomass instead."
        )
    held = web.species[name].held
    if held and number in ("growth", "self_limitation"):
        raise TimlabError(f"'{name}' is held, so its rates have no effect. Change its biomass.")
    if number == "biomass" and not held and not isinstance(event, Press):
        raise TimlabError(
            f"The {words} follows from the dynamics. Use ('growth', {name!r}), or make the species "
            "held."
        )


def _check_timing(event: Event, until: float) -> None:
    if isinstance(event, Pulse) and event.at > until:
        start = event.at
    elif isinstance(event, Press | Warming) and event.start >= until and event.start > 0:
        start = event.start
    else:
        if isinstance(event, Fluctuation):
            event._knots(until)
        return
    raise TimlabError(
        f"Time {start:g} is outside the run, which ends at {until:g}. Make the event earlier, or "
        "the run longer."
    )


def _check_bounds(web: FoodWeb, events: Sequence[Event]) -> None:
    """Each number must stay one that the web could have been given."""
    changes = Changes(web, events)
    by_address: dict[tuple[str, ...], list[Event]] = {}
    for event in events:
        if isinstance(event, Press | Seasons | Fluctuation):
            by_address.setdefault(full_address(web, event.address), []).append(event)
    for address, acting in by_address.items():
        value, column = web.get(address), changes.columns[address]
        if value is None:
            continue
        swing = sum(one.amplitude for one in acting if isinstance(one, Seasons))
        swing += sum(_USUAL_REACH * one.sd for one in acting if isinstance(one, Fluctuation))
        for wave in (math.exp(-swing), math.exp(swing)):
            reached = value * wave * changes.factor[:, column] + changes.add[:, column]
            for extreme in (reached.min(), reached.max()):
                try:
                    with_number(locate(web, address), address[0], float(extreme))
                except TimlabError as error:
                    raise TimlabError(
                        f"{' with '.join(map(repr, acting[:3]))} would take the "
                        f"{describe_address(web, address)} out of bounds. {error}"
                    ) from None


def event_notes(web: FoodWeb, events: Sequence[Event]) -> list[Note]:
    """Where events do less than they seem to, or rest on an assumption."""
    notes = []
    for event in events:
        if not isinstance(event, Press | Seasons | Fluctuation) or web.get(event.address) != 0:
            continue
        if not isinstance(event, Press) or (event.add is None and event.address[0] != "biomass"):
            text = (
                f"The {describe_address(web, event.address)} is 0, so {event!r} changes nothing: "
                "it only multiplies."
            )
            notes.append(Note("event-on-zero", text))
    warmings = [event for event in events if isinstance(event, Warming)]
    if warmings:
        classes = metabolic_classes(web)
        unclassed: dict[str, list[str]] = {}
        for name, metabolism in classes.items():
            if web.species[name].metabolism is None:
                unclassed.setdefault(metabolism, []).append(name)
        sentences = [
            f"Warming takes the metabolism of {quoted(names, most=3)} to be '{metabolism}'."
            for metabolism, names in unclassed.items()
        ]
        if "plant" in unclassed and not any("plant" in one.energies for one in warmings):
            sentences.append("A plant's growth doesn't change, unless `energies` says so.")
        if sentences:
            notes.append(Note("warming-assumed-metabolism", " ".join(sentences)))
    return notes
