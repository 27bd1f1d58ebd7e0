"""Undo, redo, save and recovery."""

from functools import partial

import ipywidgets as ipw

from timlab.errors import count, join
from timlab.io.files import File, file_stem
from timlab.lab.journal.journal import newest
from timlab.lab.lab import Lab, snapshot
from timlab.lab.saved import dump_state
from timlab.model.web import describe_size
from timlab.widgets.file_line import FileLine
from timlab.widgets.opening import open_asking
from timlab.widgets.toolkit.controls import button
from timlab.widgets.toolkit.feedback import Banner
from timlab.widgets.toolkit.markup import Text, row
from timlab.widgets.toolkit.recovery import Recovery
from timlab.widgets.toolkit.transfer import Download, Upload
from timlab.widgets.toolkit.watch import Watch

# Of the browser's 5 MB, which the copies of several labs share.
_RECOVERED_JOURNAL_BYTES = 1_000_000


class Toolbar(ipw.Box):
    """Given a `title`, it is for an app that has no web builder to name the web or open files."""

    def __init__(self, root: ipw.Widget, lab: Lab, banner: Banner, title: str = "") -> None:
        self._lab, self._watch, self._name = lab, Watch(), title
        self._title = Text(style="title")
        self._undo, self._redo = button("Undo", banner, lab.undo), button("Redo", banner, lab.redo)
        self._recovery = Recovery(lab._identity, root, banner, lab.open)
        save = Download("Save", banner, self._file).add_class("timlab-save")
        self._saved, self._partial = Text(style="hint"), Text(style="hint")
        self._file_line = FileLine(lab, banner)
        controls = [self._title, self._saved, self._undo, self._redo, save]
        if title:
            controls.append(Upload("Open…", banner, partial(open_asking, lab, banner)))
        else:
            controls.append(Download("Export notebook", banner, self._notebook))
        self._row = row(*controls, style="toolbar")
        super().__init__([self._row, self._file_line, self._partial, self._recovery])
        self.add_class("timlab-column").add_class("timlab-top")

    def begin_with(self, tabs: ipw.Widget) -> None:
        self._row.children = [tabs, *self._row.children]
        self._row.add_class("timlab-masthead")

    def refresh(self) -> None:
        lab = self._lab
        self._undo.disabled, self._redo.disabled = not lab.can_undo, not lab.can_redo
        web = f"{lab.web.title or 'Untitled web'} ({describe_size(lab.web)})"
        self._title.say(self._name or ("Experiment" if self._is_experiment_alone() else web))
        self._file_line.refresh()
        file = lab._file
        # An edit that is on its way to the file isn't at risk yet, and needs no second copy.
        is_filed = file is not None and not file.trouble
        is_saving = file is not None and is_filed and not file.is_superseded
        self._saved.say(f"Each edit is saved in {file.path.name}" if file and is_saving else "")
        if self._watch.changed(*lab._state.work, lab.journal, is_filed):
            self._send_copy(web, is_filed)

    def _send_copy(self, web: str, is_filed: bool) -> None:
        lab = self._lab
        entries = newest(lab.journal, 0 if is_filed else _RECOVERED_JOURNAL_BYTES)
        summary, lacking = self._summary(web), ""
        if len(entries) < len(lab.journal) and not is_filed:
            held = f"the newest {len(entries)} of the journal's {len(lab.journal)} entries"
            summary += f", with {held}"
            lacking = f"The browser's recovery copy has only {held}. Save keeps them all."
        elif entries:
            summary += f", with {count(len(entries), 'kept result')}"
        self._partial.say(lacking)
        self._recovery.keep(
            partial(dump_state, lab._state, entries),
            name=f"{self._stem()}.json",
            summary=summary,
            edited=not is_filed and (lab.can_undo or lab.can_redo or lab._has_new_entries),
        )

    def _is_experiment_alone(self) -> bool:
        """Whether there is an experiment, and no web that the user knows of."""
        lab = self._lab
        has_table = lab.trials is not None or lab.series is not None
        has_experiment = lab.design or lab.sheet or any(lab.plan.question.item) or has_table
        return bool(has_experiment and (self._name or not lab.web.species))

    def _summary(self, web: str) -> str:
        lab = self._lab
        asked = join(filter(None, reversed(lab.plan.question.item)))
        parts = [
            "" if self._is_experiment_alone() else web,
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
