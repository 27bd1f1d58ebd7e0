"""The workbench as a whole app, with a start screen that leads to each job's first step."""

from functools import partial
from typing import Any

import ipywidgets as ipw

from timlab.errors import ChoiceNeededError, TimlabError, join
from timlab.io.files import File
from timlab.lab.lab import Lab
from timlab.lab.state import Changes, State, edited
from timlab.lab.web_look import is_own_file
from timlab.model.web import FoodWeb
from timlab.widgets.designer.base.step import DATA, DESIGN, ESTIMATES
from timlab.widgets.designer.cages.sheet_merging import SheetMerger
from timlab.widgets.opening import open_asking
from timlab.widgets.start import examples
from timlab.widgets.start.page import DataKind, StartPage
from timlab.widgets.toolkit.feedback import Job
from timlab.widgets.toolkit.watch import Watch
from timlab.widgets.workbench import Workbench

START = "Start"
_BLANK = State(FoodWeb())
_CHOICES = {"keep": "Keep my work", "replace": "Show the example in its place"}
# Each example's edit, and the step and kind of experiment that show it.
_EXAMPLES = {
    "question": (examples.question, (DESIGN, "cages")),
    "cages": (examples.cages, (ESTIMATES, "cages")),
    "trials": (examples.trials, (ESTIMATES, "trials")),
    "series": (examples.series, (ESTIMATES, "series")),
    "web": (examples.web, None),
}


class App(Workbench):
    """It opens at the start screen, unless it is given a lab."""

    def __init__(self, lab: Lab | None = None) -> None:
        self._is_given_a_lab = lab is not None
        super().__init__(lab)

    def _makers(self) -> dict[str, Any]:
        return {START: partial(StartPage, self, self._banner)} | super()._makers()

    def _build(self) -> list[ipw.Widget]:
        parts = super()._build()
        self._work = Watch()
        self._work.changed(*self.lab._state.work)
        self._example: State | None = None if self._is_given_a_lab else self.lab._state
        self._making = Job(self._banner, parts[0], withdraw=None)
        if self._is_given_a_lab:
            self._tabs.current = "Web" if self.lab.web.species else self._page_of_the_work()
        return parts

    def refresh(self) -> None:
        """Work that is opened or recovered at the start screen is brought into sight."""
        if self._work.changed(*self.lab._state.work) and self._tabs.current == START:
            self._tabs.current = self._page_of_the_work()
        is_blank = not (self._contents() or self.lab.journal or self.lab.can_undo)
        is_blank = is_blank and not self.lab.can_redo
        (self.add_class if is_blank else self.remove_class)("timlab-blank")
        super().refresh()

    def ask_question(self) -> None:
        self._put_example_away()
        self._show_step(DESIGN, "cages")

    def draw_web(self) -> None:
        self._put_example_away()
        self._tabs.select("Web")

    def open_data(self, kind: DataKind, name: str, files: list[File]) -> None:
        if kind != "cages" and len(files) > 1:
            raise TimlabError(f"You chose {len(files)} files. Put their rows in one sheet.")
        self._put_example_away()
        step = self._show_step(DATA, kind)
        if kind == "cages":
            SheetMerger(self._banner, step.receive).take(files)
        else:
            step.receive(files[0])

    def open_web(self, name: str, files: list[File]) -> None:
        self._put_example_away()
        if is_own_file(files):
            open_asking(self.lab, self._banner, name, files)
        else:
            self._page("Web")._open_files(name, files)

    def try_example(self, name: str) -> None:
        make, step = _EXAMPLES[name]

        def offer(changes: Changes) -> None:
            def answer(choice: str) -> None:
                if choice == "replace":
                    self._show(changes, step)

            if self._is_untouched() or not self._contents():
                self._show(changes, step)
                return
            problem = (
                f"The example would take the place of {self._contents()}. You can press Save "
                "first, or Undo afterwards."
            )
            self._banner.ask(ChoiceNeededError(problem, "work", _CHOICES), answer)

        self._making.submit(make, offer)

    def _show(self, example: Changes, step: tuple[str, str] | None) -> None:
        self._replace_work(edited(_BLANK, example))
        if step:
            self._show_step(*step)
        else:
            self._tabs.select("Web")

    def _put_example_away(self) -> None:
        """So that the user's own data never meet an example's web or design."""
        self._making.cancel()
        if self._is_untouched() and self._contents():
            self._replace_work(_BLANK)

    def _replace_work(self, state: State) -> None:
        lab = self.lab
        self._work.changed(*state.work)
        if not self._is_untouched():  # An example by itself is nothing to undo or recover.
            lab._history.record(lab._state, None)
        self._example = state
        lab._become(state, lab.journal)

    def _is_untouched(self) -> bool:
        """Whether the lab is blank or holds an example, just as this screen left it."""
        if self._example is None:
            return False
        return all(a is b for a, b in zip(self._example.work, self.lab._state.work, strict=True))

    def _contents(self) -> str:
        lab = self.lab
        parts = {
            "your web": bool(lab.web.species),
            "your plan": bool(lab.plan or lab.design or lab.fits),
            "your data": self._has_data(),
        }
        return join(name for name, is_there in parts.items() if is_there)

    def _has_data(self) -> bool:
        lab = self.lab
        return any(x is not None for x in (lab.sheet, lab.cages, lab.trials, lab.series))

    def _page_of_the_work(self) -> str:
        is_planning = self.lab.design is not None or any(self.lab.plan.question.item)
        is_planning = is_planning or bool(self.lab.fits and not self.lab.web.species)
        return "Experiment" if self._has_data() or is_planning else "Web"

    def _page(self, name: str) -> Any:
        self._tabs.select(name)
        return self._tabs.pages[name]

    def _show_step(self, step: str, kind: str) -> Any:
        designer = self._page("Experiment")
        designer._go_to(step, kind)
        return designer._tabs.pages[step]
