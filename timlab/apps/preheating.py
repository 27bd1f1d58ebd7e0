"""What a spare kernel does while it waits for its visitor."""

import gc
from contextlib import suppress


def preheat() -> None:
    gc.disable()
    try:
        from timlab.apps.visit import prepare_page
    finally:
        gc.freeze()  # Modules are never garbage, so later collections needn't search them.
        gc.enable()
    with suppress(Exception):  # The visit will meet the fault again, and report it.
        prepare_page()
