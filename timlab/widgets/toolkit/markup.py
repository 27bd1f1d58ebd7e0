"""The one place where text becomes HTML, so that users' text stays text."""

from collections.abc import Iterable
from html import escape
from typing import Any

import ipywidgets as ipw
import segno

from timlab.analysis.assumed import format_result


class Text(ipw.HTML):
    """A paragraph. `style` is one of the classes in theme.css, without its prefix."""

    def __init__(self, text: str = "", style: str = "text") -> None:
        super().__init__()
        self.add_class(f"timlab-{style}")
        self.say(text)

    def say(self, *lines: str) -> None:
        shown = [escape(line) for text in lines for line in text.splitlines()]
        self.value = "".join(f"<p>{line}</p>" for line in shown if line)
        show(self, bool(self.value))


class Listing(ipw.HTML):
    """Lines of code."""

    def put(self, text: str) -> None:
        self.add_class("timlab-listing")
        self.value = f"<pre>{escape(text)}</pre>"


class Link(ipw.HTML):
    """A link that opens in a new tab. Its address must be timlab's own."""

    def point(self, text: str, address: str) -> None:
        self.add_class("timlab-link")
        self.value = f'<a href="{escape(address)}" target="_blank">{escape(text)}</a>'


class QRCode(ipw.HTML):
    def encode(self, text: str) -> None:
        image = segno.make_qr(text).svg_data_uri(scale=5, light="white")
        self.value = f'<img alt="QR code" src="{escape(image)}">' if text else ""
        show(self, bool(text))


def show(widget: ipw.DOMWidget, visible: bool) -> None:
    widget.layout.display = None if visible else "none"


def _box(children: Iterable[ipw.Widget], *styles: str) -> ipw.Box:
    box = ipw.Box(list(children))
    for style in styles:
        box.add_class(f"timlab-{style}")
    return box


def row(*children: ipw.Widget, style: str = "controls") -> ipw.Box:
    """Side by side, wrapping on a narrow screen."""
    return _box(children, "row", style)


def column(*children: ipw.Widget, style: str = "stack") -> ipw.Box:
    return _box(children, "column", style)


def format_number(value: Any, digits: int = 4) -> str:
    """A number for reading; blank if unknown."""
    return "" if value is None or value != value else format_result(value, digits)
