"""Showing a widget in a notebook so that something is still there when its kernel has gone."""

import os
from typing import Any

from IPython.display import display

# An output is a bundle of forms, of which a viewer shows one. GitHub, and nbconvert without the
# widgets' state, take the static form. JupyterLab takes the widget even when it has no model for
# it, and prints an error. So a second, hidden output stands in while the widget's place is empty.
_OUTPUT = ".jp-OutputArea-child"
_EMPTY = f"{_OUTPUT}:not(:has(> .jp-OutputArea-output > :not(script)))"
_STYLE = f"""
{_OUTPUT}:has(> * > .timlab-stand-in) {{ display: none; }}
{_EMPTY}:has(+ {_OUTPUT} > * > .timlab-stand-in) {{ display: none; }}
{_EMPTY} + {_OUTPUT}:has(> * > .timlab-stand-in) {{ display: flex; }}
{_EMPTY} + {_OUTPUT} > * > .timlab-stand-in {{ display: block !important; }}
"""


def display_with_stand_in(bundle: dict[str, Any], html: str) -> None:
    """Display a widget's bundle, and `html` in its place wherever the widget can't be drawn."""
    display(bundle, raw=True)
    if os.environ.get("SERVER_SOFTWARE", "").startswith("voila"):
        return  # An app's page is never saved.
    hidden = f'<style>{_STYLE}</style><div class="timlab-stand-in" hidden>{html}</div>'
    display({"text/html": hidden, "text/plain": ""}, raw=True)
