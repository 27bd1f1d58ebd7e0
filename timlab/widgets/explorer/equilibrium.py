"""The view of the equilibrium."""

from functools import partial
from typing import Any

import ipywidgets as ipw
import xarray as xr

from timlab.analysis.assumed import format_result
from timlab.analysis.equilibrium import equilibrium
from timlab.model.event_words import time_units
from timlab.model.web import FoodWeb
from timlab.plots.dots import largest
from timlab.widgets.explorer.view import Analysis, View
from timlab.widgets.toolkit.frame import Frame
from timlab.widgets.toolkit.markup import format_number, row
from timlab.widgets.toolkit.table import Table

_MOST_DRAWN = 12


class EquilibriumView(View):
    name = "equilibrium"

    def build(self) -> list[ipw.Widget]:
        self._table, self._frame = Table("equilibrium", self.banner, page_size=_MOST_DRAWN), Frame()
        self._panes = row(self._frame, self._table, style="panes")
        return []

    def analysis(self, web: FoodWeb) -> Analysis:
        return partial(equilibrium)

    def draw(self, result: xr.Dataset) -> None:
        self.reading.say(self._describe(result), self._describe_tims(result))
        frame = self.table(result).sort_values("biomass", ascending=False, kind="stable")
        rows = [
            [name, *map(format_number, values)] for name, *values in frame.itertuples(index=False)
        ]
        self._table.fill(
            [name.capitalize().replace("tims", "TIMs") for name in frame],
            len(rows),
            rows.__getitem__,
        )
        other = None if self.without is None else self.without["biomass"]
        label = f"equilibrium ({result['biomass'].attrs['units']})"
        is_cut = result.sizes["species"] > _MOST_DRAWN
        self._frame.put(
            f"The {_MOST_DRAWN} most abundant species" if is_cut else "Biomass at equilibrium",
            largest(
                result["biomass"],
                label,
                most=_MOST_DRAWN,
                colours=self.colours,
                compare=other,
                log=True,
            ),
            "" if other is None else "Rings are the same web without its TIMs.",
        )
        self.body.children = [self._panes]

    def _describe(self, result: xr.Dataset) -> str:
        stability, halving = result["stability"].item(), result["halving_time"].item()
        biomass, unit = result["biomass"].to_series(), self.lab.web.biomass_unit
        amount = f"{format_result(biomass.max(), 3)} {unit or ''}".strip()
        text = (
            f"Where gains and losses balance, {biomass.idxmax()} is the most abundant species, "
            f"with a biomass of {amount}. The equilibrium is {stability}"
        )
        if not halving > 0:
            return f"{text}, so the web won't return to it after a disturbance."
        time = f"{format_result(halving, 3)} {time_units(self.lab.web)}"
        return f"{text}: even the slowest disturbance halves every {time}."

    def _describe_tims(self, result: xr.Dataset) -> str:
        if self.without is None:
            return ""
        ratio = (result["biomass"] / self.without["biomass"]).to_series().dropna()
        most = str((ratio + 1 / ratio).idxmax())
        change = "The TIMs leave these biomasses as they are."
        if abs(ratio[most] - 1) > 1e-6:
            change = (
                f"The TIMs matter most to {most}, which is {format_result(ratio[most], 3)} times "
                "as abundant as it would be without them."
            )
        return f"{change} Without them the equilibrium is {self.without['stability'].item()}."

    def table(self, result: xr.Dataset) -> Any:
        frame = result["biomass"].to_dataframe().reset_index()
        if self.without is not None:
            frame["without TIMs"] = self.without["biomass"].to_numpy()
        return frame
