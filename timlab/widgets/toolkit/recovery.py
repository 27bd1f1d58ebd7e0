"""The work, and what was typed since, in the browser's storage: a kernel can go at any time."""

import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, ClassVar
from weakref import WeakSet

import anywidget
import ipywidgets as ipw
import traitlets

from timlab.io.files import File
from timlab.watching import uninterrupted
from timlab.widgets.toolkit.feedback import Banner, Job
from timlab.widgets.toolkit.replay import Replay
from timlab.widgets.toolkit.turns import in_turn

_MODULES = ("pending", "storage", "connection", "typing", "notices", "recovery")


def _script() -> str:
    """The modules as one, since anywidget loads a single text, which can import no file."""
    texts = [Path(__file__).with_name(f"{name}.js").read_text("utf-8") for name in _MODULES]
    return re.sub(r"^import .*\n", "", "\n".join(texts), flags=re.MULTILINE)


class Recovery(anywidget.AnyWidget):
    """Stores the work, says when the kernel is lost, and offers back what an earlier page stored.

    `root` is the widget whose typing it keeps. Those with one `owner` show the same work.
    """

    _esm = _script()
    _living: ClassVar[WeakSet["Recovery"]] = WeakSet()
    owner = traitlets.Unicode().tag(sync=True)
    widget = traitlets.Unicode().tag(sync=True)
    work = traitlets.Dict().tag(sync=True)

    def __init__(
        self, owner: str, root: ipw.Widget, banner: Banner, restore: Callable[[File], None]
    ) -> None:
        super().__init__(owner=owner, widget=type(root).__name__)
        self._root, self._banner, self._restore = root, banner, restore
        # Nothing on screen need be dimmed, and the copy must never be cancelled.
        self._job = Job(banner, ipw.Box(), withdraw=None, is_hidden=True)
        self._revision = 0
        self._living.add(self)
        self.add_class("timlab-recovery")
        # An answer tells the page that all it sent before has been dealt with.
        self.on_msg(lambda *sent: in_turn(partial(self._on_message, *sent), banner.activity))

    def keep(self, text: Callable[[], str], *, name: str, summary: str, edited: bool) -> None:
        """Send the browser a new copy. `name` is its file's, should the browser have to save it."""
        self._revision += 1
        details = {"name": name, "summary": summary, "edited": edited, "revision": self._revision}
        self._job.submit(text, lambda made: setattr(self, "work", {"text": made, **details}))

    def close(self) -> None:
        self._living.discard(self)
        super().close()

    def _on_message(self, _: object, message: dict[str, Any], buffers: list[memoryview]) -> None:
        if message["type"] == "ask":
            self.send({**message, "type": "answer", "revision": self._revision})
            return
        problems = None
        with self._banner.watching(), uninterrupted(), self._banner.catching():
            self._banner.clear()
            if buffers:
                self._restore(File("the recovered work", bytes(buffers[0])))
            others = [other for other in self._living if other.owner == self.owner]
            replay = Replay({x.widget: (x._root, x._banner) for x in (*others, self)})
            problems = [replay.put_back(value) for value in message["values"]]
        reply = {"view": message["view"], "problems": problems, "revision": self._revision}
        self.send({"type": "restored", **reply})
