"""What a visitor's kernel starts with."""

import json
import os

from timlab import examples
from timlab.widgets.lab import Lab, opened

OPENING = "TIMLAB_OPENING"  # The launcher's FILE and options for reading it, as JSON.


def opening_lab() -> Lab:
    request = json.loads(os.environ.get(OPENING, "{}"))
    return opened(**request) if request else Lab(examples.linear_chain())
