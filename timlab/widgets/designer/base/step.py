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
STOCKING = "stocking"  # Not a step, but a part of the cages' data step that a link can lead to.
UNCONFIRMED = "The sheet is still to be checked and confirmed, in the Data step."
CHECK_COLUMNS = (
    "The list above each column says what timlab takes it to hold. Correct any that are wrong, "
    "and check the boxes under the table. Columns that you don't need can stay as “not used”."
)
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

    @property
    def undo_hint(self) -> str:
        """What guessing the rates costs someone who has a web."""
        if self.field or not self.lab.web.species:
            return ""
        return " The guessed rates replace your web, and Undo brings it back."

    def link(self, label: str, step: str, **options: Any) -> ipw.Button:
        return button(label, self.banner, partial(self._go_to, step), **options)


def make_primary(control: ipw.DOMWidget, is_primary: bool) -> None:
    (control.add_class if is_primary else control.remove_class)("timlab-primary")


def offer_time_units(choice: Choice, present: str) -> None:
    units = [(f"{unit}s", unit) for unit in _TIME_UNITS]
    if present not in _TIME_UNITS:
        units.append((f"{present} units", present))
    choice.offer(units, present)
