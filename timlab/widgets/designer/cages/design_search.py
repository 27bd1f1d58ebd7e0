"""Power and bias at other durations and numbers of cages, and the fewest that will do."""

from functools import partial
from typing import Any

import ipywidgets as ipw
import pandas as pd

from timlab.errors import TimlabError, attempt, count
from timlab.experiment.cages.estimates.findings import describe_effect
from timlab.experiment.cages.estimates.tables import power_table, spreadsheet_rows
from timlab.experiment.cages.planning.design import Design
from timlab.experiment.cages.planning.noise import Noise
from timlab.experiment.cages.planning.power import power
from timlab.experiment.cages.planning.recommending import (
    Recommendation,
    expected_effects,
    recommend_design,
)
from timlab.experiment.cages.rows import Row, rows_of
from timlab.experiment.common.units import describe_duration
from timlab.io.files import File
from timlab.io.writers import table_file
from timlab.lab.calls import Call, Name
from timlab.lab.lab import Lab
from timlab.lab.required import required_design
from timlab.model.web import FoodWeb
from timlab.plots.power_curves import has_bias_curve, power_curves
from timlab.tasks.progress import CancelledError
from timlab.widgets.designer.base.noise_controls import typed_percent
from timlab.widgets.show_code import ShowCode
from timlab.widgets.toolkit.controls import Choice, Entry, button, whole_number
from timlab.widgets.toolkit.feedback import Banner, Job
from timlab.widgets.toolkit.fold import Fold
from timlab.widgets.toolkit.frame import Frame
from timlab.widgets.toolkit.markup import Text, column, format_number, row, show
from timlab.widgets.toolkit.progress_bar import ProgressBar
from timlab.widgets.toolkit.table import Table
from timlab.widgets.toolkit.transfer import Download

_GOALS = {"budget": "Most cages", "max_bias": "Largest bias (%)"}
_ESTIMATORS = (("the dynamic index", "index"), ("fitting the dynamics (slower)", "fit"))
_REPEATS = {"index": 500, "fit": 100}
_APPROXIMATE = (
    f"The curves are approximate. A recommendation is checked by {_REPEATS['fit']} simulated fits."
)
Outcome = tuple[Recommendation | TimlabError, pd.DataFrame | TimlabError]


