"""Freeing widgets. The kernel and the browser keep each one until it is closed."""

from collections.abc import Mapping

import ipywidgets as ipw

_OUR_SCREENS = ("timlab.widgets.", "timlab.plots.")


def owned_by(root: object) -> list[object]:
    """Every widget and helper within `root`, on show or not. It doesn't look inside a lab."""
    waiting, found = [root], dict[int, object]()
    while waiting:
        item = waiting.pop()
        if isinstance(item, list | tuple):
            waiting += item
        elif type(item) is dict:
            waiting += item.values()
        elif id(item) not in found and _is_part_of_a_screen(item):
            found[id(item)] = item
            attributes: Mapping[str, object] = getattr(item, "__dict__", {})
            waiting += attributes.values()
    return list(found.values())


def _is_part_of_a_screen(item: object) -> bool:
    return isinstance(item, ipw.Widget) or type(item).__module__.startswith(_OUR_SCREENS)


def discard(control: ipw.DOMWidget) -> None:
    """Close a control, with the layout and style that ipywidgets made for it."""
    for part in (control, control.layout, getattr(control, "style", None)):
        if isinstance(part, ipw.Widget):
            part.close()
