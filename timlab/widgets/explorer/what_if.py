"""The view that answers "What if?", and says what to measure to be surer."""

from typing import Any

import ipywidgets as ipw
import xarray as xr

from timlab.analysis.prediction.percent import percent_changes
from timlab.analysis.prediction.wording import format_chance, format_change
from timlab.errors import TimlabError, attempt
from timlab.generate.ecopath import shared_vulnerability, was_filled_from_ecopath
from timlab.lab.calls import Call
from timlab.lab.question import ask_about
from timlab.lab.what_if import Scenario, at_its_height, in_order_of_reach
from timlab.lab.what_if_words import (
    describe_answer,
    describe_learning,
    describe_the_rest,
    is_narrower,
    moment_words,
    same_moment,
)
from timlab.model.web import FoodWeb
from timlab.plots.predictions import predicted_changes
from timlab.widgets.explorer.long_view import LongView, Work
from timlab.widgets.explorer.view import Outcome
from timlab.widgets.explorer.what_if_form import WhatIfForm, ask
from timlab.widgets.explorer.what_if_panes import CoursePane, WorthPane
from timlab.widgets.toolkit.controls import Choice, button
from timlab.widgets.toolkit.fold import Fold
from timlab.widgets.toolkit.frame import Frame
from timlab.widgets.toolkit.markup import Text, column, row, show
from timlab.widgets.toolkit.table import Table

_MOST_DRAWN = 10
_SUMMARIES = ["median", "low", "high", "chance_up", "chance_lost"]
_INVITATION = (
    "Build a question above, and press Predict. You will see how each species is likely to "
    "change, how sure that is, and what to measure to be surer."
)
_CHANGED = "The web has changed since the last answer. Press Predict to see what that does to it."
_NO_GUARANTEE = (
    "A draw is one version of the web that fits what is known, and the ranges come from {} of "
    "them. They are no guarantee: they know nothing of any species or link that the web lacks."
)
_ECOPATH_TAKEN_AS_EXACT = (
    "The ranges allow for extra crowding, so Ecosim's answer may be larger. They take the Ecopath "
    "model and {} as exact. Try other vulnerabilities, from 1.2 to 10, to see whether the answer "
    "holds."
)
_RANGES = "A dot is the likely change, and its line is the 90% range."
_EXACT = "No number in this web is assumed or has an error, so the prediction has no range."


