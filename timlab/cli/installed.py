"""Making an installed timlab ready for use: its tutorials."""

from pathlib import Path

from timlab.errors import TimlabError, quoted
from timlab.storage import write_atomically

_PACKAGE = Path(__file__).parent.parent


def copy_tutorials(folder: str) -> list[Path]:
    """Copy them all, unless that would overwrite someone's work."""
    # A wheel has them inside the package, and a checkout beside it.
    sources = sorted(_PACKAGE.glob("tutorials/*.ipynb")) or sorted(
        _PACKAGE.parent.glob("notebooks/*.ipynb")
    )
    if not sources:
        raise TimlabError("This copy of timlab has no tutorials. Install it again.")
    target = Path(folder).expanduser()
    copies = {target / source.name: source.read_bytes() for source in sources}
    try:
        target.mkdir(parents=True, exist_ok=True)
        changed = [p.name for p, data in copies.items() if p.exists() and p.read_bytes() != data]
    except OSError as error:
        raise TimlabError(
            f"Can't use the folder '{folder}': {error.strerror}. Name another."
        ) from None
    if changed:
        raise TimlabError(
            f"'{folder}' has its own {quoted(changed)}, so nothing was copied. Name another folder."
        )
    for path, data in copies.items():
        write_atomically(path, data)
    return list(copies)
