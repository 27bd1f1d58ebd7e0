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
        # All at once, since each later change is another message to the browser.
        value = _paragraphs([text])
        layout = {"display": None if value else "none"}
        super().__init__(value, _dom_classes=[f"timlab-{style}"], layout=layout)

    def say(self, *lines: str) -> None:
        self.value = _paragraphs(lines)
        show(self, bool(self.value))


def _paragraphs(texts: Iterable[str]) -> str:
    return "".join(f"<p>{escape(line)}</p>" for text in texts for line in text.splitlines() if line)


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
    return ipw.Box(list(children), _dom_classes=[f"timlab-{style}" for style in styles])


def row(*children: ipw.Widget, style: str = "controls") -> ipw.Box:
    """Side by side, wrapping on a narrow screen."""
    return _box(children, "row", style)


def column(*children: ipw.Widget, style: str = "stack") -> ipw.Box:
    return _box(children, "column", style)


def format_number(value: Any, digits: int = 4) -> str:
    """A number for reading; blank if unknown."""
    return "" if value is None or value != value else format_result(value, digits)
