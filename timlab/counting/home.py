"""Writing in the user's private folder."""

from pathlib import Path

from timlab.errors import TimlabError
from timlab.storage import replacing


def write_privately(path: Path, text: str) -> None:
    """Write a new file that only its owner can read, at any moment."""
    try:
        for folder in reversed(path.parents):
            if not folder.is_dir():
                folder.mkdir(0o700, exist_ok=True)
        path.unlink(missing_ok=True)  # Or the new file would get its permissions.
        with replacing(path) as draft:
            draft.touch(0o600)
            draft.write_text(text, encoding="utf-8")
    except (OSError, TimlabError):
        raise TimlabError(
            f"Can't write in '{path.parent}'. Set TIMLAB_HOME to a folder that you can write to."
        ) from None
