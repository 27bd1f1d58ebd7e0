"""The button that puts a result in the journal, as it is on screen."""

import re
from collections.abc import Callable, Iterator
from html import unescape
from typing import Any

import bqplot as bq
import ipywidgets as ipw

from timlab.errors import TimlabError
from timlab.lab.journal.entry import new_entry
from timlab.lab.lab import Lab, add_entry
from timlab.widgets.toolkit.controls import Entry, button
from timlab.widgets.toolkit.feedback import Banner
from timlab.widgets.toolkit.frame import Frame
from timlab.widgets.toolkit.markup import Text

_READINGS = {"timlab-reading", "timlab-answer", "timlab-status"}


class KeepResult(ipw.Box):
    def __init__(self, lab: Lab, banner: Banner, title: str, code: Callable[[], str]) -> None:
        self._lab, self._title, self._code = lab, title, code
        self._area: ipw.Widget | None = None
        self._result: Any = None
        self._note = Entry("Note", banner, placeholder="optional").add_class("timlab-list")
        self._note.continuous_update = False  # One message, which arrives before the click's.
        self._done = Text(style="hint")
        self._button = button("Keep this result", banner, self._keep)
        super().__init__([self._note, self._button, self._done])
        self.add_class("timlab-row").add_class("timlab-keep")

    def offer(self, area: ipw.Widget | None, result: Any = None) -> None:
        """`area` shows the result's figures and its reading. With None, there is no result."""
        self._area, self._result = area, result
        self._done.say("")

    def _keep(self) -> None:
        parts = list(_in_sight(self._area)) if self._area else []
        if not parts or any("timlab-stale" in part._dom_classes for part in parts):
            raise TimlabError("The result is still being worked out. Keep it once it appears.")
        readings = [part for part in parts if _READINGS.intersection(part._dom_classes)]
        entry = new_entry(
            self._result,
            self._lab.web,
            title=self._title,
            note=self._note.value.strip(),
            code=self._code(),
            figures=_captioned_figures(parts),
            reading=_lines(readings),
        )
        is_new = add_entry(self._lab, entry) is entry
        self._note.put("")
        self._done.say("Kept in the journal." if is_new else "The journal already has this.")


def _in_sight(widget: ipw.Widget) -> Iterator[Any]:
    if widget.layout.display != "none":
        yield widget
        for child in getattr(widget, "children", ()):
            yield from _in_sight(child)


def _lines(parts: Any) -> list[str]:
    texts = [part.value for part in parts if isinstance(part, Text)]
    return [unescape(line) for text in texts for line in re.findall("<p>(.*?)</p>", text)]


def _captioned_figures(parts: list[Any]) -> list[tuple[bq.Figure, str]]:
    """A caption is the text of the figure's frame, or else of the box that it is in."""
    captions: dict[bq.Figure, str] = {}
    for part in parts:
        within = list(_in_sight(part)) if isinstance(part, Frame) else getattr(part, "children", ())
        for figure in within:
            if isinstance(figure, bq.Figure) and figure in parts:
                captions.setdefault(figure, "\n".join(_lines(within)))
    return list(captions.items())
