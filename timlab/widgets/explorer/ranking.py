"""The view of a web's TIMs in order of importance."""

from typing import Any

import ipywidgets as ipw

from timlab.analysis.tims.ranking import METRICS, describe_ranking, rank_tims
from timlab.lab.calls import Call
from timlab.model.web import FoodWeb
from timlab.plots.dots import dot_chart
from timlab.plots.rankings import RankingScore, ranking
from timlab.widgets.explorer.long_view import LongView, Work
from timlab.widgets.explorer.strength import refuse_without_tims
from timlab.widgets.toolkit.controls import Choice
from timlab.widgets.toolkit.fold import Fold
from timlab.widgets.toolkit.frame import Frame
from timlab.widgets.toolkit.markup import format_number, row
from timlab.widgets.toolkit.table import Table

_MOST_DRAWN = 10


class RankingView(LongView):
    name = "tim-ranking"

    def controls(self) -> list[ipw.Widget]:
        metrics = [(name.replace("_", " "), name) for name in METRICS]
        self._by = Choice("Rank by", self.banner, self.recompute, metrics)
        self._by.put("direct_effect")
        orders = [("largest first", False), ("smallest first", True)]
        self._order = Choice("", self.banner, self.recompute, orders).named("Order")
        self._frames = Frame(fluid=True), Frame(fluid=True)
        self._first = Frame().add_class("timlab-wide")
        self._panes = row(self._first, self._frames[0], style="panes")
        self._table = Table("TIM ranking", self.banner, cards=True)
        self._every_tim = Fold("Every TIM", self.banner, self._table)
        self._stability = Fold("How many are needed for stability?", self.banner, self._frames[1])
        return [self._by, self._order]

    def work(self, web: FoodWeb) -> Work:
        options = {"by": self._by.value, "ascending": self._order.value}
        if not web.tims:
            return refuse_without_tims
        return self.run(Call(rank_tims, web, **options))

    def draw(self, result: Any) -> None:
        self.reading.say(describe_ranking(result))
        score: RankingScore = (
            "stability_error" if result["stability_error"].notna().all() else "stability_difference"
        )
        self._draw_order(result)
        self._frames[0].put(
            "How many TIMs does a model need?",
            ranking(result, "psi"),
            "The share of net effects whose direction is right, if only the first TIMs are known.",
        )
        caption = "How far off the self-regulation needed for stability (λ) is, " + (
            "as |ln ratio|." if score == "stability_error" else "since no ratio exists."
        )
        if result[score].isna().all():
            caption = "There is no stability score, because it can't allow for a TIM's lag."
        self._frames[1].put("Stability", ranking(result, score), caption)
        by = result.attrs["by"]
        self._table.list_rows(
            ["TIM", by.replace("_", " ").capitalize(), "Stability error", "Signs right", "Note"],
            [
                [
                    f"{one.rank}. {one.modifier} on {one.resource} → {one.consumer}",
                    *(format_number(getattr(one, by)), format_number(one.stability_error, 3)),
                    *(
                        f"{one.psi:.{0 if self.assumed.value else 1}%}".replace("nan%", ""),
                        one.note,
                    ),
                ]
                for one in result.itertuples()
            ],
        )
        self.body.children = [self._panes, self._every_tim, self._stability]

    def _draw_order(self, result: Any) -> None:
        by, first = result.attrs["by"], result.head(_MOST_DRAWN)
        names = [f"{x.modifier} on {x.resource} → {x.consumer}" for x in first.itertuples()]
        self._first.put(
            "The TIMs in order" if len(first) == len(result) else f"The first {len(first)} TIMs",
            dot_chart(names, first[by].to_numpy(dtype=float), by.replace("_", " "), length=64),
            f"This is the {METRICS[by]}. An arrow leads from the food to its consumer.",
        )

    def table(self, result: Any) -> Any:
        return result
