"""Round numbers along an axis."""

import math


def round_ticks(low: float, high: float, most: int) -> list[float]:
    """At most about `most` of them, but never fewer than the two that show a scale."""
    rough = (high - low) / most
    decade = 10.0 ** math.floor(math.log10(rough))
    step = next(m * decade for m in (1, 2, 5, 10) if m * decade >= rough * (1 - 1e-9))
    ticks = [k * step for k in range(math.ceil(low / step), math.floor(high / step + 1e-9) + 1)]
    return ticks if len(ticks) > 1 else round_ticks(low, high, most + 1)
