"""The builder's files: questions about what is added to a web, and exports."""

from collections.abc import Callable
from functools import partial
from typing import Any

import ipywidgets as ipw

from timlab.errors import ChoiceNeededError
from timlab.io.files import File, file_stem
from timlab.io.web_writers import LAYOUTS, unsaved_note, web_file
from timlab.lab.lab import Lab
from timlab.widgets.toolkit.controls import Choice, Entry
from timlab.widgets.toolkit.feedback import Banner
from timlab.widgets.toolkit.markup import Text, row
from timlab.widgets.toolkit.transfer import Download

_EXPORTS = {
    "Excel workbook": "workbook",
    "Edge list": "edge_list",
    "Matrix": "matrix",
    "cheddar": "cheddar",
    "GraphML": "graphml",
    "JSON": "json",
}
_SETTINGS = {
    "title": "Title",
    "citation": "Source",
    "time_unit": "Time unit",
    "biomass_unit": "Biomass unit",
    "mass_unit": "Body mass unit",
}


def read_asking(banner: Banner, read: Callable[..., None], **options: Any) -> None:
    """Read, putting to the user each question that the file leaves open."""
    try:
        read(**options)
    except ChoiceNeededError as question:
        option = question.option
        banner.ask(
            question, lambda answer: read_asking(banner, read, **options, **{option: answer})
        )


class About(ipw.Box):
    """The web's title and units, and the web in other tools' layouts."""

    def __init__(self, lab: Lab, banner: Banner) -> None:
        self._lab = lab
        self._entries = {
            name: Entry(label, banner, partial(self._set, name)).add_class("timlab-long")
            for name, label in _SETTINGS.items()
        }
        hint = (
            "Units, such as day and g, say what the numbers are in. They change no number. "
            "Body masses need a unit of their own only if that of biomass doesn't give it."
        )
        self._layout = Choice("Export as", banner, lambda _: self.refresh(), _EXPORTS.items())
        self._lost = Text(style="hint")
        export = row(self._layout, Download("Export", banner, self._file))
        super().__init__([row(*self._entries.values()), Text(hint, "hint"), export, self._lost])
        self.add_class("timlab-column")

    def refresh(self) -> None:
        for name, entry in self._entries.items():
            entry.put(getattr(self._lab.web, name) or "")
        self._lost.say(unsaved_note(self._lab.web, self._layout.value) or "")

    def _set(self, name: str, text: str) -> None:
        change: dict[str, Any] = {name: text.strip() or None}
        self._lab.edit(web=self._lab.web.replace(**change))

    def _file(self) -> File:
        web, layout = self._lab.web, self._layout.value
        return web_file(web, file_stem(web.title, "web") + LAYOUTS[layout][0], layout)
