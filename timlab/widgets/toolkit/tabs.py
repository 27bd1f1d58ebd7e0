"""Tabs whose pages are built when first shown, and updated only while in sight."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Protocol

import ipywidgets as ipw

from timlab.watching import uninterrupted
from timlab.widgets.toolkit.feedback import Banner
from timlab.widgets.toolkit.markup import Text, column, row
from timlab.widgets.toolkit.waypoint import Waypoint


class Page(Protocol):
    def refresh(self) -> None: ...


class Tabs(ipw.Box):
    """A hidden page is taken off the screen: bqplot can't lay out a figure that has no size.

    `on_turn` is given the page that is being left, and the name of the next.
    """

    def __init__(
        self,
        banner: Banner,
        makers: Mapping[str, Callable[[], Page]],
        on_turn: Callable[[Page, str], None] | None = None,
    ) -> None:
        self._on_turn, self._shown = on_turn, ""
        self._makers, self.pages = makers, dict[str, Page]()
        self._buttons = {name: ipw.Button(description=name) for name in makers}
        for name, button in self._buttons.items():
            button.on_click(banner.handler(partial(self.select, name)))
        self._body = Waypoint(self._go)
        super().__init__([row(*self._buttons.values(), style="tabs"), self._body])
        self.add_class("timlab-column")
        self.current = next(iter(makers))

    def group(self, names: Mapping[str, Iterable[str]]) -> None:
        """Put the tabs under headings. Each stays one click away."""
        self.children[0].children = [
            column(
                Text(heading, "tab-heading"),
                row(*(self._buttons[name] for name in within), style="tabs"),
                style="tab-group",
            )
            for heading, within in names.items()
        ]

    def select(self, name: str) -> None:
        self.current = name
        with uninterrupted():
            self.refresh()

    def _go(self, name: str) -> bool:
        if name in self._makers:
            self.select(name)
        return name in self._makers

    def refresh(self) -> None:
        left, self._shown = self._shown, self.current
        if self._on_turn and left != self.current and left in self.pages:
            self._on_turn(self.pages[left], self.current)
        if self.current not in self.pages:
            self.pages[self.current] = self._makers[self.current]()
        for name, button in self._buttons.items():
            (button.add_class if name == self.current else button.remove_class)("timlab-current")
        self.pages[self.current].refresh()
        self._body.now_shows(self.current)
        self._body.children = [self.pages[self.current]]
