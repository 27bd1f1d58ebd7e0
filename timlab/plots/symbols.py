"""Symbols on lines that would otherwise look alike, such as those of one trophic level."""

from collections.abc import Sequence
from typing import Any

import bqplot as bq
import numpy as np
from numpy.typing import NDArray

from timlab.plots.colours import GREY

_SYMBOLS, _PER_LINE = "●▲■◆▼★○", 6


def symbols_for(colours: Sequence[str]) -> list[str]:
    """None for the first line of each colour, and a different one for each of the others."""
    repeats = [colours[:i].count(colour) for i, colour in enumerate(colours)]
    return [_SYMBOLS[(n - 1) % len(_SYMBOLS)] if n else "" for n in repeats]


def with_symbols(names: Sequence[str], colours: Sequence[str]) -> list[str]:
    pairs = zip(symbols_for(colours), names, strict=True)
    return [f"{symbol} {name}" if symbol else name for symbol, name in pairs]


class Symbols(bq.Label):
    def __init__(self, scales: dict[str, Any]) -> None:
        super().__init__(scales=scales, default_size=15, align="middle", font_weight="normal")

    def put(self, x: NDArray[Any], heights: NDArray[Any], colours: Sequence[str]) -> None:
        """Symbols gather where a line moves, and are staggered for lines that run together."""
        placed = []
        for i, (symbol, y) in enumerate(zip(symbols_for(colours), heights, strict=True)):
            known = np.flatnonzero(np.isfinite(y))
            if symbol and known.size:
                steps = [np.abs(np.diff(v[known], prepend=v[known[0]])) for v in (x, y)]
                travel = np.cumsum(steps[0] + 5 * steps[1])
                shares = (np.arange(_PER_LINE) + (i + 0.5) / len(colours)) / _PER_LINE
                points = np.unique(known[np.searchsorted(travel, shares * travel[-1])])
                placed += [(x[j], y[j], symbol, colours[i]) for j in points]
        across, up, text, own = zip(*placed, strict=True) if placed else ((),) * 4
        with self.hold_sync():
            self.x, self.y = np.array(across, float), np.array(up, float)
            self.text, self.colors = list(text), list(own) or [GREY]
