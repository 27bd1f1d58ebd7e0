"""The design step of feeding trials."""

from functools import partial
from typing import Any

import ipywidgets as ipw

from timlab.errors import count
from timlab.experiment.common.units import describe_duration
from timlab.io.files import File
from timlab.io.writers import table_file
from timlab.widgets.designer.base import choices
from timlab.widgets.designer.base.step import DATA, POWER, Step, offer_time_units
from timlab.widgets.toolkit.controls import (
    Choice,
    Entry,
    Tick,
    required_number,
    typed_levels,
    whole_number,
)
from timlab.widgets.toolkit.markup import Text, format_number, row
from timlab.widgets.toolkit.transfer import Download

_LEVELS = {
    "offered": "Prey offered",
    "modifier": "Amounts of the modifier",
    "consumers": "Consumers",
}
_HINT = (
    "Type each list with commas. Every combination of the three lists is one treatment.\n"
    "Double the prey from one number to the next, from a few up to more than a consumer can eat.\n"
    "The modifier is whatever might change the feeding, such as plant cover or a predator's scent. "
    "Two amounts show whether it has an effect, and four show how the effect grows. If there is "
    "none, type 0."
)


class TrialDesignStep(Step):
    def build(self) -> list[ipw.Widget]:
        banner = self.banner
        self._levels = {
            name: Entry(label, banner, partial(self._typed_levels, name)).add_class("timlab-list")
            for name, label in _LEVELS.items()
        }
        self._replicates = Entry(
            "Replicates", banner, lambda x: self._change(replicates=whole_number("Replicates", x))
        ).add_class("timlab-short")
        self._duration = Entry(
            "Duration", banner, lambda x: self._change(duration=required_number("Duration", x))
        ).add_class("timlab-short")
        self._unit = Choice("", banner, lambda unit: self._change(time_unit=unit))
        self._unit.named("Unit of time")
        self._replaced = Tick(
            "Prey are replaced as they are eaten", banner, lambda x: self._change(replaced=x)
        )
        self._summary = Text(style="status").add_class("timlab-good")
        sheet = Download("Download the data sheet", banner, self._sheet).add_class("timlab-primary")
        return [
            Text("Which feeding trials will you run?", "heading"),
            row(*self._levels.values()),
            Text(_HINT, "hint"),
            row(self._replicates, row(self._duration, self._unit), self._replaced),
            self._summary,
            row(
                sheet,
                self.link("Next: is it enough?", POWER),
                self.link("I already have data", DATA),
            ),
        ]

    def refresh(self) -> None:
        if not self.watch.changed(self.lab.fits):
            return
        design = choices.planned_design(self.lab)
        for name, entry in self._levels.items():
            entry.put(", ".join(format_number(x, 12) for x in getattr(design, name)))
        self._replicates.put(str(design.replicates))
        self._duration.put(format_number(design.duration, 12))
        offer_time_units(self._unit, design.time_unit)
        self._replaced.put(design.replaced)
        prey, length = (
            design.layout()["offered"].sum(),
            describe_duration(design.duration, design.time_unit),
        )
        self._summary.say(
            f"This makes {count(design.trials, 'trial')} of {length}, which start with "
            f"{prey:,.6g} prey in all."
        )

    def _typed_levels(self, name: str, text: str) -> None:
        self._change(**{name: typed_levels(_LEVELS[name], text)})

    def _change(self, **changes: Any) -> None:
        choices.planned_design(self.lab).replace(**changes)
        choices.choose(self.lab, "design", **changes)

    def _sheet(self) -> File:
        return table_file("feeding-trials.xlsx", choices.planned_design(self.lab).layout())
