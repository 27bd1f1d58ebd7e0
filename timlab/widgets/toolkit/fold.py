"""A heading that shows or hides what is under it."""

from collections.abc import Callable

import ipywidgets as ipw

from timlab.widgets.toolkit.controls import button
from timlab.widgets.toolkit.feedback import Banner
from timlab.widgets.toolkit.markup import column
from timlab.widgets.toolkit.waypoint import Waypoint


class Fold(Waypoint):
    def __init__(
        self,
        title: str,
        banner: Banner,
        *content: ipw.Widget,
        shown: bool = False,
        on_show: Callable[[], None] = lambda: None,
    ) -> None:
        super().__init__(self._go)
        self._title = title
        self.now_shows(title)
        self._on_show = on_show
        self._heading = button(title, banner, lambda: self.unfold(not self.shown))
        self._content = column(*content)
        self.add_class("timlab-fold")
        self.unfold(shown)

    def _go(self, title: str) -> bool:
        if title == self._title and not self.shown:
            self.unfold()
        return title == self._title

    def unfold(self, shown: bool = True) -> None:
        self.shown = shown
        (self.add_class if shown else self.remove_class)("timlab-unfolded")
        if shown:
            self._on_show()
        self.children = [self._heading, self._content] if shown else [self._heading]
