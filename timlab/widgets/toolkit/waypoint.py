"""The way to a table or box, through the tabs, folds and choices that bring it into sight."""

from collections.abc import Callable, Iterator, Sequence
from urllib.parse import quote

import ipywidgets as ipw

_PREFIX = "timlab-at-"  # The browser reads a route from these classes, in typing.js.


class Waypoint(ipw.Box):
    """A box that shows one of several things. `go` shows the one named, and says if it could."""

    def __init__(self, go: Callable[[str], bool], children: Sequence[ipw.Widget] = ()) -> None:
        super().__init__(list(children), _dom_classes=["timlab-column"])
        self.go = go

    def now_shows(self, name: str) -> None:
        others = [style for style in self._dom_classes if not style.startswith(_PREFIX)]
        self._dom_classes: tuple[str, ...] = (*others, _PREFIX + quote(name, safe=""))


def contents(area: ipw.Widget) -> Iterator[ipw.Widget]:
    """All that is shown in an area, without going into its waypoints."""
    for child in getattr(area, "children", ()):
        if isinstance(child, Waypoint):
            yield child
        elif child.layout.display != "none":
            yield child
            yield from contents(child)


def follow(root: ipw.Widget, route: Sequence[str]) -> ipw.Widget | None:
    """Bring the end of a route into sight. None if it leads nowhere."""
    area = root
    for name in route:
        area = next((x for x in contents(area) if isinstance(x, Waypoint) and x.go(name)), None)
        if area is None:
            return None
    return area
