"""The estimates step: the answer, then the cages that it came from, then the rest, folded."""

from functools import partial

import ipywidgets as ipw
import xarray as xr

from timlab.errors import TimlabError, attempt
from timlab.experiment.cages.estimates import answer
from timlab.experiment.cages.estimates.amounts import AMOUNTS_KEY
from timlab.experiment.cages.estimates.overview import Overview, overview
from timlab.experiment.cages.report.methods import describe_cages
from timlab.experiment.cages.report.page import DEFAULT_TITLE, experiment_report
from timlab.io.files import File
from timlab.lab.calls import Call
from timlab.lab.required import required_cages
from timlab.plots.raw_amounts import amounts
from timlab.widgets.designer.base.step import DATA, STOCKING, UNCONFIRMED, Step
from timlab.widgets.designer.cages.analysis_options import (
    AnalysisOptions,
    analysis_of,
    change_analysis,
    chosen_analysis,
)
from timlab.widgets.designer.cages.estimate_details import EstimateDetails, bulleted
from timlab.widgets.designer.cages.fitted_dynamics import FittedDynamics, can_be_fitted
from timlab.widgets.designer.cages.sheet_words import on_screen, unexplained_treatments
from timlab.widgets.designer.cages.use_in_web import UseInWeb
from timlab.widgets.show_code import ShowCode
from timlab.widgets.toolkit.controls import Choice, Entry
from timlab.widgets.toolkit.feedback import Job
from timlab.widgets.toolkit.fold import Fold
from timlab.widgets.toolkit.frame import Frame
from timlab.widgets.toolkit.markup import Text, column, row, show
from timlab.widgets.toolkit.transfer import Download

_FIT = "Fit the cages' dynamics"
_LIKELY_BIASED = (
    "Some amounts doubled or halved during the experiment, which can bias the dynamic indices "
    f'(the effects of one animal). For feeding rates, open "{_FIT}".'
)


class EstimatesStep(Step):
    def build(self) -> list[ipw.Widget]:
        banner = self.banner
        self.found: Overview | None = None
        self._chosen: str | None = None
        self._prompt, self._back = Text(style="reading"), self.link("Go to the data", DATA)
        self._warning, self._summary = Text(style="status"), Text(style="hint")
        self._focal = Choice("Effects on", banner, self._choose)
        self._answer = Text(style="answer")
        self._unexplained = Text(style="status")
        self._explain = self.link("Say what each treatment stocked", STOCKING)
        self._amounts = Frame(fluid=True).add_class("timlab-amounts")
        self._title = Entry(
            "Title", banner, partial(self._name_report, "title"), placeholder=DEFAULT_TITLE
        ).add_class("timlab-list")
        self._author = Entry("Author", banner, partial(self._name_report, "author"))
        self._author.add_class("timlab-list")
        report = Download("Download the report", banner, self._report).add_class("timlab-primary")
        self._options = AnalysisOptions(self.lab, banner)
        self._options_fold = Fold("Options", banner, self._options)
        self._details = EstimateDetails(banner)
        self._dynamics = FittedDynamics(self.lab, banner, self.field)
        self._dynamics_fold = Fold(_FIT, banner, self._dynamics, on_show=self._drop_suggestion)
        self._suggestion = Text(style="hint")
        self._use = UseInWeb(self.lab, banner)
        self._use_fold = Fold("Use in the web", banner, self._use)
        self._code = ShowCode(self.lab, banner, "Estimates")
        self._results = [
            self._warning,
            row(
                column(
                    row(self._focal),
                    self._answer,
                    self._unexplained,
                    row(self._explain),
                    self._summary,
                    row(report, self._title, self._author, style="report"),
                    self._suggestion,
                ),
                self._amounts,
                style="panes",
            ),
        ]
        self._body = column(style="estimates")
        self._folds = column(self._dynamics_fold, self._details)
        if not self.field:
            self._folds.children += (self._use_fold, self._code)
        else:
            self._folds.children += (self._code.keep,)
        self._job = Job(banner, self._body, withdraw=partial(self._show, None))
        return [self._prompt, row(self._back), self._body, self._options_fold, self._folds]

    def refresh(self) -> None:
        cages, options = self.lab.cages, analysis_of(self.lab)
        chosen = chosen_analysis(self.lab)
        self._title.put(chosen.title)
        self._author.put(chosen.author)
        self._use.refresh()
        self._dynamics.refresh()
        if not self.watch.changed(cages, repr(options)):
            return
        if cages is None:
            self._job.cancel()
            waiting = UNCONFIRMED if self.lab.sheet else "There are no data yet."
            self._show(cages, TimlabError(waiting))
            return
        analyse = partial(attempt, partial(overview, cages, **options))
        self._job.submit(analyse, partial(self._show, cages))

    def _show(self, cages: xr.Dataset | None, found: Overview | TimlabError) -> None:
        self.found = None if isinstance(found, TimlabError) else found
        self._prompt.say("" if self.found else on_screen(str(found)))
        show(self._back, self.found is None)
        show(self._folds, self.found is not None)
        show(self._options_fold, cages is not None)
        if cages is not None:
            self._options.display(cages, self.found)
        if isinstance(found, TimlabError):
            self._body.children = []
            self._code.offer()
            return
        self._code.offer(**{n: Call(c.func, *c.args, **c.keywords) for n, c in found.calls.items()})
        self._code.keep.offer(self._body, {name: getattr(found, name) for name in found.calls})
        focals = found.focals()
        self._focal.offer(focals, self._chosen, focals[0])
        show(self._focal, len(focals) > 1)
        self._summary.say(describe_cages(found.cages))
        sheet = self.lab.sheet
        unexplained = unexplained_treatments(found.cages, sheet.reading) if sheet else ""
        self._unexplained.say(unexplained)
        show(self._explain, bool(unexplained))
        self._use.display(found)
        per_capita = found.matrix is not None or found.indices is not None
        show(self._use_fold, per_capita)
        fittable = can_be_fitted(found.cages)
        show(self._dynamics_fold, fittable)
        suggest_fit = per_capita and fittable and not self._dynamics_fold.shown
        self._suggestion.say(
            _LIKELY_BIASED if suggest_fit and answer.changed_greatly(found.cages) else ""
        )
        self._draw()
        self._body.children = self._results

    def _drop_suggestion(self) -> None:
        self._suggestion.say("")

    def _choose(self, focal: str) -> None:
        self._chosen = focal
        self._draw()

    def _draw(self) -> None:
        if self.found is None:
            return
        focal = self._focal.value
        own = self.found.about(focal)
        self._warning.say(*map(on_screen, answer.warnings_in_sight(own)))
        self._answer.say(*bulleted(answer.answer_sentences(own)))
        self._amounts.put(f"Final amounts of {focal}", amounts(own.cages, focal), AMOUNTS_KEY)
        self._details.display(self.found, focal)

    def _name_report(self, field: str, text: str) -> None:
        change_analysis(self.lab, **{field: text.strip()})

    def _report(self) -> File:
        chosen = chosen_analysis(self.lab)
        page = experiment_report(
            required_cages(self.lab),
            title=chosen.title or DEFAULT_TITLE,
            author=chosen.author,
            **analysis_of(self.lab),
        )
        return File("report.html", page.encode())
