"""The experiment designer: from a question and a cage budget to interaction strengths."""

from functools import partial

import ipywidgets as ipw

from timlab.model.web import FoodWeb
from timlab.widgets.base import LabWidget
from timlab.widgets.lab import Lab
from timlab.widgets.parts.feedback import Banner
from timlab.widgets.parts.tabs import Tabs
from timlab.widgets.steps.data import DataStep
from timlab.widgets.steps.design import DesignStep
from timlab.widgets.steps.estimates import EstimatesStep
from timlab.widgets.steps.power import PowerStep
from timlab.widgets.steps.step import DATA, DESIGN, ESTIMATES, POWER
from timlab.widgets.toolbar import Toolbar


class ExperimentDesigner(LabWidget):
    """Design a cage experiment, check its power, read its data sheet and see the estimates.

    Takes a `Lab`, or works alone. With `field`, it is a whole app, and doesn't mention the web.
    """

    def __init__(
        self, lab: Lab | FoodWeb | None = None, *, field: bool = False, banner: Banner | None = None
    ) -> None:
        self._field = field
        super().__init__(lab, banner=banner)

    def toolbar(self) -> Toolbar:
        return Toolbar(self.lab, self.banner, "Experiment" if self._field else "")

    def build(self) -> list[ipw.Widget]:
        steps = {DESIGN: DesignStep, POWER: PowerStep, DATA: DataStep, ESTIMATES: EstimatesStep}
        makers = {
            name: partial(step, self.lab, self.banner, self._go_to, self._field)
            for name, step in steps.items()
        }
        self.tabs = Tabs(self.banner, makers)
        self.lab.observe(lambda _: self._go_to(DESIGN), "_design_requests")
        if (self.lab.cages is not None or self.lab.sheet) and not self.lab._design_requests:
            self.tabs.current = DATA if self.lab.cages is None else ESTIMATES
        return [self.tabs]

    def _go_to(self, step: str) -> None:
        self.tabs.select(step)

    def refresh(self) -> None:
        self.tabs.refresh()
