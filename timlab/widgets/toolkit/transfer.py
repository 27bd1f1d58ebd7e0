"""Files between the browser and the kernel, in chunks: one message of 10 MiB fails silently."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import anywidget
import traitlets

from timlab import limits
from timlab.errors import TimlabError
from timlab.io.files import File
from timlab.widgets.toolkit.feedback import Banner

_CHUNK = 1_000_000


class Upload(anywidget.AnyWidget):
    """A button that takes files, or with `only` those of a folder that have these names."""

    _esm = Path(__file__).with_name("upload.js")
    label = traitlets.Unicode().tag(sync=True)
    multiple = traitlets.Bool().tag(sync=True)
    only = traitlets.List(traitlets.Unicode()).tag(sync=True)
    limit = traitlets.Int(limits.FILE_BYTES).tag(sync=True)
    chunk = traitlets.Int(_CHUNK).tag(sync=True)

    def __init__(
        self,
        label: str,
        banner: Banner,
        receive: Callable[[str, list[File]], None],
        *,
        multiple: bool = False,
        only: Sequence[str] = (),
    ) -> None:
        super().__init__(label=label, multiple=multiple, only=list(only))
        self._receive, self._received = receive, bytearray()
        self.on_msg(banner.guard(self._on_message))

    def _on_message(self, _: object, message: dict[str, Any], buffers: list[memoryview]) -> None:
        if message["type"] == "chunk":
            if message["first"]:
                self._received.clear()
            if len(self._received) <= limits.FILE_BYTES:
                self._received += buffers[0]
            return
        data, self._received = bytes(self._received), bytearray()
        name, total = message["name"], sum(size for _, size in message["files"])
        limits.check_limit(f"'{name}'", total, limits.FILE_BYTES, "bytes", "Split it.")
        if message["type"] != "done" or (total and total != len(data)):
            raise TimlabError(f"'{name}' didn't arrive whole. Close it elsewhere, and try again.")
        files, start = [], 0
        for member, size in message["files"]:
            files.append(File(member, data[start : start + size]))
            start += size
        self._receive(name, files)


class Download(anywidget.AnyWidget):
    """A button that saves the file that `make` returns."""

    _esm = Path(__file__).with_name("download.js")
    label = traitlets.Unicode().tag(sync=True)

    def __init__(self, label: str, banner: Banner, make: Callable[[], File]) -> None:
        super().__init__(label=label)
        self._make = make
        self.on_msg(banner.guard(self._on_message))

    def _on_message(self, _: object, message: dict[str, Any], buffers: list[memoryview]) -> None:
        name, data = self._make()
        for start in range(0, max(len(data), 1), _CHUNK):
            reply = {"ticket": message["ticket"], "name": name, "last": start + _CHUNK >= len(data)}
            self.send(reply, [data[start : start + _CHUNK]])
