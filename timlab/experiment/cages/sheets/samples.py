"""Samples within a cage, added up so that the cage is the replicate."""

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from timlab.engine.packing import Floats
from timlab.errors import TimlabError, count, quoted
from timlab.io.table import Table
from timlab.notes import Note

Groups = Sequence[list[int]]


def sum_samples(
    table: Table,
    numbers: Mapping[str, Floats],
    groups: Groups,
    species: Sequence[str],
    without_start: Sequence[str],
) -> dict[str, Floats]:
    """`numbers` by row become numbers by cage."""
    if len(groups) == len(table.rows):
        return dict(numbers)
    sizes = [len(rows) for rows in groups]
    usual = Counter(sizes).most_common(1)[0][0]
    pairs = zip(numbers["initial"].T, numbers["final"].T, strict=True)
    repeated = [_is_repeated(start, groups) and _is_repeated(end, groups) for start, end in pairs]
    starts, ends, of_whole_cage, scaled = [], [], [], []
    for s, name in enumerate(species):
        start, end = numbers["initial"][:, s], numbers["final"][:, s]
        if name in without_start:
            starts.append(_means(start, groups))
            ends.append(usual * _means(end, groups))
            if any(np.isfinite(end[rows]).sum() not in (0, usual) for rows in groups):
                scaled.append(name)
        elif np.isnan(end).all() or (repeated[s] and not all(repeated)):
            starts.append(_means(start, groups))
            ends.append(_means(end, groups))
            of_whole_cage.append(name)
        else:
            _check_starts(table, name, start, end, groups)
            totals = np.array([_totals(start[rows], end[rows]) for rows in groups])
            starts.append(totals[:, 0])
            ends.append(totals[:, 1])
    table.notes += _notes(table, sizes, usual, of_whole_cage, scaled)
    return {
        **numbers,
        "initial": np.column_stack(starts),
        "final": np.column_stack(ends),
        # The level stays that of one sample, so that a lost sample makes no new treatment.
        "level": np.column_stack([_means(level, groups) for level in numbers["level"].T]),
        "duration": _means(numbers["duration"], groups),
    }


def _means(values: Floats, groups: Groups) -> Floats:
    means = np.full(len(groups), np.nan)
    for cage, rows in enumerate(groups):
        known = values[rows][np.isfinite(values[rows])]
        if known.size:  # The mean of equal numbers can be off in its last digit.
            means[cage] = known.mean() if np.ptp(known) else known[0]
    return means


def _is_repeated(values: Floats, groups: Groups) -> bool:
    return all(len(set(values[rows][np.isfinite(values[rows])])) <= 1 for rows in groups)


def _check_starts(table: Table, name: str, start: Floats, end: Floats, groups: Groups) -> None:
    once = [np.isfinite(start[rows]).sum() == 1 < np.isfinite(end[rows]).sum() for rows in groups]
    if 2 * sum(once) > len(once):
        raise TimlabError(
            f"'{table.name}' has the start of '{name}' on just one sample of each cage, so it may "
            "be the sample's or the whole cage's. Give the start of one sample with `initial`."
        )


def _totals(start: Floats, end: Floats) -> tuple[float, float]:
    """A sample that lacks its start or its end adds to neither."""
    whole = np.isfinite(start) & np.isfinite(end)
    if whole.any():
        return start[whole].sum(), end[whole].sum()
    return start.sum(), end.sum()


def _notes(
    table: Table, sizes: list[int], usual: int, of_whole_cage: list[str], scaled: list[str]
) -> list[Note]:
    each = f"{usual}" if min(sizes) == max(sizes) else f"{min(sizes)} to {max(sizes)}"
    text = (
        f"The {len(table.rows):,} rows are samples within {count(len(sizes), 'cage')}, {each} in "
        "each. Their amounts were added up, so that the cage is the replicate."
    )
    if of_whole_cage:
        text += f" The amount of {quoted(of_whole_cage)} was taken to be that of the whole cage."
    notes = [Note("samples-summed", text)]
    if scaled:
        notes.append(
            Note(
                "samples-scaled",
                f"Cages differ in their number of samples of {quoted(scaled)}, so each total was "
                f"scaled to {count(usual, 'sample')}.",
            )
        )
    return notes
