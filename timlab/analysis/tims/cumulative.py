"""The scores of the first TIM, the first two, and so on, each updated from the one before."""

from collections.abc import Callable, Iterator
from itertools import islice, repeat

import numpy as np
from scipy import linalg

from timlab.analysis.tims.position import Indices
from timlab.analysis.tims.secular import follow_leading
from timlab.analysis.tims.subsets import Subsets, leading_without_diagonal
from timlab.engine.equilibration import equilibrate
from timlab.engine.packing import Floats

# Takes a matrix, columns, and what is added to each. Gives a score for each, while it can.
Follower = Callable[[Floats, Indices, Floats], Iterator[float]]

_FEWEST_SPECIES = 100  # With fewer, it is as quick to start afresh for each row.
_ROWS_BETWEEN_STARTS = 48
_ROWS_WORTH_A_START = 4
_CELLS_AT_ONCE = 200_000
_SIGN_MARGIN = 40 * np.finfo(float).eps


def cumulative_leading(subsets: Subsets, order: Indices) -> Iterator[float]:
    """λ with none of these TIMs, and then with each one more."""

    def follow(matrix: Floats, columns: Indices, changes: Floats) -> Iterator[float]:
        off_diagonal = 1 - np.eye(len(matrix))
        return follow_leading(matrix * off_diagonal, columns, changes * off_diagonal[columns])

    return _scores(subsets, order, leading_without_diagonal, follow)


def cumulative_psi(subsets: Subsets, order: Indices) -> Iterator[float]:
    """ψ with none of these TIMs, and then with each one more."""
    if np.isnan(subsets.inverse[0, 0]):
        return repeat(np.nan, order.size + 1)
    right = np.sign(subsets.inverse)
    _, rows, units = equilibrate(subsets.jacobian)

    def follow(matrix: Floats, columns: Indices, changes: Floats) -> Iterator[float]:
        scaled = rows[:, None] * matrix * units
        for inverse in _follow_inverse(scaled, columns, changes * rows * units[columns, None]):
            yield np.count_nonzero(np.sign(inverse) == right) / right.size

    return _scores(subsets, order, subsets.psi_of, follow)


def _scores(
    subsets: Subsets, order: Indices, afresh: Callable[[Floats], Floats], follow: Follower
) -> Iterator[float]:
    """Follow a score from a fresh start for as long as that is safe, and then start again."""
    is_small = len(subsets.jacobian) < _FEWEST_SPECIES
    at_once = max(1, _CELLS_AT_ONCE // subsets.jacobian.size)
    size, fresh_rows = 0, order.size + 1 if is_small else 1
    while size <= order.size:
        sizes = range(size, min(size + fresh_rows, order.size + 1))
        for first in range(0, len(sizes), at_once):
            matrices = np.array([subsets.matrix(order[:n]) for n in sizes[first : first + at_once]])
            scores = afresh(matrices)
            yield from scores
        size = sizes.stop
        # The last row is left to start afresh, so that keeping every TIM makes no error at all.
        ahead = order[size - 1 : -1][:_ROWS_BETWEEN_STARTS]
        if ahead.size >= _ROWS_WORTH_A_START:
            columns, changes, counts = subsets.changes(ahead)
            following, latest = follow(matrices[-1], columns, changes), [scores[-1]]
            for count in counts:
                latest = [latest[-1], *islice(following, count)]
                if len(latest) <= count:
                    break
                yield latest[-1]
                size += 1
        fresh_rows = 1 if size - sizes.stop >= _ROWS_WORTH_A_START else min(2 * fresh_rows, 64)


def _follow_inverse(matrix: Floats, columns: Indices, changes: Floats) -> Iterator[Floats]:
    """Sherman and Morrison's updates, until an entry is so small that its sign is in doubt."""
    lu, pivots, info = linalg.lapack.dgetrf(matrix)
    if info:
        return
    inverse, entries = linalg.lapack.dgetrs(lu, pivots, np.eye(len(lu)))[0], np.abs(matrix)
    peak, losses = np.abs(inverse), 1.0
    for column, change in zip(columns, changes, strict=True):
        moved = inverse @ change
        pivot = 1 + moved[column]
        if not abs(pivot) > 1e-6:
            return
        losses += (1 + abs(moved[column])) / abs(pivot) - 1
        inverse -= np.outer(inverse[column], moved / pivot).T
        entries[:, column] += np.abs(change)
        size = np.abs(inverse)
        np.maximum(peak, size, out=peak)
        if _has_doubtful_sign(size, peak, entries, _SIGN_MARGIN * losses):
            return
        yield inverse


def _has_doubtful_sign(size: Floats, peak: Floats, entries: Floats, margin: float) -> bool:
    """Whether any entry is near the rounding error, peak @ entries @ peak, of `clean_inverses`.

    That product is only worked out in the rows where a cheap bound on it leaves a doubt. An entry
    that was always exactly 0, as between parts of a web that nothing joins, is in none.
    """
    tallest = peak.max(axis=0)
    if not tallest.max() * entries.max() < 1e12:
        return True
    by_row = margin * (peak @ entries.sum(axis=1))
    rows = np.flatnonzero(((size < np.outer(tallest, by_row).T) & (peak > 0)).any(axis=1))
    error = margin * (peak[rows] @ entries @ peak)
    return bool(np.any((size[rows] < error) & (peak[rows] > 0)))
