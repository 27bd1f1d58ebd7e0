"""What the explorer's views have in common."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, ClassVar

import ipywidgets as ipw
import xarray as xr

from timlab.analysis.assumed import describe_assumed, rounding
from timlab.analysis.equilibrium import NoEquilibriumError
from timlab.errors import TimlabError, attempt
from timlab.io.files import File
from timlab.io.writers import table_file
from timlab.lab.calls import Call, OnChangedWeb
from timlab.lab.lab import Lab
from timlab.model.topology import UnfedError, drop_unfed
from timlab.model.web import FoodWeb
from timlab.plots.colours import web_colours
from timlab.widgets.show_code import ShowCode
from timlab.widgets.status import is_runnable
from timlab.widgets.toolkit.controls import button
from timlab.widgets.toolkit.feedback import Banner, Job
from timlab.widgets.toolkit.markup import Text, column, row, show
from timlab.widgets.toolkit.transfer import Download
from timlab.widgets.toolkit.watch import Watch

Analysis = partial[xr.Dataset]
Outcome = tuple[Any, Any]  # The result or a refusal, and what it is compared with.


class View(ipw.Box):
    """One analysis of the lab's web, beside the same analysis without its TIMs."""

    name: ClassVar[str]
    shows_assumed: ClassVar[bool] = True  # False if it needs no rates, or gives its own ranges.

    def __init__(self, lab: Lab, banner: Banner) -> None:
        super().__init__()
        self.lab, self.banner, self.watch = lab, banner, Watch()
        self.result: Any = None
        self.without: xr.Dataset | None = None
        self._compared: dict[str, Call[Any]] = {}
        self.reading, self.body = Text(style="reading"), column()
        self.assumed = Text(style="hint")
        self._leave_out = row(
            button("Leave them out and go on", banner, lambda: lab.edit(web=drop_unfed(lab.web)))
        )
        self._download = Download("Download CSV", banner, self._csv)
        self._netcdf = Download("Download netCDF", banner, self._dataset)
        self.code = ShowCode(lab, banner, self.name.replace("-", " ").capitalize())
        self.colours: dict[str, str] = {}
        ending = [row(self._download, self._netcdf), self.code]
        self._area = column(self.reading, self.assumed, self.body, *ending, style=self.name)
        self._area.add_class("timlab-view")
        self._job = Job(banner, self._area, withdraw=lambda reason: self.receive((reason, None)))
        self.children = [row(*self.build()), self._area]
        self.add_class("timlab-column")

    def build(self) -> list[ipw.Widget]:
        """Make the view's parts, and return its controls."""
        raise NotImplementedError

    def analysis(self, web: FoodWeb) -> Analysis:
        """The call to make, given the controls."""
        raise NotImplementedError

    def draw(self, result: xr.Dataset) -> None:
        raise NotImplementedError

    def table(self, result: xr.Dataset) -> Any:
        raise NotImplementedError

    def refresh(self) -> None:
        if self.watch.changed(self.lab.web):
            self.recompute()

    def can_run(self) -> bool:
        return is_runnable(self.lab.web)

    def computation(self, web: FoodWeb) -> Callable[[], Outcome]:
        """The work to do in the background."""
        analyse = self.analysis(web)
        call = Call(analyse.func, web, **analyse.keywords)
        without = self.compare(call)
        return lambda: (attempt(call), without())

    def compare(self, call: Call[Any], **changes: Any) -> Callable[..., xr.Dataset | None]:
        """Show this call's code, and give a function for its result without the web's TIMs."""
        self.code.offer(result=call)
        plain = OnChangedWeb(call, Call(call.arguments[0].replace, tims=[]), **changes)
        self._compared = {"result": call, "without_tims": plain}

        def without(**running: Any) -> xr.Dataset | None:
            found = attempt(partial(plain, **running)) if call.arguments[0].tims else None
            return found if isinstance(found, xr.Dataset) else None

        return without

    def recompute(self, *_: object) -> None:
        reason = TimlabError("Results appear once the web has species and rates.")
        if self.can_run():
            self.colours = web_colours(self.lab.web)
            try:
                self._job.submit(self.computation(self.lab.web), self.receive)
                return
            except TimlabError as error:  # A bad setting must not leave an old result on show.
                reason = error
                self.banner.say(str(error))
        self._job.cancel()
        self.receive((reason, None))

    def redraw(self, *_: object) -> None:
        if self.result is not None:
            with rounding(bool(self.assumed.value)):
                self.draw(self.result)

    def receive(self, outcome: Outcome) -> None:
        result, self.without = outcome
        self.result = None if isinstance(result, TimlabError) else result
        has_line = self.shows_assumed and self.result is not None
        self.assumed.say(describe_assumed(self.lab.web) if has_line else "")
        show(self._download, self.result is not None)
        show(self._netcdf, self.result is not None)
        if self._compared and self.without is not None:
            self.code.offer(**self._compared)
        if self.result is None:
            self.code.offer()
            self.reading.say(
                result.reason if isinstance(result, NoEquilibriumError) else str(result)
            )
            self.body.children = []
            if isinstance(result, UnfedError):
                self.reading.say(f"{result.reason}.")
                self.body.children = [self._leave_out]
        else:
            self.code.keep.offer(self._area, self.numbers())
        self.redraw()

    def numbers(self) -> Any:
        """What the journal keeps of the result."""
        if isinstance(self.without, xr.Dataset):
            return {"": self.result, "without TIMs": self.without}
        return self.result

    def _ready(self) -> Any:
        if self.result is None:
            raise TimlabError("There is no result to download yet. Wait for it to appear.")
        return self.result

    def _csv(self) -> File:
        return table_file(f"{self.name}.csv", self.table(self._ready()))

    def _dataset(self) -> File:
        result = self._ready()
        if not isinstance(result, xr.Dataset):
            result = xr.Dataset.from_dataframe(result.astype(_plain_types(result)))
        with TemporaryDirectory() as folder:
            path = Path(folder, f"{self.name}.nc")
            result.to_netcdf(path)
            return File(path.name, path.read_bytes())


def _plain_types(table: Any) -> dict[str, type]:
    """netCDF takes none of pandas' own types of text."""
    return dict.fromkeys(table.select_dtypes(exclude=["number", "bool"]), object)
