"""A place for a figure, with its title, caption and downloads."""

from pathlib import Path

import anywidget
import bqplot as bq
import ipywidgets as ipw

from timlab.widgets.toolkit.markup import Text, column, row, show


class SaveFigure(anywidget.AnyWidget):
    """Buttons that save the figure of their frame as SVG or PNG."""

    _esm = Path(__file__).with_name("save_figure.js")


class Frame(ipw.Box):
    """A `fluid` figure shrinks to a phone's width, where the others scroll."""

    def __init__(self, *, fluid: bool = False) -> None:
        self._title, self._caption = Text(style="heading"), Text(style="hint")
        self._holder = column(style="figure")
        self._save = SaveFigure()
        super().__init__(
            [row(self._title, self._save, style="spread"), self._holder, self._caption]
        )
        self.add_class("timlab-frame")
        self.add_class("timlab-column")
        if fluid:
            self.add_class("timlab-fluid")

    def put(self, title: str, figure: bq.Figure | None, caption: str = "") -> None:
        self._title.say(title)
        self._caption.say(caption)
        show(self._save, figure is not None)
        old, self._holder.children = self._holder.children, [figure] if figure else []
        for stale in old:
            if stale is not figure:
                stale.close()
