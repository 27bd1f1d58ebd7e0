"""The styles and the glossary that all the widgets share."""

from pathlib import Path

import anywidget
import traitlets

from timlab.widgets.toolkit.terms import TERMS, pattern

_HERE = Path(__file__).parent


class Theme(anywidget.AnyWidget):
    _esm = "\n".join((_HERE / f"{x}.js").read_text("utf-8") for x in ("terms", "access", "theme"))
    _css = _HERE / "theme.css"
    terms = traitlets.List(traitlets.Dict()).tag(sync=True)

    def __init__(self) -> None:
        longest_first = sorted(TERMS, key=len, reverse=True)
        super().__init__(
            terms=[{"pattern": pattern(term), "meaning": TERMS[term]} for term in longest_first]
        )
