"""Making good the updates that a page missed while it was loading."""

import anywidget
import ipywidgets as ipw

from timlab.locks import SCREEN


class Resend(anywidget.AnyWidget):
    """Sends the state of `root` and all within it again, once the page shows it.

    A page asks for every widget's state and then builds its models. What a background job sends
    between the two is dropped, which would leave a result dimmed or missing for good.
    """

    _esm = "export default { render({ model, el }) { el.hidden = true; model.send({}); } };"

    def __init__(self, root: ipw.Widget) -> None:
        super().__init__()
        self._root = root
        self.on_msg(self._resend)

    def _resend(self, *_: object) -> None:
        with SCREEN:
            waiting, seen = [self._root], set[int]()
            while waiting:
                item = waiting.pop()
                if isinstance(item, list | tuple):
                    waiting += item
                elif isinstance(item, ipw.Widget) and id(item) not in seen:
                    seen.add(id(item))
                    item.send_state()
                    waiting += [getattr(item, key) for key in item.keys]
