"""The power step: will the design find what the web expects?"""

from collections.abc import Mapping
from functools import partial
from typing import Any, TypeVar

import ipywidgets as ipw
import pandas as pd

from timlab.engine.packing import missing_numbers
from timlab.errors import TimlabError, attempt, count, quoted
from timlab.experiment.cages.estimates.findings import describe_effect
from timlab.experiment.cages.estimates.tables import power_table, spreadsheet_rows
from timlab.experiment.cages.planning.design import Design
from timlab.experiment.cages.planning.expectations import can_test, expectations, supposed_tim
from timlab.experiment.cages.planning.noise import Noise
from timlab.experiment.cages.planning.power import power
from timlab.experiment.cages.planning.proposals import guess_web
from timlab.experiment.cages.planning.recommending import (
    Recommendation,
    expected_effects,
    recommend_design,
)
from timlab.experiment.cages.planning.virtual import web_units
from timlab.experiment.cages.rows import Row, rows_of
from timlab.experiment.cages.stock import web_in_cages
from timlab.experiment.common.units import RELATIVE, describe_duration
from timlab.generate.recipes import fill_rates
from timlab.io.files import File
from timlab.io.writers import table_file
from timlab.lab.calls import Call, OnChangedWeb
from timlab.lab.lab import Lab
from timlab.lab.required import required_cages, required_design
from timlab.model.web import FoodWeb
from timlab.plots.power_curves import power_curves
from timlab.tasks.progress import CancelledError
from timlab.widgets.designer.base.noise_controls import USUAL, NoiseControls, typed_percent
from timlab.widgets.designer.base.step import DATA, DESIGN, Step
from timlab.widgets.show_code import ShowCode
from timlab.widgets.toolkit.controls import Choice, Entry, button, required_number, whole_number
from timlab.widgets.toolkit.feedback import Job
from timlab.widgets.toolkit.fold import Fold
from timlab.widgets.toolkit.frame import Frame
from timlab.widgets.toolkit.markup import Text, column, format_number, row, show
from timlab.widgets.toolkit.progress_bar import ProgressBar
from timlab.widgets.toolkit.table import Cell, Edit, Table
from timlab.widgets.toolkit.transfer import Download

_GOALS = {"budget": "Most cages", "target": "Power wanted (%)", "max_bias": "Largest bias (%)"}
_ESTIMATORS = (("the dynamic index", "index"), ("fitting the dynamics (slower)", "fit"))
_REPEATS = {"index": 500, "fit": 100}
_APPROXIMATE = (
    f"The curves are approximate. A recommendation is checked by {_REPEATS['fit']} simulated fits."
)
Result = TypeVar("Result")
Outcome = tuple[Recommendation | TimlabError, pd.DataFrame | TimlabError]


def planned_noise(lab: Lab) -> Noise:
    """What was typed, less any species that the design no longer has."""
    levels = required_design(lab).levels
    stated = dict(lab.plan.noise or USUAL._stated())
    for name, value in stated.items():
        if isinstance(value, Mapping):
            usual = sum(value.values()) / max(len(value), 1)
            stated[name] = {species: value.get(species, usual) for species in levels}
    return Noise(**stated)


def why_not_runnable(web: FoodWeb, design: Design) -> str:
    if strangers := [name for name in design.levels if name not in web.species]:
        return f"nothing is known yet about {quoted(strangers)}."
    part = web_in_cages(web, list(design.levels), design.cues)
    if missing_numbers(part, biomass=False):
        return "some of the web's rates are unknown."
    for eater, foods in design.requires.items():
        if eater not in design.cues and not any((food, eater) in web.links for food in foods):
            return f"nothing is known yet about '{eater}' eating {quoted(foods, last='or')}."
    units = attempt(lambda: web_units(web, design))
    return str(units) if isinstance(units, TimlabError) else ""


