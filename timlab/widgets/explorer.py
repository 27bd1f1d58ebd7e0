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
from timlab.widgets.views.ranking import RankingView
from timlab.widgets.views.stability import StabilityView
from timlab.widgets.views.strength import StrengthView
from timlab.widgets.views.stressors import StressorsView
from timlab.widgets.views.structure import StructureView
from timlab.widgets.views.studies import StudiesView

_VIEWS = {
    "Dynamics": DynamicsView,
    "Equilibrium": EquilibriumView,
    "Stability": StabilityView,
    "Net effects": NetEffectsView,
    "TIM strength": StrengthView,
    "TIM ranking": RankingView,
    "Extinctions": ExtinctionsView,
    "Stressors": StressorsView,
    "Structure": StructureView,
    "Studies": StudiesView,
}


class ResultsExplorer(LabWidget):
    """See each analysis of a web, and studies of many. Takes a `Lab`, or a web."""

    def build(self) -> list[ipw.Widget]:
        self._status = StatusLine(self.lab, self.banner)
        makers = {name: partial(view, self.lab, self.banner) for name, view in _VIEWS.items()}
        self.tabs = Tabs(self.banner, makers)
        return [self._status, self.tabs]

    def refresh(self) -> None:
        self._status.refresh()
        self.tabs.refresh()
