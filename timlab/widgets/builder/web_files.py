"""The builder's files: a look at what was read, what can be added to it, and exports."""

from collections.abc import Callable
from functools import partial
from typing import Any

import ipywidgets as ipw

from timlab.errors import ChoiceNeededError, TimlabError, attempt, join
from timlab.io.files import File, file_stem
from timlab.io.web_writers import LAYOUTS, unsaved_note, web_file
from timlab.io.webs import web_from_files
from timlab.lab.lab import Lab, changes_in
from timlab.model.exchange import ORIENTATIONS
from timlab.model.web import FoodWeb, describe_size
from timlab.widgets.opening import edit_asking
from timlab.widgets.toolkit.controls import Choice, Entry, button
from timlab.widgets.toolkit.feedback import Banner
from timlab.widgets.toolkit.markup import Text, row, show
from timlab.widgets.toolkit.transfer import Download
from timlab.widgets.toolkit.watch import Watch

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


class Preview(ipw.Box):
    """Shown with a web that was just read, so that one which is upside down is noticed."""

    def __init__(self, lab: Lab, banner: Banner) -> None:
        self._lab, self._text, self._watch = lab, Text(), Watch()
        self._banner = banner
        self._web: FoodWeb | None = None
        self._other: Callable[[], None] = lambda: None
        self._turn = button("Read it the other way round", banner, lambda: self._other())
        keep = button("Keep", banner, lambda: show(self, False), button_style="primary")
        super().__init__([self._text, row(keep, self._turn, button("Discard", banner, lab.undo))])
        self.add_class("timlab-column").add_class("timlab-preview")
        show(self, False)

    def read(self, name: str, files: list[File], **options: Any) -> None:
        changes = changes_in(name, files, **options)
        then = partial(self._describe, name, files, options, self._lab.web)
        edit_asking(self._lab, self._banner, changes, then)

    def _describe(
        self, name: str, files: list[File], options: dict[str, Any], before: FoodWeb
    ) -> None:
        self.refresh()
        web = self._web = self._lab.web
        foods, eaters = ({key[side] for key in web.links if key[0] != key[1]} for side in (0, 1))
        basal, top = (join(sorted(x), most=5) or "none" for x in (foods - eaters, eaters - foods))
        self._text.say(f"Read {describe_size(web)}.", f"Basal: {basal}.", f"Top: {top}.")
        self._other = partial(self._reverse, name, files, options)
        inferred = any(note.code == "orientation-inferred" for note in web.notes)
        show(self._turn, inferred or "orientation" in options)
        show(self, bool(web.links) and web is not before and not name.endswith(".json"))

    def _reverse(self, name: str, files: list[File], options: dict[str, Any]) -> None:
        for way in ORIENTATIONS:
            changed = {**options, "orientation": way}
            other = attempt(partial(web_from_files, name, files, **changed))
            if not isinstance(other, TimlabError) and other != self._web:
                self._lab.undo()
                self.read(name, files, **changed)
                return

    def refresh(self) -> None:
        if self._watch.changed(*self._lab._state.work):  # Discard would undo that edit instead.
            show(self, False)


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
