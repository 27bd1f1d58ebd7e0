"""The answer to the question: a design, what to stock, and its power."""

from collections.abc import Callable

import ipywidgets as ipw

from timlab.errors import TimlabError
from timlab.experiment.cages.planning.design import Design
from timlab.experiment.cages.planning.plan import ExperimentPlan
from timlab.lab.lab import Lab
from timlab.lab.question import adopt_proposal, has_own_design
from timlab.lab.question_calls import planning_call
from timlab.model.web import FoodWeb
from timlab.tasks.progress import CancelledError
from timlab.widgets.designer.cages.sheet_download import SheetDownload
from timlab.widgets.show_code import ShowCode
from timlab.widgets.toolkit.controls import button
from timlab.widgets.toolkit.feedback import Banner
from timlab.widgets.toolkit.fold import Fold
from timlab.widgets.toolkit.long_job import LongJob
from timlab.widgets.toolkit.markup import Text, column, row, show
from timlab.widgets.toolkit.table import Table

_WORKING = "Looking for the fewest cages that will answer this."
_SAID_WITH_A_FIX = ("relative-biomass", "no-body-mass")  # By MissingUnits.
_KEPT = (
    "The design that you have is kept, in the tables below, and step 2 gives its power. "
    "timlab would propose this instead:"
)
_STARTS = "If a cage starts with another number than the sheet says, write that on the sheet."


def _what_is_asked(lab: Lab) -> object:
    plan = lab.plan
    return plan.question.model_dump(exclude={"is_adopted"}), plan.noise, plan.target


class Proposal(ipw.Box):
    """`plan` is None while there is none for the question on screen. `arrived` is told of each."""

    def __init__(self, lab: Lab, banner: Banner, arrived: Callable[[], None], field: bool) -> None:
        self._lab, self._arrived = lab, arrived
        self._web: FoodWeb | None = None
        self._asked: object = None
        self.plan: ExperimentPlan | None = None
        self.verdict, self._design = Text(style="status"), Text(style="label")
        self._advice, self._method = Text(style="paragraphs"), Text()
        self._stocking = Table("stocking list", banner)
        self._notes, self._kept = Text(style="paragraphs"), Text(_KEPT, "reading")
        self._download = SheetDownload(banner, self._adopted)
        self._use = button("Use this design instead", banner, self._adopt, button_style="primary")
        self._code = ShowCode(lab, banner, "Plan")
        self._details = column(
            self._design,
            self._stocking,
            self._download,
            row(self._use),
            self._advice,
            self._notes,
            Fold("How the power was worked out", banner, self._method),
            *([] if field else [self._code]),
        )
        self._area = column(self._kept, self.verdict, self._details, style="proposal")
        self._job = LongJob(banner, self._area, self._show)
        super().__init__([self._job, self._area])
        self.add_class("timlab-column")
        self._clear(_WORKING)

    @property
    def is_rejected(self) -> bool:
        """Whether the lab has a design that this one may replace only when the user says so."""
        lab = self._lab
        if self.plan is None or lab.design is None or lab.design == self.plan.design:
            return False
        return has_own_design(lab) or lab.plan.question.is_adopted

    @property
    def pending(self) -> Design | None:
        """The proposed design, if going on would adopt it."""
        return None if self.plan is None or self.is_rejected else self.plan.design

    @property
    def is_current(self) -> bool:
        """The lab can change while this is out of sight."""
        return self._web is self._lab.web and self._asked == _what_is_asked(self._lab)

    def refresh(self) -> None:
        lab, question = self._lab, self._lab.plan.question
        if not self.is_current:
            self._web, self._asked = lab.web, _what_is_asked(lab)
            self.plan = None
            show(self, question.is_complete)
            self._offer()
            if question.is_complete:
                self._call = planning_call(lab)
                self._job.run(self._call)
            else:
                self._job.stop()
                self._clear(_WORKING)
        self._offer()

    def _offer(self) -> None:
        show(self._download, not self.is_rejected)
        show(self._kept, self.is_rejected)
        show(self._use, self.is_rejected)
        # Above another design's sheet, green would seem to be about that one.
        if self.plan and self.plan.is_enough and not self.is_rejected:
            self.verdict.add_class("timlab-good")
        else:
            self.verdict.remove_class("timlab-good")

    def _clear(self, reason: str) -> None:
        self.verdict.say(reason)
        show(self._details, False)
        self._code.offer()

    def _show(self, plan: ExperimentPlan | TimlabError) -> None:
        if isinstance(plan, TimlabError):
            self.plan = None
            self._clear("Cancelled." if isinstance(plan, CancelledError) else str(plan))
            self._offer()
            self._arrived()
            return
        self.plan = plan
        answer, stocking, *advice, method = plan.text.split("\n\n")
        self._clear(answer)
        self._design.say(stocking.splitlines()[0])
        self._stocking.list_rows(
            ["Treatment", "In each cage", "Cages"],
            [list(map(str, cells)) for cells in plan.stocking.itertuples(index=False)],
        )
        self._advice.say(*(text for text in advice if text not in plan.notes), _STARTS)
        self._notes.say(*(note for note in plan.notes if note.code not in _SAID_WITH_A_FIX))
        self._method.say(f"{plan.design}.", method)
        self._code.offer(plan=self._call)
        self._code.keep.offer(self._area, plan)
        show(self._details, True)
        self._offer()
        self._arrived()

    def _adopted(self) -> Design:
        if self.plan is None:
            raise TimlabError("The design is still being worked out. Try again when it appears.")
        design = self.plan.design
        adopt_proposal(self._lab, design)
        return design

    def _adopt(self) -> None:
        self._adopted()
