"""Every equilibrium of a Lotka–Volterra web that lacks a species."""

import threading

import numpy as np
from numpy.typing import NDArray

from timlab.engine.compiling import entry
from timlab.engine.equilibration import equilibrate
from timlab.engine.lu import factorise, solve
from timlab.engine.packing import Floats
from timlab.tasks.progress import Progress, tracked

_SUBSETS_AT_ONCE = 2**14


def boundary_equilibria(
    growth: Floats, matrix: Floats, progress: Progress, cancel: threading.Event | None
) -> Floats:
    """Biomass by (equilibrium, species), starting with the origin.

    Where a subset has a whole line or plane of equilibria, only its corners are listed, as the
    equilibria of smaller subsets. In a bounded web, the rest are averages of those.
    """
    size = growth.size
    scaled, rows, columns = equilibrate(matrix)
    scaled = np.ascontiguousarray(scaled)
    subsets = 2**size - 1  # A bit for each species; the last would be the whole web.
    found = np.empty((min(subsets, _SUBSETS_AT_ONCE), size))
    members, pivots = np.empty(size, dtype=np.int32), np.empty(size + 2, dtype=np.int32)
    work = np.empty(size**2), np.empty(size)
    parts = []
    for first in tracked(range(0, subsets, _SUBSETS_AT_ONCE), "permanence", progress, cancel):
        last = min(first + _SUBSETS_AT_ONCE, subsets)
        number = _solve_subsets(rows * growth, scaled, first, last, members, pivots, work, found)
        parts.append(found[:number] * columns)
    return np.concatenate(parts)


@entry
def _solve_subsets(
    growth: Floats,
    matrix: Floats,
    first: int,
    last: int,
    members: NDArray[np.int32],
    pivots: NDArray[np.int32],
    work: tuple[Floats, Floats],
    found: Floats,
) -> int:
    """Put the equilibrium of each feasible subset in a row of `found`, and count them."""
    block, biomass = work
    number = 0
    for subset in range(first, last):
        n = 0
        for i in range(growth.size):
            if subset >> i & 1:
                members[n] = i
                n += 1
        for j in range(n):
            biomass[j] = -growth[members[j]]
            for i in range(n):
                block[j * n + i] = matrix[members[i], members[j]]
        if not factorise(block, n, pivots):
            continue
        solve(block, n, pivots, biomass)
        feasible = True
        for j in range(n):
            feasible = feasible and 0 < biomass[j] < np.inf
        if feasible:
            for i in range(growth.size):
                found[number, i] = 0.0
            for j in range(n):
                found[number, members[j]] = biomass[j]
            number += 1
    return number
