"""The view of studies of many simulated webs: any can be run, or opened from its file."""

from typing import Any, NamedTuple

import ipywidgets as ipw
import xarray as xr

from timlab import studies
from timlab.io.files import File
from timlab.lab.calls import Call
from timlab.model.web import FoodWeb
from timlab.plots.study_panels import panels
from timlab.studies.saved import read_study
from timlab.studies.summaries import describe_study, summary_table
from timlab.widgets.explorer.long_view import LongView, Work
from timlab.widgets.toolkit.controls import Choice, Entry, button, whole_number
from timlab.widgets.toolkit.fold import Fold
from timlab.widgets.toolkit.frame import Frame
from timlab.widgets.toolkit.markup import format_number, row, show
from timlab.widgets.toolkit.table import Table
from timlab.widgets.toolkit.transfer import Upload


class _Study(NamedTuple):
    question: str
    source: str
    unit: str
    size: int  # What takes a few seconds.


_STUDIES = {
    "importance": _Study("Which TIMs matter most?", "Terry, Bonsall & Morris (2020)", "Webs", 100),
    "robustness": _Study(
        "Do TIMs make webs fragile?", "Terry, Morris & Bonsall (2019)", "Communities", 10
    ),
    "net_effects": _Study("Whose net effects are largest?", "Palmer (2014, chapter 3)", "Webs", 5),
    "link_permutations": _Study(
        "Do more links mean less effect?", "Palmer (2014, chapter 5)", "Webs", 1_000_000
    ),
    "stressors": _Study("Where do stressors add up?", "Beauchesne and others", "Draws", 50),
}
_RULES = [("strong in producers", "producers"), ("twice the mean effect", "mean")]
_MOST_PANELS = 6


class StudiesView(LongView):
    name, shows_assumed = "studies", False

    def controls(self) -> list[ipw.Widget]:
        banner, listed = self.banner, [(one.question, name) for name, one in _STUDIES.items()]
        self._study = Choice("Study", banner, self._introduce, listed)
        self._size = Entry("Webs", banner)
        self._seed = Entry("Seed", banner, value="0").add_class("timlab-short")
        self._g = Choice("Biomass scales with mass to the", banner, options=[0.1, 0.25, -0.1])
        self._rule = Choice("Self-regulation", banner, options=_RULES)
        self._frames = [Frame(fluid=True) for _ in range(_MOST_PANELS)]
        self._panes, self._table = (
            row(style="panes"),
            Table("study", banner, page_size=14, cards=True),
        )
        self._numbers = Fold("The numbers", banner, self._table)
        start = button("Run the study", banner, self.recompute, button_style="primary")
        opening = Upload("Open a saved study…", banner, lambda _, files: self._read(files[0]))
        settings = row(self._study, self._size, self._seed, self._g, self._rule)
        return [settings, start, opening]

    def refresh(self) -> None:
        """A study has its own webs, and runs only when asked."""
        if self.watch.changed():
            self._introduce(self._study.value)

    def _introduce(self, name: str) -> None:
        self._job.cancel()
        self._size.put(str(_STUDIES[name].size), description=_STUDIES[name].unit)
        for control in (self._g, self._rule):
            show(control, name == "importance")
        self.receive((None, None))
        command = f"timlab study {name.replace('_', '-')} --out study.nc"
        self.reading.say(
            f"This repeats the study of {_STUDIES[name].source} on simulated webs, and doesn't use "
            f"yours. The full size is best run as '{command}', and opened here."
        )

    def _read(self, file: File) -> None:
        result = read_study(file)
        self._study.put(result.attrs["study"])
        self._introduce(result.attrs["study"])
        self._size.put(str(result.attrs.get(self._size.description.lower(), "")))
        self._seed.put(str(result.attrs.get("seed", "")))
        self.receive((result, None))

    def can_run(self) -> bool:
        return True

    def work(self, web: FoodWeb) -> Work:
        size, seed = (whole_number(x.description, x.value) for x in (self._size, self._seed))
        options: dict[str, Any] = {"seed": seed, "workers": 1}
        if self._study.value == "importance":
            options |= {"g": self._g.value, "regulation": self._rule.value}
        return self.run(Call(getattr(studies, self._study.value), size, **options))

    def draw(self, result: xr.Dataset) -> None:
        self.reading.say(*describe_study(result), result.attrs["notes"])
        shown = list(zip(self._frames, panels(result), strict=False))
        for frame, panel in shown:
            frame.put(*panel)
            wide = result.attrs["study"] == "importance"
            (frame.add_class if wide else frame.remove_class)("timlab-widest")
        self._panes.children = [frame for frame, _ in shown]
        table = summary_table(result)
        self._table.list_rows(
            [name.replace("_", " ").capitalize() for name in table.columns],
            [
                [x.replace("_", " ") if isinstance(x, str) else format_number(x, 3) for x in cells]
                for cells in table.itertuples(index=False)
            ],
        )
        self.body.children = [self._panes, self._numbers]

    def table(self, result: xr.Dataset) -> Any:
        return summary_table(result)
