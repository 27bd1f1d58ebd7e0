"""A system whose numbers can change without packing it again, for thousands of trial values."""

from collections.abc import Sequence
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from timlab.engine.packing import require_numbers
from timlab.engine.slots import Slots, flatten
from timlab.engine.system import System
from timlab.model.addresses import Address, locate
from timlab.model.parts import TIM, Link
from timlab.model.web import FoodWeb

_CURVING = ("handling", "hill", "interference", "gain_interference")


class Tunable(System):
    """A system whose `addresses` are set by `tune`, or for each run by `run_batch`.

    `web` and `web_values` keep the values that it began with. The caller keeps new values within
    their bounds: only a TIM's are checked.
    """

    def __init__(self, web: FoodWeb, addresses: Sequence[Address]) -> None:
        require_numbers(web, biomass=False)
        shaped = (locate(web, one) for one in addresses if one[0] in ("hill", "interference"))
        varying = frozenset(part.key for part in shaped if isinstance(part, Link))
        super().__init__(_with_room_for(web, addresses), varying=varying)
        self.web = web
        self.slots = Slots(web, self.packed, addresses)
        self._own_numbers()
        self.web_values = np.array([_packed_value(web, address) for address in addresses])
        self.tune(self.web_values)

    def _own_numbers(self) -> None:
        self.packed, self.numbers = flatten(self.packed)
        self.start = self.packed.species.start

    def copy(self) -> Self:
        """The same system, which another thread can tune."""
        other = super().copy()
        other._own_numbers()
        return other

    def tune(self, values: ArrayLike) -> None:
        """Set a value for each address, in place."""
        row = np.asarray(values, dtype=float)[np.newaxis]
        self.numbers[self.slots.positions] = self.slots.encode(row)[0]


def _packed_value(web: FoodWeb, address: Address) -> float:
    """A held species needs no rates, and a start may be left to the caller."""
    value = web.get(address)
    if value is not None:
        return value
    return np.nan if address[0] == "biomass" else 0.0


def _with_room_for(web: FoodWeb, addresses: Sequence[Address]) -> FoodWeb:
    """A link packed as linear would ignore its handling time and the like, and a TIM its lag."""
    links: dict[tuple[str, str], Link] = {}
    tims: list[TIM] = []
    for address in addresses:
        part = locate(web, address)
        if isinstance(part, Link) and address[0] in _CURVING:
            links[part.key] = links.get(part.key, part).replace(**{address[0]: 2.0})
        elif isinstance(part, TIM) and address[0] == "lag" and not part.lag:
            tims.append(part.replace(lag=1.0))
    return web.update(*links.values(), *tims) if links or tims else web
