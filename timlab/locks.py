"""The lock that a lab and its widgets share."""

import threading

# Held while a lab or a widget changes: handlers and finished jobs come from different threads.
SCREEN = threading.RLock()
