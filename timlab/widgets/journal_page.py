"""The journal on screen: one entry, or two side by side."""

from functools import partial

import ipywidgets as ipw

from timlab.io.files import File
from timlab.lab.journal.entry import Entry
from timlab.lab.journal.html import as_output, differences_html
from timlab.lab.journal.journal import EMPTY
from timlab.lab.lab import Lab
from timlab.widgets.toolkit.controls import Choice, button
from timlab.widgets.toolkit.feedback import Banner
from timlab.widgets.toolkit.markup import Text, column, row, show
from timlab.widgets.toolkit.transfer import Download
from timlab.widgets.toolkit.watch import Watch

_LONGEST_LABEL = 80


class _Pane(ipw.Box):
    def __init__(self, lab: Lab, banner: Banner, field: bool) -> None:
        self._lab, self._banner = lab, banner
        self._entry: Entry | None = None
        self._page, self._remark = ipw.HTML(), Text(style="hint")
        self._restore = button("Restore this web", banner, self._put_back)
        delete = button("Delete…", banner, self._ask)
        actions = row(delete) if field else row(self._restore, delete, self._remark)
        super().__init__([actions, self._page])
        self.add_class("timlab-column")

    def display(self, entry: Entry | None) -> None:
        show(self, entry is not None)
        if entry is not self._entry:
            self._entry, self._page.value = entry, entry._repr_html_() if entry else ""
        is_present = entry is not None and entry.web is self._lab.web
        self._restore.disabled = is_present
        self._remark.say("The lab has this web now." if is_present else "")

    def _put_back(self) -> None:
        if self._entry:
            self._lab.restore(self._entry)

    def _ask(self) -> None:
        if self._entry:
            delete = partial(self._lab.delete_entry, self._entry)
            self._banner._offer(
                f"Undo can't bring a deleted entry back: {self._entry}",
                [("Leave it", lambda: None), ("Delete it", delete)],
            )


class JournalPage(ipw.Box):
    """The `field` app has no web to restore, and no notebooks."""

    def __init__(self, lab: Lab, banner: Banner, *, field: bool = False) -> None:
        self._lab, self._watch = lab, Watch()
        self._first = Choice("Entry", banner, lambda _: self.refresh())
        self._second = Choice("Compare with", banner, lambda _: self.refresh())
        self._panes = _Pane(lab, banner, field), _Pane(lab, banner, field)
        self._empty, self._differences = Text(EMPTY, "hint"), ipw.HTML()
        exports = [Download("Journal as HTML", banner, partial(self._file, "journal.html"))]
        if not field:
            notebook = partial(self._file, "journal.ipynb")
            exports.append(Download("Journal as a notebook", banner, notebook))
        choices = (choice.add_class("timlab-kind") for choice in (self._first, self._second))
        self._body = column(
            row(*choices, *exports), self._differences, row(*self._panes, style="panes")
        )
        self._listed, self._compared = lab.journal[:0], Watch()
        super().__init__([self._empty, self._body])
        self.add_class("timlab-column")

    def refresh(self) -> None:
        journal = self._lab.journal
        show(self._empty, not journal)
        show(self._body, bool(journal))
        if self._watch.changed(journal):
            labels = [(f"{n}. {x}"[:_LONGEST_LABEL], x) for n, x in enumerate(journal, 1)][::-1]
            new = [entry for _, entry in labels if entry not in self._listed]
            self._first.offer(labels, *new[:1])
            self._second.offer([("nothing", ""), *labels])
            self._listed = journal
        chosen = [entry for entry in journal if entry in (self._first.value, self._second.value)]
        for pane, entry in zip(self._panes, [*chosen, None, None], strict=False):
            pane.display(entry)
        show(self._differences, len(chosen) == 2)
        if len(chosen) == 2 and self._compared.changed(*chosen):
            differences = journal.compare(*chosen).differences
            self._differences.value = as_output(differences_html(differences))

    def _file(self, name: str) -> File:
        return File(name, self._lab.journal._exported(name))
