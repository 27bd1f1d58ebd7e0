"""The view of robustness: who takes whom with them, under each representation of the TIMs."""

from functools import partial
from typing import Any

import ipywidgets as ipw
import numpy as np
import pandas as pd
import xarray as xr

from timlab.analysis.assumed import format_result
from timlab.analysis.losses import describe_losses, secondary_losses, targets_changed_by_tims
from timlab.analysis.robustness import robustness
from timlab.engine.packing import Representation
from timlab.errors import TimlabError, attempt, join
from timlab.lab.calls import Call
from timlab.model.quantities import check_number
from timlab.model.web import FoodWeb
from timlab.plots.chart import ClosingFigure
from timlab.plots.dots import dot_chart
from timlab.plots.extinctions_map import MOST_SPECIES, extinctions
from timlab.plots.key import with_level_key
from timlab.tasks.progress import CancelledError
from timlab.widgets.explorer.long_view import LongView, Work
from timlab.widgets.explorer.view import Outcome
from timlab.widgets.toolkit.controls import Choice, Entry, typed_number
from timlab.widgets.toolkit.fold import Fold
from timlab.widgets.toolkit.frame import Frame
from timlab.widgets.toolkit.markup import Text, row, show
from timlab.widgets.toolkit.table import Table

_TITLES: dict[Representation, str] = {
    "full": "With the TIMs",
    "pairwise": "TIMs as pairwise effects",
    "none": "TIMs frozen",
}
_MOST_COMPARED = 10
_MEANINGS = {
    "full": "Each TIM changes its link as the modifier changes.",
    "pairwise": "Each TIM is two direct effects, which go on even if the partner is lost.",
    "none": "Each link keeps the strength that it has at the start.",
}


