"""What the steps have in common."""

from collections.abc import Callable
from functools import partial
from typing import Any

import ipywidgets as ipw

from timlab.lab.lab import Lab
from timlab.widgets.toolkit.controls import Choice, button
from timlab.widgets.toolkit.feedback import Banner
from timlab.widgets.toolkit.watch import Watch

DESIGN, POWER, DATA, ESTIMATES = "1 Design", "2 Power", "3 Data", "4 Estimates"
UNCONFIRMED = "The sheet is still to be checked and confirmed, in the Data step."
_TIME_UNITS = ("minute", "hour", "day", "week", "year")


class Step(ipw.Box):
    def __init__(self, lab: Lab, banner: Banner, go_to: Callable[[str], None], field: bool) -> None:
        super().__init__()
        self.lab, self.banner, self.field, self.watch = lab, banner, field, Watch()
        self._go_to = go_to
        self.children = self.build()
        self.add_class("timlab-column")

    def build(self) -> list[ipw.Widget]:
        raise NotImplementedError

    def refresh(self) -> None:
        raise NotImplementedError

    def link(self, label: str, step: str, **options: Any) -> ipw.Button:
        return button(label, self.banner, partial(self._go_to, step), **options)


def offer_time_units(choice: Choice, present: str) -> None:
    units = [(f"{unit}s", unit) for unit in _TIME_UNITS]
    if present not in _TIME_UNITS:
        units.append((f"{present} units", present))
    choice.offer(units, present)
