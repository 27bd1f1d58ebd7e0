"""Cells for which two sheets, or two submissions of a form, have different entries."""

from collections.abc import Sequence
from typing import NamedTuple

from timlab.errors import TimlabError, count, join
from timlab.experiment.common import headers

_MOST_LISTED = 50


class Conflict(NamedTuple):
    cage: str
    column: str
    values: tuple[tuple[str, str], ...]  # Each entry, and the file and row that it is in.
    row: int  # In the merged sheet.

    def __str__(self) -> str:
        entries = join(f"{value} ({origin})" for value, origin in self.values)
        return f"Cage {self.cage} has {entries} for '{self.column}'."

    def settled_as(self, content: str) -> str:
        return f"{self} It was {f'read as {content}' if content else 'left blank'}."


class ConflictError(TimlabError):
    """Sheets, or submissions of a form, disagree about a cage.

    Parameters
    ----------
    conflicts : sequence
        Kept as `conflicts`. Each has a `cage`, a `column` and `values`, which are pairs of an
        entry and the file and row that it is in.

    Examples
    --------
    >>> first = pd.DataFrame({"cage": [1, 2], "aphid_final": [12, 30]})
    >>> second = pd.DataFrame({"cage": [2, 3], "aphid_final": [38, 25]})
    >>> try:
    ...     tl.read_cages([first, second])
    ... except tl.ConflictError as error:
    ...     print(error.conflicts[0])
    Cage 2 has 30 (table 1, row 2) and 38 (table 2, row 1) for 'aphid_final'.
    """

    def __init__(self, conflicts: Sequence[Conflict]) -> None:
        super().__init__(conflicts)
        self.conflicts = list(conflicts)

    @property
    def summary(self) -> str:
        """How many conflicts there are, and whether the sheets may be of different layouts."""
        text = f"The entries disagree in {count(len(self.conflicts), 'cell')}."
        columns = [conflict.column for conflict in self.conflicts]
        if headers.columns_for("level", columns) or headers.columns_for("factor", columns):
            text += " Even the treatments differ, so check that these are of one experiment."
        return text

    @property
    def listing(self) -> str:
        """The summary, and then the conflicts."""
        lines = [self.summary, *map(str, self.conflicts[:_MOST_LISTED])]
        if len(self.conflicts) > _MOST_LISTED:
            lines.append(f"And {len(self.conflicts) - _MOST_LISTED:,} more.")
        return "\n".join(lines)

    def __str__(self) -> str:
        cage, column, values, _ = self.conflicts[0]
        example = [(cage, column, values[0][0])]
        return f"{self.listing}\nMend the files, or settle each, as in resolutions={example!r}."
