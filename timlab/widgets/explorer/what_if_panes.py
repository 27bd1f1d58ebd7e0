"""What follows the answer to "What if?": its course in time, and what to measure."""

from collections.abc import Callable
from typing import Any

import ipywidgets as ipw
import pandas as pd
import xarray as xr

from timlab.errors import TimlabError
from timlab.experiment.cages.rows import rows_of
from timlab.io.files import File
from timlab.io.writers import table_file
from timlab.lab.calls import Call
from timlab.plots.predictions import predicted_course
from timlab.tasks.progress import CancelledError
from timlab.widgets.toolkit.feedback import Banner
from timlab.widgets.toolkit.frame import Frame
from timlab.widgets.toolkit.long_job import LongJob
from timlab.widgets.toolkit.markup import Text, column, row, show
from timlab.widgets.toolkit.table import Cell, Edit, Table
from timlab.widgets.toolkit.transfer import Download

_DESIGN = "Plan it"
_BANDS = "Each line is the likely change, in a band over its 90% range."
_SHARE = "A share is of the uncertainty about {}. {} measurement, with its error, in the Web tab."
_PLAN_OR_TYPE = "“Plan it” designs an experiment in cages. Type any other"


class Pane(ipw.Box):
    """A result that is worked out after the answer. `arrived` is told of each."""

    def __init__(self, banner: Banner, heading: str, arrived: Callable[[], None]) -> None:
        self._arrived, self._message = arrived, Text(style="hint")
        self.result: Any = None
        self.call: Call[Any] | None = None
        self._heading, self._body = Text(heading, "heading"), column()
        self._job = LongJob(banner, self._body, self._receive)
        super().__init__([self._heading, self._message, self._body, self._job])
        self.add_class("timlab-column")

    def start(self, call: Call[Any]) -> None:
        self.clear()
        self.call = call
        self._message.say("Working this out…")
        self._job.run(call)

    def put(self, result: Any) -> None:
        self.result = result
        self._message.say("")
        self.draw()

    def clear(self) -> None:
        self._job.stop()
        self.result = self.call = None
        self._body.children = []
        show(self._heading, True)

    def draw(self) -> None:
        raise NotImplementedError

    def _receive(self, outcome: Any) -> None:
        if isinstance(outcome, TimlabError):
            self._message.say("Cancelled." if isinstance(outcome, CancelledError) else str(outcome))
        else:
            self.put(outcome)
        self._arrived()


class CoursePane(Pane):
    result: xr.Dataset | None

    def __init__(self, banner: Banner, arrived: Callable[[], None]) -> None:
        super().__init__(banner, "Through time", arrived)
        self._frame = Frame(fluid=True)
        self.species: list[str] = []
        self.colours: dict[str, str] = {}

    def draw(self) -> None:
        if self.result is not None:
            figure = predicted_course(self.result, species=self.species, colours=self.colours)
            self._frame.put("Through time", figure, _BANDS if self.result.attrs["varied"] else "")
            show(self._heading, False)
            self._body.children = [self._frame]


class WorthPane(Pane):
    """`plan` is given the link or TIM whose button was pressed."""

    result: pd.DataFrame | None

    def __init__(
        self, banner: Banner, arrived: Callable[[], None], plan: Callable[[tuple[str, ...]], None]
    ) -> None:
        super().__init__(banner, "It would help most to measure…", arrived)
        self._plan, self._items = plan, list[tuple[str, ...]]()
        self.table = Table("what to measure", banner, self._press, page_size=5, cards=True)
        self.table.add_class("timlab-worth")
        self._hint = Text(style="hint")
        self._download = row(Download("Download this list", banner, self._csv))
        self.focal = ""

    def draw(self) -> None:
        if self.result is None:
            return
        found = list(rows_of(self.result))
        self._items = [_item(one) for one in found]
        rows: list[list[Cell]] = [
            [
                _advice(one.sentence),
                f"{one.share:.0%}" if one.share >= 0.005 else "<1%",
                {"text": _DESIGN, "button": True} if item else "",
            ]
            for one, item in zip(found, self._items, strict=True)
        ]
        can_plan = any(self._items)
        headings = ["What", "Share", "Experiment"] if can_plan else ["What", "Share"]
        self.table.list_rows(headings, [cells[: len(headings)] for cells in rows])
        self.table.turn_to(0)
        notes = self.result.attrs.get("notes", "")
        if rows:
            advice = _PLAN_OR_TYPE if can_plan else "Type a"
            self._hint.say(_SHARE.format(self.focal, advice), notes)
            self._body.children = [self.table, self._hint, self._download]
        else:
            self._message.say(notes or f"Nothing that is uncertain bears on {self.focal}.")

    def planned(self) -> None:
        self._message.say("The question is in the experiment designer.")

    def _press(self, edits: list[Edit]) -> None:
        self._plan(self._items[edits[0][0]])

    def _csv(self) -> File:
        if self.result is None:
            raise TimlabError("There is no list to download yet. Wait for it to appear.")
        return table_file("what-to-measure.csv", self.result)


def _advice(sentence: str) -> str:
    """Without what the heading and the share already say."""
    what = sentence.partition(". It accounts for ")[0].removeprefix("Measure ")
    return what[0].upper() + what[1:]


def _item(one: Any) -> tuple[str, ...]:
    """The link or TIM that a row is about, if it is about one."""
    names = (one.resource, one.consumer, one.modifier)
    return tuple(name for name in names if isinstance(name, str) and name)
