"""What a lab has to say about its own file."""

import ipywidgets as ipw

from timlab.lab.lab import Lab
from timlab.widgets.toolkit.controls import button
from timlab.widgets.toolkit.feedback import Banner
from timlab.widgets.toolkit.markup import Text, row, show


class FileLine(ipw.Box):
    """Whether the lab's own file has the work, and how it differed from the cell's web."""

    def __init__(self, lab: Lab, banner: Banner) -> None:
        self._lab, self._text = lab, Text()
        self._again = button("Try again", banner, lab.save)
        self._switch = button("Use the cell's web", banner, lab.use_cell_web)
        self._dismiss = button("Go on with the file's", banner, self._agree)
        self._is_agreed = False
        super().__init__([self._text, row(self._again, self._dismiss, self._switch)])
        self.add_class("timlab-column").add_class("timlab-file")

    def _agree(self) -> None:
        self._is_agreed = True
        self.refresh()

    def refresh(self) -> None:
        lab = self._lab
        notes = [x for x in lab.notes if not (self._is_agreed and x is lab._disagreement)]
        self._text.say(*notes)
        show(self, bool(notes))
        show(self._again, any(note.code == "save-failed" for note in notes))
        for choice in (self._switch, self._dismiss):
            show(choice, lab._disagreement in notes)
