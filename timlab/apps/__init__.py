"""The lab as a web app."""

import sys
from importlib import import_module

OPENING = "TIMLAB_OPENING"  # The arguments of `visit.first_lab`, as JSON.

# Jupyter imports jsonschema, which spends a second building this package's grammar, to check a
# format that nothing here uses. jsonschema does without it when it can't be imported.
if "rfc3987_syntax" not in sys.modules:
    sys.modules["rfc3987_syntax"] = None  # type: ignore[assignment]
    try:
        import_module("jsonschema")
    finally:
        del sys.modules["rfc3987_syntax"]
