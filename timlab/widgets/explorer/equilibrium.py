"""The view of the equilibrium."""

from functools import partial
from typing import Any

import ipywidgets as ipw
import xarray as xr

from timlab.analysis.assumed import format_result
from timlab.analysis.equilibrium import equilibrium
from timlab.model.web import FoodWeb
from timlab.plots.dots import largest
from timlab.widgets.explorer.view import Analysis, View
from timlab.widgets.toolkit.frame import Frame
from timlab.widgets.toolkit.markup import format_number, row
from timlab.widgets.toolkit.table import Table


class EquilibriumView(View):
    name = "equilibrium"

    def build(self) -> list[ipw.Widget]:
        self._table, self._frame = Table("equilibrium", self.banner, page_size=20), Frame()
        self._panes = row(self._table, self._frame, style="panes")
        return []

    def analysis(self, web: FoodWeb) -> Analysis:
        return partial(equilibrium)

    def draw(self, result: xr.Dataset) -> None:
        stability, halving = result["stability"].item(), result["halving_time"].item()
        reading = f"The equilibrium is {stability}"
        if halving > 0:
            reading += (
                f": the slowest disturbance halves every {format_result(halving, 3)} time units"
            )
        if self.without is not None:
            reading += f". Without the TIMs it is {self.without['stability'].item()}"
        self.reading.say(f"{reading}.")
        frame = self.table(result)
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
        title = "Biomass" if result.sizes["species"] <= 20 else "The 20 largest biomasses"
        self._frame.put(
            title,
            largest(result["biomass"], label, most=20, compare=other, log=True),
            "" if other is None else "Rings are the same web without its TIMs.",
        )
        self.body.children = [self._panes]

    def table(self, result: xr.Dataset) -> Any:
        frame = result["biomass"].to_dataframe().reset_index()
        if self.without is not None:
            frame["without TIMs"] = self.without["biomass"].to_numpy()
        return frame
