"""Fitting a web's own equations to the cages, and putting the result in the web."""

from typing import Any

import ipywidgets as ipw
import xarray as xr

from timlab.errors import TimlabError, attempt
from timlab.experiment.cages.dataset import species_names
from timlab.experiment.cages.describe import cage_findings
from timlab.experiment.cages.estimates.tables import TextTable
from timlab.experiment.cages.fit import fit_cages
from timlab.experiment.cages.result import CageFit, apply_cage_fit
from timlab.experiment.cages.stock import check_fittable, in_real_units, units_of
from timlab.experiment.common.applied import Applied
from timlab.experiment.common.units import RELATIVE
from timlab.experiment.inference.fitted_errors import notes_on_fit
from timlab.lab.calls import Call, Name
from timlab.lab.fit_tables import estimate_rows
from timlab.lab.lab import Lab
from timlab.lab.required import required_cages
from timlab.model.web import FoodWeb
from timlab.plots.cage_fits import fitted_cages
from timlab.widgets.designer.base.into_web import Anchors, Outcome
from timlab.widgets.designer.cages.diets import Diets
from timlab.widgets.designer.cages.estimate_details import bulleted
from timlab.widgets.show_code import ShowCode
from timlab.widgets.toolkit.controls import Choice, button
from timlab.widgets.toolkit.feedback import Banner
from timlab.widgets.toolkit.fold import Fold
from timlab.widgets.toolkit.frame import Frame
from timlab.widgets.toolkit.long_job import LongJob
from timlab.widgets.toolkit.markup import Text, column, format_number, row, show
from timlab.widgets.toolkit.table import Table
from timlab.widgets.toolkit.watch import Watch

_WHY = (
    "This fits feeding rates by running each cage from its start to its end. Unlike the index, it "
    "allows for the amounts changing during the experiment."
)
_RANKING = (
    "The best model is first. AICc weighs fit against size, and a gap under 4 settles little."
)


def can_be_fitted(cages: xr.Dataset) -> bool:
    """It takes two species, their starts and a duration."""
    return len(species_names(cages)) > 1 and attempt(lambda: check_fittable(cages)) is None


def _holds(web: FoodWeb, cages: xr.Dataset) -> bool:
    species = set(species_names(cages))
    return species <= set(web.species) and any(set(link) <= species for link in web.links)


