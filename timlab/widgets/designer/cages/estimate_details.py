"""The folds under the answer: each analysis with its table, then notes, columns and methods."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import ipywidgets as ipw

from timlab.experiment.cages.estimates import answer, tables
from timlab.experiment.cages.estimates.findings import (
    CLEARLY,
    DOTS,
    POOLED,
    describe_effect,
    findings,
)
from timlab.experiment.cages.estimates.overview import Overview
from timlab.experiment.cages.report.methods import methods_paragraphs
from timlab.io.files import File
from timlab.io.writers import table_file
from timlab.plots.forest import indices
from timlab.widgets.designer.cages.sheet_words import on_screen
from timlab.widgets.toolkit.feedback import Banner
from timlab.widgets.toolkit.fold import Fold
from timlab.widgets.toolkit.frame import Frame
from timlab.widgets.toolkit.markup import Text, row, show
from timlab.widgets.toolkit.table import Table
from timlab.widgets.toolkit.transfer import Download

_ANALYSES: dict[str, tuple[str, Callable[[Any], tables.TextTable]]] = {
    "effects": (answer.ALL_EFFECTS, tables.effects_table),
    "indices": ("Dynamic indices", tables.index_table),
    "matrix": ("Pooled coefficients", tables.matrix_table),
    "tests": ("Tests for modification", tables.modification_table),
}
_MOST_PLOTS, _MOST_ROWS = 6, 12


def bulleted(sentences: Sequence[str]) -> list[str]:
    return [f"• {text}" for text in sentences] if len(sentences) > 1 else list(sentences)


class EstimateDetails(ipw.Box):
    def __init__(self, banner: Banner) -> None:
        self._found: Overview | None = None
        self._focal = ""
        self._frames = [Frame(fluid=True) for _ in range(_MOST_PLOTS)]
        self._plots = row(style="panes")
        self._tables = {name: Table(name, banner, page_size=12, cards=True) for name in _ANALYSES}
        self._caveats = {name: Text(style="status") for name in _ANALYSES}
        self._readings = {name: Text(style="reading") for name in _ANALYSES}
        self._effects_key = Text(style="hint")
        explanations = {
            "effects": [self._effects_key],
            "indices": [Text(f"{answer.INDEX_EXPLAINED} {DOTS} {CLEARLY}", "hint"), self._plots],
            "matrix": [Text(POOLED, "hint")],
            "tests": [Text(f"{answer.TESTS_EXPLAINED} {CLEARLY}", "hint")],
        }
        self._folds = {
            name: Fold(
                title,
                banner,
                self._caveats[name],
                self._readings[name],
                *explanations[name],
                self._tables[name],
                row(Download("Download CSV", banner, partial(self._csv, name))),
                on_show=self._draw_indices if name == "indices" else lambda: None,
            )
            for name, (title, _) in _ANALYSES.items()
        }
        self._notes, self._methods = Text(), Text()
        self._columns = Table("columns used", banner, page_size=30)
        self._folds["notes"] = Fold("Notes", banner, self._notes)
        self._folds["columns"] = Fold("Columns used", banner, self._columns)
        self._folds["methods"] = Fold("Methods", banner, self._methods)
        super().__init__(list(self._folds.values()))
        self.add_class("timlab-column")

    def display(self, found: Overview, focal: str) -> None:
        self._found, self._focal = found, focal
        own = found.about(focal)
        for name, (_, as_text) in _ANALYSES.items():
            result = getattr(own, name)
            show(self._folds[name], result is not None)
            self._tables[name].list_rows(*(([], []) if result is None else as_text(result)))
            if result is not None and name != "effects":
                self._caveats[name].say(answer.zeros_caveat(own, result))
            if result is not None and name in ("matrix", "tests"):
                self._readings[name].say(*bulleted(findings(result)))
        if own.effects is not None:
            self._readings["effects"].say(*bulleted(answer.further_effects(own)))
            self._effects_key.say(answer.effects_explained(own.effects))
        notes, columns = answer.other_notes(own), tables.columns_table(found.cages)
        self._notes.say(*bulleted([on_screen(note) for note in notes]))
        show(self._folds["notes"], bool(notes))
        self._columns.list_rows(*columns)
        show(self._folds["columns"], bool(columns.rows))
        self._methods.say(*methods_paragraphs(found))
        if self._folds["indices"].shown:
            self._draw_indices()

    def _draw_indices(self) -> None:
        found, focal = self._found, self._focal
        own = None if found is None else found.about(focal).indices
        if found is None or own is None:
            return
        by_source = sorted(own.groupby("source", sort=False), key=lambda pair: pair[0] == focal)
        for frame, (source, rows) in zip(self._frames, by_source, strict=False):
            cut = f" The first {_MOST_ROWS} are drawn." if len(rows) > _MOST_ROWS else ""
            frame.put(
                describe_effect(focal, str(source), capital=True),
                indices(rows.head(_MOST_ROWS), found.cages),
                findings(rows)[0] + cut,
            )
        self._plots.children = self._frames[: len(by_source)]

    def _csv(self, name: str) -> File:
        return table_file(f"{name}.csv", tables.spreadsheet_rows(getattr(self._found, name)))
