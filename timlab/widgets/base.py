"""What the four widgets have in common."""

from collections.abc import Callable
from typing import Any

import ipywidgets as ipw

from timlab.lab.lab import Lab
from timlab.lab.state import TRAITS
from timlab.locks import SCREEN
from timlab.model.web import FoodWeb
from timlab.plots.notebook_output import display_with_stand_in
from timlab.watching import uninterrupted
from timlab.widgets.summary import static_summary
from timlab.widgets.toolbar import Toolbar
from timlab.widgets.toolkit.closing import owned_by
from timlab.widgets.toolkit.feedback import Banner, Job, Preparing
from timlab.widgets.toolkit.progress_bar import ProgressBar
from timlab.widgets.toolkit.resend import Resend
from timlab.widgets.toolkit.theme import Theme


class LabWidget(ipw.Box):
    """A view of a lab, or of a web in a lab of its own.

    Given another widget's `_banner`, it is a page of that widget, which keeps it up to date.
    """

    _summary_heading = "Lab"

    def __init__(self, lab: Lab | FoodWeb | None = None, *, _banner: Banner | None = None) -> None:
        super().__init__()
        self.lab = lab if isinstance(lab, Lab) else Lab(lab)
        self._banner = _banner or Banner()
        self.add_class("timlab")
        self._toolbar = None
        self._observers: list[tuple[Callable[[Any], None], list[str]]] = []
        if _banner:
            self.add_class("timlab-inner")
            self.children = self._build()
            return
        self._toolbar, resend = self._make_toolbar(), Resend(self)
        self.children = [
            Theme(),
            resend,
            self._toolbar,
            self._banner,
            Preparing(self._banner),
            *self._build(),
            self._banner.activity,  # Last, so that nothing moves under the pointer when it appears.
        ]
        self._observe_lab(self._follow, [*TRAITS, "journal", "_file_events"])
        self._follow()
        resend.start_watching()

    def _observe_lab(self, handler: Callable[[Any], None], names: list[str]) -> None:
        """Until the widget is closed."""
        self._observers.append((handler, names))
        self.lab.observe(handler, names)

    def _make_toolbar(self) -> Toolbar:
        return Toolbar(self, self.lab, self._banner)

    def _build(self) -> list[ipw.Widget]:
        raise NotImplementedError

    def refresh(self) -> None:
        """Bring the screen into line with the lab. Cheap if nothing it shows has changed."""
        raise NotImplementedError

    def _follow(self, change: object = None) -> None:
        with self._banner.watching(), uninterrupted(), self._banner.catching():
            if self._toolbar:
                self._toolbar.refresh()
            self.refresh()

    def _repr_mimebundle_(self, **options: Any) -> Any:
        summary = static_summary(self._summary_heading, self.lab)
        return super()._repr_mimebundle_(**options) | summary

    def _ipython_display_(self) -> None:
        bundle = self._repr_mimebundle_()
        display_with_stand_in(bundle, bundle["text/html"])

    def close(self) -> None:
        """Free the widget and all that is in it. The lab is unchanged."""
        if getattr(self, "_toolbar", None):
            with SCREEN:
                parts, self._toolbar = owned_by(self), None
                for part in parts:
                    if isinstance(part, Job):
                        part.cancel()
                    if isinstance(part, ProgressBar):
                        part.stop()
                for part in parts:
                    if isinstance(part, LabWidget):
                        for handler, names in part._observers:
                            self.lab.unobserve(handler, names)
                    if isinstance(part, ipw.Widget) and part is not self:
                        part.close()
        super().close()
