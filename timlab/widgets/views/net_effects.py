"""The view of net effects."""

from typing import Any

import ipywidgets as ipw
import numpy as np
import xarray as xr

from timlab.analysis.net_effects import net_effects
from timlab.errors import count
from timlab.model.web import FoodWeb
from timlab.plots import heat_map
from timlab.plots.colours import species_colours
from timlab.plots.dots import largest, total_net_effects
from timlab.widgets.parts.controls import Choice
from timlab.widgets.parts.frame import Frame
from timlab.widgets.parts.markup import row
from timlab.widgets.views.view import Analysis, View


class NetEffectsView(View):
    name = "net-effects"

    def build(self) -> list[ipw.Widget]:
        self._source = Choice("Press on", self.banner, self._choose)
        self._press, self._totals, self._matrix = Frame(), Frame(), Frame()
        self._panes = row(self._press, self._totals, style="panes")
        self._chosen: str | None = None
        return [self._source]

    def analysis(self, web: FoodWeb) -> Analysis:
        self._colours = species_colours(web.species)
        self._modifiers = [tim.modifier for tim in web.tims.values()]
        return net_effects

    def draw(self, result: xr.Dataset) -> None:
        names, totals = result["source"].to_numpy().tolist(), result["total_net_effect"].to_numpy()
        top = names[totals.argmax()]
        self._source.offer(
            sorted(names, key=str.casefold), self._chosen, *self._modifiers[-1:], top
        )
        self.reading.say(
            f"A lasting change in the growth of {top} moves the web most "
            f"(total net effect {totals.max():.4g}). {self._comparison(result)}",
            result.attrs["notes"],
        )
        self._draw_press(result)
        self._totals.put(
            "Species that move the web most",
            total_net_effects(result, compare=self.without, colours=self._colours),
            "The sum of a species' net effects on all species, whatever their signs.",
        )
        faint, strongest = heat_map.colour_range(result)
        cut = len(names) > heat_map.MOST_SPECIES
        self._matrix.put(
            f"Net effects among the {heat_map.MOST_SPECIES} most influential"
            if cut
            else "All net effects",
            heat_map.net_effects(result),
            f"Blue is a rise and red a fall, on a log scale from {faint:.2g} (palest) to "
            f"{strongest:.2g}. Point at a cell for its value.",
        )
        self.body.children = [self._panes, self._matrix]

    def _choose(self, name: str) -> None:
        self._chosen = name
        if self.result is not None:
            self._draw_press(self.result)

    def _draw_press(self, result: xr.Dataset) -> None:
        name = self._source.value
        other = None if self.without is None else self.without["net_effect"].sel(source=name)
        effects = result["net_effect"].sel(source=name)
        self._press.put(
            f"If {name} grows faster",
            largest(effects, "net effect", colours=self._colours, compare=other),
            "The change in equilibrium biomass per unit of extra per-capita growth."
            + ("" if other is None else " Rings are the same web without its TIMs."),
        )

    def _comparison(self, result: xr.Dataset) -> str:
        if self.without is None:
            return ""
        now, plain = result["net_effect"].to_numpy(), self.without["net_effect"].to_numpy()
        # An effect that is zero but for rounding has no sign to reverse.
        clear = np.minimum(abs(now), abs(plain)) > 1e-12 * np.abs(now).max(axis=0)
        flips = int((clear & (now * plain < 0)).sum())
        return f"The TIMs reverse the sign of {flips:,} of the {count(now.size, 'net effect')}."

    def table(self, result: xr.Dataset) -> Any:
        return result["net_effect"].to_dataframe().reset_index()
