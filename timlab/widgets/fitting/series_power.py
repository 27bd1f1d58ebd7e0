"""The power step of time series."""

import ipywidgets as ipw
import numpy as np
import pandas as pd

from timlab.errors import count
from timlab.experiment.fitting.series_power import series_power
from timlab.model.quantities import check_number
from timlab.plots import fits
from timlab.widgets.code import Call
from timlab.widgets.fitting import choices
from timlab.widgets.fitting.power_step import FitPowerStep
from timlab.widgets.fitting.series_rates import NO_RATES, RatesToFit
from timlab.widgets.parts.controls import Entry
from timlab.widgets.parts.markup import figures, row
from timlab.widgets.steps.noise_controls import percent

_NOISE = "Error of a count (%)"


class SeriesPowerStep(FitPowerStep):
    title = "Power of time series"

    def expectations(self) -> list[ipw.Widget]:
        self._noise = Entry(_NOISE, self.banner, self._typed).add_class("timlab-short")
        self._rates = RatesToFit(self.lab, self.banner)
        return [row(self._noise), self._rates]

    def refresh(self) -> None:
        lab, fitted = self.lab, self._rates.addresses()
        design, noise = choices.planned_series(lab), choices.counting_error(lab)
        if not self.watch.changed(lab.web, repr((design, noise, fitted))):
            return
        self._noise.put(figures(100 * noise, 8))
        self._rates.refresh()
        if problem := choices.why_no_series(lab.web, design):
            where = "Open a lab that has them." if self.field else "Add them in the Web tab."
            self.refuse(f"Power depends on the web's rates, and {problem} {where}")
        elif not fitted:
            self._rates.unfold()
            self.refuse(NO_RATES)
        else:
            sizes = np.unique(np.linspace(1, max(10, 2 * design.replicates), 10).round())
            sizes = np.union1d(sizes, design.replicates).astype(int)
            self.run(Call(series_power, lab.web, design, fitted, noise=noise, replicates=sizes))

    def _typed(self, text: str) -> None:
        noise = check_number(_NOISE, 100 * percent(_NOISE, text), above=0) / 100
        choices.choose(self.lab, "counting", noise=noise)

    def present(self, table: pd.DataFrame) -> bool:
        design = self.call.arguments[1]
        planned = table[table["replicates"] == design.replicates]
        tested = table.dropna(subset="power")
        of_tims = tested["address"].map(len) > 3
        sought = tested[of_tims] if of_tims.any() else tested
        least = sought.groupby("replicates")["power"].min()
        now = sought[sought["replicates"] == design.replicates]
        enough, lines = least.index[least >= 0.8], []
        if len(now):
            worst = now.loc[now["power"].idxmin()]
            lines = [
                f"As planned, the chance of a clear result is {worst['power']:.0%} for the "
                f"{worst['parameter']}"
                + (", and no less for the others." if len(now) > 1 else "."),
                f"The least that reaches 80% is {count(enough[0], 'replicate')}."
                if len(enough)
                else f"Even {least.index[-1]} replicates fall short of 80%. Fit fewer rates, count "
                "more often, or start further from the equilibrium.",
            ]
            self.frame.put(
                "Power: the chance of a clear result",
                fits.series_power(sought),
                table.attrs["method"],
            )
        self.verdict.say(*lines or ["These rates have errors, but no test."], table.attrs["notes"])
        self.scores.list_rows(
            ["As planned", "Expected", "Typical error", "Power"],
            [
                [
                    r.parameter,
                    figures(r.truth, 3),
                    figures(r.se, 2).replace("inf", "∞"),
                    f"{r.power:.0%}".replace("nan%", ""),
                ]
                for r in planned.itertuples()
            ],
        )
        self.details.children = [self.frame, self.scores][not len(now) :]
        return bool(design.replicates in enough)
