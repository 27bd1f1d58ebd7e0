"""The design step: a question in, and out come a design and the data sheet to take to the field."""

import ipywidgets as ipw

from timlab.experiment.cages.planning.palmer import palmer_design
from timlab.generate.published import bean_aphid_lacewing
from timlab.lab.question import adopt_proposal, has_own_design
from timlab.lab.settings import Question
from timlab.widgets.designer.base.step import DATA, POWER, Step
from timlab.widgets.designer.cages.design_editor import DesignEditor
from timlab.widgets.designer.cages.missing_units import MissingUnits
from timlab.widgets.designer.cages.proposal import Proposal
from timlab.widgets.designer.cages.question_form import QuestionForm
from timlab.widgets.toolkit.controls import button
from timlab.widgets.toolkit.fold import Fold
from timlab.widgets.toolkit.markup import column, row, show


class DesignStep(Step):
    def build(self) -> list[ipw.Widget]:
        lab, banner = self.lab, self.banner
        self._is_wanted = False  # The user went on while the proposal was being worked out.
        self._was_editing = False
        self._missing = MissingUnits(lab, banner)
        self.proposal = Proposal(lab, banner, self._receive, self.field)
        answer = column(self._missing, self.proposal).add_class("timlab-wide")
        self.form = QuestionForm(lab, banner, answer)
        self.editor = DesignEditor(lab, banner, self.field)
        self._tables = Fold("Set the levels and replicates yourself", banner, self.editor)
        self._example = button("See an example", banner, self._offer_example)
        self._next = self.link("Next: is it enough?", POWER)
        self._have_data = self.link("I already have data", DATA)
        onward = row(self._next, self._have_data, self._example)
        return [self.form, self._tables, onward]

    def refresh(self) -> None:
        self._is_wanted = False
        self.form.refresh()
        self._missing.refresh()
        self.proposal.refresh()
        self._show_tables()

    def hand_on(self) -> None:
        """The user has gone on to a step that needs the design."""
        self._is_wanted = True
        self._receive()

    def _receive(self) -> None:
        self._show_tables()
        if not self._is_wanted or self.proposal.plan is None:
            return
        self._is_wanted = False
        design = self.proposal.pending
        if design and self.proposal.is_current:
            adopt_proposal(self.lab, design)

    def _show_tables(self) -> None:
        lab, proposal = self.lab, self.proposal
        pending, is_asked = proposal.pending, lab.plan.question.is_complete
        self.editor.display(pending or lab.design, offers_sheet=pending is None)
        is_editing = lab.design is not None and (proposal.is_rejected or not is_asked)
        if is_editing and not self._was_editing:
            self._tables.unfold()
        self._was_editing = is_editing
        show(self._next, is_asked or lab.design is not None)
        show(self._example, not is_asked and lab.design != palmer_design())

    def _offer_example(self) -> None:
        lab, web = self.lab, bean_aphid_lacewing()
        if not self.field and lab.web.species:
            web = lab.web
        lost = []
        if has_own_design(lab):
            lost.append("your design")
        if lab.web.species and lab.web != web:
            lost.append("the rates that you expect")
        plan = lab.plan.updated(question=Question(), effect=()) if lab.plan else lab.plan
        self.banner.replace(
            " and ".join(lost) or None,
            lambda: lab.edit(design=palmer_design(), web=web, plan=plan),
        )
