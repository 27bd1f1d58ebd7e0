"""Numbers that change smoothly with time, set afresh at each stage of a step."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from timlab.engine.compiling import inlined, inner
from timlab.engine.exponential import exp
from timlab.engine.packing import Floats
from timlab.engine.references import Ref
from timlab.engine.scratch import Scratch
from timlab.model.forms import LN_ZERO, gompertz_constants

# How a value is packed. A Gompertz curve's slope, threshold and span are three rows in that
# order: two that wait, and one that writes the constants of all three.
PLAIN, LOGGED, BIOMASS, WAITING, GOMPERTZ = range(5)

# Each value is max(scale × exp(the sum of its waves) + offset, lowest).
FORCED = np.dtype(
    [
        ("kind", np.int64),
        ("position", np.int64),  # Among the numbers, or for BIOMASS among the species.
        ("stride", np.int64),  # From one of a TIM's constants to the next.
        ("sign", np.float64),
        ("scale", np.float64),
        ("offset", np.float64),
        ("lowest", np.float64),
        ("value", np.float64),
    ],
    align=True,
)
# A sine, or if it has a `spacing` a line through the noise that begins at `first`.
WAVE = np.dtype(
    [
        ("row", np.int64),
        ("amplitude", np.float64),
        ("frequency", np.float64),
        ("phase", np.float64),
        ("spacing", np.float64),
        ("first", np.int64),
        ("knots", np.int64),
    ],
    align=True,
)
_gompertz_constants = inlined(gompertz_constants)


class Forcing(NamedTuple):
    numbers: Floats  # Of which the packed web's arrays are views.
    rows: NDArray[Any]
    waves: NDArray[Any]
    noise: Floats


NO_FORCING = Forcing(np.zeros(0), np.zeros(0, FORCED), np.zeros(0, WAVE), np.zeros(0))


@inner
def force(forcing: Ref[Forcing], work: Ref[Scratch], time: float) -> None:
    """Set each forced number to its value at this time."""
    numbers, rows, waves, noise = forcing[0]
    for r in range(rows.size):
        rows[r].value = 0.0
    for w in range(waves.size):
        wave = waves[w]
        if wave.spacing > 0.0:
            place = time / wave.spacing
            knot = min(int(place), wave.knots - 2)
            low, high = noise[wave.first + knot], noise[wave.first + knot + 1]
            rows[wave.row].value += low + (place - knot) * (high - low)
        else:
            rows[wave.row].value += wave.amplitude * math.sin(wave.frequency * time + wave.phase)
    for r in range(rows.size):
        row = rows[r]
        value = max(row.scale * exp(row.value) + row.offset, row.lowest)
        row.value = value
        if row.kind == PLAIN:
            numbers[row.position] = value
        elif row.kind == LOGGED:
            numbers[row.position] = math.log(value)
        elif row.kind == BIOMASS:
            state = work[0].state
            state.biomass[row.position] = value
            state.ln_biomass[row.position] = math.log(value) if value > 0.0 else LN_ZERO
        elif row.kind == GOMPERTZ:
            constants = _gompertz_constants(rows[r - 2].value, rows[r - 1].value, value, row.sign)
            for k in range(4):
                numbers[row.position + k * row.stride] = constants[k]


@inner
def smooth_until(forcing: Ref[Forcing], time: float) -> tuple[float, float]:
    """The next corner in any noise, and the longest step that can't pass over a swing unseen."""
    waves, corner, longest = forcing[0].waves, math.inf, math.inf
    for w in range(waves.size):
        spacing = waves[w].spacing
        if spacing > 0.0:
            corner = min(corner, (int(time / spacing + 1e-6) + 1) * spacing)
            longest = min(longest, spacing)
        else:
            longest = min(longest, 1.0 / waves[w].frequency)
    return corner, longest
