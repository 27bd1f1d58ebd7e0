"""Saying what a sheet's columns are, hearing what was understood, and confirming it."""

from collections.abc import Callable, Sequence
from functools import partial

import ipywidgets as ipw

from timlab.errors import ChoiceNeededError, TimlabError
from timlab.widgets.toolkit.closing import discard
from timlab.widgets.toolkit.controls import button
from timlab.widgets.toolkit.feedback import Banner
from timlab.widgets.toolkit.fold import Fold
from timlab.widgets.toolkit.markup import Text, row, show
from timlab.widgets.toolkit.role_grid import Answers, RoleGrid

_HOW = "Say what each column holds, in the list above it. Leave the others as “not used”."


class ColumnChooser(ipw.Box):
    """`details` go under the columns, `below` under the verdict, and `beside` by the main button.

    That button calls `confirm`, and its label ends with `onward`, such as "see the fit". With
    `verdict_first`, the verdict, the button and any warnings are above the columns.
    """

    def __init__(
        self,
        banner: Banner,
        answers: Answers,
        confirm: Callable[[], None],
        onward: str,
        *,
        title: str = "Columns",
        how: str = _HOW,
        details: Sequence[ipw.Widget] = (),
        below: Sequence[ipw.Widget] = (),
        beside: Sequence[ipw.Widget] = (),
        verdict_first: bool = False,
    ) -> None:
        self._banner, self._onward = banner, onward
        self.grid = RoleGrid(banner, answers)
        self.fold = Fold(title, banner, Text(how), self.grid, *details, shown=True)
        self.verdict = Text(style="status").add_class("timlab-verdict")
        self._warnings, self._notes = Text(style="status"), Text(style="hint")
        self.replies = row()
        self.button = button("", banner, confirm, button_style="primary")
        if verdict_first:
            lead = row(self.verdict, self.button, style="lead")
            said = [lead, self.replies, *below, self._warnings]
            super().__init__([*said, self.fold, self._notes, row(*beside)])
        else:
            said = [self.verdict, self.replies, self._warnings, self._notes, *below]
            super().__init__([self.fold, *said, row(self.button, *beside)])
        self.add_class("timlab-column").add_class("timlab-chooser")

    def read_back(
        self,
        understood: str,
        *,
        confirmed: bool,
        warnings: Sequence[str] = (),
        notes: Sequence[str] = (),
    ) -> None:
        self._say(understood, confirmed)
        self.verdict.add_class("timlab-good")
        self._warnings.say(*warnings)
        self._notes.say(*notes)
        self.button.disabled = False

    def ask(
        self,
        problem: TimlabError,
        reply: Callable[[str, str], None],
        *,
        confirmed: bool,
        reword: Callable[[str], str] = str,
    ) -> None:
        """Show what stands in the way. If it has choices, `reply` gets the option and the one
        that is picked."""
        is_choice = isinstance(problem, ChoiceNeededError)
        self._say(reword(getattr(problem, "problem", str(problem))), confirmed)
        self.verdict.remove_class("timlab-good")
        self._warnings.say()
        self._notes.say()
        self.button.disabled = True
        if isinstance(problem, ChoiceNeededError):
            self.replies.children = [
                button(meaning, self._banner, partial(reply, problem.option, value))
                for value, meaning in problem.choices.items()
            ]
        show(self.replies, is_choice)

    def _say(self, text: str, confirmed: bool) -> None:
        self.verdict.say(text)
        opening = "Next:" if confirmed else "Confirm and"
        self.button.description = f"{opening} {self._onward}"
        old, self.replies.children = self.replies.children, []
        for reply in old:
            discard(reply)
        show(self.replies, False)