class FittedDynamics(ipw.Box):
    """The field app has no web to fit or to change, so it always asks who eats whom."""

    def __init__(self, lab: Lab, banner: Banner, field: bool) -> None:
        self._lab, self._field, self._watch = lab, field, Watch()
        self.fit: CageFit | None = None
        self._applied: FoodWeb | None = None
        self._making: Call[FoodWeb] | None = None
        self._on_own_web = False
        self._model, self._problem = Text(), Text(style="status")
        self._diets, self._units = Diets(lab, banner), Anchors(banner)
        self._button = button("Fit", banner, self._start, button_style="primary")
        self._reading, self._notes = Text(style="reading"), Text()
        self._notes_fold = Fold("Notes on the fit", banner, self._notes)
        self._shown = Choice("Show the fit to", banner, lambda _: self._draw())
        self._frame = Frame(fluid=True)
        self._rates, self._estimates = Text(style="heading"), Table("rates", banner, cards=True)
        self._ranking = Table("models", banner, cards=True)
        self._use = button("Use in the web", banner, self._apply, button_style="primary")
        self._use_hint, self._outcome = Text(style="hint"), Outcome(lab, banner)
        self._code = ShowCode(lab, banner, "Fitted dynamics")
        self._comparison = column(
            Text("Which model fits best?", "heading"), self._ranking, Text(_RANKING, "hint")
        )
        tables = column(self._rates, self._estimates, self._comparison)
        self._results = [
            self._reading,
            row(column(row(self._shown), self._frame), tables, style="panes"),
            self._notes_fold,
        ]
        if not field:
            use = column(row(self._use, self._use_hint), self._outcome.report)
            self._results += [row(use, self._outcome, style="panes"), self._code]
        else:
            self._results.append(self._code.keep)
        self._area = column(style="fit")
        self._job = LongJob(banner, self._area, self._show)
        asking = [Text(_WHY, "hint"), self._model, self._diets, self._units]
        super().__init__([*asking, row(self._button, self._job), self._problem, self._area])
        self.add_class("timlab-column").add_class("timlab-fitted-dynamics")

    def refresh(self) -> None:
        lab = self._lab
        self._outcome.refresh()
        if lab.cages is None or not can_be_fitted(lab.cages):
            self._watch.forget()
            self._clear()
            return
        self._diets.ask(lab.cages)
        # Putting a fit in the web is no reason to throw it away.
        web = self._web if lab.web is self._applied else lab.web
        if not self._watch.changed(lab.cages, web, repr(self._diets.chosen)):
            return
        self._clear()
        self._look_at_the_web(lab.cages)

    def _look_at_the_web(self, cages: xr.Dataset) -> None:
        web = self._web = self._lab.web
        self._applied = None
        self._on_own_web = not self._field and _holds(web, cages)
        show(self._diets, not self._on_own_web)
        show(self._units, self._on_own_web)
        if not self._on_own_web:
            self._model.say("")
            return
        self._model.say("The model is the lab's web. Its TIMs and open rates are fitted.")
        time_unit, unit = units_of(cages)
        if isinstance(attempt(lambda: in_real_units(web, time_unit, unit, None)), FoodWeb):
            time_unit, unit = RELATIVE, unit if web.biomass_unit else RELATIVE  # No anchor is due.
        self._units.ask(web, {"time_unit": time_unit, "biomass_unit": unit})
        self._units.suggest_size(web, cages)

    def _clear(self) -> None:
        self._job.stop()
        self.fit, self._area.children = None, []
        self._problem.say("")
        self._outcome.clear()
        self._code.offer()

    def _start(self) -> None:
        cages = required_cages(self._lab)
        if self._on_own_web:
            self._making = None
            options = {name: value for name, value in self._units.options().items() if value}
            self._call = self._code_call = Call(fit_cages, self._web, cages, **options)
        else:
            self._making = self._diets.making(cages)
            # The user has ticked the TIMs to test.
            self._call = Call(fit_cages, self._making(), cages, missing_tims=False)
            made: Any = Name(str(self._making))
            self._code_call = Call(fit_cages, made, cages, missing_tims=False)
        self._problem.say("")
        self._job.run(self._call)

    def _show(self, fit: CageFit | TimlabError) -> None:
        if isinstance(fit, TimlabError):
            self._clear()
            self._problem.say(str(fit))
            return
        self.fit, sentences = fit, cage_findings(fit)
        self._problem.say("" if fit.converged else f"This is not a clean result. {fit.notes[0]}")
        doubts = [] if fit.converged else [fit.notes[0]]
        self._reading.say(*bulleted([text for text in sentences if text not in doubts]))
        notes = [note for note in fit.notes if note not in [*sentences, *doubts]]
        self._notes.say(*bulleted(notes))
        show(self._notes_fold, bool(notes))
        units = [unit for unit in (fit.web.biomass_unit, fit.web.time_unit) if unit]
        self._rates.say(f"Fitted rates (units: {', '.join(units)})" if units else "Fitted rates")
        self._estimates.list_rows(*estimate_rows(fit.parameters.dropna(subset="address"), {}))
        self._ranking.list_rows(*_comparison_table(fit))
        show(self._comparison, len(fit.comparison) > 1)
        eaten, counted = fit.feeding["resource"].tolist(), fit.residuals["species"].unique()
        self._shown.offer(counted.tolist(), self._shown.value, *eaten)
        show(self._shown, len(counted) > 1)
        self._use_hint.say(
            "The web gets the fitted rates. Assumed rates will be filled afresh."
            if self._making is None
            else "This replaces the lab's web with the fitted one. Undo brings it back."
        )
        self._use.disabled = not fit.converged
        self._outcome.clear()
        self._code.offer(fit=self._code_call)
        self._code.keep.offer(self._area, {"": fit, "models": fit.comparison})
        self._draw()
        self._area.children = self._results

    def _draw(self) -> None:
        if self.fit is not None:
            self._frame.put(
                "Observed against fitted",
                fitted_cages(self.fit, self._shown.value),
                "Each dot is one cage. In a good fit they scatter evenly about the line.",
            )

    def _apply(self) -> None:
        fit, web = self.fit, self._lab.web
        if fit is None:
            raise TimlabError("There is no fit to use yet. Press Fit.")
        if self._making is None:
            size = {n: x for n, x in self._call.options.items() if n == "cage_size"}
            applied = apply_cage_fit(fit, web, **size)
            code = Call(fit.apply, web, **size).on("fit")
        else:
            change = "the lab's web is now the one that was fitted."
            remarks = notes_on_fit(fit, fit.web, {a: a for a in fit.parameters["address"] if a})
            applied = Applied(fit.web, self._making(), [change, *remarks], [], 0)
            code = "fit.web"
        self._applied = applied.web
        self._outcome.adopt(applied, code)


def _comparison_table(fit: CageFit) -> TextTable:
    rows = [
        [
            model["model"] if model["converged"] else f"{model['model']} (not a clean fit)",
            str(model["size"]),
            format_number(round(model["delta"], 1)),
            format_number(round(model["weight"], 2)),
        ]
        for model in fit.comparison.to_dict("records")
    ]
    return TextTable(["Model", "Parameters", "AICc above the best", "Weight"], rows)
