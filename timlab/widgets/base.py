"""What the four widgets have in common."""

import ipywidgets as ipw

from timlab.lab.lab import TRAITS, Lab
from timlab.model.web import FoodWeb
from timlab.widgets.toolbar import Toolbar
from timlab.widgets.toolkit.feedback import Banner, Preparing
from timlab.widgets.toolkit.resend import Resend
from timlab.widgets.toolkit.theme import Theme


class LabWidget(ipw.Box):
    """A view of a lab, or of a web in a lab of its own.

    Given another widget's `_banner`, it is a page of that widget, which keeps it up to date.
    """

    def __init__(self, lab: Lab | FoodWeb | None = None, *, _banner: Banner | None = None) -> None:
        super().__init__()
        self.lab = lab if isinstance(lab, Lab) else Lab(lab)
        self._banner = _banner or Banner()
        self.add_class("timlab")
        self._toolbar = None
        if _banner:
            self.add_class("timlab-inner")
            self.children = self._build()
            return
        self._toolbar = self._make_toolbar()
        self.children = [
            Theme(),
            Resend(self),
            self._toolbar,
            self._banner,
            Preparing(self._banner),
            *self._build(),
        ]
        self.lab.observe(self._follow, TRAITS)
        self._follow()

    def _make_toolbar(self) -> Toolbar:
        return Toolbar(self, self.lab, self._banner)

    def _build(self) -> list[ipw.Widget]:
        raise NotImplementedError

    def refresh(self) -> None:
        """Bring the screen into line with the lab. Cheap if nothing it shows has changed."""
        raise NotImplementedError

    def _follow(self, change: object = None) -> None:
        with self._banner.catching():
            if self._toolbar:
                self._toolbar.refresh()
            self.refresh()

    def close(self) -> None:
        if getattr(self, "_toolbar", None):
            self._toolbar = None
            self.lab.unobserve(self._follow, TRAITS)
        super().close()
