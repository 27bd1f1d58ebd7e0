"""What a visitor's kernel starts with."""

import json
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

from timlab import examples
from timlab.apps import OPENING
from timlab.io.document import is_document
from timlab.io.files import load
from timlab.io.table import TableOptions
from timlab.lab.lab import Lab, forget_history
from timlab.widgets.base import LabWidget
from timlab.widgets.designer.cages.sheet_choices import settled, successor
from timlab.widgets.designer.widget import ExperimentDesigner
from timlab.widgets.start.app import App

_prepared: list[tuple[list[object], LabWidget]] = []


def first_lab(path: str | None = None, *, field: bool = False, **reading: Any) -> Lab:
    """For the `field` app, a file that is no saved lab is a data sheet."""
    lab = Lab(None if field else examples.linear_chain())
    if path is None:
        return lab
    if field and not is_document(load(path)):
        options = {
            name: x for name, x in reading.items() if x and name in TableOptions.__annotations__
        }
        lab.edit(**settled(successor(None, load(path), options)))
    else:
        lab.open(path, **reading)
    forget_history(lab)
    return lab


def _request() -> dict[str, Any]:
    return dict(json.loads(os.environ.get(OPENING, "{}")))


def _new_page() -> LabWidget:
    request = _request()
    if request.get("field"):
        return ExperimentDesigner(first_lab(**request), field=True)
    return App(first_lab(**request) if request.get("path") else None)


def _file_versions() -> list[object]:
    """Changes whenever the file does, or a file in the folder, that the app opens on."""
    if not (name := _request().get("path")):
        return []
    path = Path(name)
    states = {file: file.stat() for file in (sorted(path.iterdir()) if path.is_dir() else [path])}
    return [(file, state.st_mtime_ns, state.st_size) for file, state in states.items()]


def prepare_page() -> None:
    """Build this kernel's page before its visitor comes."""
    _prepared.append((_file_versions(), _new_page()))


def opening_page() -> LabWidget:
    if _prepared:
        versions, page = _prepared.pop()
        with suppress(OSError):
            if versions == _file_versions():
                return page
        page.close()
    return _new_page()