class WhatIfView(LongView):
    """It works only when asked to, since an ensemble takes seconds."""

    name, shows_assumed = "what-if", False

    def controls(self) -> list[ipw.Widget]:
        lab, banner = self.lab, self.banner
        self.form = WhatIfForm(lab, banner)
        self._predict = button("Predict", banner, self.predict, button_style="primary")
        self._focal = Choice("Focus on", banner, lambda name: ask(lab, focal=name))
        self._rest, self._learnt = Text(style="reading"), Text(style="status")
        self._frame, self._basis = Frame(fluid=True), Text(style="hint")
        self.course = CoursePane(banner, self._offer)
        self.worth = WorthPane(banner, self._offer, self._plan)
        self._panes = row(self._frame, self.course, self.worth, style="panes")
        self._table = Table("predicted changes", banner, cards=True)
        self._every_species = Fold("Every species", banner, self._table)
        self.reading.add_class("timlab-answer")
        self._scenario: Scenario | None = None
        self._focus = ""
        # The last answer, and that to the same question on the web before it.
        self._latest: tuple[Scenario, xr.Dataset] | None = None
        self.earlier: xr.Dataset | None = None
        sentence = column(row(self.form, self._predict), style="full")
        return [sentence, self._focal, self.form.options]

    def refresh(self) -> None:
        web, question = self.lab.web, self.lab.plan.what_if
        if not self.watch.changed(web, repr(question)):
            return
        old = self._scenario
        self._scenario = new = Scenario(question, web) if self.can_run() else None
        for part in (self.form, self.form.options, self._predict, self._focal):
            show(part, new is not None)
        if new is None:
            self.recompute()
            return
        self.form.display(new)
        names = sorted(web.species, key=str.casefold)
        self._focal.offer([("whichever changes most", ""), *names], new.question.focal, "")
        if old and old.web is web and _asks_the_same(old, new):
            self.redraw()
        else:
            is_news = self._latest and self._latest[0].web is not web
            is_repeat = self._latest and _asks_the_same(self._latest[0], new)
            self._job.cancel()
            self.receive((TimlabError(_CHANGED if is_news and is_repeat else _INVITATION), None))

    def predict(self) -> None:
        """What the sentence shows becomes the lab's question, so that it is saved."""
        if self._scenario:
            ask(self.lab, species=self._scenario.species or self._scenario.question.species)
        self.refresh()
        self.recompute()

    def work(self, web: FoodWeb) -> Work:
        scenario = Scenario(self.lab.plan.what_if, web)
        scenario.course_call()  # A time that is too short is refused before any work.
        self._call = scenario.answer_call()
        return self.run(self._call)

    def receive(self, outcome: Outcome) -> None:
        self.course.clear()
        self.worth.clear()
        self._focus = ""
        result, scenario = outcome[0], self._scenario
        if scenario and isinstance(result, xr.Dataset):
            if not self._latest or not _asks_the_same(self._latest[0], scenario):
                self.earlier = None
            elif self._latest[0].web is not scenario.web:
                self.earlier = self._latest[1]
            self._latest = scenario, result[_SUMMARIES]
        super().receive(outcome)
        show(self._again, False)  # Predict does that.
        if scenario and self.result is not None:
            if scenario.is_lasting:
                self.course.start(scenario.course_call())
            else:
                self.course.put(self.result)

    def draw(self, result: xr.Dataset) -> None:
        scenario = self._scenario
        if scenario is None:
            return
        focal = scenario.focal(result)
        moment = at_its_height(result, focal)
        before = self.earlier
        if before is not None:
            before = same_moment(before, moment) if focal in before["species"] else None
        self.reading.say(describe_answer(scenario, result, focal))
        rest = describe_the_rest(scenario, result, focal)
        if was_filled_from_ecopath(scenario.web):
            shared = shared_vulnerability(scenario.web)
            setting = f"a vulnerability of {shared:g}" if shared else "its vulnerabilities"
            rest = f"{rest} {_ECOPATH_TAKEN_AS_EXACT.format(setting)}".strip()
        self._rest.say(rest)
        self._learnt.say(
            "" if before is None else describe_learning(before, moment, focal, "the web changed")
        )
        has_narrowed = before is not None and is_narrower(before, moment, focal)
        (self._learnt.add_class if has_narrowed else self._learnt.remove_class)("timlab-good")
        used = result.sizes["draw"]
        basis = _NO_GUARANTEE.format(f"{used:,}") if result.attrs["varied"] else _EXACT
        self._basis.say(basis, result.attrs["notes"])
        self._draw_changes(scenario, moment, focal, before)
        self.body.children = [
            *(self._learnt, self._rest, self._panes, self._basis, self._every_species)
        ]
        if focal != self._focus:
            self._focus = self.worth.focal = focal
            self.course.colours = self.colours
            self.course.species = [name for name in (focal, scenario.species) if name]
            self.course.draw()
            self.worth.start(scenario.measuring_call(focal, moment))
        self._offer()

    def _draw_changes(
        self, scenario: Scenario, moment: xr.Dataset, focal: str, before: xr.Dataset | None
    ) -> None:
        ranked = in_order_of_reach(moment, focal)
        frame, names = (
            moment[_SUMMARIES].to_dataframe().loc[ranked, _SUMMARIES],
            ranked[:_MOST_DRAWN],
        )
        caption = _RANGES if moment.attrs["varied"] else ""
        if len(names) < len(frame):
            caption += " These species could change most."
        if before is not None:
            caption += " Grey is before the web changed."
        self._frame.put(
            moment_words(scenario, moment).capitalize(),
            predicted_changes(moment, species=names, compare=before, colours=self.colours),
            caption,
        )
        self._table.list_rows(
            ["Species", "Likely change", "90% range", "Chance of a rise", "Chance of its loss"],
            [
                [
                    str(name),
                    format_change(median),
                    f"{format_change(low)} to {format_change(high)}",
                    *map(format_chance, chances),
                ]
                for name, median, low, high, *chances in frame.itertuples()
            ],
        )

    def _arrivals(self) -> dict[str, tuple[Call[Any], Any]]:
        panes = {"course": self.course, "worth_measuring": self.worth}
        return {
            name: (pane.call, pane.result)
            for name, pane in panes.items()
            if pane.call and pane.result is not None
        }

    def _offer(self) -> None:
        if self.result is not None:
            calls = {name: call for name, (call, _) in self._arrivals().items()}
            self.code.offer(result=self._call, **calls)
            self.code.keep.offer(self._area, self.numbers())

    def numbers(self) -> Any:
        found = {"": self.result[_SUMMARIES]}
        if self.worth.result is not None:
            found["worth measuring"] = self.worth.result
        return found

    def _plan(self, item: tuple[str, ...]) -> None:
        # The experiment is for this species, even if another then changes more.
        ask(self.lab, focal=self._focus)
        ask_about(self.lab, item)
        self.worth.planned()

    def table(self, result: xr.Dataset) -> Any:
        headings = {f"{name}_percent": f"{name} change (%)" for name in ("median", "low", "high")}
        return percent_changes(result).rename(columns=headings).reset_index()


def _asks_the_same(one: Scenario, other: Scenario) -> bool:
    """Whichever species is in focus."""

    def asked(scenario: Scenario) -> object:
        events = attempt(scenario.events)
        question = scenario.question.model_dump(exclude={"focal", "species"})
        return question, scenario.web.time_unit, str(events)

    return asked(one) == asked(other)
