"""What became of each column of a sheet, and which unused ones look like part of the design."""

from collections.abc import Collection, Iterable, Sequence

import xarray as xr

from timlab.experiment.cages.sheets import patterns, vocabulary
from timlab.experiment.cages.sheets.given import columns_in, spelt
from timlab.experiment.cages.sheets.patterns import Labels
from timlab.experiment.common.tables import is_mostly_numbers
from timlab.io.numbers import is_missing
from timlab.io.table import Table
from timlab.notes import Note

NOT_USED = "not used"


def column_roles(sheet: Table, uses: Iterable[tuple[object, str]]) -> dict[str, str]:
    """Each use is a role as `read_cages` takes it, and its meaning in words."""
    meanings: dict[str, list[str]] = {column: [] for column in sheet.header if column}
    for role, meaning in uses:
        for column in columns_in(role):
            if sheet.find(column) is not None:
                meanings[spelt(sheet, column)].append(meaning)
    return {c: "; ".join(dict.fromkeys(found)) or NOT_USED for c, found in meanings.items()}


def unused_design_notes(
    table: Table, spent: Collection[str], treatments: Labels, blocks: Sequence[str], cages: Labels
) -> dict[str, Note]:
    """By column."""
    notes = {}
    cells = patterns.combined(len(blocks), treatments, blocks)
    free = patterns.free_columns(table, spent)
    worded = [
        c for c in free if patterns.looks_designed(table, c) and not is_mostly_numbers(table, c)
    ]
    groups = patterns.combined(len(blocks), cells, *(patterns.folded(table, c) for c in worded))
    for column in free:
        labels = patterns.folded(table, column)
        if vocabulary.is_replicate(column) or not patterns.varies(labels, blocks):
            continue
        numbers_samples = vocabulary.is_sample(column) and patterns.varies(labels, cages)
        if numbers_samples or not patterns.varies(labels, treatments):
            continue
        holds_cages = "" not in labels and patterns.share_varying(cages, labels) > 0.5
        if patterns.looks_designed(table, column) and _is_crossed(table, column, treatments):
            notes[column] = _crossed_note(column, len(set(labels)))
        elif holds_cages and _is_name(table, column) and patterns.is_nested(labels, cells):
            notes[column] = _nested_note(column)
        elif _describes_groups(labels, groups) and patterns.share_varying(labels, treatments) > 0.5:
            notes[column] = _crossed_note(column, len(set(labels)))
    return notes


def doubtful_columns(cages: xr.Dataset) -> list[str]:
    """The columns of the cages' sheet that weren't used, but look like part of the design."""
    return str(cages.attrs.get("doubtful_columns", "")).splitlines()


def _describes_groups(labels: Sequence[str], groups: Labels) -> bool:
    """Whether it has one value for each replicated group, as a site's density of predators has."""
    known = [label for label in labels if not is_missing(label)]
    are_replicated = 3 * len(set(groups)) <= len(groups)
    return are_replicated and patterns.has_few_levels(known) and not patterns.varies(labels, groups)


def _is_name(table: Table, column: str) -> bool:
    labels = set(table.texts(column))
    is_serial = labels == {str(number + 1) for number in range(len(labels))}
    return is_serial or vocabulary.is_identifier(column) or not is_mostly_numbers(table, column)


def _is_crossed(table: Table, column: str, treatments: Labels) -> bool:
    """Small counts vary within many treatments by chance, so numbers must do so in nearly all."""
    labels = patterns.folded(table, column)
    may_be_counts = is_mostly_numbers(table, column) and not vocabulary.is_blocking(column)
    if may_be_counts and patterns.share_varying(labels, treatments) < 0.75:
        return False
    return patterns.is_crossed(labels, treatments)


def _crossed_note(column: str, levels: int) -> Note:
    if vocabulary.is_blocking(column):
        fix = "If they are blocks, give it as `block`."
    elif vocabulary.is_sample(column):
        fix = "If they are samples within cages, give the column that names those as `cage`."
    else:
        fix = "If they matter, give it among the `factors`, or as `block`."
    return Note(
        "unused-design-column",
        f"Column '{column}' was not used, but looks like part of the design: its {levels} levels "
        f"were pooled within the treatments. {fix}",
    )


def _nested_note(column: str) -> Note:
    return Note(
        "unused-design-column",
        f"Column '{column}' was not used, but looks like part of the design: each of its labels "
        "covers several rows of one treatment. If those rows are samples of one cage, give it as "
        "`cage`, or the intervals will be too narrow.",
    )
