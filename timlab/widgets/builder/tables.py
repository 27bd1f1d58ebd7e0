"""The builder's two ways to edit numbers: one part at a time, or a table of them all."""

from functools import partial
from typing import Any

import ipywidgets as ipw

from timlab.analysis.feeding_in_words import feeding_in_words
from timlab.errors import TimlabError, join
from timlab.lab.lab import Lab
from timlab.model.error_records import SUFFIX
from timlab.model.meaning import sentence
from timlab.model.parts import NAME_FIELDS, TIM, Link, Species
from timlab.widgets.builder.fields import (
    FIELDS,
    Editable,
    apply_edits,
    cell,
    error_cell,
    heading,
    meaning,
)
from timlab.widgets.selected import SelectedPart
from timlab.widgets.toolkit.controls import button
from timlab.widgets.toolkit.feedback import Banner, Job
from timlab.widgets.toolkit.markup import Text, row, show
from timlab.widgets.toolkit.table import Cell, Edit, Table
from timlab.widgets.toolkit.watch import Watch

_MOST_LISTED = 100
_ERROR_COLUMN = 2


class PartsTable(ipw.Box):
    """Every species, link or effect. `group` is the web's attribute that holds them, and
    `adding` makes the controls that add more."""

    def __init__(self, lab: Lab, banner: Banner, group: str, kind: type, adding: Any) -> None:
        self._lab, self._group, self._watch = lab, group, Watch()
        self._labels = () if kind is Species else NAME_FIELDS[kind]
        self._columns = (*self._labels, *FIELDS[kind])
        self._parts: list[Editable] = []
        self._table = Table(group, banner, self._edit)
        hint = (
            "Numbers in grey italics are assumed. A blank is unknown. You can paste a block. "
            "To give a standard error, type it after the number, as in 0.3 +- 0.05."
        )
        self._adding = adding(lab, banner)
        super().__init__([self._table, Text(hint, "hint"), self._adding])
        self.add_class("timlab-column")

    def refresh(self) -> None:
        if self._watch.changed(self._lab.web):
            self._adding.refresh()
            self._parts = list(getattr(self._lab.web, self._group).values())
            self._table.fill([heading(c) for c in self._columns], len(self._parts), self._row)

    def _row(self, index: int) -> list[Cell]:
        web, part = self._lab.web, self._parts[index]
        return [
            getattr(part, c) if c in self._labels else cell(web, part, c) for c in self._columns
        ]

    def _edit(self, edits: list[Edit]) -> None:
        apply_edits(self._lab, ((self._parts[i], self._columns[j], text) for i, j, text in edits))


class Inspector(SelectedPart):
    """The selected part."""

    def __init__(self, lab: Lab, banner: Banner) -> None:
        self._lab, self._watch = lab, Watch()
        self._title, self._table = Text(style="heading"), Table("selection", banner, self._edit)
        remove = button("Delete", banner, lambda: lab.edit(web=lab.web.remove(self._part().key)))
        self._neighbours, self._feeding = Text(), Text()
        self._job = Job(banner, self._feeding, withdraw=lambda _: self._feeding.say(""))
        top = row(self._title, remove, style="spread")
        super().__init__(lab, top, self._neighbours, self._feeding, self._table)
        self.add_class("timlab-inspector")

    def _part(self) -> Editable | TIM:
        web, key = self._lab.web, self._lab.selection
        if key is None:
            raise TimlabError("Nothing is selected. Select a species, a link or a TIM.")
        part: Editable | TIM = (
            web.species if isinstance(key, str) else web.links if len(key) == 2 else web.tims
        )[key]
        return part

    def refresh(self) -> None:
        show(self, self._lab.selection is not None)
        if not self._watch.changed(self._lab.web, self._lab.selection) or not self._lab.selection:
            return
        part = self._part()
        self.now_shows_part(part.key)
        show(self._table, not isinstance(part, TIM))
        self._neighbours.say(*self._diet(part.name) if isinstance(part, Species) else ())
        if isinstance(part, Link):
            self._job.submit(partial(feeding_in_words, self._lab.web, part.key), self._feeding.say)
        else:
            self._job.cancel()
            self._feeding.say("")
        if isinstance(part, TIM):
            self._title.say(sentence(self._lab.web, part))
            return
        name = part.key if isinstance(part.key, str) else f"{part.key[1]} eats {part.key[0]}"
        self._title.say(name)
        web = self._lab.web
        rows: list[list[Cell]] = [
            [
                heading(field),
                cell(web, part, field, with_error=False),
                error_cell(web, part, field),
                meaning(part, field),
            ]
            for field in FIELDS[type(part)]
        ]
        self._table.fill(["", "Value", "Standard error", ""], len(rows), rows.__getitem__)

    def _diet(self, name: str) -> list[str]:
        lines = []
        for verb, own in (("Eats", 1), ("Eaten by", 0)):
            if others := [key[1 - own] for key in self._lab.web.links if key[own] == name]:
                listed = join(sorted(others, key=str.casefold), most=_MOST_LISTED)
                lines.append(f"{verb} {len(others)}: {listed}")
        return lines

    def _edit(self, edits: list[Edit]) -> None:
        part = self._part()
        if not isinstance(part, TIM):
            fields = FIELDS[type(part)]
            typed = (
                (part, fields[i] + SUFFIX if j == _ERROR_COLUMN else fields[i], text)
                for i, j, text in edits
            )
            apply_edits(self._lab, typed)
