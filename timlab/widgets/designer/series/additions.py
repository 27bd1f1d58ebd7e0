"""Saying what was added to the cultures, and when."""

from timlab.errors import TimlabError, join
from timlab.lab.additions import series_names
from timlab.lab.lab import Lab
from timlab.lab.required import required_table
from timlab.lab.table_roles import series_roles
from timlab.model.quantities import check_number
from timlab.widgets.designer.base import choices
from timlab.widgets.toolkit.controls import Choice, Entry, button, required_number, typed_levels
from timlab.widgets.toolkit.feedback import Banner
from timlab.widgets.toolkit.fold import Fold
from timlab.widgets.toolkit.markup import Text, row, show
from timlab.widgets.toolkit.table import Cell, Edit, Table

_EVERY = "every series"


class AdditionsMade(Fold):
    def __init__(self, lab: Lab, banner: Banner) -> None:
        self._lab = lab
        self.species, self.series = Choice("Species added", banner), Choice("To", banner)
        self.amount = Entry("Amount each time", banner).add_class("timlab-short")
        self.when = Choice("When", banner, lambda _: self._offer_series())
        self.times = Entry("At times", banner, placeholder="3, 6, 9")
        self.button = button("Record this addition", banner, self._record)
        self.table = Table("additions", banner, self._remove, page_size=8)
        self._counted = Choice(
            "A census at such a time came",
            banner,
            lambda x: choices.choose(lab, "additions", counted=x),
            [("before the addition", "before"), ("after the addition", "after")],
        )
        super().__init__(
            "Additions to a culture",
            banner,
            Text(
                "If you topped a culture up, say so, or the fit takes that for growth. Use the "
                "web's units. Dates count in days from the first census. If a column holds the "
                "amounts added, choose it under “When” and leave the amount blank.",
                "hint",
            ),
            row(self.species, self.amount, self.when, self.times, self.series, self.button),
            self.table,
            row(self._counted),
        )

    def refresh(self) -> None:
        additions = self._lab.fits.additions
        self.species.offer(list(self._lab.web.species))
        rows: list[list[Cell]] = [
            [
                x.species,
                f"{x.amount:g}" if x.amount else f"as in '{x.column}'",
                f"as in '{x.column}'" if x.column else join(f"{time:g}" for time in x.times),
                x.series or _EVERY,
                {"text": "Remove", "button": True},
            ]
            for x in additions.made
        ]
        self.table.list_rows(["Species", "Amount", "At times", "To", ""], rows)
        self._counted.put(additions.counted)
        show(self.table, bool(rows))
        show(self._counted, bool(rows))
        roles = series_roles(self._lab)
        spare = [c for c in required_table(self._lab, "series") if c not in roles]
        self.when.offer([("at times that I type", ""), *((f"where '{c}' says", c) for c in spare)])
        self._offer_series()

    def _offer_series(self) -> None:
        show(self.times, not self.when.value)
        names = [] if self.when.value else series_names(self._lab)
        self.series.offer([(_EVERY, ""), *(names if len(names) > 1 else ())])
        show(self.series, len(names) > 1)

    def _record(self) -> None:
        if not self.species.value:
            raise TimlabError(
                "The web has no species yet. Make a web of the table's species first."
            )
        what = "The amount added"
        addition = {"species": self.species.value}
        if self.amount.value.strip() or not self.when.value:
            amount = required_number(what, self.amount.value)
            addition["amount"] = check_number(what, amount, above=0)
        if self.when.value:
            addition["column"] = self.when.value
        else:
            times = typed_levels("The time of the addition", self.times.value)
            addition |= {"times": sorted(set(times)), "series": self.series.value or None}
        choices.choose(self._lab, "additions", made=[*self._lab.fits.additions.made, addition])

    def _remove(self, edits: list[Edit]) -> None:
        made = list(self._lab.fits.additions.made)
        del made[edits[0][0]]
        choices.choose(self._lab, "additions", made=made)
