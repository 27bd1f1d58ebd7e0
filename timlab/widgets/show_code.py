"""The code of a result, under it, with the button that keeps both."""

from collections.abc import Mapping
from typing import Any

from timlab.io.files import file_stem
from timlab.lab.calls import IMPORTS, Call, script
from timlab.lab.lab import Lab
from timlab.widgets.keep_result import KeepResult
from timlab.widgets.toolkit.feedback import Banner
from timlab.widgets.toolkit.fold import Fold
from timlab.widgets.toolkit.markup import Listing, show

_OPEN = "lab = tl.Lab()\nlab.open({!r})  # The file from Save.\n"


class ShowCode(Fold):
    """It also tells the lab, whose exported notebook has each result under its `title`."""

    def __init__(self, lab: Lab, banner: Banner, title: str) -> None:
        self._lab, self._section, self._listing = lab, title, Listing()
        self._calls: Mapping[str, Call[Any]] = {}
        self.keep = KeepResult(lab, banner, title, self._script)
        super().__init__("Show code", banner, self._listing, on_show=self._write)
        show(self, False)

    def unfold(self, shown: bool = True) -> None:
        super().unfold(shown)
        self.children = [self.keep, *self.children]

    def offer(self, **calls: Call[Any]) -> None:
        """Each by the name of its result. With none, there is no result."""
        self._calls = self._lab._results[self._section] = calls
        show(self, bool(calls))
        if not calls:
            self.keep.offer(None)
        if self.shown:
            self._write()

    def _write(self) -> None:
        if self._calls:
            self._listing.put(self._script())

    def _script(self) -> str:
        body = script(self._calls)
        names = dict.fromkeys(name for call in self._calls.values() for name in call.inputs())
        opening = _OPEN.format(f"{file_stem(self._lab.web.title, 'lab')}.json")
        inputs = opening + "".join(f"{name} = lab.{name}\n" for name in names) if names else ""
        uses = {"partial": "partial(" in body, "np": "np." in body, "tl": True}
        imports = [line for line in IMPORTS.split("\n") if uses.get(line.rpartition(" ")[2])]
        return "\n".join([*imports, "", inputs, body])
