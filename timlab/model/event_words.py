"""The phrases with which events describe themselves, in a web's own units."""

from timlab.model.addresses import Address, describe_address
from timlab.model.web import FoodWeb


def named(web: FoodWeb, address: Address) -> str:
    if address[0] == "growth" and (web.get(address) or 0) < 0:
        return f"the loss rate of {address[1]}"
    return f"the {describe_address(web, address)}"


def percent(share: float) -> str:
    return f"{100 * share:.6g}%"


def amount(web: FoodWeb, amount: float) -> str:
    return f"{amount:g} {web.biomass_unit}" if web.biomass_unit else f"{amount:g}"


def moment(web: FoodWeb, time: float) -> str:
    return f"{web.time_unit or 'time'} {time:g}"


def duration(web: FoodWeb, time: float) -> str:
    unit = web.time_unit or ""
    if time != 1 and unit in ("second", "minute", "hour", "day", "week", "month", "year"):
        unit += "s"
    return f"{time:g} {unit}".strip()


def time_units(web: FoodWeb) -> str:
    """In the plural, and named even if the web's time is relative."""
    return duration(web, 2).removeprefix("2").strip() or "time units"


def period(web: FoodWeb, start: float, end: float | None) -> str:
    if end is None:
        return f"from {moment(web, start)} on" if start else "from now on"
    if start:
        return f"from {moment(web, start)} to {moment(web, end)}"
    return f"until {moment(web, end)}"
