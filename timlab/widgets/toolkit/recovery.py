"""A copy of the work in the browser's storage, since Voilà discards the kernel on reload."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import anywidget
import traitlets

from timlab.io.files import File
from timlab.widgets.toolkit.feedback import Banner


class Recovery(anywidget.AnyWidget):
    """Stores `work` whenever it changes, and offers back what an earlier lab stored."""

    _esm = Path(__file__).with_name("recovery.js")
    owner = traitlets.Unicode().tag(sync=True)
    work = traitlets.Dict().tag(sync=True)  # The lab's "text", and a "summary" of it.

    def __init__(self, owner: str, banner: Banner, restore: Callable[[File], None]) -> None:
        super().__init__(owner=owner)
        self._restore = restore
        self.on_msg(banner.guard(self._on_message))

    def _on_message(self, _: object, message: dict[str, Any], buffers: list[memoryview]) -> None:
        self._restore(File("the recovered work", bytes(buffers[0])))
        self.send({"restored": message["key"]})
