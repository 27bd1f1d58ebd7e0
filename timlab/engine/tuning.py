"""A system whose numbers are set in place, for a fit that tries thousands of values."""

from collections.abc import Sequence
from dataclasses import replace

from timlab.engine.packing import Floats, tim_order
from timlab.engine.system import System
from timlab.model import addresses
from timlab.model.addresses import Address
from timlab.model.parts import TIM, Effect, Link
from timlab.model.web import FoodWeb


class Tunable(System):
    """Its `web` keeps the first values, and is only good for the layout."""

    def __init__(self, web: FoodWeb, tuned: Sequence[Address]) -> None:
        for address in tuned:  # A link that was packed as linear would ignore these.
            if address[0] in ("handling", "hill", "interference", "gain_interference"):
                web = web.set(address, 2.0)
        super().__init__(web)
        packed, order = self.packed, tim_order(web)
        self._slots: list[tuple[int, Floats, int]] = []
        self._forms: dict[int, dict[str, int]] = {}
        self._tims = order
        for position, address in enumerate(tuned):
            part, number = addresses.locate(web, address), address[0]
            if isinstance(part, TIM):
                self._forms.setdefault(order.index(part), {})[number] = position
                continue
            if isinstance(part, Link):
                owner = packed.links if number in packed.links._fields else packed.responses
                array, index = getattr(owner, number), list(web.links).index(part.key)
            elif isinstance(part, Effect):
                array, index = packed.species.effect_strength, list(web.effects).index(part.key)
            else:
                array = self.start if number == "biomass" else getattr(packed.species, number)
                index = self.names.index(part.name)
            self._slots.append((position, array, index))

    def tune(self, values: Floats) -> None:
        for position, array, index in self._slots:
            array[index] = values[position]
        for t, positions in self._forms.items():
            changes = {name: float(values[position]) for name, position in positions.items()}
            constants = replace(self._tims[t].form, **changes)._constants()
            self.packed.tims.constants[: len(constants), t] = constants