class PowerStep(Step):
    def build(self) -> list[ipw.Widget]:
        banner = self.banner
        self.recommendation: Recommendation | None = None
        self._scores: pd.DataFrame | None = None
        self._prompt, self._back = Text(style="reading"), self.link("Make a design", DESIGN)
        self._guess = button(
            "Start from guessed rates", banner, self._guess_web, button_style="primary"
        )
        self._effect = Choice("I want to find", banner, lambda x: self._plan(effect=list(x)))
        self._estimator = Choice(
            "Analyse by", banner, lambda x: self._plan(estimator=x), _ESTIMATORS
        )
        self._goals = {
            name: Entry(label, banner, partial(self._typed, name)).add_class("timlab-short")
            for name, label in _GOALS.items()
        }
        self._noise = NoiseControls(
            banner, lambda n: self._plan(noise=n._stated()), self._from_pilot
        )
        self._rates = Table("expected rates", banner, self._edit_rates, page_size=12)
        caveat = "Numbers in italics are placeholders. The answer is only as good as these."
        if not self.field:
            caveat += " They are the web's own, so typing here changes the web."
        hint = Text(caveat, "hint")
        self._expected = Fold("What I expect to happen", banner, hint, self._rates)
        self._verdict, self._planned = Text(style="status"), Text(style="reading")
        self._use = button("Use this design", banner, self._use_design, button_style="primary")
        self._again = button("Work it out", banner, self._compute)
        self._frames = Frame(fluid=True), Frame(fluid=True)
        self._table = Table("power", banner, page_size=10, cards=True)
        download = Download("Download CSV", banner, self._csv)
        self._code = ShowCode(self.lab, banner, "Power")
        self._details = column(
            row(*self._frames, style="panes"),
            Fold("Every estimate, as planned", banner, self._table, row(download)),
        )
        if not self.field:
            self._details.children += (self._code,)
        self._area = column(
            self._planned, self._verdict, row(self._use, self._again), self._details
        )
        self._job, self._bar = Job(banner, self._area, withdraw=self._withdraw), ProgressBar(banner)
        self._body = column(
            row(self._effect.add_class("timlab-full")),
            row(*self._goals.values(), self._estimator),
            row(self._expected, Fold("How much cages vary", banner, self._noise), style="panes"),
            self._bar,
            self._area.add_class("timlab-power"),
            row(self.link("Back to the design", DESIGN), self.link("Next: enter the data", DATA)),
        )
        self._clear("Working it out. The first time on a computer takes up to half a minute.")
        return [self._prompt, row(self._back, self._guess), self._body]

    def refresh(self) -> None:
        lab = self.lab
        if not self.watch.changed(lab.web, lab.design, lab.plan, lab.cages is None):
            return
        problem = why_not_runnable(lab.web, lab.design) if lab.design else ""
        show(self._back, lab.design is None)
        show(self._guess, bool(problem))
        show(self._body, lab.design is not None and not problem)
        if lab.design is None or problem:
            self._job.cancel()
            self._bar.stop()
            replaces = "" if self.field else " Guessing replaces the web; Undo brings it back."
            self._prompt.say(
                f"Power depends on how strong the effects are, and {problem}{replaces}"
                if problem
                else "Power is the chance that a design gives a clear result, so it needs a design."
            )
            return
        relative = lab.web.time_unit is None and lab.design.time_unit not in (None, RELATIVE)
        self._prompt.say(
            f"The web's time is relative, and its rates are read as per {lab.design.time_unit}. "
            "Type in real ones before you trust a duration."
            if relative
            else ""
        )
        self._noise.display(planned_noise(lab), lab.cages is not None)
        self._questions = list(expectations(lab.web, lab.design, self._sought()))
        as_set = "as set" if self.field else "as set in the TIMs tab"
        rows: list[list[Cell]] = [
            [
                one.question,
                {"text": format_number(one.value, 3), "assumed": one.assumed}
                if one.answer
                else as_set,
            ]
            for one in self._questions
        ]
        self._rates.list_rows(["Rate", "Expected"], rows)
        self._estimator.put(lab.plan.estimator)
        goals = self._settings()
        for name, entry in self._goals.items():
            entry.put(format_number(goals[name] * (1 if name == "budget" else 100), 8))
        self._compute()

    def _sought(self) -> tuple[str, ...]:
        return self.lab.plan.effect

    def _settings(self) -> dict[str, Any]:
        plan = self.lab.plan
        budget = plan.budget or 2 * required_design(self.lab).cages
        return {"budget": budget, "target": plan.target, "max_bias": plan.max_bias}

    def _compute(self) -> None:
        web, design, noise = self.lab.web, required_design(self.lab), planned_noise(self.lab)
        settings, wanted = self._settings(), self._sought()
        report, cancel = self._bar.start()
        tim = supposed_tim(web, design, wanted)

        def with_tim(call: Call[Result]) -> Call[Result]:
            return OnChangedWeb(call, Call(web.add, tim)) if tim else call

        estimator = self.lab.plan.estimator
        method: dict[str, Any] = {"repeats": _REPEATS[estimator], "analysis": estimator}
        scoring = with_tim(Call(power, web, design, noise, **method))
        calls: dict[str, Call[Any]] = {"scores": scoring}

        def compute() -> tuple[list[Any], Outcome]:
            possible = attempt(partial(expected_effects, web.add(tim) if tim else web, design))
            if isinstance(possible, TimlabError):
                return [], (possible, possible)
            options: dict[str, Any] = {
                **settings,
                "effects": [wanted] if wanted in possible else None,
            }
            calls["best"] = with_tim(
                Call(recommend_design, web, design, noise, **options, **method)
            )
            search = partial(
                calls["best"], progress=lambda n, total: report(n / total), cancel=cancel
            )
            return possible, (attempt(search), attempt(partial(scoring, cancel=cancel)))

        def receive(found: tuple[list[Any], Outcome]) -> None:
            failed = any(isinstance(one, TimlabError) for one in found[1])
            self._code.offer(**{} if failed else calls)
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
        effects = [(describe_effect(*effect), effect) for effect in possible]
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
        self._planned.say(*_as_planned(design, table), self._left_out(design, wanted))
        if best.design:
            self._verdict.add_class("timlab-good")
            show(self._use, best.design != design)
        chosen = (best.design.cages, best.design.duration) if best.design else None
        worst = " Of the effects sought, the worst off is shown." if len(best.effects) > 1 else ""
        by_index = table.attrs["analysis"] == "index"
        source = f"From {_REPEATS['index']} simulated experiments." if by_index else _APPROXIMATE
        self._frames[0].put(
            "Power: the chance of a clear result",
            power_curves(table, "power", chosen=chosen),
            f"A short run is drowned in noise. {source}{worst}",
        )
        self._frames[1].put(
            "Bias: how far off the estimate is, on average",
            power_curves(table, "bias", chosen=chosen),
            "In a long run, densities drift and indirect effects arrive. Dashed lines are your "
            "limits" + ("; the ring is the recommendation." if chosen else "."),
        )
        show(self._frames[1], by_index)  # A fit's bias is simulated at only a few points.
        self._table.list_rows(*power_table(scores))
        self._area.children = [*self._area.children, self._details]

    def _left_out(self, design: Design, wanted: Any) -> str:
        """The power to find a TIM depends on its strength, which the user has to say."""
        web = self.lab.web
        if supposed_tim(web, design, wanted):
            self._expected.unfold()
            return "This supposes that the TIM halves the feeding. Type what you expect above."
        for key in ((*link, cue) for cue in design.cues for link in web.links):
            if key not in web.tims and set(key) <= set(design.levels) and can_test(design, key):
                self._expected.unfold()
                return (
                    f"This leaves out {describe_effect(*key)}, which usually takes more cages. "
                    "To include it, say above how much faster or slower you expect feeding to be."
                )
        return ""

    def _plan(self, **changes: Any) -> None:
        self.lab.edit(plan=self.lab.plan.updated(**changes))

    def _typed(self, name: str, text: str) -> None:
        value = (whole_number if name == "budget" else typed_percent)(_GOALS[name], text)
        if value <= 0 or (name == "target" and value >= 1):
            limit = " and below 100" if name == "target" else ""
            raise TimlabError(f"{_GOALS[name]} is {text}. Type a number above 0{limit}.")
        self._plan(**{name: value})

    def _edit_rates(self, edits: list[Edit]) -> None:
        web, design, plan = self.lab.web, required_design(self.lab), self.lab.plan
        for i, _, text in edits:
            one = list(expectations(web, design, self._sought()))[i]
            web = one.answer(required_number(one.question, text)) if one.answer else web
        if edits[0][0] == 0 and supposed_tim(web, design, self._sought()):
            plan = plan.updated(effect=())  # The user has said that there is no such TIM.
        self.lab.edit(web=web, plan=plan)

    def _guess_web(self) -> None:
        web, design = self.lab.web, required_design(self.lab)
        filled = attempt(lambda: fill_rates(web))
        if isinstance(filled, TimlabError) or why_not_runnable(filled, design):
            filled = guess_web(design, web)
        self._expected.unfold()
        self.lab.edit(web=filled)

    def _from_pilot(self) -> None:
        cages, counts = required_cages(self.lab), planned_noise(self.lab).counts
        noise = attempt(lambda: Noise.from_cages(cages, self.lab.web, counts=counts))
        if isinstance(noise, TimlabError):
            noise = Noise.from_cages(cages, counts=counts)
        self._plan(noise=noise._stated())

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
