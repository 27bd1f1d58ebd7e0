"""Events from the flags of `timlab predict`. The text is split and looked up, never evaluated."""

import math
from collections.abc import Sequence

from timlab.errors import TimlabError
from timlab.model.addresses import Address
from timlab.model.events import Event, Fluctuation, Press, Pulse, Seasons, Warming
from timlab.model.web import FoodWeb

FLAGS = (
    *("remove", "cull", "stock", "mortality", "press", "warming", "seasons", "fluctuation"),
    *("start", "end", "period", "correlation_time"),
)
_EXAMPLES = {
    "remove": "cod=50%",
    "cull": "cod=50%",
    "stock": "cod=2.5",
    "mortality": "cod=0.01",
    "press": "attack:capelin:cod=0.8",
    "seasons": "growth:algae=0.3",
    "fluctuation": "growth:algae=0.2",
}


def events_from_flags(
    web: FoodWeb,
    *,
    remove: Sequence[str],
    cull: Sequence[str],
    stock: Sequence[str],
    mortality: Sequence[str],
    press: Sequence[str],
    warming: float | None,
    seasons: Sequence[str],
    fluctuation: Sequence[str],
    start: float | None,
    end: float | None,
    period: float | None,
    correlation_time: float | None,
) -> list[Event]:
    _require_together("seasons", seasons, "period", period)
    _require_together("fluctuation", fluctuation, "correlation_time", correlation_time)
    if end is not None and not (remove or mortality or press):
        raise TimlabError("`end` is for `remove`, `mortality` and `press`. Leave it out.")
    began = start or 0.0
    events: list[Event] = []
    for name, left in (_share_left(web, "remove", text) for text in remove):
        events.append(Press(("biomass", name), factor=left, start=began, end=end))
    for name, left in (_share_left(web, "cull", text) for text in cull):
        events.append(Pulse(name, factor=left, at=began))
    for name, amount in (_pair("stock", text) for text in stock):
        events.append(Pulse(name, add=amount, at=began))
    for name, rate in (_pair("mortality", text) for text in mortality):
        events.append(Press(("growth", name), add=-rate, start=began, end=end))
    for name, factor in (_pair("press", text) for text in press):
        events.append(Press(_address(web, "press", name), factor=factor, start=began, end=end))
    if warming is not None:
        events.append(Warming(warming, start=began))
    if start is not None and not events:
        raise TimlabError("Seasons and fluctuations last the whole run. Leave out `start`.")
    for name, size in (_pair("seasons", text) for text in seasons):
        events.append(Seasons(_address(web, "seasons", name), amplitude=size, period=period or 0))
    for name, size in (_pair("fluctuation", text) for text in fluctuation):
        address = _address(web, "fluctuation", name)
        events.append(Fluctuation(address, sd=size, correlation_time=correlation_time or 0))
    if not events:
        raise TimlabError(
            "Say what happens, with `remove`, `cull`, `stock`, `mortality`, `press`, `warming`, "
            "`seasons` or `fluctuation`."
        )
    return events


def _require_together(flag: str, given: Sequence[str], other: str, value: float | None) -> None:
    if given and value is None:
        raise TimlabError(f"`{flag}` needs `{other}`, in the web's unit of time.")
    if value is not None and not given:
        raise TimlabError(f"`{other}` is for `{flag}`. Give both, or neither.")


def _pair(flag: str, text: str) -> tuple[str, float]:
    name, _, written = text.rpartition("=")
    try:
        number = float(written)
    except ValueError:
        number = math.nan
    if not name.strip() or not 0 <= number < math.inf:
        raise TimlabError(
            f"`{flag}` is '{text}'. Give a name and a number of 0 or more, as in {_EXAMPLES[flag]}."
        )
    return name.strip(), number


def _share_left(web: FoodWeb, flag: str, text: str) -> tuple[str, float]:
    if text in web.species or "=" not in text:
        return web.species[text].name, 0.0
    # Without the sign, 0.5 could mean a half or half of one per cent.
    if not text.rstrip().endswith("%"):
        raise TimlabError(f"`{flag}` is '{text}'. Give a percentage, as in {_EXAMPLES[flag]}.")
    name, percent = _pair(flag, text.rstrip().removesuffix("%"))
    if percent > 100:
        raise TimlabError(f"`{flag}` is '{text}'. Give 100% or less.")
    return name, 1 - percent / 100


def _address(web: FoodWeb, flag: str, text: str) -> Address:
    number, *pieces = text.split(":")
    if not pieces:
        raise TimlabError(
            f"`{flag}` names '{text}'. Give a kind of number and its species, as in "
            f"{_EXAMPLES[flag]}."
        )
    names = []
    while pieces:  # A species' own name may have a colon.
        lengths = range(len(pieces), 0, -1)
        length = next((n for n in lengths if ":".join(pieces[:n]).strip() in web.species), 1)
        names.append(":".join(pieces[:length]).strip())
        pieces = pieces[length:]
    return (number.strip().replace("-", "_"), *names)