class DesignSearch(ipw.Box):
    """Beside a question it is never green, since the question has its own verdict."""

    def __init__(self, lab: Lab, banner: Banner, field: bool) -> None:
        self.lab = lab
        self.recommendation: Recommendation | None = None
        self._scores: pd.DataFrame | None = None
        self._effect = Choice("I want to find", banner, lambda x: self._plan(effect=list(x)))
        self._estimator = Choice(
            "Analyse by", banner, lambda x: self._plan(estimator=x), _ESTIMATORS
        )
        self._goals = {
            name: Entry(label, banner, partial(self._typed, name)).add_class("timlab-short")
            for name, label in _GOALS.items()
        }
        self._verdict, self._planned = Text(style="status"), Text(style="reading")
        self._use = button("Use this design", banner, self._use_design, button_style="primary")
        self._again = button("Work it out", banner, lambda: self._compute())
        self._frames = Frame(fluid=True), Frame(fluid=True)
        self._table = Table("power", banner, page_size=10, cards=True)
        download = Download("Download CSV", banner, self._csv)
        self._code = ShowCode(self.lab, banner, "Power")
        self._details = column(
            row(*self._frames, style="panes"),
            Fold("Every estimate, as planned", banner, self._table, row(download)),
        )
        if not field:
            self._details.children += (self._code,)
        self._area = column(
            self._planned, self._verdict, row(self._use, self._again), self._details
        )
        self._job = Job(banner, self._area, withdraw=self._withdraw)
        self._bar = ProgressBar(self._job)
        self._effect_row = row(self._effect.add_class("timlab-full"))
        options = row(*self._goals.values(), self._estimator)
        area = self._area.add_class("timlab-power")
        super().__init__([self._effect_row, options, self._bar, area])
        self.add_class("timlab-column")
        self._clear("Working it out. The first time on a computer takes up to half a minute.")

    def run(
        self,
        web: FoodWeb,
        noise: Noise,
        asked: tuple[str, ...] = (),
        judging: Call[Any] | None = None,
    ) -> None:
        """For a question, `asked` is its item, and the web came from the call `judging`."""
        self._web, self._noise, self._asked, self._judging = web, noise, asked, judging
        show(self._effect_row, not self.lab.plan.question.is_complete)
        self._estimator.put(self.lab.plan.estimator)
        goals = self._settings()
        for name, entry in self._goals.items():
            entry.put(format_number(goals[name] * (1 if name == "budget" else 100), 8))
        self._compute()

    def stop(self) -> None:
        self._job.cancel()
        self._bar.stop()
        self._code.offer()

    def _settings(self) -> dict[str, Any]:
        plan = self.lab.plan
        budget = plan.budget or 2 * required_design(self.lab).cages
        return {"budget": budget, "target": plan.target, "max_bias": plan.max_bias}

    def _compute(self) -> None:
        web, design, noise = self._web, required_design(self.lab), self._noise
        wanted, estimator = self._asked or self.lab.plan.effect, self.lab.plan.estimator
        if not set(wanted) <= set(design.levels):
            wanted = ()
        method: dict[str, Any] = {"repeats": _REPEATS[estimator], "analysis": estimator}
        options = {**self._settings(), "effects": [wanted] if wanted else None, **method}
        report, cancel = self._bar.start()

        def calls(on: Any) -> dict[str, Call[Any]]:
            return {
                "scores": Call(power, on, design, noise, **method),
                "best": Call(recommend_design, on, design, noise, **options),
            }

        code = calls(Name("answer.web") if self._judging else web)
        if self._judging:
            code = {"answer": self._judging, **code}

        def compute() -> tuple[list[Any], Outcome]:
            possible = attempt(partial(expected_effects, web, design))
            if isinstance(possible, TimlabError):
                return [], (possible, possible)
            if wanted and wanted not in possible:
                refusal = TimlabError(
                    f"The design can't show {describe_effect(*wanted)}, or the web has it as 0. "
                    "Add a treatment without it, or choose another effect."
                )
                return possible, (refusal, refusal)
            scoring, searching = calls(web).values()
            search = partial(searching, progress=lambda n, total: report(n / total), cancel=cancel)
            return possible, (attempt(search), attempt(partial(scoring, cancel=cancel)))

        def receive(found: tuple[list[Any], Outcome]) -> None:
            failed = any(isinstance(one, TimlabError) for one in found[1])
            self._code.offer(**{} if failed else code)
            if not failed:
                results = dict(zip(("recommended", "as planned"), found[1], strict=True))
                self._code.keep.offer(self._area, results)
            self._show(design, wanted, *found)

        self._job.submit(compute, receive)

    def _withdraw(self, reason: TimlabError) -> None:
        cancelled = isinstance(reason, CancelledError)
        self._bar.stop()
        self._code.offer()
        self._clear("Cancelled." if cancelled else str(reason))
        show(self._again, cancelled)

    def _clear(self, reason: str) -> None:
        self.recommendation = self._scores = None
        self._planned.say("")
        self._verdict.say(reason)
        self._verdict.remove_class("timlab-good")
        show(self._again, False)
        show(self._use, False)
        self._area.children = self._area.children[:3]

    def _show(self, design: Design, wanted: Any, possible: list[Any], outcome: Outcome) -> None:
        self._bar.stop()
        listed = filter(None, dict.fromkeys([*possible, wanted]))
        effects = [(describe_effect(*effect), effect) for effect in listed]
        self._effect.offer([("the links and TIMs that I expect", ()), *effects], wanted, ())
        best, scores = outcome
        if isinstance(best, TimlabError):
            self._withdraw(best)
            return
        if isinstance(scores, TimlabError):
            self._withdraw(scores)
            return
        self._clear(best.text)
        self.recommendation, self._scores, table = best, scores, best.table
        self._planned.say(*_as_planned(design, table))
        show(self._use, best.design is not None and best.design != design)
        if best.design and not self._asked:
            self._verdict.add_class("timlab-good")
        chosen = (best.design.cages, best.design.duration) if best.design else None
        worst = " Of the effects sought, the worst off is shown." if len(best.effects) > 1 else ""
        by_index = table.attrs["analysis"] == "index"
        source = f"From {_REPEATS['index']} simulated experiments." if by_index else _APPROXIMATE
        self._frames[0].put(
            "Power: the chance of a clear result",
            power_curves(table, "power", chosen=chosen),
            f"In a short experiment, too little happens to stand out from chance. {source}{worst}",
        )
        # A fit's bias is simulated at only a few points.
        has_bias = by_index and has_bias_curve(table, chosen)
        if has_bias:
            self._frames[1].put(
                "Bias: how far off the estimate is, on average",
                power_curves(table, "bias", chosen=chosen),
                "In a long experiment, the amounts drift and other species' effects build up, "
                "which distorts the estimate. Dashed lines are your limits"
                + ("; the ring is the recommendation." if chosen else "."),
            )
        show(self._frames[1], has_bias)
        self._table.list_rows(*power_table(scores))
        self._area.children = [*self._area.children, self._details]

    def _plan(self, **changes: Any) -> None:
        self.lab.edit(plan=self.lab.plan.updated(**changes))

    def _typed(self, name: str, text: str) -> None:
        value = (whole_number if name == "budget" else typed_percent)(_GOALS[name], text)
        if value <= 0:
            raise TimlabError(f"{_GOALS[name]} is {text}. Type a number above 0.")
        self._plan(**{name: value})

    def _use_design(self) -> None:
        if self.recommendation and self.recommendation.design:
            plan = self.lab.plan.updated(budget=self._settings()["budget"])
            self.lab.edit(design=self.recommendation.design, plan=plan)

    def _csv(self) -> File:
        if self._scores is None:
            raise TimlabError("There is no result to download yet. Wait for it to appear.")
        return table_file("power.csv", spreadsheet_rows(self._scores))


def _as_planned(design: Design, table: pd.DataFrame) -> list[str]:
    rows = table[(table["cages"] == design.cages) & (table["duration"] == design.duration)]
    length = describe_duration(design.duration, table.attrs["time_unit"])
    heading = f"As planned, with {count(design.cages, 'cage')} for {length}"
    scores = [_score_line(score) for score in rows_of(rows)]
    return [f"{heading}:", *scores[:8]] if scores else [f"{heading}, it is over the budget."]


def _score_line(score: Row) -> str:
    modifier = score.modifier if pd.notna(score.modifier) else None
    effect = describe_effect(score.focal, score.source, modifier, capital=True)
    line = f"• {effect}: power {score.power:.0%}"
    if pd.notna(score.bias):
        line += f", bias {abs(score.relative_bias):.0%}"
        doubt = abs(score.bias_se / score.truth)
        if doubt > 0.03:
            line += f" ± {doubt:.0%}"
    if score.crashed >= 0.005:
        line += f". {score.crashed:.0%} of the cages crash"
    return f"{line}."
