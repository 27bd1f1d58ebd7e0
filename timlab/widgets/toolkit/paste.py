"""A box to paste a spreadsheet's cells into."""

from collections.abc import Callable

import ipywidgets as ipw

from timlab.io.files import File
from timlab.widgets.toolkit.controls import button
from timlab.widgets.toolkit.feedback import Banner
from timlab.widgets.toolkit.markup import row, show


class Paste(ipw.Box):
    """It is hidden until its `opener`, which the caller places, is pressed."""

    def __init__(self, banner: Banner, receive: Callable[[File], None]) -> None:
        self._receive = receive
        self.cells = ipw.Textarea(placeholder="Paste the cells here, with their header", rows=6)
        super().__init__([self.cells, row(button("Read these cells", banner, self._read))])
        self.opener = button("Paste…", banner, lambda: show(self, bool(self.layout.display)))
        self.add_class("timlab-column")
        show(self, False)

    def _read(self) -> None:
        self._receive(File("The pasted table", self.cells.value.encode()))
        show(self, False)
