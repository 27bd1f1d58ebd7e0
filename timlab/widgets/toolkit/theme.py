"""The styles that all the widgets share."""

from pathlib import Path

import anywidget


class Theme(anywidget.AnyWidget):
    _esm = "export default { render({ el }) { el.hidden = true; } };"
    _css = Path(__file__).with_name("theme.css")
