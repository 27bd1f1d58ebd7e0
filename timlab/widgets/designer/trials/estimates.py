"""The estimates step of feeding trials: curves over the data, and the ranking of models."""

from collections import Counter
from functools import partial
from typing import Any

import ipywidgets as ipw
import pandas as pd

from timlab.errors import TimlabError, attempt
from timlab.experiment.cages.rows import Row, rows_of
from timlab.experiment.common.tim_forms import FORM_NAMES
from timlab.experiment.common.units import describe_duration
from timlab.experiment.trials import counts
from timlab.experiment.trials.fit import fit_response
from timlab.experiment.trials.ranking import compare_responses
from timlab.experiment.trials.reporting import RESPONSE_TITLES, describe_model
from timlab.experiment.trials.result import ResponseFit
from timlab.lab.calls import Call
from timlab.lab.fit_tables import response_units
from timlab.lab.required import required_table
from timlab.lab.trial_options import trial_options
from timlab.model.parts import TARGETS
from timlab.notes import Note
from timlab.plots import fits
from timlab.widgets.designer.base import choices
from timlab.widgets.designer.base.fit_step import FitStep
from timlab.widgets.designer.base.step import UNCONFIRMED
from timlab.widgets.designer.trials.reading_back import in_app_words
from timlab.widgets.designer.trials.use_in_web import UseResponse
from timlab.widgets.show_code import ShowCode
from timlab.widgets.toolkit.controls import Choice, Tick, button
from timlab.widgets.toolkit.feedback import Job
from timlab.widgets.toolkit.fold import Fold
from timlab.widgets.toolkit.long_job import LongJob
from timlab.widgets.toolkit.markup import Text, column, row, show
from timlab.widgets.toolkit.table import Cell, Edit, Table
from timlab.widgets.toolkit.watch import Watch

_AMOUNTS = [("lognormal (not counts)", "lognormal"), ("normal (not counts)", "normal")]
_MECHANISTIC = ("covariates", "mortality", "growth")  # A spline has no rates for these to act on.
_TARGET_TITLES = {"flux": "flux (all feeding)", "hill": "Hill exponent"}


