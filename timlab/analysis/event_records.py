"""Events as a result lists them, in types that netCDF can hold."""

import math
from collections.abc import Sequence

import xarray as xr

from timlab.analysis.results import text_array, variable
from timlab.model.events import Event, Press, Pulse, Warming
from timlab.model.web import FoodWeb


def event_variables(web: FoodWeb, events: Sequence[Event]) -> dict[str, xr.Variable]:
    starts, ends = zip(*map(_span, events), strict=True)
    return {
        "event": variable("event", text_array(one.describe(web) for one in events), "event"),
        "event_start": variable("event", list(starts), "when the event begins"),
        "event_end": variable("event", list(ends), "when the event ends, if it does"),
        "event_code": variable("event", text_array(map(repr, events)), "the event, in Python"),
    }


def _span(event: Event) -> tuple[float, float]:
    if isinstance(event, Pulse):
        return event.at, event.at
    if isinstance(event, Press):
        return event.start, event.end or math.nan
    return event.start if isinstance(event, Warming) else 0.0, math.nan
