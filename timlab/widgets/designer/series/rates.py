"""Choosing which of the web's rates time series are to measure."""

from typing import Any

from timlab.experiment.inference.unknowns import default_addresses, fittable_addresses
from timlab.lab.lab import Lab
from timlab.model.addresses import describe_address
from timlab.widgets.toolkit.controls import required_number
from timlab.widgets.toolkit.feedback import Banner
from timlab.widgets.toolkit.fold import Fold
from timlab.widgets.toolkit.markup import format_number
from timlab.widgets.toolkit.table import Cell, Edit, Table

NO_RATES = "Choose the rates to fit. The others are held at the web's values."
_MOST_UNASKED = 24
_USE = {True: "fitted", False: "held"}


class RatesToFit(Fold):
    def __init__(self, lab: Lab, banner: Banner) -> None:
        self._lab, self._table = lab, Table("rates to fit", banner, self._edited, page_size=10)
        super().__init__("Which rates to fit", banner, self._table)

    def addresses(self) -> list[Any]:
        web, chosen = self._lab.web, self._lab.fits.series_model.addresses
        if chosen is None:
            usual = default_addresses(web)
            return usual if len(usual) <= _MOST_UNASKED else [x for x in usual if len(x) > 3]
        wanted = set(chosen)
        return [x for x in fittable_addresses(web) if x in wanted or web.get(x) is None]

    def refresh(self) -> None:
        web = self._lab.web
        self._listed, wanted = fittable_addresses(web), set(self.addresses())

        assumed = web.assumed

        def cells(i: int) -> list[Cell]:
            address = self._listed[i]
            use: Cell = {"text": _USE[address in wanted], "choices": list(_USE.values())}
            value: Cell = {
                "text": format_number(web.get(address)),
                "placeholder": "unknown",
                "numeric": True,
                "assumed": address in assumed,
            }
            return [describe_address(web, address), value, use]

        self._table.fill(["Rate", "In the web", "Is"], len(self._listed), cells)

    def _edited(self, edits: list[Edit]) -> None:
        lab = self._lab
        web, uses = lab.web, dict.fromkeys(self.addresses(), True)
        for i, j, text in edits:
            if j == 1:
                address = self._listed[i]
                web = web.set(
                    address, required_number(f"The {describe_address(web, address)}", text)
                )
            else:
                uses[self._listed[i]] = text == _USE[True]
        chosen = [address for address, use in uses.items() if use]
        model = lab.fits.series_model.updated(addresses=chosen)
        lab.edit(web=web, fits=lab.fits.updated(series_model=model))
