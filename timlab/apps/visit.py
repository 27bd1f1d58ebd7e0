"""What a visitor's kernel starts with."""

import json
import os
from typing import Any

from timlab import examples
from timlab.io.document import is_document
from timlab.io.files import load
from timlab.io.table import TableOptions
from timlab.lab.lab import Lab, forget_history
from timlab.widgets.designer.cages.sheet_choices import settled, successor
from timlab.widgets.designer.widget import ExperimentDesigner

OPENING = "TIMLAB_OPENING"  # The arguments of `first_lab`, as JSON.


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


def opening_lab() -> Lab | ExperimentDesigner:
    request = json.loads(os.environ.get(OPENING, "{}"))
    lab = first_lab(**request)
    return ExperimentDesigner(lab, field=True) if request.get("field") else lab
