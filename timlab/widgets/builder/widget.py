"""The web builder."""

import math
import time
from functools import partial
from itertools import count
from typing import Any

import ipywidgets as ipw
import xarray as xr

from timlab.analysis.output_times import natural_duration
from timlab.analysis.simulate import simulate
from timlab.errors import TimlabError, suggest
from timlab.io.files import File
from timlab.lab.calls import Call
from timlab.model.parts import Effect, Link, Species
from timlab.model.web import FoodWeb
from timlab.plots.colours import web_colours
from timlab.plots.time_series import DynamicsChart
from timlab.widgets.base import LabWidget
from timlab.widgets.builder.additions import AddEffect, AddLink, AddTraits
from timlab.widgets.builder.starts import Starts
from timlab.widgets.builder.tables import Inspector, PartsTable
from timlab.widgets.builder.web_files import About
from timlab.widgets.show_code import ShowCode
from timlab.widgets.status import StatusLine, is_runnable
from timlab.widgets.toolkit.controls import Choice, Entry, button
from timlab.widgets.toolkit.feedback import Job
from timlab.widgets.toolkit.markup import Text, column, row
from timlab.widgets.toolkit.tabs import Tabs
from timlab.widgets.toolkit.watch import Watch
from timlab.widgets.web_view.canvas import Canvas
from timlab.widgets.web_view.matrix import Matrix

_LARGEST_PREVIEWED = 400


def _plain(name: str) -> str:
    return " ".join(name.replace("_", " ").casefold().split())


class WebBuilder(LabWidget):
    """Open, draw and edit a web.

    Parameters
    ----------
    lab : Lab or FoodWeb, optional
        The lab to share with other widgets, or a web to work on alone. The default is an empty
        web. Either way, the lab is the widget's `lab` attribute.

    Examples
    --------
    >>> builder = tl.WebBuilder(tl.examples.linear_chain())
    >>> len(builder.lab.web.species)
    3
    >>> builder.close()
    """

    _summary_heading = "Web builder"

    def _build(self) -> list[ipw.Widget]:
        lab, banner = self.lab, self._banner
        self._watch = Watch()
        self._status = StatusLine(lab, banner, offers_refill=True)
        self._inspector = Inspector(lab, banner)
        self._canvas = Canvas(lab, banner, "link", self._add_link)
        self._name = Entry("New species", banner, self._add_named, placeholder="name")
        self._name.add_class("timlab-long")
        self._named_at = -math.inf
        self._search = Entry("Search", banner, self._look_for, placeholder="part of a name")
        self._search.add_class("timlab-long")
        self._find = Choice("Select", banner, lambda name: lab.edit(selection=name or None))
        self._notes, self._warning = Text(style="hint"), Text(style="hint")
        self._chart = DynamicsChart(height=300, name_length=22)
        self._preview, self._heading = (
            column(),
            Text("Dynamics, if the web is left alone", "heading"),
        )
        self._job = Job(banner, self._preview, withdraw=self._withdraw)
        groups = {
            "Species": ("species", Species, AddTraits),
            "Links": ("links", Link, AddLink),
            "Direct effects": ("effects", Effect, AddEffect),
        }
        pages: dict[str, Any] = {n: partial(PartsTable, lab, banner, *g) for n, g in groups.items()}
        self._tables = Tabs(banner, pages | {"Units and export": partial(About, lab, banner)})
        self._pictures = Tabs(
            banner, {"Picture": lambda: self._canvas, "Matrix": partial(Matrix, lab, banner)}
        )
        self._pictures.add_class("timlab-pictures")
        self._starts, self._code = (
            Starts(lab, banner),
            ShowCode(lab, banner, "Undisturbed dynamics"),
        )
        drawing = column(
            row(
                self._name,
                button("Add species", banner, self._add_species),
                self._search,
                self._find,
                style="finding",
            ),
            self._pictures,
            style="wide",
        )
        return [
            self._starts,
            self._status,
            row(drawing, column(self._inspector, self._preview, self._notes), style="panes"),
            self._tables,
        ]

    def refresh(self) -> None:
        """Bring the drawing, the tables and the dynamics into line with the lab."""
        web, selection = self.lab.web, self.lab.selection
        for part in (self._pictures, self._inspector, self._tables, self._status):
            part.refresh()
        self._find.offer([("a species…", ""), *self._matches()], selection, "")
        if not self._watch.changed(web):
            return
        source = [f"From {web.citation.rstrip('.')}."] if web.citation else []
        self._notes.say(*source, *web.notes)
        if len(web.species) <= _LARGEST_PREVIEWED and is_runnable(web):
            run = Call(simulate, web, natural_duration(web), times="auto")
            self._code.offer(run=run)
            self._job.submit(run, partial(self._show, web))
        else:
            self._job.cancel()
            self._withdraw()

    def _open_files(self, name: str, files: list[File]) -> None:
        self._starts._open(name, files)

    def _withdraw(self, _: object = None) -> None:
        self._code.offer()
        self._preview.children = []

    def _matches(self) -> list[str]:
        """The species with the searched text in their names, or else all of them."""
        names = sorted(self.lab.web.species, key=str.casefold)
        return [name for name in names if _plain(self._search.value) in _plain(name)] or names

    def _look_for(self, text: str) -> None:
        if wanted := _plain(text):
            first = min(self._matches(), key=lambda name: _plain(name) != wanted, default="")
            if wanted not in _plain(first):
                fix = suggest(text, self.lab.web.species, otherwise="Try fewer letters.")
                raise TimlabError(f"No species has '{text}' in its name. {fix}")
            self.lab.edit(selection=first)
        self.refresh()

    def _show(self, web: FoodWeb, run: xr.Dataset) -> None:
        self._chart.show(run, colours=web_colours(web))
        self._code.keep.offer(self._preview, run)
        self._warning.say(run.attrs["notes"])
        self._preview.children = [self._heading, self._chart, self._warning, self._code]

    def _add_named(self, text: str) -> None:
        """On the finished text, since a message for Enter can overtake the last letters typed."""
        try:
            if name := text.strip():
                self._add(name)
        finally:
            self._named_at = time.monotonic()

    def _add_species(self) -> None:
        numbered = (f"species {n}" for n in count(1))
        spare = (name for name in numbered if name not in self.lab.web.species)
        # A click that left the box has added its name already.
        if self._name.value.strip() or time.monotonic() - self._named_at > 1:
            self._add(self._name.value.strip() or next(spare))

    def _add(self, name: str) -> None:
        if name in self.lab.web.species:
            raise TimlabError(f"There is already a species named '{name}'. Choose another name.")
        self._name.put("")
        self.lab.edit(web=self.lab.web.add(Species(name)), selection=name)

    def _add_link(self, resource: str, consumer: str) -> None:
        web, key = self.lab.web, (resource, consumer)
        self.lab.edit(web=web if key in web.links else web.add(Link(*key)), selection=key)
