"""Leaving a trial out of the fit, with the reason."""

from timlab.errors import TimlabError
from timlab.lab.lab import Lab
from timlab.lab.required import required_table
from timlab.widgets.designer.base import choices
from timlab.widgets.toolkit.controls import Entry, button, whole_number
from timlab.widgets.toolkit.feedback import Banner
from timlab.widgets.toolkit.fold import Fold
from timlab.widgets.toolkit.markup import Text, row, show
from timlab.widgets.toolkit.table import Cell, Edit, Table


class LeftOut(Fold):
    def __init__(self, lab: Lab, banner: Banner) -> None:
        self._lab = lab
        self.number = Entry("Row", banner).add_class("timlab-short")
        self.reason = Entry("Because", banner, placeholder="the predator moulted")
        self.button = button("Leave it out", banner, self._leave_out)
        self.table = Table("trials left out", banner, self._put_back, page_size=8)
        hint = Text("Rows are numbered as in your file, and under “Type or correct cells”.", "hint")
        entries = row(self.number, self.reason, self.button)
        super().__init__("Leave out a trial", banner, hint, entries, self.table)

    def refresh(self) -> None:
        rows: list[list[Cell]] = [
            [str(number), reason, {"text": "Put back", "button": True}]
            for number, reason in self._lab.fits.trials.exclude
        ]
        self.table.list_rows(["Row", "Left out because", ""], rows)
        show(self.table, bool(rows))

    def _leave_out(self) -> None:
        number = whole_number("The row", self.number.value)
        rows = required_table(self._lab, "trials").index
        if number not in rows:
            raise TimlabError(
                f"Row {number} isn't a trial. The trials are in rows {rows.min()} to {rows.max()}."
            )
        excluded = dict(self._lab.fits.trials.exclude) | {number: self.reason.value.strip()}
        choices.choose(self._lab, "trials", exclude=sorted(excluded.items()))
        self.number.put("")
        self.reason.put("")

    def _put_back(self, edits: list[Edit]) -> None:
        excluded = list(self._lab.fits.trials.exclude)
        del excluded[edits[0][0]]
        choices.choose(self._lab, "trials", exclude=excluded)
