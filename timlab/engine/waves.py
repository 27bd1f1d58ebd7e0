"""Seasons and fluctuations, laid out for the compiled integrator."""

import math
from collections.abc import Sequence

import numpy as np

from timlab.engine import forcing
from timlab.engine.forcing import FORCED, WAVE, Forcing
from timlab.engine.packing import Floats, Packed
from timlab.engine.slots import Slots
from timlab.model.addresses import MODULATION, Address, curve_of, locate
from timlab.model.changes import lowest_value
from timlab.model.events import Event, Fluctuation, Seasons
from timlab.model.forms import DoseResponse, Gompertz
from timlab.model.parts import TIM
from timlab.model.quantities import quantities
from timlab.model.uncertainty import full_address
from timlab.model.web import FoodWeb

_GOMPERTZ = ("slope", "threshold", "span")
_LOGGED = ("hill_pivot", "reference", "floor")


def forced_addresses(web: FoodWeb, events: Sequence[Event]) -> list[Address]:
    """The numbers that swing, with any that are packed together with them."""
    found: list[Address] = []
    for event in events:
        if isinstance(event, Seasons | Fluctuation):
            address = full_address(web, event.address)
            together = [address[0]]
            if _gompertz_shaped_by(web, address):
                prefix = MODULATION if address[0].startswith(MODULATION) else ""
                together = [prefix + number for number in _GOMPERTZ]
            found += [(number, *address[1:]) for number in together]
    return list(dict.fromkeys(found))


def _gompertz_shaped_by(web: FoodWeb, address: Address) -> Gompertz | None:
    part = locate(web, address)
    if not isinstance(part, TIM):
        return None
    form, number = curve_of(part, address[0])
    return form if isinstance(form, Gompertz) and number in _GOMPERTZ else None


class Waves:
    """A web's seasons and fluctuations. Threads may share it."""

    def __init__(self, web: FoodWeb, packed: Packed, events: Sequence[Event]) -> None:
        self.addresses = forced_addresses(web, events)
        self._events = [event for event in events if isinstance(event, Seasons | Fluctuation)]
        self._fluctuations = [event for event in events if isinstance(event, Fluctuation)]
        self._rows = np.zeros(len(self.addresses), FORCED)
        for row, address in zip(self._rows, self.addresses, strict=True):
            row["kind"], row["position"] = _place(web, packed, address)
            row["stride"] = packed.tims.constants.shape[1]
            row["lowest"] = lowest_value(web, address)
            if curve := _gompertz_shaped_by(web, address):
                row["sign"] = -1 if curve.mirrored else 1
        self._waves = np.zeros(len(self._events), WAVE)
        for wave, event in zip(self._waves, self._events, strict=True):
            wave["row"] = self.addresses.index(full_address(web, event.address))
            if isinstance(event, Seasons):
                wave["amplitude"], wave["phase"] = event.amplitude, event.phase
                wave["frequency"] = 2 * math.pi / event.period
            else:
                wave["spacing"] = event._spacing

    def knots(self, until: float) -> list[int]:
        """How much noise each wave has in one draw."""
        return [one._knots(until) if isinstance(one, Fluctuation) else 0 for one in self._events]

    def forcing(self, numbers: Floats, until: float, seed: int, draws: range) -> Forcing:
        """For one thread. The noise is laid out draw after draw."""
        waves = self._waves.copy()
        waves["knots"] = self.knots(until)
        paths = [
            fluctuation.path(until, seed=seed, draw=draw, position=position)[1]
            for draw in (draws if self._fluctuations else ())
            for position, fluctuation in enumerate(self._fluctuations)
        ]
        return Forcing(numbers, self._rows.copy(), waves, np.concatenate([np.zeros(0), *paths]))

    def multipliers(self, times: Floats, seed: int) -> Floats:
        """By (time, address), for the first draw."""
        total, position = np.zeros((times.size, len(self.addresses))), 0
        for wave, event in zip(self._waves, self._events, strict=True):
            if isinstance(event, Seasons):
                swing = event.amplitude * np.sin(wave["frequency"] * times + event.phase)
            else:
                swing = np.interp(times, *event.path(times[-1], seed=seed, position=position))
                position += 1
            total[:, wave["row"]] += swing
        return np.exp(total)


def _place(web: FoodWeb, packed: Packed, address: Address) -> tuple[int, int]:
    """How a number is packed, and where."""
    number, part = address[0].removeprefix(MODULATION), locate(web, address)
    if number == "biomass":
        return forcing.BIOMASS, list(web.species).index(address[1])
    positions = Slots(web, packed, [address]).positions
    kind = forcing.LOGGED if number in _LOGGED else forcing.PLAIN
    if not isinstance(part, TIM) or number == "lag":
        return kind, int(positions[0])
    if _gompertz_shaped_by(web, address):
        return forcing.GOMPERTZ if number == _GOMPERTZ[-1] else forcing.WAITING, int(positions[2])
    form = curve_of(part, address[0])[0]
    if isinstance(form, DoseResponse) and number == "half":
        kind = forcing.LOGGED
    return kind, int(positions[list(quantities(type(form))).index(number)])
