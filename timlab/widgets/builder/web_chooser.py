"""Opening a web's file: a look at it, its questions, and a preview before the web is replaced."""

import re
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import ipywidgets as ipw

from timlab.errors import ChoiceNeededError, TimlabError
from timlab.io.files import File
from timlab.io.web_notes import needs_attention
from timlab.lab.web_look import Look, Trial, describe_reading, try_reading
from timlab.model.web import FoodWeb
from timlab.widgets.builder.reading_options import ReadingOptions
from timlab.widgets.toolkit.column_chooser import ColumnChooser
from timlab.widgets.toolkit.controls import button
from timlab.widgets.toolkit.feedback import Banner, Job
from timlab.widgets.toolkit.fold import Fold
from timlab.widgets.toolkit.markup import Text, show
from timlab.widgets.toolkit.role_grid import NOT_USED, Answers, Column

_ROLES = {"resource": "resource (is eaten)", "consumer": "consumer (eats)", "weights": "weight"}
_OTHER = {"resource": "consumer", "consumer": "resource"}
_MOST_BUTTONS, _MOST_COLUMNS = 12, 200
_CONTROLS = {
    "drop": "“Leave out”",
    "keep": "“Keep as a species”",
    "match": "“Pair rows with columns”",
    "repeated": "“Repeated names”",
    "negative": "“Negative cells”",
    "weights": "“Values”",
    "separator": "“Separator”",
    "orientation": "“Who eats whom”",
    "sheet": "“Web or sheet”",
    "resource": "the role “resource”",
    "consumer": "the role “consumer”",
}
_OPTION = re.compile(
    rf"""(?<![\w'"-])`?({"|".join(_CONTROLS)})=(\[[^\]]*\]|'[^']*'|"[^"]*"|\w*)`?"""
)


def name_controls(text: str) -> str:
    """A reader's message, with each option='value' of Python's written as its control."""
    return _OPTION.sub(lambda found: _CONTROLS[found[1]], text)


class WebChooser(ipw.Box):
    """`adopt` gets the web once it is confirmed. Until then, the lab is left alone."""

    def __init__(self, banner: Banner, adopt: Callable[[FoodWeb], None]) -> None:
        super().__init__()
        self._banner, self._adopt = banner, adopt
        self._name, self._files = "", list[File]()
        self._given: dict[str, Any] = {}
        self._trial: Trial | None = None
        self._heading, self._routine = Text(style="heading"), Text(style="hint")
        self._routine_fold = Fold("Routine notes", banner, self._routine)
        self.options = ReadingOptions(banner, self._answer, self._take_back)
        self.chooser = ColumnChooser(
            banner,
            Answers(self._assign, lambda _column, _values: None, lambda _kind: None),
            self._confirm,
            "open this web",
            title="The file, and how to read it",
            how="",
            details=[self.options],
            below=[self._routine_fold],
            beside=[button("Cancel", banner, self.dismiss)],
        )
        self._job = Job(banner, self, withdraw=lambda _: self.dismiss())
        self.add_class("timlab-column").add_class("timlab-preview")
        self.dismiss()

    def read(self, name: str, files: Sequence[File]) -> None:
        self._name, self._files, self._given = name, list(files), {}
        self.options.forget()
        self._heading.say(f"Reading {name}…")
        self.children = [self._heading]
        show(self, True)
        self._try()

    def dismiss(self) -> None:
        self._job.cancel()
        self._files, self._trial, self.children = [], None, []
        show(self, False)

    def _try(self) -> None:
        self.chooser.button.disabled = True
        self._job.submit(partial(try_reading, self._name, self._files, {**self._given}), self._show)

    def _confirm(self) -> None:
        web = self._trial.outcome if self._trial else None
        # A click can arrive just after an answer, whose web has yet to be shown.
        if isinstance(web, FoodWeb) and not self.chooser.button.disabled:
            self._adopt(web)
            self.dismiss()

    def _answer(self, option: str, value: Any) -> None:
        given = self._given
        if option in ("drop", "keep"):
            self._forget_labels([value])
            given[option] = [*given.get(option, []), value]
        elif option == "sheet":  # The other answers were about another table.
            self._given = {"sheet": value} if value != "" else {}
        elif value == "":
            given.pop(option, None)
        else:
            given[option] = value
        if option == "orientation":
            given.pop("resource", None)
            given.pop("consumer", None)
        self._try()

    def _forget_labels(self, labels: list[str]) -> None:
        for option in self._given.keys() & {"drop", "keep"}:
            self._given[option] = [x for x in self._given[option] if x not in labels]

    def _take_back(self, labels: list[str]) -> None:
        self._forget_labels(labels)
        self._try()

    def _roles(self) -> dict[str, str]:
        """The column of each role, whether it was chosen or the reader found it."""
        chosen = {x: self._given[x] for x in _ROLES if isinstance(self._given.get(x), str)}
        return {**(self._trial.sides if self._trial else {}), **chosen}

    def _assign(self, column: str, role: str) -> None:
        before = self._roles()
        roles = {other: name for other, name in before.items() if name != column}
        if role != NOT_USED:
            roles[role] = column
        if role in before and before.get(_OTHER.get(role, "")) == column:
            roles[_OTHER[role]] = before[role]
        for option in (*before, "orientation"):
            self._given.pop(option, None)
        self._given |= roles
        self._try()

    def _show(self, trial: Trial) -> None:
        self._trial, outcome = trial, trial.outcome
        self._heading.say(f"Opening {self._name}")
        self._show_table(trial.look)
        self.options.display(trial, self._given)
        routine = []
        if isinstance(outcome, FoodWeb):
            routine = [name_controls(note) for note in outcome.notes if not needs_attention(note)]
            doubts = [name_controls(note) for note in outcome.notes if needs_attention(note)]
            self.chooser.read_back(describe_reading(outcome), confirmed=False, warnings=doubts)
        else:
            self._ask(outcome)
        self._routine.say(*routine)
        show(self._routine_fold, bool(routine))
        self.children = [self._heading, self.chooser]

    def _ask(self, problem: TimlabError) -> None:
        doubtful_labels = []
        if isinstance(problem, ChoiceNeededError):
            if problem.option == "drop":
                doubtful_labels = list(problem.choices)
            elif problem.option == "sheet" and len(problem.choices) > _MOST_BUTTONS:
                problem = TimlabError(f"{problem.problem} Choose one under {_CONTROLS['sheet']}.")
        self.chooser.ask(problem, self._answer, confirmed=False, reword=name_controls)
        self.chooser.replies.children += tuple(
            button(
                f"Keep '{x}', which is a species", self._banner, partial(self._answer, "keep", x)
            )
            for x in doubtful_labels
        )

    def _show_table(self, look: Look) -> None:
        roles = {column: role for role, column in self._roles().items()}
        columns, seen = [], set[str]()
        for j, name in enumerate(look.header[:_MOST_COLUMNS]):
            role = roles.get(name, NOT_USED) if name not in seen else NOT_USED
            while name in seen:  # The grid knows a column by its name.
                name += " "
            seen.add(name)
            cells = [row[j] if j < len(row) else "" for row in look.rows]
            shown = cells if look.is_whole else cells[:5]  # Its length isn't known.
            columns.append(Column(name, shown, role))
        self.chooser.grid.display(
            columns, {} if look.labels else {NOT_USED: "other", **_ROLES}, {}, ""
        )
        show(self.chooser.grid, bool(columns))
