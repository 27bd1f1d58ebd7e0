"""The power step: can the lab's design answer the question?"""

from typing import Any

import ipywidgets as ipw

from timlab.errors import TimlabError, attempt, quoted
from timlab.experiment.cages.planning.design import Design
from timlab.experiment.cages.planning.noise import Noise
from timlab.experiment.cages.planning.proposals import guess_web
from timlab.experiment.common.units import RELATIVE
from timlab.generate.recipes import fill_rates
from timlab.lab.question import describe_question, uses_web
from timlab.lab.question_calls import question_for
from timlab.lab.required import required_cages, required_design
from timlab.lab.settings import Question
from timlab.widgets.designer.base.noise_controls import NoiseControls, typed_percent
from timlab.widgets.designer.base.step import DATA, DESIGN, Step
from timlab.widgets.designer.cages.design_search import DesignSearch
from timlab.widgets.designer.cages.expected_rates import ExpectedRates
from timlab.widgets.designer.cages.question_form import ChangeControls
from timlab.widgets.designer.cages.question_verdict import QuestionVerdict
from timlab.widgets.designer.cages.supposed_truth import (
    planned_noise,
    why_not_runnable,
    why_not_simulated,
)
from timlab.widgets.toolkit.controls import Entry, button
from timlab.widgets.toolkit.fold import Fold
from timlab.widgets.toolkit.markup import Text, column, format_number, row, show

_TARGET = "Power wanted (%)"
_NOT_READY = "The design for your question isn't ready yet. It is worked out in step 1."
_NO_DESIGN = "Power is the chance that a design gives a clear result, so it needs a design."


class PowerStep(Step):
    def build(self) -> list[ipw.Widget]:
        lab, banner = self.lab, self.banner
        self._question: Question | None = None
        self._prompt, self._back = Text(style="reading"), self.link("Make a design", DESIGN)
        self._guess = button(
            "Start from guessed rates", banner, self._guess_web, button_style="primary"
        )
        self._heading = Text(style="heading")
        self._change = ChangeControls(banner, lambda change: self._ask(change=change))
        self._target = Entry(_TARGET, banner, self._typed_target).add_class("timlab-short")
        self.judged = QuestionVerdict(lab, banner, self._follow_answer, self._redesign, self.field)
        self._noise = NoiseControls(
            banner, lambda n: self._plan(noise=n._stated()), self._from_pilot
        )
        self.rates = ExpectedRates(lab, banner, self.field)
        self._expected = Fold("What I expect to happen", banner, self.rates)
        self.search = DesignSearch(lab, banner, self.field)
        self._others = Fold(
            "Other durations and numbers of cages", banner, self.search, on_show=self._follow_answer
        )
        self._search_place = column()
        onward = self.link("Next: enter the data", DATA, button_style="primary")
        self._body = column(
            self._heading,
            self.judged,
            self._change,
            row(self._target),
            row(self._expected, Fold("How much cages vary", banner, self._noise), style="panes"),
            self._search_place,
            row(self.link("Back to the design", DESIGN), onward),
        )
        return [self._prompt, row(self._back, self._guess), self._body]

    def refresh(self) -> None:
        lab, design = self.lab, self.lab.design
        if not self.watch.changed(lab.web, design, lab.plan, lab.cages is None):
            return
        self._question = question = question_for(lab)
        if design is None:
            obstacle = _NOT_READY if question else _NO_DESIGN
        else:
            obstacle = _absent_species(design, question)
        unknown = why_not_simulated(lab, design) if design and not obstacle else ""
        show(self._back, bool(obstacle))
        show(self._guess, bool(unknown))
        show(self._body, not obstacle and not unknown)
        self.search.stop()
        if design is None or obstacle or unknown:
            self.judged.stop()
            self._prompt.say(
                obstacle
                or f"Power depends on how strong the effects are, and {unknown}{self.undo_hint}"
            )
            return
        self._show_settings(design, question)
        if question:
            self._search_place.children = [self._others]
            self.judged.judge(question, design)
        else:
            self._search_place.children = [self.search]
            self.judged.stop()
            self.search.run(lab.web, planned_noise(lab))

    def _show_settings(self, design: Design, question: Question | None) -> None:
        lab = self.lab
        from_web = question is None or uses_web(lab.web, question)
        relative = lab.web.time_unit is None and design.time_unit not in (None, RELATIVE)
        self._prompt.say(
            f"The web's time is relative, and its rates are read as per {design.time_unit}. "
            "Type in real ones before you trust a duration."
            if relative and from_web
            else ""
        )
        self._heading.say(describe_question(question) if question else "")
        show(self.judged, question is not None)
        show(self._change, bool(question and question.modifier))
        if question:
            self._change.display(question.change)
        self._target.put(format_number(100 * lab.plan.target, 8))
        self._noise.display(planned_noise(lab), lab.cages is not None)
        has_rates = from_web and set(design.levels) <= set(lab.web.species)
        show(self._expected, has_rates)
        if has_rates:
            self.rates.refresh()

    def _follow_answer(self) -> None:
        """The search, which is slow, waits until it is in sight."""
        answer = self.judged.answer
        if self._question is None:
            return
        show(self._others, answer is not None)
        if answer is not None:
            self._noise.display(answer.noise, self.lab.cages is not None)
            if self._others.shown:
                self.search.run(answer.web, answer.noise, self._question.item, self.judged.call)

    def _plan(self, **changes: Any) -> None:
        self.lab.edit(plan=self.lab.plan.updated(**changes))

    def _ask(self, **changes: Any) -> None:
        """A question that was only implied by the design becomes the lab's own."""
        if self._question:
            self._plan(question=self._question.updated(**changes, is_adopted=False), effect=())

    def _redesign(self) -> None:
        design = required_design(self.lab)
        if self.lab.plan.question.is_complete:
            self._ask()
        else:
            cages = max(design.cages, Question().cages)
            self._ask(sites=design.block_names or design.blocks, cages=cages)
        self._go_to(DESIGN)

    def _typed_target(self, text: str) -> None:
        target = typed_percent(_TARGET, text)
        if not 0 < target < 1:
            raise TimlabError(f"{_TARGET} is {text}. Type a number above 0 and below 100.")
        self._plan(target=target)

    def _guess_web(self) -> None:
        web, design, plan = self.lab.web, required_design(self.lab), self.lab.plan
        filled = attempt(lambda: fill_rates(web))
        if isinstance(filled, TimlabError) or why_not_runnable(filled, design):
            filled = guess_web(design, web)
        if plan.question.is_complete:
            plan = plan.updated(question=plan.question.updated(rates="web"))
        self._expected.unfold()
        self.lab.edit(web=filled, plan=plan)

    def _from_pilot(self) -> None:
        cages, answer = required_cages(self.lab), self.judged.answer
        web = answer.web if answer else self.lab.web
        counts = (answer.noise if answer else planned_noise(self.lab)).counts
        noise = attempt(lambda: Noise.from_cages(cages, web, counts=counts))
        if isinstance(noise, TimlabError):
            noise = Noise.from_cages(cages, counts=counts)
        self._plan(noise=noise._stated())


def _absent_species(design: Design, question: Question | None) -> str:
    """A modifier that is absent is a missing treatment, which can be added."""
    absent = [name for name in question.item[:2] if name not in design.levels] if question else []
    if not question or not absent:
        return ""
    return (
        f"The design has no {quoted(absent, last='or')}, so it can't answer the question "
        f'"{describe_question(question)}"'
    )
