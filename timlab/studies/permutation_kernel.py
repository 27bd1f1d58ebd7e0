"""Links against total net effect in three-level webs of 4, 8 and 4 species, compiled.

Producers and carnivores don't interact among themselves, so eliminating them leaves a symmetric
matrix K of the herbivores, and every block of the inverse follows from K⁻¹. With P and H the attack
rates on producers and herbivores, and b and c the self-limitations:

    K = c I + (e / b) PᵀP + (e / c) H Hᵀ
"""

import math

import numpy as np
from numpy.typing import NDArray

from timlab.engine.compiling import entry, inlined
from timlab.engine.packing import Floats

LANES = 64  # Webs side by side, so that every innermost loop can be vectorised.
_TIE = 1e-9
_GROUPS = ((0, 16), (0, 4), (4, 12), (12, 16))


@inlined
def _invert(k: Floats, pivot: Floats) -> None:
    """In place, by Gauss–Jordan. K is positive definite, so it needs no pivoting."""
    for p in range(8):
        for w in range(LANES):
            pivot[w] = 1.0 / k[p, p, w]
        for w in range(LANES):
            k[p, p, w] = 1.0
        for c in range(8):
            for w in range(LANES):
                k[p, c, w] *= pivot[w]
        for r in range(8):
            if r != p:
                for w in range(LANES):
                    pivot[w] = k[r, p, w]
                for w in range(LANES):
                    k[r, p, w] = 0.0
                for c in range(8):
                    for w in range(LANES):
                        k[r, c, w] -= pivot[w] * k[p, c, w]


@inlined
def _multiply(left: Floats, right: Floats, out: Floats) -> None:
    """out = left rightᵀ"""
    for r in range(8):
        for c in range(8):
            for w in range(LANES):
                total = 0.0
                for m in range(8):
                    total += left[r, m, w] * right[c, m, w]
                out[r, c, w] = total


@inlined
def _rank(values: Floats, low: int, high: int, tie: float, out: Floats) -> None:
    """Ranks about their mean, doubled."""
    for a in range(low, high):
        for w in range(LANES):
            out[a, w] = 0.0
        for b in range(low, high):
            for w in range(LANES):
                gap, least = values[a, w] - values[b, w], tie * (values[a, w] + values[b, w])
                out[a, w] += (1.0 if gap > least else 0.0) - (1.0 if gap < -least else 0.0)


@entry
def correlate(
    masks: NDArray[np.int64], rates: Floats, blocks: Floats, rows: Floats, rho: Floats
) -> None:
    """`masks[outer species, web]` has a bit for each herbivore that it is linked to: the four
    producers, then the four carnivores. `rates` is q, b, c and e. `rho` is by (group, web)."""
    q, b, c, e = rates[0], rates[1], rates[2], rates[3]
    link, k, half, whole = blocks[0], blocks[1], blocks[2], blocks[3]
    links, totals, by_links, by_totals = rows[0], rows[1], rows[2], rows[3]
    for first in range(0, masks.shape[1], LANES):
        for s in range(16):
            for w in range(LANES):
                links[s, w] = totals[s, w] = 0.0
        for o in range(8):
            s = o if o < 4 else o + 8
            for h in range(8):
                for w in range(LANES):
                    link[o, h, w] = (masks[o, first + w] >> h) & 1
                for w in range(LANES):
                    links[s, w] += link[o, h, w]
                for w in range(LANES):
                    links[4 + h, w] += link[o, h, w]
        for h in range(8):
            for w in range(LANES):
                foods = link[0, h, w] + link[1, h, w] + link[2, h, w] + link[3, h, w]
                by_links[0, w] = 1.0 / (foods * q)
            for o in range(4):
                for w in range(LANES):
                    link[o, h, w] *= by_links[0, w]
                for w in range(LANES):
                    link[4 + o, h, w] /= links[12 + o, w] * q**3
        for r in range(8):
            for h in range(8):
                for w in range(LANES):
                    below = above = 0.0
                    for o in range(4):
                        below += link[o, r, w] * link[o, h, w]
                        above += link[4 + o, r, w] * link[4 + o, h, w]
                    k[r, h, w] = c * (r == h) + e / b * below + e / c * above
        _invert(k, by_links[0])
        _multiply(link, k, half)
        _multiply(half, link, whole)
        for o in range(8):
            # The sizes of the factors by which an outer species' column and row carry K⁻¹.
            s, own = (o, b) if o < 4 else (o + 8, c)
            pushes, feels = (e / b, 1 / b) if o < 4 else (1 / c, e / c)
            for h in range(8):
                for w in range(LANES):
                    totals[4 + h, w] += abs(k[o, h, w]) + feels * abs(half[o, h, w])
                moves = 1 / b if h < 4 else e / c
                alone = 1 / own if h == o else 0.0
                for w in range(LANES):
                    totals[s, w] += pushes * abs(half[o, h, w]) + abs(
                        alone - moves * pushes * whole[h, o, w]
                    )
        for group in range(4):
            low, high = _GROUPS[group]
            _rank(links, low, high, 0.0, by_links)
            _rank(totals, low, high, _TIE, by_totals)
            for w in range(LANES):
                cross = one = other = 0.0
                for s in range(low, high):
                    cross += by_links[s, w] * by_totals[s, w]
                    one += by_links[s, w] ** 2
                    other += by_totals[s, w] ** 2
                rho[group, first + w] = cross / math.sqrt(one * other)
