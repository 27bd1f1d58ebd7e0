"""What presses and warming do to a web's numbers, stage by stage.

A number is its own value times every factor in force, plus every amount added. So the order of
the events doesn't matter, and added mortality is neither warmed nor seasonal.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from timlab.model.addresses import Address, locate, rules_of
from timlab.model.event_kinds import Event, Fluctuation, Press, Seasons, Warming
from timlab.model.uncertainty import full_address
from timlab.model.warming import warming_factors
from timlab.model.web import FoodWeb

Floats = NDArray[np.float64]
_BARELY = 1e-100


def lowest_value(web: FoodWeb, address: Address) -> float:
    part = locate(web, address)
    rule = rules_of(part)[address[0]]
    if rule.above is not None:
        return rule.above + _BARELY
    return -math.inf if rule.at_least is None else rule.at_least


class Changes:
    """The numbers that events touch. A new stage begins whenever a press or warming starts or ends.

    `factor`, `add` and `pressed` are by (stage, address). `varied` names the numbers that may be
    other than the web's, and `also` any more to be listed.
    """

    def __init__(
        self,
        web: FoodWeb,
        events: Sequence[Event],
        varied: Sequence[Address] = (),
        also: Sequence[Address] = (),
    ) -> None:
        presses = [event for event in events if isinstance(event, Press)]
        warmings = [event for event in events if isinstance(event, Warming)]
        aimed = [e.address for e in events if isinstance(e, Press | Seasons | Fluctuation)]
        touched = dict.fromkeys(full_address(web, address) for address in [*aimed, *also])
        may_change = {*touched, *varied}
        warmed = [
            (warming.start, {a: x for a, x in factors.items() if a in may_change or web.get(a)})
            for warming, factors in warming_factors(web, warmings)
        ]
        for _, factors in warmed:
            touched |= dict.fromkeys(factors)
        self.addresses = list(touched)
        self.columns = {address: column for column, address in enumerate(touched)}
        self.lowest = np.array([lowest_value(web, address) for address in touched])
        ends = [press.end for press in presses if press.end is not None]
        self.starts = np.unique([0.0, *ends, *(p.start for p in presses), *(t for t, _ in warmed)])
        shape = self.starts.size, len(touched)
        self.factor, self.add, self.pressed = np.ones(shape), np.zeros(shape), np.zeros(shape, bool)
        for press in presses:
            during = (self.starts >= press.start) & (self.starts < (press.end or math.inf))
            cells = during, self.columns[full_address(web, press.address)]
            self.factor[cells] *= 1.0 if press.factor is None else press.factor
            self.add[cells] += press.add or 0.0
            self.pressed[cells] = True
        for start, factors in warmed:
            row = np.ones(len(touched))
            row[[self.columns[address] for address in factors]] = list(factors.values())
            self.factor[self.starts >= start] *= row

    def stage_at(self, times: Floats) -> NDArray[np.intp]:
        return np.searchsorted(self.starts, times, side="right") - 1

    def applied(self, values: Floats) -> Floats:
        """From values by (draw, address) to values by (draw, stage, address).

        An amount that suits the web may be too much for one draw, which stops at its bound.
        """
        return np.asarray(np.maximum(values[:, np.newaxis] * self.factor + self.add, self.lowest))
