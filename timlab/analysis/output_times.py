"""How long to run a web for, and at which times to record it."""

import math
from collections.abc import Sequence
from typing import Any, Literal, Protocol

import numpy as np
from numpy.typing import NDArray

from timlab import limits
from timlab.engine.packing import Floats
from timlab.engine.system import System
from timlab.errors import TimlabError
from timlab.model.events import Event, Seasons
from timlab.model.quantities import check_count, check_number
from timlab.model.web import FoodWeb


class _SupportsArray(Protocol):
    def __array__(self) -> NDArray[Any]: ...


# NumPy's ArrayLike would let any text through.
Times = int | Literal["auto"] | Sequence[float] | _SupportsArray

_FEWEST, _MOST, _MOST_VALUES = 501, 20_001, 300_000
_PER_SEASON = 24
# Early times rise by a tenth each, so their gaps reach the even ones' after ten of those.
_RISE, _JOIN, _MOST_EARLY = 1.1, 10, 200


def natural_duration(web: FoodWeb) -> float:
    """A round length of time that shows most of a web's response to a disturbance."""
    rates = [abs(one.growth) for one in web.species.values() if one.growth and not one.held]
    duration = 50 / math.exp(np.log(rates).mean()) if rates else 50.0
    decade = 10.0 ** math.floor(math.log10(duration))
    return next(step * decade for step in (1, 2, 5, 10) if step * decade >= 0.999 * duration)


def output_times(times: Times, until: float, system: System, width: int) -> Floats:
    """What `simulate` means by `times`, where each time has `width` numbers to record."""
    if isinstance(times, str) and times == "auto":
        times = _for_drawing(system, until)
    elif isinstance(times, str):
        raise TimlabError(f"times is {times!r:.40}. Give a count, the times themselves, or 'auto'.")
    evenly = np.isscalar(times)
    rows = check_count("times", times, at_least=2) if evenly else int(np.size(times))
    fix = "Ask for fewer times, or leave out the fluxes."
    limits.check_limit("The output", 8 * rows * width, limits.OUTPUT_BYTES, "bytes", fix)
    if evenly:
        return np.linspace(0, until, rows)
    grid = np.array([check_number("A value in `times`", t, at_least=0) for t in np.ravel(times)])
    if not grid.size or np.any(np.diff(grid) <= 0) or grid[-1] > until:
        raise TimlabError(f"`times` must rise, from 0 or later to until={until:g} or earlier.")
    return grid if grid[-1] == until else np.append(grid, until)


def with_jumps(times: Floats, jumps: Floats, events: Sequence[Event]) -> Floats:
    """More times for a plot: either side of each jump, and enough to follow the seasons."""
    until = times[-1]
    jumps = jumps[(jumps > 0) & (jumps <= until)]
    periods = [event.period for event in events if isinstance(event, Seasons)]
    points = min(int(_PER_SEASON * until / min(periods, default=math.inf)), _MOST)
    seasonal = np.linspace(0, until, points if points > times.size else 0)
    return np.unique(np.concatenate([times, seasonal, jumps * (1 - 1e-9), jumps]))


def _for_drawing(system: System, until: float) -> Floats:
    # A longer run needs more points, or its cycles would be drawn with a false period.
    most = np.clip(_MOST_VALUES // max(system.start.size, 1), _FEWEST, _MOST)
    points = np.clip(250 * until / natural_duration(system.web), _FEWEST, most)
    even = np.linspace(0, until, int(points))
    # The fastest species can rise and fall again before the first of those.
    rates = np.abs([system.per_capita(system.start), system.packed.species.growth])
    rates = rates[:, system.free & (system.start > 0)]
    fastest = rates[np.isfinite(rates)].max(initial=0)
    if fastest * even[1] <= 1:
        return even
    first, last = 0.1 / fastest, even[_JOIN]
    early = min(math.ceil((math.log(last) - math.log(first)) / math.log(_RISE)), _MOST_EARLY)
    return np.concatenate([[0], np.geomspace(first, last, early, endpoint=False), even[_JOIN:]])
