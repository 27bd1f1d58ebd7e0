"""The results explorer."""

from functools import partial

import ipywidgets as ipw

from timlab.errors import check_choice
from timlab.lab.lab import Lab
from timlab.model.web import FoodWeb
from timlab.widgets.base import LabWidget
from timlab.widgets.explorer.dynamics import DynamicsView
from timlab.widgets.explorer.equilibrium import EquilibriumView
from timlab.widgets.explorer.extinctions import ExtinctionsView
from timlab.widgets.explorer.net_effects import NetEffectsView
from timlab.widgets.explorer.ranking import RankingView
from timlab.widgets.explorer.stability import StabilityView
from timlab.widgets.explorer.strength import StrengthView
from timlab.widgets.explorer.stressors import StressorsView
from timlab.widgets.explorer.structure import StructureView
from timlab.widgets.explorer.studies import StudiesView
from timlab.widgets.status import StatusLine
from timlab.widgets.toolkit.feedback import Banner
from timlab.widgets.toolkit.tabs import Tabs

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
    """See each analysis of a web, and studies of many. Takes a `Lab`, or a web.

    `view` is the name on the tab that it opens at.
    """

    def __init__(
        self,
        lab: Lab | FoodWeb | None = None,
        *,
        view: str = "Dynamics",
        _banner: Banner | None = None,
    ) -> None:
        check_choice("view", view, list(_VIEWS))
        self._first = view
        super().__init__(lab, _banner=_banner)

    def _build(self) -> list[ipw.Widget]:
        self._status = StatusLine(self.lab, self._banner)
        makers = {name: partial(view, self.lab, self._banner) for name, view in _VIEWS.items()}
        self._tabs = Tabs(self._banner, makers)
        self._tabs.current = self._first
        return [self._status, self._tabs]

    def refresh(self) -> None:
        self._status.refresh()
        self._tabs.refresh()
