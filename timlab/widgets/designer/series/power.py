"""The power step of time series."""

import ipywidgets as ipw
import numpy as np
import pandas as pd

from timlab.experiment.series.describe import judge_series, sought_rates
from timlab.experiment.series.design import guess_series_web
from timlab.experiment.series.power import series_power
from timlab.lab.calls import Call
from timlab.model.quantities import check_number
from timlab.plots import replicate_power
from timlab.widgets.designer.base import choices
from timlab.widgets.designer.base.noise_controls import typed_percent
from timlab.widgets.designer.base.power_step import FitPowerStep
from timlab.widgets.designer.series.rates import NO_RATES, RatesToFit
from timlab.widgets.toolkit.controls import Entry, button
from timlab.widgets.toolkit.markup import column, format_number, row, show
from timlab.widgets.toolkit.table import Cell, Edit, Table

_NOISE = "Error of a count (%)"
_NOTHING = "none of these"


class SeriesPowerStep(FitPowerStep):
    title = "Power of time series"

    def expectations(self) -> list[ipw.Widget]:
        self._noise = Entry(_NOISE, self.banner, self._typed).add_class("timlab-short")
        self._rates = RatesToFit(self.lab, self.banner)
        self._foods: dict[str, str] = {}
        self._diets = Table("who eats whom", self.banner, self._feed)
        guess = button("Start from guessed rates", self.banner, self._guess, button_style="primary")
        self._guessing = column(self._diets, row(guess))
        return [row(self._noise), self._guessing, self._rates]

    def refresh(self) -> None:
        lab, fitted = self.lab, self._rates.addresses()
        design, noise = choices.planned_series(lab), lab.fits.counting.measurement
        if not self.watch.changed(lab.web, repr((design, noise, fitted))):
            return
        self._noise.put(format_number(100 * noise, 8))
        self._rates.refresh()
        problem = choices.why_no_series(lab.web, design)
        show(self._guessing, bool(problem))
        show(self._rates, not problem)
        if problem:
            self._list_diets()
            self.refuse(
                f"Power depends on how fast the species grow and feed, and {problem} Say who eats "
                f"whom, and start from guessed rates, which you can then change.{self.undo_hint}"
            )
        elif not fitted:
            self._rates.unfold()
            self.refuse(NO_RATES)
        else:
            sizes = np.unique(np.linspace(1, max(10, 2 * design.replicates), 10).round())
            replicates = np.union1d(sizes, design.replicates).astype(int).tolist()
            self.run(
                Call(
                    series_power, lab.web, design, fitted, measurement=noise, replicates=replicates
                )
            )

    def _list_diets(self) -> None:
        """Until told otherwise, each species eats the one before it."""
        names = list(choices.planned_series(self.lab).levels)
        chosen = {name: food for name, food in self._foods.items() if food in (*names, _NOTHING)}
        self._foods = {
            name: chosen.get(name, before)
            for name, before in zip(names, [_NOTHING, *names], strict=False)
        }
        rows: list[list[Cell]] = [
            [name, {"text": food, "choices": [_NOTHING, *(n for n in names if n != name)]}]
            for name, food in self._foods.items()
        ]
        self._diets.list_rows(["Species", "Eats"], rows)

    def _feed(self, edits: list[Edit]) -> None:
        self._foods |= {list(self._foods)[i]: food for i, _, food in edits}
        self._list_diets()

    def _guess(self) -> None:
        foods = {name: food for name, food in self._foods.items() if food != _NOTHING}
        self._rates.unfold()
        self.lab.edit(web=guess_series_web(choices.planned_series(self.lab), foods))

    def _typed(self, text: str) -> None:
        noise = check_number(_NOISE, 100 * typed_percent(_NOISE, text), above=0) / 100
        choices.choose(self.lab, "counting", measurement=noise)

    def present(self, table: pd.DataFrame) -> bool:
        design = self.call.arguments[1]
        planned = table[table["replicates"] == design.replicates]
        sought, verdict = sought_rates(table), judge_series(table, design.replicates)
        if len(sought):
            self.frame.put(
                "Power: the chance of a clear result",
                replicate_power.series_power(sought),
                table.attrs["method"],
            )
        self.verdict.say(*verdict.sentences, table.attrs["notes"])
        self.scores.list_rows(
            ["Rate", "Expected", "Typical error", "Power"],
            [
                [
                    r.parameter,
                    format_number(r.truth, 3),
                    format_number(r.se, 2).replace("inf", "∞"),
                    f"{r.power:.0%}".replace("nan%", ""),
                ]
                for r in planned.itertuples()
            ],
        )
        show(self.frame, not sought.empty)
        return verdict.is_enough
