"""The results explorer."""

from functools import partial

import ipywidgets as ipw

from timlab.widgets.base import LabWidget
from timlab.widgets.parts.tabs import Tabs
from timlab.widgets.status import StatusLine
from timlab.widgets.views.dynamics import DynamicsView
from timlab.widgets.views.equilibrium import EquilibriumView
from timlab.widgets.views.extinctions import ExtinctionsView
from timlab.widgets.views.net_effects import NetEffectsView

_VIEWS = {
    "Dynamics": DynamicsView,
    "Equilibrium": EquilibriumView,
    "Net effects": NetEffectsView,
    "Extinctions": ExtinctionsView,
}


class ResultsExplorer(LabWidget):
    """See a web's dynamics, equilibrium, net effects and extinctions. Takes a `Lab`, or a web."""

    def build(self) -> list[ipw.Widget]:
        self._status = StatusLine(self.lab, self.banner)
        makers = {name: partial(view, self.lab, self.banner) for name, view in _VIEWS.items()}
        self.tabs = Tabs(self.banner, makers)
        return [self._status, self.tabs]

    def refresh(self) -> None:
        self._status.refresh()
        self.tabs.refresh()
