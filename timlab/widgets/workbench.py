"""How a lab is shown: its widgets together, and the figure of a result that it keeps."""

from functools import partial
from typing import Any

import ipywidgets as ipw

from timlab.errors import TimlabError
from timlab.plots.default_figure import default_figure
from timlab.widgets.base import LabWidget
from timlab.widgets.builder.widget import WebBuilder
from timlab.widgets.designer.widget import ExperimentDesigner
from timlab.widgets.explorer.widget import ResultsExplorer
from timlab.widgets.journal_page import JournalPage
from timlab.widgets.tim_editor.widget import TIMEditor
from timlab.widgets.toolkit.tabs import Tabs

_PAGES: dict[str, Any] = {
    "Web": WebBuilder,
    "TIMs": TIMEditor,
    "Experiment": ExperimentDesigner,
    "Results": partial(ResultsExplorer, view="What if?"),
}


class Workbench(LabWidget):
    def _makers(self) -> dict[str, Any]:
        makers: dict[str, Any] = {
            name: partial(page, self.lab, _banner=self._banner) for name, page in _PAGES.items()
        }
        makers["Journal"] = partial(JournalPage, self.lab, self._banner)
        return makers

    def _build(self) -> list[ipw.Widget]:
        self._tabs = Tabs(self._banner, self._makers())
        if self._toolbar:  # Sharing a row leaves more of the screen to the page.
            self._toolbar.begin_with(self._tabs.children[0])
            self._tabs.children = self._tabs.children[1:]
        self._observe_lab(lambda _: self._tabs.select("Experiment"), ["_design_requests"])
        return [self._tabs]

    def refresh(self) -> None:
        self._tabs.refresh()


def usual_picture(result: Any, *, draw: bool) -> tuple[str, bytes | None]:
    """A title for a result and, if asked, its usual figure as a PNG image."""
    title, drawing = default_figure(result)
    if drawing is None or not draw:
        return title, None
    try:
        figure = drawing()
    except (TimlabError, KeyError):  # There is nothing to draw, or this is only part of a result.
        return title, None
    try:
        return title, figure.png()
    finally:
        figure.close()
