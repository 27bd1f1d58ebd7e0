"""What to say when a lab's file and the web in its cell disagree."""

from timlab.io.document import web_data
from timlab.lab.differences import web_differences
from timlab.lab.journal.entry import digest
from timlab.model.web import FoodWeb
from timlab.notes import Note

_MOST_LISTED = 3


def web_digest(web: FoodWeb) -> str:
    return digest(web_data(web))


def disagreement(name: str, cell: FoodWeb, saved: FoodWeb, started_from: str | None) -> Note | None:
    """`started_from` is the digest of the cell's web when the file was begun, if that is known."""
    differences = web_differences(cell, saved)
    if not differences:
        return None
    if len(differences) > _MOST_LISTED + 1:
        differences[_MOST_LISTED:] = [f"There are {len(differences) - _MOST_LISTED:,} more."]
    if started_from == web_digest(cell):
        return Note(
            "work-resumed",
            f"The lab picked up your work from '{name}', in which the cell's web was edited. "
            + " ".join(differences),
        )
    if started_from is None:
        code, problem = "file-differs", f"The web in the cell isn't the one in '{name}'."
    else:
        code, problem = "cell-web-changed", f"The cell's web has changed since '{name}' was begun."
    return Note(
        code,
        f"{problem} The lab has the file's web; `lab.use_cell_web()` switches, and keeps that one "
        f"in the journal. From the cell's web to the file's: {' '.join(differences)}",
    )
