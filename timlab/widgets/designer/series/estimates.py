"""The estimates step of time series."""

from typing import Any

import ipywidgets as ipw
import pandas as pd

from timlab.errors import TimlabError, quoted
from timlab.experiment.inference.fit import Fit
from timlab.experiment.series.describe import series_findings
from timlab.experiment.series.fit import fit_series
from timlab.experiment.series.result import SeriesFit, apply_series
from timlab.lab.additions import addition_options
from timlab.lab.calls import Call
from timlab.lab.fit_tables import estimate_rows
from timlab.lab.required import required_table
from timlab.lab.table_columns import series_options
from timlab.model.web import FoodWeb
from timlab.plots import fits
from timlab.widgets.designer.base import choices
from timlab.widgets.designer.base.fit_step import FitStep
from timlab.widgets.designer.base.into_web import Outcome
from timlab.widgets.designer.base.step import POWER, UNCONFIRMED
from timlab.widgets.designer.series.rates import NO_RATES, RatesToFit
from timlab.widgets.show_code import ShowCode
from timlab.widgets.toolkit.controls import Choice, button
from timlab.widgets.toolkit.fold import Fold
from timlab.widgets.toolkit.long_job import LongJob
from timlab.widgets.toolkit.markup import Text, column, row, show
from timlab.widgets.toolkit.table import Table

_SCALES = [("relative (log scale)", "log"), ("absolute", "raw")]


class SeriesFitStep(FitStep):
    def build(self) -> list[ipw.Widget]:
        banner = self.banner
        self._scale = Choice("Errors are", banner, lambda x: self._change(scale=x), _SCALES)
        self._shown = Choice("Show", banner, lambda _: self._draw())
        show(self._shown, False)
        self._rates = RatesToFit(self.lab, banner)
        self._outcome, self._code = (
            Outcome(self.lab, banner),
            ShowCode(self.lab, banner, "Time series"),
        )
        self._button = button("Put these in the web", banner, self._apply, button_style="primary")
        hint = Text(
            "The web gets the fitted rates, and its assumed rates are worked out again.", "hint"
        )
        use = row(
            column(hint, row(self._button), self._outcome.report), self._outcome, style="panes"
        )
        self._web: FoodWeb = self.lab.web
        self._applied: FoodWeb | None = None
        self._starts = Table("starts", banner, cards=True)
        self._plan = button("Plan the next series with these rates", banner, self._plan_next)
        in_web = (
            [row(self._plan), self._code.keep]
            if self.field
            else [Fold("Use in the web", banner, use), self._code]
        )
        parts = self.lay_out(
            views=[self._shown],
            model=[row(self._scale), self._rates],
            below=[Fold("Where each series started", banner, self._starts), *in_web],
        )
        self._job = LongJob(banner, self.area, self._show)
        return [self._job, *parts]

    def refresh(self) -> None:
        lab = self.lab
        self._outcome.refresh()
        if lab.series is None or "series" in lab.fits.unconfirmed:
            self.watch.forget()
            self._job.stop()
            reason = "There are no time series yet." if lab.series is None else UNCONFIRMED
            self.refuse(reason, has_data=False)
            return
        options: dict[str, Any] = series_options(lab) | {"scale": lab.fits.series_model.scale}
        # Putting a fit in the web is no reason to fit it again.
        web = self._web if lab.web is self._applied else lab.web
        model = repr((lab.fits.series_model, lab.fits.additions))
        if not self.watch.changed(lab.series, web, repr(options), model):
            return
        self._web, self._applied, fitted = lab.web, None, self._rates.addresses()
        self._scale.put(options["scale"])
        self._rates.refresh()
        if not options["abundance"] or "time" not in options:
            self._job.stop()
            self.refuse(UNCONFIRMED, has_data=False)
            return
        if not fitted:
            self._job.stop()
            self._rates.unfold()
            self.refuse(NO_RATES)
            return
        counted = lab.web.species if "species" in options else options["abundance"]
        if unknown := [
            n for n, x in lab.web.species.items() if x.biomass is None and n not in counted
        ]:
            self._job.stop()
            self.refuse(
                f"The web has {quoted(unknown)}, with no counts and no biomass. Match a column to "
                "each, or make a new web of the table's species."
            )
            return
        self.begin()
        self._call = Call(
            fit_series, lab.web, lab.series, fitted, **options, **addition_options(lab)
        )
        self._job.run(self._call)

    def _change(self, **changes: Any) -> None:
        choices.choose(self.lab, "series_model", **changes)

    def _show(self, fit: SeriesFit | TimlabError) -> None:
        if isinstance(fit, TimlabError):
            self._code.offer()
            self.refuse(str(fit))
            return
        self._code.offer(fit=self._call)
        self._code.keep.offer(self.kept, fit)
        simulated = required_table(self.lab, "series").attrs["simulated"]
        self.present(fit, series_findings(fit), simulated=simulated, units={})
        self._starts.list_rows(*estimate_rows(fit.parameters[fit.parameters["address"].isna()], {}))
        richness = fit.residuals.groupby("series", sort=False)["species"].nunique()
        names = list(richness.index)
        self._shown.offer(names, self._shown.value, richness.idxmax())
        show(self._shown, len(names) > 1)
        self._button.disabled = self._plan.disabled = not fit.converged
        self._draw()

    def main_estimates(self, fit: Fit) -> pd.DataFrame:
        return fit.parameters.dropna(subset="address")

    def _draw(self) -> None:
        fit = self.fit
        if fit is not None:
            dashed = " Dashed lines are the best fit with no TIM." if fit.without_tims else ""
            self.curves.put(
                f"The fit to {self._shown.value or 'the series'}",
                fits.fitted_series(fit, self._shown.value),
                "Each dot is one count. Each line is the fit, with its 95% interval." + dashed,
            )

    def _apply(self) -> None:
        applied = apply_series(self.fit, self.lab.web)
        self._applied = applied.web
        self._outcome.adopt(applied, Call(self.fit.apply, self.lab.web).on("fit"))

    def _plan_next(self) -> None:
        self._apply()
        self._go_to(POWER)

    def sheets(self) -> dict[str, Any]:
        return super().sheets() | {"comparison": self.fit.comparison}