class TrialFit(FitStep):
    def build(self) -> list[ipw.Widget]:
        banner = self.banner
        self.ranking: pd.DataFrame | None = None
        offers: dict[str, tuple[str, list[Any]]] = {
            "response": ("Response", [(title, name) for name, title in RESPONSE_TITLES.items()]),
            "form": (
                "Modifier's effect (TIM)",
                [("none", ""), *((n.replace("_", "-"), n) for n in FORM_NAMES)],
            ),
            "target": ("on", [(_TARGET_TITLES.get(name, name), name) for name in TARGETS]),
            "likelihood": ("Counts", []),
        }
        self._choices = {
            name: Choice(label, banner, partial(self._change, name), options)
            for name, (label, options) in offers.items()
        }
        self._spline = Tick("Check against a spline", banner, lambda _: self.refresh())
        self._shown = Choice("Show trials of", banner, lambda _: self._draw())
        self._by = Choice("A curve for each", banner, lambda _: self._draw())
        show(self._by, False)
        self._ranked, self._verdict = Watch(), Text(style="reading")
        self._table = Table("ranking of models", banner, self._pick, page_size=8, cards=True)
        self._ranking = column(self._verdict, self._table, style="ranking")
        self._ranker = LongJob(banner, self._ranking, self._show_ranking)
        self._start = button("Compare all models", banner, self._rank, button_style="primary")
        self._use, self._code = (
            UseResponse(self.lab, banner),
            ShowCode(self.lab, banner, "Feeding trials"),
        )
        ranking = column(row(self._start, self._ranker), self._ranking)
        parts = self.lay_out(
            views=[self._shown, self._by],
            model=[row(*self._choices.values(), self._spline)],
            below=[
                Fold("Which model fits best?", banner, ranking, shown=True),
                *(
                    [self._code.keep]
                    if self.field
                    else [Fold("Use in the web", banner, self._use), self._code]
                ),
            ],
        )
        self._job = Job(banner, self.area, withdraw=self._withdraw)
        return parts

    def refresh(self) -> None:
        lab = self.lab
        self._use.refresh()
        if lab.trials is None or "trials" in lab.fits.unconfirmed:
            self.watch.forget()
            self._job.cancel()
            self._ranker.stop()
            reason = "There are no feeding trials yet." if lab.trials is None else UNCONFIRMED
            self.refuse(reason, has_data=False)
            return
        reading, model = attempt(lambda: trial_options(lab)), dict(vars(lab.fits.trials_model))
        if not self.watch.changed(lab.trials, repr((reading, model, self._spline.value))):
            return
        if isinstance(reading, TimlabError):
            self._job.cancel()
            self.refuse(UNCONFIRMED, has_data=False)
            return
        names = counts.REPLACED if reading.get("replaced") else counts.DEPLETED
        self._choices["likelihood"].offer([("automatic", ""), *names, *_AMOUNTS])
        if likelihood := model.pop("likelihood"):
            reading["likelihood"] = likelihood
        model_shown = model | {"likelihood": likelihood}
        for name, choice in self._choices.items():
            choice.put(model_shown[name] or "")
        several = not isinstance(reading["offered"], str)
        allows_spline = not several and not reading.keys() & set(_MECHANISTIC)
        show(self._spline, allows_spline)
        self._offer_tim(model, has_modifier="modifier" in reading, several=several)
        if self._ranked.changed(lab.trials, repr(reading)):
            self._ranker.stop()
            self._comparison = Call(compare_responses, lab.trials, **reading)
            self._show_ranking(None)
        calls = {"fit": Call(fit_response, lab.trials, **reading | model)}
        if self._spline.value and allows_spline:
            calls["spline"] = Call(fit_response, lab.trials, **reading, response="spline")
        self.begin()
        self._job.submit(lambda: list(map(attempt, calls.values())), partial(self._show, calls))

    def _offer_tim(self, model: dict[str, Any], *, has_modifier: bool, several: bool) -> None:
        """With several prey, each is a modifier of the feeding on the others."""
        label = "Modifier's effect (TIM)"
        if several:
            label = "Switching and TIM" if has_modifier else "Switching between prey"
        self._choices["form"].description = label
        show(self._choices["form"], has_modifier or several)
        show(self._choices["target"], (has_modifier or several) and bool(model["form"]))

    def _change(self, name: str, value: str) -> None:
        choices.choose(self.lab, "trials_model", **{name: value or None})

    def _withdraw(self, reason: TimlabError) -> None:
        self._code.offer()
        self.refuse(str(reason))

    def _show(self, calls: dict[str, Call[ResponseFit]], found: list[Any]) -> None:
        if problems := [one for one in found if isinstance(one, TimlabError)]:
            self._withdraw(problems[0])
            return
        fit: ResponseFit = found[0]
        self._calls, self._beside = calls, found[1] if found[1:] else None
        unit = fit.attrs["time_unit"]
        simulated = required_table(self.lab, "trials").attrs["simulated"]
        self.present(fit, fit.findings, simulated=simulated, units=response_units(fit))
        trials = fit.residuals[fit.residuals["consumers"] > 0]
        hunters = trials["consumers"] if fit.attrs["modifier"] else [None] * len(trials)
        groups = Counter(zip(hunters, trials["duration"], strict=True)).most_common(12)
        self._shown.offer(
            (f"{f'{p:g} consumers, ' if p else ''}{describe_duration(t, unit)}", (p, t))
            for (p, t), _ in groups
        )
        show(self._shown, len(groups) > 1)
        varied = list(
            dict.fromkeys(filter(None, [fit.attrs["modifier"], *fit.attrs.get("at", ())]))
        )
        self._by.offer(varied)
        show(self._by, len(varied) > 1 and "prey" not in fit.attrs)
        self._use.display(fit)
        self._list_models()
        self._draw()
        self._offer_code()

    def reworded(self, note: Note) -> Note:
        return in_app_words(note)

    def _offer_code(self) -> None:
        if self.fit is not None:
            self._code.offer(
                **self._calls, **{} if self.ranking is None else {"ranking": self._comparison}
            )
            self._code.keep.offer(self.kept, {"": self.fit, "models": self.ranking})

    def _draw(self) -> None:
        fit = self.fit
        if fit is None:
            return
        caption = "Each dot is one trial. Each line is the fitted mean, with its 95% interval."
        if fit.attrs["form"] and fit.attrs["modifier"]:
            caption += (
                f" In the table, μ is the number by which the {fit.attrs['target']} is multiplied, "
                f"and X stands for {fit.attrs['modifier']}."
            )
        if self._beside:
            caption += (
                f" Dashed is a spline with no mechanism: its AICc is {self._beside.aicc:.1f}, "
                f"against {fit.aicc:.1f} (lower is better)."
            )
        consumers, duration = self._shown.value
        by = None if self._by.value == fit.attrs["modifier"] else self._by.value
        figure = fits.fitted_response(
            fit, beside=self._beside, consumers=consumers, duration=duration, by=by
        )
        self.curves.put(fit.title, figure, caption)

    def _rank(self) -> None:
        self._ranker.run(self._comparison)
        show(self._start, False)

    def _show_ranking(self, table: pd.DataFrame | TimlabError | None) -> None:
        self.ranking = table if isinstance(table, pd.DataFrame) else None
        show(self._table, self.ranking is not None)
        show(self._start, table is None)
        if not isinstance(table, pd.DataFrame):
            self._verdict.say(str(table or ""))
            return
        self._verdict.say(table.attrs["reading"], table.attrs["notes"])
        self._list_models()
        self._offer_code()

    def _list_models(self) -> None:
        if self.ranking is None:
            return
        keys = "response", "form", "target"
        shown = self.fit and describe_model(*(self.fit.attrs[key] for key in keys))
        rows = [_ranking_row(model, shown) for model in rows_of(self.ranking)]
        self._table.list_rows(["Model", "ΔAICc", "Weight", "", "Note"], rows)

    def _pick(self, edits: list[Edit]) -> None:
        if self.ranking is not None:
            model = self.ranking.iloc[edits[0][0]]
            changes = {"response": model["response"], "form": model["form"]}
            choices.choose(self.lab, "trials_model", **changes, target=model["target"] or "attack")

    def sheets(self) -> dict[str, Any]:
        return super().sheets() | ({} if self.ranking is None else {"ranking": self.ranking})


def _ranking_row(model: Row, shown: str | None) -> list[Cell]:
    title = describe_model(model.response, model.form, model.target)
    remarks = []
    if title == shown:
        remarks.append("Shown above.")
    if not model.converged:
        remarks.append("Not a clean result.")
    if "no-finite-optimum" in model.note_codes.split():
        remarks.append("The data set no limit on a rate.")  # The whole note is too long for a cell.
    elif model.note:
        remarks.append(model.note)
    button_cell: Cell = {"text": "Show", "button": True}
    return [title, f"{model.delta:.1f}", f"{model.weight:.0%}", button_cell, " ".join(remarks)]
