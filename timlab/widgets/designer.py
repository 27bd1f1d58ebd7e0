"""The experiment designer: from a question and a cage budget to interaction strengths."""

from functools import partial
from typing import Any

import ipywidgets as ipw

from timlab.model.web import FoodWeb
from timlab.widgets.base import LabWidget
from timlab.widgets.fitting.series_data import SeriesData
from timlab.widgets.fitting.series_fit import SeriesFitStep
from timlab.widgets.fitting.trial_data import TrialData
from timlab.widgets.fitting.trial_design import TrialDesignStep
from timlab.widgets.fitting.trial_fit import TrialFit
from timlab.widgets.fitting.trial_power import TrialPowerStep
from timlab.widgets.lab import Lab
from timlab.widgets.parts.controls import Choice
from timlab.widgets.parts.feedback import Banner
from timlab.widgets.parts.markup import column, row
from timlab.widgets.parts.tabs import Tabs
from timlab.widgets.steps.data import DataStep
from timlab.widgets.steps.design import DesignStep
from timlab.widgets.steps.estimates import EstimatesStep
from timlab.widgets.steps.power import PowerStep
from timlab.widgets.steps.step import DATA, DESIGN, ESTIMATES, POWER, Step
from timlab.widgets.toolbar import Toolbar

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
    SERIES: ("time series, counted again and again", {DATA: SeriesData, ESTIMATES: SeriesFitStep}),
}


class ExperimentDesigner(LabWidget):
    """Design an experiment, check its power, read its data sheet and see the estimates.

    It is for cages, feeding trials or time series. Takes a `Lab`, or works alone. With `field`, it
    is a whole app, and doesn't mention the web.
    """

    def __init__(
        self, lab: Lab | FoodWeb | None = None, *, field: bool = False, banner: Banner | None = None
    ) -> None:
        self._field = field
        super().__init__(lab, banner=banner)

    def toolbar(self) -> Toolbar:
        return Toolbar(self.lab, self.banner, "Experiment" if self._field else "")

    def build(self) -> list[ipw.Widget]:
        lab, kinds = self.lab, [(label, kind) for kind, (label, _) in _KINDS.items()]
        self._kind = Choice("Kind", self.banner, lambda _: self.refresh(), kinds)
        self._steps, self._body = dict[str, Tabs](), column()
        lab.observe(lambda _: self._go_to(DESIGN, CAGES), "_design_requests")
        lab.observe(self._follow_data, ["cages", "trials", "series"])
        data = {CAGES: lab.sheet if lab.cages is None else lab.cages}
        data |= {TRIALS: lab.trials, SERIES: lab.series}
        present = [kind for kind, found in data.items() if found is not None]
        if present and not lab._design_requests:
            self._kind.put(present[0])
            self.tabs.current = DATA if getattr(lab, present[0]) is None else ESTIMATES
        return [row(self._kind.add_class("timlab-kind")), self._body]

    @property
    def tabs(self) -> Tabs:
        if (kind := self._kind.value) not in self._steps:
            makers = {
                name if kind != SERIES else name.partition(" ")[2]: partial(
                    step, self.lab, self.banner, self._go_to, self._field
                )
                for name, step in _KINDS[kind][1].items()
            }
            self._steps[kind] = Tabs(self.banner, makers)
        return self._steps[kind]

    def _follow_data(self, change: Any) -> None:
        """Data that arrive, from a cell or a saved file, are brought into sight."""
        if change.new is not None and change.name != self._kind.value:
            with self.banner.catching():
                self._go_to(DATA, change.name)

    def _go_to(self, step: str, kind: str | None = None) -> None:
        self._kind.put(kind or self._kind.value)
        self.tabs.current = step
        self.refresh()

    def refresh(self) -> None:
        if self._kind.value == SERIES:
            self.tabs.current = self.tabs.current.rpartition(" ")[2]
        self.tabs.refresh()
        self._body.children = [self.tabs]
