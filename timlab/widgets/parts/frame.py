"""A place for a figure that is drawn afresh for each result."""

import bqplot as bq
import ipywidgets as ipw

from timlab.plots.chart import dispose
from timlab.widgets.parts.markup import Text, column


class Frame(ipw.Box):
    """A `fluid` figure shrinks to a phone's width, where the others scroll."""

    def __init__(self, *, fluid: bool = False) -> None:
        self._title, self._caption = Text(style="heading"), Text(style="hint")
        self._holder = column(style="figure")
        super().__init__([self._title, self._holder, self._caption])
        self.add_class("timlab-column")
        if fluid:
            self.add_class("timlab-fluid")

    def put(self, title: str, figure: bq.Figure | None, caption: str = "") -> None:
        self._title.say(title)
        self._caption.say(caption)
        old, self._holder.children = self._holder.children, [figure] if figure else []
        for stale in old:
            dispose(stale)
