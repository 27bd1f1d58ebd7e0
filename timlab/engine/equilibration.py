"""Scaling a matrix whose entries span many orders of magnitude, before solving with it."""

import numpy as np

from timlab.engine.packing import Floats


def equilibrate(matrix: Floats) -> tuple[Floats, Floats, Floats]:
    """diag(rows) @ matrix @ diag(columns), with like sums of magnitudes, then rows and columns.

    LAPACK's single pass leaves a result that depends on the units of the rows; alternating passes
    (Sinkhorn & Knopp 1967) don't. Scales are powers of two, which round nothing.
    """
    size = np.abs(matrix)
    rows = columns = np.ones(len(matrix))
    for _ in range(30):
        sums = size @ columns
        rows = 1 / np.where(sums > 0, sums, 1)
        sums = rows @ size
        columns = 1 / np.where(sums > 0, sums, 1)
    rows, columns = np.exp2(np.round(np.log2([rows, columns])))
    return rows[:, None] * matrix * columns, rows, columns
