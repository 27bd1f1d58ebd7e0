"""What was added to a series, or taken from it, while it ran."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from timlab.engine.packing import Floats
from timlab.errors import TimlabError, suggest
from timlab.experiment.series.data import Series
from timlab.model.events import Events, Pulse, check_events
from timlab.model.web import FoodWeb
from timlab.notes import Note

SeriesEvents = Events | Mapping[str, Events]
Counted = Literal["before", "after"]
# As a share of a series' length: above the rounding of times, and far below any real gap.
_MOMENT = 1e-10


def with_pulses(
    web: FoodWeb, data: Sequence[Series], events: SeriesEvents, counted: Counted
) -> tuple[list[Series], list[Note]]:
    """Give each series its pulses, moved by a moment to the right side of any census.

    The note, if there is one, says which side that was.
    """
    names = [one.name for one in data]
    if not isinstance(events, Mapping):
        groups = [(list(data), events)]
    else:
        for name in events:
            if name not in names:
                fix = suggest(name, filter(None, names), otherwise="" if any(names) else _ONE_LIST)
                raise TimlabError(f"No series is named '{name}'. {fix}")
        groups = [([one for one in data if one.name == name], x) for name, x in events.items()]
    groups += [([one], one.pulses) for one in data]  # Those that its table records.
    found, coincide = {id(one): list[Pulse]() for one in data}, False
    for members, given in groups:
        for pulse in _checked_pulses(web, given):
            running = [one for one in members if _is_running(one, pulse.at)]
            if not running:
                times = np.concatenate([one.time for one in members])
                raise TimlabError(
                    f"{pulse!r} is outside the series, whose censuses run from time "
                    f"{times.min():g} to {times.max():g}. Correct its time, or leave it out."
                )
            for one in running:
                coincide |= bool(np.abs(one.time - pulse.at).min() <= _moment(one))
                at = pulse.at + (2 if counted == "before" else -2) * _moment(one)
                if at > one.time.min():  # The fitted start takes in any that came earlier.
                    found[id(one)].append(replace(pulse, at=at))
    other = "after" if counted == "before" else "before"
    text = (
        f"A census at the time of a pulse is taken to come {counted} it. If it came {other}, "
        f"change `counted` to '{other}'."
    )
    pulsed = [
        one._replace(pulses=tuple(sorted(found[id(one)], key=lambda p: p.at))) for one in data
    ]
    return pulsed, [Note("census-at-pulse", text)] if coincide else []


_ONE_LIST = "There is only one series, so give its pulses as a list."


def _moment(one: Series) -> float:
    return _MOMENT * float(np.ptp(one.time))


def _is_running(one: Series, time: float) -> bool:
    return bool(one.time.min() - _moment(one) <= time <= one.time.max() + _moment(one))


def _checked_pulses(web: FoodWeb, events: Events) -> list[Pulse]:
    pulses = []
    for event in check_events(web, events):
        if not isinstance(event, Pulse):
            raise TimlabError(
                f"fit_series can't take {event!r}. Its only events are pulses: fit the time "
                "before and after any other change separately."
            )
        pulses.append(event)
    return pulses


def arrival(one: Series, species: int, name: str) -> float | None:
    """When a species was first put in, if it had been counted as 0 until then."""
    stocked = [pulse.at for pulse in one.pulses if pulse.species == name and (pulse.add or 0) > 0]
    if not stocked:
        return None
    earlier = one.amount[(one.species == species) & (one.time < stocked[0])]
    return stocked[0] if earlier.size and not earlier.any() else None


def ln_after_pulses(one: Series, names: list[str], times: Floats, ln: Floats) -> Floats:
    """Each census but the last, as if the pulses before the next had come at once."""
    after = ln[:-1].copy()
    for pulse in one.pulses:
        row, i = int(np.searchsorted(times, pulse.at)) - 1, names.index(pulse.species)
        if 0 <= row < len(after):
            factor = 1.0 if pulse.factor is None else pulse.factor
            amount = np.exp(after[row, i]) * factor + (pulse.add or 0.0)
            after[row, i] = np.log(amount) if amount > 0 else np.nan
    return after
