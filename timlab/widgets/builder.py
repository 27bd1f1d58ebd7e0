"""The web builder."""

from functools import partial
from itertools import count

import ipywidgets as ipw
import xarray as xr

from timlab.analysis.simulate import natural_duration, simulate
from timlab.errors import TimlabError
from timlab.model.parts import Effect, Link, Species
from timlab.plots.time_series import DynamicsChart
from timlab.widgets.base import LabWidget
from timlab.widgets.parts.canvas import Canvas
from timlab.widgets.parts.controls import Choice, Entry, button
from timlab.widgets.parts.feedback import Job
from timlab.widgets.parts.markup import Text, column, row
from timlab.widgets.parts.tabs import Tabs
from timlab.widgets.parts.watch import Watch
from timlab.widgets.starts import Starts
from timlab.widgets.status import StatusLine, is_runnable
from timlab.widgets.tables import Inspector, PartsTable

_LARGEST_PREVIEWED = 400


class WebBuilder(LabWidget):
    """Open, draw and edit a web. Takes a `Lab`, or a web to work on alone."""

    def build(self) -> list[ipw.Widget]:
        lab, banner = self.lab, self.banner
        self._watch = Watch()
        self._status, self._inspector = StatusLine(lab, banner), Inspector(lab, banner)
        self._canvas = Canvas(lab, banner, "link", self._add_link)
        self._name = Entry("New species", banner, placeholder="name").add_class("timlab-long")
        self._name.on_msg(banner.guard(self._on_enter))
        self._find = Choice("Find", banner, lambda name: lab.edit(selection=name or None))
        self._notes, self._warning = Text(style="hint"), Text(style="hint")
        self._chart = DynamicsChart(height=300, name_length=22)
        self._preview, self._heading = column(), Text("Dynamics", "heading")
        self._job = Job(banner, self._preview)
        groups = {
            "Species": ("species", Species),
            "Links": ("links", Link),
            "Direct effects": ("effects", Effect),
        }
        self._tables = Tabs(
            banner, {n: partial(PartsTable, lab, banner, *g) for n, g in groups.items()}
        )
        drawing = column(
            row(self._name, button("Add species", banner, self._add_species), self._find),
            self._canvas,
            style="wide",
        )
        return [
            Starts(lab, banner),
            self._status,
            row(drawing, column(self._inspector, self._preview, self._notes), style="panes"),
            self._tables,
        ]

    def refresh(self) -> None:
        web, selection = self.lab.web, self.lab.selection
        for part in (self._canvas, self._inspector, self._tables, self._status):
            part.refresh()
        names = sorted(web.species, key=str.casefold)
        self._find.offer([("a species…", ""), *names], selection, "")
        if not self._watch.changed(web):
            return
        source = [f"From {web.citation}."] if web.citation else []
        self._notes.say(*source, *web.notes)
        if is_runnable(web) and len(web.species) <= _LARGEST_PREVIEWED:
            self._job.submit(lambda: simulate(web, natural_duration(web), times=301), self._show)
        else:
            self._job.cancel()
            self._preview.children = []

    def _show(self, run: xr.Dataset) -> None:
        self._chart.show(run)
        self._warning.say(run.attrs["notes"])
        self._preview.children = [self._heading, self._chart, self._warning]

    def _on_enter(self, _: object, message: dict[str, str], buffers: object) -> None:
        if message.get("event") == "submit":
            self._add_species()

    def _add_species(self) -> None:
        web = self.lab.web
        spare = (name for n in count(1) if (name := f"species {n}") not in web.species)
        name = self._name.value.strip() or next(spare)
        if name in web.species:
            raise TimlabError(f"There is already a species named '{name}'. Choose another name.")
        self.lab.edit(web=web.add(Species(name)), selection=name)
        self._name.put("")

    def _add_link(self, resource: str, consumer: str) -> None:
        web, key = self.lab.web, (resource, consumer)
        self.lab.edit(web=web if key in web.links else web.add(Link(*key)), selection=key)
