"""Choosing estimates, putting them into the web, and seeing what that changes."""

from typing import Any

import ipywidgets as ipw
import pandas as pd

from timlab.errors import TimlabError
from timlab.experiment.cages.applying import apply_and_list_changes, apply_estimates
from timlab.experiment.cages.estimates.findings import coefficient_rows, describe_effect
from timlab.experiment.cages.estimates.overview import Overview
from timlab.experiment.cages.readings import suggested_uses
from timlab.lab.calls import Call, Name
from timlab.lab.lab import Lab
from timlab.widgets.designer.base.into_web import Anchors, Outcome
from timlab.widgets.toolkit.controls import Ticks, button
from timlab.widgets.toolkit.feedback import Banner
from timlab.widgets.toolkit.markup import Text, column, row, show
from timlab.widgets.toolkit.table import Cell, Edit, Table
from timlab.widgets.toolkit.watch import Watch

_LEAVE_OUT = "(leave out)"


class UseInWeb(ipw.Box):
    def __init__(self, lab: Lab, banner: Banner) -> None:
        self._lab, self._watch = lab, Watch()
        self._found: Overview | None = None
        self._generation = object()
        self._names: dict[str, str] = {}
        self._ticked: dict[Any, bool] = {}
        self._matching = Table("names in the web", banner, self._match)
        self._ticks = Ticks("", banner, self._tick)
        self._ticks.remove_class("timlab-row").add_class("timlab-column")
        self._hint, self._units = Text(style="hint"), Anchors(banner)
        self._button = button("Put these in the web", banner, self._apply, button_style="primary")
        self._outcome = Outcome(lab, banner)
        parts = self._matching, self._ticks, self._hint, self._units, row(self._button)
        super().__init__([column(*parts, self._outcome.report), self._outcome])
        self.add_class("timlab-row").add_class("timlab-panes")

    def display(self, found: Overview) -> None:
        self._found, self._ticked, self._generation = found, {}, object()
        self._outcome.clear()
        self.refresh()

    def _tables(self) -> list[pd.DataFrame]:
        found = self._found
        if found is None:
            return []
        first = found.indices if found.matrix is None else coefficient_rows(found.matrix)
        return [table for table in (first, found.tests) if table is not None]

    def refresh(self) -> None:
        web, tables = self._lab.web, self._tables()
        seen = web, self._lab.design, self._generation, repr(self._names)
        if not tables or not self._watch.changed(*seen):
            return
        self._outcome.refresh()
        species = dict.fromkeys(n for t in tables for n in (*t["focal"], *t["source"]))
        self._strangers = [name for name in species if name not in web.species]
        in_web = {name: match for name, match in self._names.items() if match in web.species}
        self._matched = {name: in_web.get(name) for name in self._strangers}
        options = [_LEAVE_OUT, *sorted(web.species, key=str.casefold)]
        rows: list[list[Cell]] = [
            [name, {"text": match or _LEAVE_OUT, "choices": options}]
            for name, match in self._matched.items()
        ]
        self._matching.list_rows(["In the cages", "Is called in the web"], rows)
        show(self._matching, bool(rows))
        # A cue can't feed, so what it seems to do by itself is its TIM, seen from another side.
        design = self._lab.design
        cues = design.cues if design and set(species) <= set(design.levels) else ()
        self._offered = {
            key: offer
            for key, offer in suggested_uses(web, tables, self._matched).items()
            if not any(name in cues for name in key[:2])
        }
        usual = {key: clear for key, (_, clear) in self._offered.items()}
        question = self._lab.plan.question
        asked = question.item if question.is_adopted and question.item in usual else None
        if asked:  # Even a result near nothing is worth having, for what the cages were run for.
            usual |= {(asked[0], *asked[:0:-1]): False} | {asked: True}
        self._ticks.offer(
            {key: f"{describe_effect(*key)}: {use}" for key, (use, _) in self._offered.items()},
            [key for key in self._offered if self._ticked.get(key, usual[key])],
        )
        also = ", and so is what you asked about" if asked else ""
        self._hint.say(
            f"Clear effects along the web's links are ticked{also}. Assumed rates will be filled "
            "afresh."
            if self._offered
            else "Match the species to the web's, or add them and their links in the Web tab."
        )
        self._button.disabled = not self._offered
        self._units.ask(web, tables[0].attrs)
        self._units.suggest_size(web, self._lab.cages)
        show(self._units, bool(self._offered))

    def _match(self, edits: list[Edit]) -> None:
        self._names |= {self._strangers[i]: text for i, _, text in edits}
        self.refresh()

    def _tick(self, chosen: list[Any]) -> None:
        self._ticked = {key: key in chosen for key in self._offered}

    def _apply(self) -> None:
        chosen, web = set(self._ticks.chosen), self._lab.web
        if any(len(key) == 3 and (key[0], key[2], key[1]) in chosen for key in chosen):
            raise TimlabError("Two ticked TIMs are mirrors, shown by one test. Untick one of them.")
        if not chosen:
            raise TimlabError("No estimate is ticked. Tick those to put in the web.")
        tims: list[Any] = [
            tuple(self._matched.get(n, n) for n in key) for key in chosen if len(key) == 3
        ]
        options: dict[str, Any] = {
            "effects": self._ticks.chosen,
            "tims": sorted(tims),
            "names": self._matched,
        }
        options |= self._units.options()
        applied = apply_and_list_changes(web, self._tables(), **options)
        found: Any = self._found
        first = "indices" if found.matrix is None else "matrix"
        results: list[Any] = [
            Name(name) for name in (first, "tests") if getattr(found, name) is not None
        ]
        call = Call(apply_estimates, web, results, **options)
        self._ticked = {key: key in chosen for key in self._offered}
        self._outcome.adopt(applied, str(call), rescaled=bool(options["anchor"]))
