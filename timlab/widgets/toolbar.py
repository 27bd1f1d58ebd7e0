"""Undo, redo, save and recovery."""

from functools import partial

import ipywidgets as ipw

from timlab.errors import join
from timlab.io.files import File, file_stem
from timlab.lab.lab import Lab, snapshot
from timlab.model.web import describe_size
from timlab.widgets.opening import open_asking
from timlab.widgets.toolkit.controls import button
from timlab.widgets.toolkit.feedback import Banner
from timlab.widgets.toolkit.markup import Text, row
from timlab.widgets.toolkit.recovery import Recovery
from timlab.widgets.toolkit.transfer import Download, Upload
from timlab.widgets.toolkit.watch import Watch


class Toolbar(ipw.Box):
    """Given a `title`, it is for an app that has no web builder to name the web or open files."""

    def __init__(self, root: ipw.Widget, lab: Lab, banner: Banner, title: str = "") -> None:
        self._lab, self._watch, self._name = lab, Watch(), title
        self._title = Text(style="title")
        self._undo, self._redo = button("Undo", banner, lab.undo), button("Redo", banner, lab.redo)
        self._recovery = Recovery(lab._identity, root, banner, lab.open)
        save = Download("Save", banner, self._file).add_class("timlab-save")
        controls = [self._title, self._undo, self._redo, save]
        if title:
            controls.append(Upload("Open…", banner, partial(open_asking, lab, banner)))
        else:
            controls.append(Download("Export notebook", banner, self._notebook))
        super().__init__([row(*controls, style="toolbar"), self._recovery])
        self.add_class("timlab-column").add_class("timlab-top")

    def refresh(self) -> None:
        lab = self._lab
        self._undo.disabled, self._redo.disabled = not lab.can_undo, not lab.can_redo
        web = f"{lab.web.title or 'Untitled web'} ({describe_size(lab.web)})"
        self._title.say(self._name or web)
        if self._watch.changed(*lab._state.work):
            self._recovery.keep(
                snapshot(lab),
                name=f"{self._stem()}.json",
                summary=self._summary(web),
                edited=lab.can_undo or lab.can_redo,
            )

    def _summary(self, web: str) -> str:
        lab = self._lab
        asked = join(filter(None, reversed(lab.plan.question.item)))
        parts = [
            "" if self._name and (lab.design or lab.sheet or asked) else web,
            f"a question about {asked}" if asked and not lab.design else "",
            f"a design for {join(lab.design.levels, most=3)}" if lab.design else "",
            lab.sheet.file.name if lab.sheet else "",
            *(x.attrs["name"] for x in (lab.trials, lab.series) if x is not None),
        ]
        return join(filter(None, parts))

    def _file(self) -> File:
        return File(f"{self._stem()}.json", snapshot(self._lab)().encode())

    def _notebook(self) -> File:
        return File(f"{self._stem()}.ipynb", self._lab._notebook().encode())

    def _stem(self) -> str:
        return file_stem(self._name or self._lab.web.title, "lab")