class ExtinctionsView(LongView):
    name = "extinctions"

    def controls(self) -> list[ipw.Widget]:
        fates = [("removed", False), ("given extra mortality", True)]
        self._fate = Choice("Each species in turn is", self.banner, self.recompute, fates)
        self._mortality = Entry("of", self.banner, self.recompute, value="1")
        self._frames = {name: Frame() for name in _TITLES}
        self._panes, self._table = row(style="panes"), Table("extinctions", self.banner)
        self._notes, self._worst, self._overview = Text(style="hint"), Frame(), Frame()
        self._summary = row(style="panes")
        self._maps = Fold("Who takes whom", self.banner, self._panes.add_class("timlab-maps"))
        self._list = Fold("Every species", self.banner, self._table)
        self.results: dict[Representation, xr.Dataset | TimlabError] = {}
        return [self._fate, self._mortality]

    def work(self, web: FoodWeb) -> Work:
        show(self._mortality, self._fate.value)
        mortality = None
        if self._fate.value:
            typed = typed_number("The extra mortality", self._mortality.value)
            mortality = check_number("The extra mortality", typed, at_least=0)

        names: list[Representation] = list(_TITLES) if web.tims else ["full"]
        calls = {n: Call(robustness, web, mortality=mortality, representation=n) for n in names}
        self.code.offer(**{f"{name}_result": call for name, call in calls.items()})

        def compute(report: Any, cancel: Any) -> Outcome:
            def tell(part: int, done: int, total: int) -> None:
                report(part + done / total, len(names))

            results = {
                name: attempt(partial(calls[name], cancel=cancel, progress=partial(tell, part)))
                for part, name in enumerate(names)
            }
            stopped = any(isinstance(result, CancelledError) for result in results.values())
            return (CancelledError("Cancelled.") if stopped else results["full"]), results

        return compute

    def receive(self, outcome: Outcome) -> None:
        self.results = outcome[1] or {}
        super().receive((outcome[0], None))

    def numbers(self) -> Any:
        return {_TITLES[name]: result for name, result in self._done().items()}

    def _done(self) -> dict[Representation, xr.Dataset]:
        return {name: r for name, r in self.results.items() if isinstance(r, xr.Dataset)}

    def draw(self, result: xr.Dataset) -> None:
        done = self._done()
        taken = {
            name: secondary_losses(one).sum("species").to_numpy() for name, one in done.items()
        }
        targets = result["target"].to_numpy()
        overview = "none" in done and self._contrast(taken)
        self.reading.say(*describe_losses(result, done.get("none")))
        for name, one in self.results.items():
            self._draw_column(
                name, one, _TITLES[name] if len(self.results) > 1 else "Each dot is a species lost"
            )
        self._panes.children = [self._frames[name] for name in self.results]
        self._notes.say(
            *(
                f"{_TITLES[n]}: {line}" if len(done) > 1 else line
                for n, one in done.items()
                for line in one.attrs["notes"].splitlines()
            )
        )
        order = np.argsort(-taken["full"], kind="stable")
        header = [
            "Species hit",
            *(_TITLES[name] if len(done) > 1 else "Takes with it" for name in done),
        ]
        losses = [(secondary_losses(one).to_numpy(), one) for one in done.values()]
        self._table.fill(
            header,
            len(order),
            lambda i: [
                str(targets[order[i]]),
                *(_cell(lost, one, order[i]) for lost, one in losses),
            ],
        )
        self._draw_worst(targets, taken["full"], order)
        self._summary.children = [
            *([self._worst] if taken["full"].any() else []),
            *([self._overview] if overview else []),
        ]
        self.body.children = [self._summary, self._notes, self._maps, self._list]

    def _draw_worst(self, targets: Any, taken: Any, order: Any) -> None:
        rows = order[: min(_MOST_COMPARED, np.count_nonzero(taken))]
        figure = self._dots(targets[rows].tolist(), taken[rows]) if rows.size else None
        self._worst.put("Species that take the most others with them", figure)

    def _dots(self, names: list[str], lost: Any, compare: Any = None) -> ClosingFigure:
        colours = [self.colours[name] for name in names]
        chart = dot_chart(names, lost, "other species lost", colours=colours, compare=compare)
        return with_level_key(chart, self.colours)

    def _contrast(self, taken: dict[Representation, Any]) -> bool:
        """Draw the targets for which the TIMs matter most, if there are any."""
        full = self._done()["full"]
        rows = targets_changed_by_tims(full, self._done()["none"])[:_MOST_COMPARED]
        if not rows.size:
            return False
        names, own, other = full["target"].values[rows].tolist(), taken["full"], taken["none"]
        self._overview.put(
            "Where the TIMs matter most",
            self._dots(names, own[rows], other[rows]),
            "Dots are with the TIMs. Rings are with them frozen: each link keeps its strength.",
        )
        return True

    def _draw_column(
        self, name: Representation, result: xr.Dataset | TimlabError, title: str
    ) -> None:
        frame = self._frames[name]
        if isinstance(result, TimlabError):
            frame.put(
                title,
                None,
                "There is none for this web: some TIM acts on a link that is not linear."
                if name == "pairwise"
                else str(result),
            )
        else:
            lost, mean = secondary_losses(result), result["mean_extinctions"].item()
            cut = max(int(lost.any(dim).sum()) for dim in ("target", "species")) > MOST_SPECIES
            frame.put(
                title,
                extinctions(result, colours=self.colours, beside=list(self._done().values()))
                if lost.any()
                else None,
                "\n".join(
                    [
                        "No run settled."
                        if np.isnan(mean)
                        else f"{format_result(mean, 3)} species lost on average, "
                        "counting the one that is hit.",
                        _MEANINGS[name] if len(self.results) > 1 else "",
                        f"At most {MOST_SPECIES} are drawn each way; the table has all."
                        if cut
                        else "",
                    ]
                ),
            )

    def table(self, result: xr.Dataset) -> Any:
        wanted = ["extinct", "biomass", "trophic_distance", "settled"]
        tables = {name: one[wanted].to_dataframe() for name, one in self._done().items()}
        return pd.concat(tables, names=["representation"]).reset_index()


def _cell(lost: Any, result: xr.Dataset, target: int) -> str:
    if not result["settled"][target]:
        return "didn't settle"
    names = result["species"].to_numpy()[lost[target]].tolist()
    return f"{len(names)}: {join(names, most=6)}" if names else "none"
