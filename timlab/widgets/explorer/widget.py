"""The results explorer."""

from functools import partial
from typing import Literal

import ipywidgets as ipw

from timlab.errors import check_choice
from timlab.lab.lab import Lab
from timlab.model.web import FoodWeb
from timlab.widgets.base import LabWidget
from timlab.widgets.explorer.dynamics import DynamicsView
from timlab.widgets.explorer.equilibrium import EquilibriumView
from timlab.widgets.explorer.exposure import ExposureView
from timlab.widgets.explorer.extinctions import ExtinctionsView
from timlab.widgets.explorer.net_effects import NetEffectsView
from timlab.widgets.explorer.ranking import RankingView
from timlab.widgets.explorer.stability import StabilityView
from timlab.widgets.explorer.strength import StrengthView
from timlab.widgets.explorer.stressors import StressorsView
from timlab.widgets.explorer.structure import StructureView
from timlab.widgets.explorer.studies import StudiesView
from timlab.widgets.explorer.view import View
from timlab.widgets.explorer.what_if import WhatIfView
from timlab.widgets.status import StatusLine
from timlab.widgets.toolkit.feedback import Banner
from timlab.widgets.toolkit.tabs import Tabs

ViewName = Literal[
    "What if?",
    "Dynamics",
    "Equilibrium",
    "Stability",
    "Net effects",
    "TIM strength",
    "TIM ranking",
    "Extinctions",
    "Stressors",
    "Exposure",
    "Structure",
    "Studies",
]
_QUESTIONS: dict[str, dict[str, type[View]]] = {
    "What would a change do?": {
        "What if?": WhatIfView,
        "Stressors": StressorsView,
        "Exposure": ExposureView,
    },
    "Where does the web settle?": {
        "Dynamics": DynamicsView,
        "Equilibrium": EquilibriumView,
        "Stability": StabilityView,
    },
    "Which species matter?": {
        "Net effects": NetEffectsView,
        "Extinctions": ExtinctionsView,
        "Structure": StructureView,
    },
    "Which TIMs matter?": {"TIM strength": StrengthView, "TIM ranking": RankingView},
    "And in other webs?": {"Studies": StudiesView},
}
_VIEWS = {name: view for views in _QUESTIONS.values() for name, view in views.items()}


class ResultsExplorer(LabWidget):
    """See each analysis of a web, and studies of many.

    Parameters
    ----------
    lab : Lab or FoodWeb, optional
        The lab to share with other widgets, or a web to work on alone. The default is an empty
        web. Either way, the lab is the widget's `lab` attribute.
    view : str, default "Dynamics"
        The name on the tab that it opens at: "What if?", "Dynamics", "Equilibrium", "Stability",
        "Net effects", "TIM strength", "TIM ranking", "Extinctions", "Stressors", "Exposure",
        "Structure" or "Studies".

    Examples
    --------
    >>> lab = tl.Lab(tl.examples.linear_chain())
    >>> explorer = tl.ResultsExplorer(lab, view="Structure")
    >>> explorer.lab is lab
    True
    >>> explorer.close()
    """

    _summary_heading = "Results explorer"

    def __init__(
        self,
        lab: Lab | FoodWeb | None = None,
        *,
        view: ViewName = "Dynamics",
        _banner: Banner | None = None,
    ) -> None:
        check_choice("view", view, list(_VIEWS))
        self._first = view
        super().__init__(lab, _banner=_banner)

    def _build(self) -> list[ipw.Widget]:
        self._status = StatusLine(self.lab, self._banner)
        makers = {name: partial(view, self.lab, self._banner) for name, view in _VIEWS.items()}
        self._tabs = Tabs(self._banner, makers)
        self._tabs.group(_QUESTIONS)
        self._tabs.current = self._first
        # It is seen only if the web has a problem, and then under the tabs, which stay in place.
        self._status.add_class("timlab-good").add_class("timlab-only-problems")
        headings, page = self._tabs.children
        self._tabs.children = [headings, self._status, page]
        return [self._tabs]

    def refresh(self) -> None:
        """Bring the open view into line with the lab."""
        self._status.refresh()
        self._tabs.refresh()
