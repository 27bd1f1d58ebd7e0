"""The one place where the report's text becomes HTML. What would be empty is left out."""

from collections.abc import Sequence
from html import escape

import pandas as pd

from timlab.experiment.cages.estimates.tables import TextTable, format_number


def _element(name: str, content: str, style: str = "") -> str:
    attribute = f' class="{style}"' if style else ""
    return f"<{name}{attribute}>{content}</{name}>"


def tag(name: str, text: str, style: str = "") -> str:
    return _element(name, escape(text), style) if text else ""


def bullets(items: Sequence[str], style: str = "") -> str:
    return _element("ul", "".join(tag("li", item) for item in items), style) if items else ""


def fold(title: str, *parts: str) -> str:
    """The `parts` are HTML already."""
    content = "\n".join(filter(None, parts))
    return _element("details", tag("summary", title) + content) if content else ""


def table(text: TextTable) -> str:
    header, rows = text.without_empty_columns()
    if not header:
        return ""
    lines = ["".join(_element("th", escape(name)) for name in header)]
    lines += [
        "".join(_element("td", escape(cell), "long" if len(cell) > 30 else "") for cell in cells)
        for cells in rows
    ]
    body = "\n".join(_element("tr", line) for line in lines)
    # The Tab key must reach what scrolls.
    return f'<div class="scroll" tabindex="0">{_element("table", body)}</div>'


def frame_table(frame: pd.DataFrame) -> str:
    rows = [
        [format_number(cell, 8) if isinstance(cell, float) else str(cell) for cell in cells]
        for cells in frame.itertuples(index=False)
    ]
    return table(TextTable([name[0].upper() + name[1:] for name in frame.columns], rows))
