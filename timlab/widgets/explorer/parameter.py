"""Choosing one number of a web, and the range to vary it over."""

from collections.abc import Callable
from typing import Any

import ipywidgets as ipw
import numpy as np

from timlab.errors import TimlabError
from timlab.model.addresses import Address, rates_of, usual_range
from timlab.model.web import FoodWeb
from timlab.widgets.toolkit.controls import Choice, Entry, typed_number
from timlab.widgets.toolkit.feedback import Banner
from timlab.widgets.toolkit.markup import Text, show

_MOST_LINKS = 5000  # A longer list freezes the page for seconds.


class Parameter(ipw.Box):
    """An `optional` one can be set to nothing."""

    def __init__(
        self, label: str, banner: Banner, changed: Callable[[], None], *, optional: bool = False
    ) -> None:
        self._optional, self._changed = optional, changed
        self._part = Choice(label, banner, self._chosen).add_class("timlab-names")
        self._number = Choice("its", banner, self._chosen)
        self._ends = [Entry(word, banner, lambda _: changed()) for word in ("from", "to")]
        self._hint = Text(style="hint")
        super().__init__([self._part, self._number, *self._ends, self._hint])
        self.add_class("timlab-row")

    def _chosen(self, _: object) -> None:
        for entry in self._ends:
            entry.put("")
        self._changed()

    def prefer(self, names: tuple[str, ...]) -> None:
        self._part.offer(self._part.options, ("tims", *names))
        self._number.offer([])
        for entry in self._ends:
            entry.put("")

    def read(self, web: FoodWeb, points: int) -> tuple[Address, Any] | None:
        """Bring the lists up to date, and give the address and its values."""
        links, is_partial = list(web.links), len(web.links) > _MOST_LINKS
        if is_partial:
            chosen = set((self._part.value or ())[1:])
            links = [key for key in links if chosen.intersection(key)]
        self._hint.say("To list a species' links, choose it first." if is_partial else "")
        parts = [
            *((f"TIM of {tim.short_label}", ("tims", *key)) for key, tim in web.tims.items()),
            *((name, ("species", name)) for name in sorted(web.species, key=str.casefold)),
            *((f"{j} eating {i}", ("links", i, j)) for i, j in sorted(links)),
            *((f"effect of {a} on {b}", ("effects", a, b)) for a, b in sorted(web.effects)),
        ]
        self._part.offer([("nothing else", ()), *parts] if self._optional else parts)
        for control in (self._number, *self._ends):
            show(control, bool(self._part.value))
        if not self._part.value:
            return None
        group, *names = self._part.value
        part = getattr(web, group)[names[0] if group == "species" else tuple(names)]
        self._number.offer((name.replace("_", " "), name) for name in rates_of(part))
        if group == "tims" and self._number.value in part.form._sliders():
            self._hint.say(f"{self._number.value} sets the TIM's curve.")
        address, ends = (self._number.value, *names), []
        for entry, usual in zip(self._ends, usual_range(web, address), strict=True):
            entry.placeholder = f"{usual:g}"
            typed = typed_number(f"'{entry.description}'", entry.value)
            ends.append(usual if typed is None else typed)
        if ends[0] == ends[1]:
            raise TimlabError(f"The range starts and ends at {ends[0]:g}. Change one of its ends.")
        return address, np.linspace(min(ends), max(ends), points)
