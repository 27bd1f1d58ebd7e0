"""A box for the controls of whichever species, link or TIM is in hand."""

import json

import ipywidgets as ipw

from timlab.lab.lab import Lab
from timlab.widgets.toolkit.waypoint import Waypoint


class SelectedPart(Waypoint):
    """A value typed here and restored later goes to the same part, which is selected again."""

    def __init__(self, lab: Lab, *children: ipw.Widget) -> None:
        super().__init__(self._select, children)
        self._lab = lab

    def now_shows_part(self, key: str | tuple[str, ...]) -> None:
        self.now_shows(json.dumps(key))

    def _select(self, name: str) -> bool:
        web = self._lab.web
        for key in (*web.species, *web.links, *web.tims):
            if json.dumps(key) == name:
                self._lab.selection = key
                return True
        return False
