"""Which columns are factors: those given, or else those that the sheet gives evidence for."""

from collections import Counter
from collections.abc import Collection

from timlab.errors import ChoiceNeededError, quoted
from timlab.experiment.cages.sheets import patterns, vocabulary
from timlab.experiment.cages.sheets.given import Given
from timlab.experiment.cages.sheets.patterns import Labels
from timlab.experiment.common import headers
from timlab.experiment.common.tables import is_mostly_numbers
from timlab.io.table import Table
from timlab.notes import Note

_MOST_GUESSED = 3
_MOST_MEASURED = 4


def choose_factors(
    table: Table,
    given: Given,
    stocked: Labels,
    spent: Collection[str],
    *,
    has_stocking: bool,
    is_plain: bool,
) -> list[str]:
    """`stocked` tells the rows' starting amounts apart. A sheet `is_plain` if each end has a start
    that was given or paired by its header; where those starts vary, they are its design."""
    varied = len(set(stocked)) > 1
    own = list(headers.columns_for("factor", table.header).values())
    factors = own if given.factors is None else list(given.factors)
    if given.treatment and not has_stocking and given.treatment not in factors:
        only_names_stocking = varied and not patterns.varies(
            patterns.folded(table, given.treatment), stocked
        )
        if not only_names_stocking:
            factors.insert(0, given.treatment)
    if factors or given.factors is not None or given.treatment is not None or (varied and is_plain):
        return factors
    free = patterns.free_columns(table, spent)
    free = [column for column in free if not patterns.is_outcome(column)]
    free.sort(key=lambda column: len(set(patterns.folded(table, column))))
    if any(map(vocabulary.is_treatment, free)):
        factors = _named(table, free, stocked)
    else:
        factors = _crossed(table, given, free, stocked)
    factors.sort(key=table.header.index)
    if factors:
        table.notes.append(
            Note(
                "factors-guessed",
                f"The treatments were read from {quoted(factors)}. To use other columns, "
                "give `factors`.",
            )
        )
    elif not varied and not is_plain:
        _ask(table, free)
    return factors


def _named(table: Table, free: list[str], treatments: Labels) -> list[str]:
    """Columns headed 'treatment', but for any that only repeats what the others say."""
    found = []
    for column in filter(vocabulary.is_treatment, free):
        labels = patterns.folded(table, column)
        if patterns.varies(labels, treatments) and len(set(labels)) < len(labels):
            found.append(column)
            treatments = patterns.combined(len(labels), treatments, labels)
    return found


def _crossed(table: Table, given: Given, free: list[str], treatments: Labels) -> list[str]:
    """Columns that make a full and replicated factorial."""
    size = len(table.rows)
    likely = [c for c in free if patterns.looks_designed(table, c)]
    likely = [
        column for column in likely if not vocabulary.is_identifier(column) or _is_cage(column)
    ]
    # Among many measurements, one or two will fall into even groups by chance.
    measured = [column for column in patterns.measurements(table, ()) if column in free]
    if len(measured) > _MOST_MEASURED:
        likely = [c for c in likely if c not in measured or vocabulary.is_condition(c)]
    if given.cage:
        names = patterns.combined(size, *map(table.texts, [*given.cage, *given.block]))
        of_whole_cages = [
            c for c in likely if not patterns.varies(patterns.folded(table, c), names)
        ]
        likely = of_whole_cages or likely
    found = []
    for column in likely:
        labels = patterns.folded(table, column)
        cells = patterns.combined(size, treatments, labels)
        times = Counter(cells).values()
        is_full = len(times) == len(set(treatments)) * len(set(labels))
        # Uneven numbers may be small counts, but words are labels.
        is_even = min(times) >= 0.75 * max(times) or not is_mostly_numbers(table, column)
        if is_full and is_even and min(times) >= 2:
            found.append(column)
            treatments = cells
    return found if len(found) <= _MOST_GUESSED else []


def _is_cage(column: str) -> bool:
    return column.casefold() in ("cage", "enclosure")


def _ask(table: Table, free: list[str]) -> None:
    likely = [column for column in free if patterns.looks_designed(table, column)]
    if likely:
        raise ChoiceNeededError(
            f"Which column of '{table.name}' holds the treatments?",
            "treatment",
            {column: column for column in likely} | {"": "there are none"},
        )
