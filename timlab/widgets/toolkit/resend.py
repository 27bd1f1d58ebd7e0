"""Making good the updates that a page missed while it was loading."""

from collections.abc import Iterator
from typing import Any

import anywidget
import ipywidgets as ipw

from timlab.locks import SCREEN


class Resend(anywidget.AnyWidget):
    """Sends the state of what has changed within `root` again, once the page shows it.

    A page asks for every widget's state and then builds its models. What a background job sends
    between the two is dropped, which would leave a result dimmed or missing for good.
    """

    _esm = "export default { render({ model, el }) { el.hidden = true; model.send({}); } };"

    def __init__(self, root: ipw.Widget) -> None:
        super().__init__()
        self._root, self._unchanged = root, set[ipw.Widget]()
        self.on_msg(self._resend)

    def start_watching(self) -> None:
        """Call it before any page can show the root. What stays as it is now is never resent."""
        with SCREEN:
            for widget in _within(self._root):
                self._unchanged.add(widget)
                widget.observe(self._note_change)

    def _note_change(self, change: Any) -> None:
        self._unchanged.discard(change.owner)

    def _resend(self, *_: object) -> None:
        with SCREEN:
            for widget in _within(self._root):
                if widget not in self._unchanged:
                    widget.send_state()


def _within(root: ipw.Widget) -> Iterator[ipw.Widget]:
    waiting, seen = [root], set[int]()
    while waiting:
        item = waiting.pop()
        if isinstance(item, list | tuple):
            waiting += item
        elif isinstance(item, ipw.Widget) and id(item) not in seen:
            seen.add(id(item))
            yield item
            waiting += [getattr(item, key) for key in item.keys]
