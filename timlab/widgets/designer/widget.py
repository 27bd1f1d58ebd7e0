"""The experiment designer: from a question and a cage budget to interaction strengths."""

from functools import partial
from typing import Literal

import ipywidgets as ipw

from timlab.errors import check_choice
from timlab.lab.lab import Lab
from timlab.model.web import FoodWeb
from timlab.widgets.base import LabWidget
from timlab.widgets.designer.base.step import DATA, DESIGN, ESTIMATES, POWER, STOCKING, Step
from timlab.widgets.designer.cages.data import DataStep
from timlab.widgets.designer.cages.design import DesignStep
from timlab.widgets.designer.cages.estimates import EstimatesStep
from timlab.widgets.designer.cages.power import PowerStep
from timlab.widgets.designer.series.data import SeriesData
from timlab.widgets.designer.series.design import SeriesDesignStep
from timlab.widgets.designer.series.estimates import SeriesFitStep
from timlab.widgets.designer.series.power import SeriesPowerStep
from timlab.widgets.designer.trials.data import TrialData
from timlab.widgets.designer.trials.design import TrialDesignStep
from timlab.widgets.designer.trials.estimates import TrialFit
from timlab.widgets.designer.trials.power import TrialPowerStep
from timlab.widgets.journal_page import JournalPage
from timlab.widgets.toolbar import Toolbar
from timlab.widgets.toolkit.controls import Choice
from timlab.widgets.toolkit.feedback import Banner
from timlab.widgets.toolkit.fold import Fold
from timlab.widgets.toolkit.markup import row, show
from timlab.widgets.toolkit.tabs import Tabs
from timlab.widgets.toolkit.waypoint import Waypoint

ExperimentKind = Literal["cages", "trials", "series"]
StepName = Literal["Design", "Power", "Data", "Estimates"]

_STEP_TABS = {"Design": DESIGN, "Power": POWER, "Data": DATA, "Estimates": ESTIMATES}
CAGES, TRIALS, SERIES = "cages", "trials", "series"
_KINDS: dict[str, tuple[str, dict[str, type[Step]]]] = {
    CAGES: (
        "cages, counted at the start and the end",
        {DESIGN: DesignStep, POWER: PowerStep, DATA: DataStep, ESTIMATES: EstimatesStep},
    ),
    TRIALS: (
        "feeding trials, at several prey densities",
        {DESIGN: TrialDesignStep, POWER: TrialPowerStep, DATA: TrialData, ESTIMATES: TrialFit},
    ),
    SERIES: (
        "time series, counted again and again",
        {
            DESIGN: SeriesDesignStep,
            POWER: SeriesPowerStep,
            DATA: SeriesData,
            ESTIMATES: SeriesFitStep,
        },
    ),
}


class ExperimentDesigner(LabWidget):
    """Design an experiment, check its power, read its data sheet and see the estimates.

    For cages, it starts from a question, and proposes the design that will answer it.

    Parameters
    ----------
    lab : Lab or FoodWeb, optional
        The lab to share with other widgets, or a web to work on alone. The default is an empty
        web. Either way, the lab is the widget's `lab` attribute.
    field : bool, default False
        Whether it is a whole app, which doesn't mention the web.
    kind : {"cages", "trials", "series"}, optional
        What it opens at: cages, feeding trials or time series. The default is the kind of the
        lab's data, or else cages.
    step : {"Design", "Power", "Data", "Estimates"}, optional
        The step that it opens at. The default is that of the lab's data, or else the design.

    Examples
    --------
    >>> designer = tl.ExperimentDesigner(kind="cages", step="Design")
    >>> designer.lab.design = tl.palmer_design()
    >>> designer.lab.can_undo
    True
    >>> designer.close()
    """

    _summary_heading = "Experiment designer"

    def __init__(
        self,
        lab: Lab | FoodWeb | None = None,
        *,
        field: bool = False,
        kind: ExperimentKind | None = None,
        step: StepName | None = None,
        _banner: Banner | None = None,
    ) -> None:
        check_choice("kind", CAGES if kind is None else kind, list(_KINDS))
        check_choice("step", "Data" if step is None else step, list(_STEP_TABS))
        self._field, self._first = field, (kind, _STEP_TABS.get(step or ""))
        super().__init__(lab, _banner=_banner)

    def _make_toolbar(self) -> Toolbar:
        return Toolbar(self, self.lab, self._banner, "Experiment" if self._field else "")

    def _build(self) -> list[ipw.Widget]:
        lab, kinds = self.lab, [(label, kind) for kind, (label, _) in _KINDS.items()]
        self._kind = Choice("Kind", self._banner, lambda _: self.refresh(), kinds)
        self._steps, self._body = dict[str, Tabs](), Waypoint(self._show_kind)
        self._observe_lab(lambda _: self._go_to(DESIGN, CAGES), ["_design_requests"])
        self._observe_lab(self._follow_data, list(_KINDS))
        self._data = {kind: getattr(lab, kind) for kind in _KINDS}
        data = self._data | {CAGES: lab.sheet if lab.cages is None else lab.cages}
        present = [] if lab._design_requests else [k for k, x in data.items() if x is not None]
        asked, step = self._first
        kind: str = asked or (present[0] if present else CAGES)
        self._kind.put(kind)
        if kind in present:
            self._tabs.current = DATA if getattr(lab, kind) is None else ESTIMATES
        self._tabs.current = step or self._tabs.current
        parts = [row(self._kind.add_class("timlab-kind"), style="beside-tabs"), self._body]
        if self._field:
            self._journal = JournalPage(lab, self._banner, field=True)
            self._journal_fold = Fold("Journal", self._banner, self._journal)
            parts.append(self._journal_fold)
        return parts

    @property
    def _tabs(self) -> Tabs:
        kind = self._kind.value
        if kind not in self._steps:
            makers = {
                name: partial(step, self.lab, self._banner, self._go_to, self._field)
                for name, step in _KINDS[kind][1].items()
            }
            self._steps[kind] = Tabs(self._banner, makers, self._turn)
        return self._steps[kind]

    def _turn(self, page: object, reached: str) -> None:
        if isinstance(page, DesignStep) and reached in (POWER, DATA):
            page.hand_on()
        if isinstance(page, DataStep):
            page.details.stocking.remove_class("timlab-sought")

    def _follow_data(self, _: object) -> None:
        """Data that arrive, from a cell or a saved file, are brought into sight."""
        before, self._data = self._data, {kind: getattr(self.lab, kind) for kind in _KINDS}
        new = [kind for kind, x in self._data.items() if x is not None and x is not before[kind]]
        if new and self._kind.value not in new:
            with self._banner.catching():
                self._go_to(DATA, new[0])

    def _go_to(self, step: str, kind: str | None = None) -> None:
        self._kind.put(kind or self._kind.value)
        self._tabs.current = DATA if step == STOCKING else step
        self.refresh()
        page = self._tabs.pages.get(DATA)
        if step == STOCKING and isinstance(page, DataStep):
            page.chooser.fold.unfold()
            page.details.stocking.unfold()
            page.details.stocking.add_class("timlab-sought")

    def _show_kind(self, name: str) -> bool:
        for kind in _KINDS:
            if kind == name:
                self._kind.put(kind)
                self.refresh()
        return name in _KINDS

    def refresh(self) -> None:
        """Bring the open step into line with the lab."""
        self._tabs.refresh()
        self._body.now_shows(self._kind.value)
        self._body.children = [self._tabs]
        if self._field:
            show(self._journal_fold, bool(self.lab.journal))
            self._journal.refresh()
