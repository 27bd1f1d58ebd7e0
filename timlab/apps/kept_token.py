"""The token that lets the app's link outlast a restart."""

import re
import secrets
import sys
from contextlib import suppress

from timlab.counting.home import write_privately
from timlab.errors import TimlabError
from timlab.storage import home


def kept_token(*, renew: bool = False) -> str:
    """The last run's token, unless it is damaged or others could read it."""
    path = home() / "token"
    if not renew:
        with suppress(OSError, UnicodeError):
            token = path.read_text(encoding="ascii").strip()
            is_private = sys.platform == "win32" or not path.stat().st_mode & 0o077
            if is_private and re.fullmatch(r"[\w-]{32,}", token):
                return token
            print(f"'{path}' was damaged or open to others, so the link is new.", file=sys.stderr)
    token = secrets.token_urlsafe(24)
    try:
        write_privately(path, token)
    except TimlabError as error:
        if renew:  # The old token would come back at the next start.
            raise
        print(f"{error} Until then, the link changes at each start.", file=sys.stderr)
    return token
