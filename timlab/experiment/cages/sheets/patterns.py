"""What a column's cells suggest: whether it is a label, and how it lies across other labels."""

from collections import Counter, defaultdict
from collections.abc import Collection, Hashable, Sequence

from timlab.experiment.cages.sheets import vocabulary
from timlab.experiment.common import guessing
from timlab.experiment.common.tables import is_mostly_numbers
from timlab.io.numbers import is_missing
from timlab.io.table import Table

Labels = Sequence[Hashable]  # One for each row.

_MOST_LEVELS = 12


def combined(size: int, *columns: Labels) -> list[tuple[Hashable, ...]]:
    return list(zip(*columns, strict=True)) if columns else [()] * size


def folded(table: Table, column: str) -> list[str]:
    return [text.casefold() for text in table.texts(column)]


def rows_by(labels: Labels) -> list[list[int]]:
    rows = defaultdict(list)
    for row, label in enumerate(labels):
        rows[label].append(row)
    return list(rows.values())


def share_varying(labels: Labels, within: Labels) -> float:
    """The share of the groups of `within` that have more than one label. Blanks don't count."""
    groups = rows_by(within)
    return sum(len({labels[r] for r in rows} - {""}) > 1 for rows in groups) / len(groups)


def varies(labels: Labels, within: Labels) -> bool:
    return share_varying(labels, within) > 0


def is_crossed(labels: Labels, treatments: Labels) -> bool:
    """Whether most treatments have several of its levels, and most levels several treatments."""
    if share_varying(labels, treatments) < 0.5:
        return False
    return len(set(treatments)) == 1 or share_varying(treatments, labels) >= 0.5


def is_nested(labels: Labels, treatments: Labels) -> bool:
    """Whether it splits the treatments into groups of several rows, as cages split samples."""
    groups = rows_by(labels)
    repeated = sum(len(rows) > 1 for rows in groups) > 0.75 * len(groups)
    return repeated and not varies(treatments, labels) and share_varying(labels, treatments) > 0.5


def has_few_levels(labels: Labels, *, evenness: float = 0.0) -> bool:
    """Whether a few labels each recur, the rarest at least `evenness` as often as the commonest.

    In a long column, one label may be a slip.
    """
    times = sorted(Counter(labels).values())
    if len(times) > 2 and times[0] == 1 and times[1] > 2:
        times = times[1:]
    return 2 <= len(times) <= _MOST_LEVELS and times[0] >= max(2, evenness * times[-1])


def looks_designed(table: Table, column: str) -> bool:
    """Small counts also have few values, but not about equally often."""
    labels = folded(table, column)
    if 2 * sum(map(is_missing, labels)) > len(labels):
        return False
    if not is_mostly_numbers(table, column):
        return has_few_levels(labels)
    numbers = [label for label in labels if not is_missing(label)]
    return not is_outcome(column) and has_few_levels(numbers, evenness=0.4)


def _numbers_the_rows(table: Table, column: str) -> bool:
    serial = [str(number) for number in range(1, len(table.rows) + 1)]
    return len(serial) > 4 and table.texts(column) == serial


def is_outcome(column: str) -> bool:
    found = vocabulary.staged(column)
    return vocabulary.is_dead(column) or (found is not None and found.stage != "level")


def free_columns(table: Table, spent: Collection[str]) -> list[str]:
    """The columns with no role so far, but for remarks and row names."""
    return [
        column
        for column in table.header
        if column not in spent
        and not vocabulary.is_bookkeeping(column)
        and not guessing.guess_column([column], "excluded")
    ]


def measurements(table: Table, spent: Collection[str]) -> list[str]:
    """The free columns of numbers that aren't names."""
    return [
        column
        for column in free_columns(table, spent)
        if is_mostly_numbers(table, column)
        and not all(map(is_missing, table.cells(column)))
        and (is_outcome(column) or not vocabulary.is_identifier(column))
        and not _numbers_the_rows(table, column)
    ]
