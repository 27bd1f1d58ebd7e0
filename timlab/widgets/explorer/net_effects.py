"""The view of net effects."""

from copy import copy
from typing import Any

import ipywidgets as ipw
import xarray as xr

from timlab.analysis.assumed import format_result, rounding
from timlab.analysis.net_effects import CERTAIN, describe_certainty, net_effects, reversed_signs
from timlab.errors import count
from timlab.lab.calls import Call
from timlab.model.web import FoodWeb
from timlab.plots import heat_map
from timlab.plots.colours import GREY
from timlab.plots.dots import largest, total_net_effects
from timlab.plots.traits import Trait, net_effects_against
from timlab.widgets.explorer.long_view import LongView, Work
from timlab.widgets.toolkit.controls import Choice
from timlab.widgets.toolkit.fold import Fold
from timlab.widgets.toolkit.frame import Frame
from timlab.widgets.toolkit.markup import row

_MOST_DRAWN = 10
_BASES = [("unit of biomass", "biomass"), ("individual", "individual")]
_SIGN_TESTS = [
    ("not tested", ""),
    ("if rates are out by a factor of 2", 2),
    ("if rates are out by a factor of 10", 10),
    ("if only signs are known", "sign"),
]


class NetEffectsView(LongView):
    name = "net-effects"

    def controls(self) -> list[ipw.Widget]:
        self._source = Choice("Faster growth of", self.banner, self._choose)
        self._press, self._totals, self._matrix = Frame(), Frame(), Frame()
        self._panes = row(self._totals, self._press, style="panes")
        self._chosen: str | None = None
        self._basis = Choice("Per", self.banner, self.recompute, _BASES)
        self._sign_test = Choice("Test the signs", self.banner, self.recompute, _SIGN_TESTS)
        self._by_trait: dict[Trait, Frame] = {
            "body_mass": Frame(fluid=True),
            "links": Frame(fluid=True),
        }
        scatters = row(*self._by_trait.values(), style="panes")
        self._folds = row(
            Fold("Every species on every other", self.banner, self._matrix),
            Fold("Do large or well-linked species matter more?", self.banner, scatters),
            style="folds",
        )
        return [self._source, self._basis, self._sign_test]

    def work(self, web: FoodWeb) -> Work:

        self._modifiers = [tim.modifier for tim in web.tims.values()]
        call = Call(
            net_effects, web, basis=self._basis.value, uncertainty=self._sign_test.value or None
        )
        without = self.compare(call, uncertainty=None)
        return lambda tell, stop: (call(progress=tell, cancel=stop), without())

    def draw(self, result: xr.Dataset) -> None:
        names, totals = result["source"].to_numpy().tolist(), result["total_net_effect"].to_numpy()
        top = names[totals.argmax()]
        self._source.offer(
            sorted(names, key=str.casefold), self._chosen, *self._modifiers[-1:], top
        )
        self._draw_press(result)
        self._totals.put(
            "Species that move the web most",
            total_net_effects(result, most=_MOST_DRAWN, compare=self.without, colours=self.colours),
            "The sum of a species' net effects on all species, whatever their signs."
            + ("" if self.without is None else " Rings are without the TIMs."),
        )
        cut = len(names) > heat_map.MOST_SPECIES
        self._matrix.put(
            f"Net effects among the {heat_map.MOST_SPECIES} most influential"
            if cut
            else "All net effects",
            heat_map.net_effects(result),
            "Each column shows what happens to every species if that one grows faster. Producers "
            "are at the bottom left, and top predators at the top right. Point at a cell for its "
            "value.",
        )
        for trait, frame in self._by_trait.items():
            known = bool(result[trait].notnull().any())
            frame.put(
                f"Total net effect against {result[trait].attrs['long_name']}",
                net_effects_against(result, trait, colours=self.colours) if known else None,
                "Point at a dot for its name." if known else "No body masses are known.",
            )
        self.body.children = [self._panes, self._folds]

    def _choose(self, name: str) -> None:
        self._chosen = name
        if self.result is not None:
            with rounding(bool(self.assumed.value)):
                self._draw_press(self.result)

    def _draw_press(self, result: xr.Dataset) -> None:
        name = self._source.value
        other = None if self.without is None else self.without["net_effect"].sel(source=name)
        effects = result["net_effect"].sel(source=name)
        amount = "biomass" if result.attrs["basis"] == "biomass" else "numbers"
        unsure: Any = (
            result["affected"][result["sign_certainty"].sel(source=name) < CERTAIN].to_numpy()
            if "sign_certainty" in result
            else []
        )
        colours = copy(self.colours)
        colours.update(dict.fromkeys(unsure, f"{GREY}80"))
        self._press.put(
            f"If {name} grows faster",
            largest(effects, "net effect", most=_MOST_DRAWN, colours=colours, compare=other),
            f"The lasting change in {amount} per unit of extra per-capita growth."
            + ("" if other is None else " Rings are without the TIMs.")
            + (" The sign of a grey dot is uncertain." if len(unsure) else ""),
        )
        totals = result["total_net_effect"].to_series()
        self.reading.say(
            f"A lasting change in the growth of {totals.idxmax()} moves the web most "
            f"(total net effect {format_result(totals.max())}). {_winner_and_loser(effects, name)}",
            f"{self._comparison(result)} {describe_certainty(result)}".strip(),
            result.attrs["notes"],
        )

    def _comparison(self, result: xr.Dataset) -> str:
        if self.without is None:
            return ""
        flips, total = reversed_signs(result, self.without), result["net_effect"].size
        return f"The TIMs reverse the sign of {flips:,} of the {count(total, 'net effect')}."

    def table(self, result: xr.Dataset) -> Any:
        names = [name for name in ("net_effect", "sign_certainty") if name in result]
        return result[names].to_dataframe().reset_index()


def _winner_and_loser(effects: xr.DataArray, source: str) -> str:
    others = effects.to_series().drop(source)
    least = 1e-9 * float(abs(effects).max())  # Anything smaller is rounding error.
    parts = []
    if (others > least).any():
        parts.append(f"{others.idxmax()} gains most")
    if (others < -least).any():
        parts.append(f"{others.idxmin()} loses most")
    if not parts:
        return f"If {source} grows faster, no other species changes."
    return f"If {source} grows faster, then of the others {' and '.join(parts)}."
