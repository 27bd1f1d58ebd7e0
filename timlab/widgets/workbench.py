"""The four widgets together, as a displayed lab shows them."""

from functools import partial

import ipywidgets as ipw

from timlab.widgets.base import LabWidget
from timlab.widgets.builder.widget import WebBuilder
from timlab.widgets.designer.widget import ExperimentDesigner
from timlab.widgets.explorer.widget import ResultsExplorer
from timlab.widgets.tim_editor.widget import TIMEditor
from timlab.widgets.toolkit.tabs import Tabs

_PAGES = {
    "Web": WebBuilder,
    "TIMs": TIMEditor,
    "Experiment": ExperimentDesigner,
    "Results": ResultsExplorer,
}


class Workbench(LabWidget):
    def _build(self) -> list[ipw.Widget]:
        makers = {
            name: partial(page, self.lab, _banner=self._banner) for name, page in _PAGES.items()
        }
        self._tabs = Tabs(self._banner, makers)
        self._observe_lab(lambda _: self._tabs.select("Experiment"), ["_design_requests"])
        return [self._tabs]

    def refresh(self) -> None:
        self._tabs.refresh()
