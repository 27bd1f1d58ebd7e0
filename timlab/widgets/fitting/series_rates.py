"""Choosing which of the web's rates time series are to measure."""

from typing import Any

from timlab.experiment.fitting.fit_series import fittable_addresses, usual_addresses
from timlab.model.addresses import describe_address
from timlab.widgets.fitting import choices
from timlab.widgets.lab import Lab
from timlab.widgets.parts.feedback import Banner
from timlab.widgets.parts.fold import Fold
from timlab.widgets.parts.markup import figures
from timlab.widgets.parts.table import Cell, Edit, Table

NO_RATES = "Choose the rates to fit. The others are held at the web's values."
_MOST_UNASKED = 24
_USE = {True: "fitted", False: "held"}


class RatesToFit(Fold):
    def __init__(self, lab: Lab, banner: Banner) -> None:
        self._lab, self._table = lab, Table("rates to fit", banner, self._edited, page_size=10)
        super().__init__("Which rates to fit", banner, self._table)

    def addresses(self) -> list[Any]:
        web, chosen = self._lab.web, choices.chosen(self._lab, "series model").get("addresses")
        if chosen is None:
            usual = usual_addresses(web)
            return usual if len(usual) <= _MOST_UNASKED else [x for x in usual if len(x) > 3]
        wanted = set(map(tuple, chosen))
        return [x for x in fittable_addresses(web) if x in wanted or web.get(x) is None]

    def refresh(self) -> None:
        web = self._lab.web
        self._listed, wanted = fittable_addresses(web), set(self.addresses())

        def cells(i: int) -> list[Cell]:
            address = self._listed[i]
            use: Cell = {"text": _USE[address in wanted], "choices": list(_USE.values())}
            return [describe_address(web, address), figures(web.get(address)) or "unknown", use]

        self._table.fill(["Rate", "In the web", "Is"], len(self._listed), cells)

    def _edited(self, edits: list[Edit]) -> None:
        uses = dict.fromkeys(self.addresses(), True)
        uses |= {self._listed[i]: text == _USE[True] for i, _, text in edits}
        chosen = [list(address) for address, use in uses.items() if use]
        choices.choose(self._lab, "series model", addresses=chosen)
