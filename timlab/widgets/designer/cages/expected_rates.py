"""The web's rates that bear on a design, as a table to type in."""

import ipywidgets as ipw

from timlab.experiment.cages.planning.expectations import Expectation, expectations
from timlab.lab.lab import Lab
from timlab.lab.question_calls import question_for
from timlab.lab.required import required_design
from timlab.model.web import FoodWeb
from timlab.widgets.toolkit.controls import required_number
from timlab.widgets.toolkit.feedback import Banner
from timlab.widgets.toolkit.markup import Text, format_number
from timlab.widgets.toolkit.table import Cell, Edit, Table


class ExpectedRates(ipw.Box):
    def __init__(self, lab: Lab, banner: Banner, field: bool) -> None:
        self._lab, self._as_set = lab, "as set" if field else "as set in the TIMs tab"
        self.table = Table("expected rates", banner, self._edit, page_size=12)
        caveat = "Numbers in italics are placeholders. The answer is only as good as these."
        if not field:
            caveat += " They are the web's own, so typing here changes the web."
        super().__init__([Text(caveat, "hint"), self.table])
        self.add_class("timlab-column")

    def refresh(self) -> None:
        rows: list[list[Cell]] = []
        for one in self._listed(self._lab.web):
            typed: Cell = {"text": format_number(one.value, 3), "assumed": one.assumed}
            rows.append([one.question, typed if one.answer else self._as_set])
        self.table.list_rows(["Rate", "Expected"], rows)

    def _listed(self, web: FoodWeb) -> list[Expectation]:
        """The size of the TIM in question is the smallest change worth finding, asked above."""
        question = question_for(self._lab)
        asked = question.item if question else ()
        return list(expectations(web, required_design(self._lab), leave_out=asked))

    def _edit(self, edits: list[Edit]) -> None:
        web = self._lab.web
        for i, _, text in edits:
            one = self._listed(web)[i]
            web = one.answer(required_number(one.question, text)) if one.answer else web
        self._lab.edit(web=web)
