"""Single steps in y = ln B of the living species, by an explicit and a stiff method.

Each leaves its end in `trial`, its error in `error`, and in `curve` the c of the interpolant
y + θ (c0 + (1 − θ) (c1 + θ (c2 + (1 − θ) c3))).

The coefficients are those of Dormand & Prince's 5(4) pair and of RODAS, from Hairer, Nørsett &
Wanner (1993) and Hairer & Wanner (1996), Solving Ordinary Differential Equations I and II.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from timlab.engine import lu
from timlab.engine.compiling import inlined, inner
from timlab.engine.exponential import exp
from timlab.engine.forcing import Forcing, force
from timlab.engine.packing import Floats, Indices, Packed
from timlab.engine.rates import per_capita
from timlab.engine.references import Ref
from timlab.engine.scratch import Scratch


class Stepper(NamedTuple):
    """Vectors have a place for every state; the first n are those of `living[:n]`.

    The living species come first. Then come the lags, numbered after all the species, whose y is
    the state itself, since that may be 0.
    """

    living: Indices
    y: Floats
    slope: Floats
    trial: Floats
    error: Floats
    stages: Floats
    curve: Floats
    jacobian: Floats
    matrix: Floats
    pivots: NDArray[np.int32]


def stepper_for(packed: Packed, *, matrices: bool) -> Stepper:
    """Only `stiff_step` needs the `matrices`."""
    species = packed.species.growth.size
    states = species + packed.kinds.lag.size
    rows = states if matrices else 0
    return Stepper(
        np.zeros(states, dtype=np.uint32),
        y=np.zeros(states),
        slope=np.zeros(states),
        trial=np.zeros(states),
        error=np.zeros(states),
        stages=np.zeros((7, states)),
        curve=np.zeros((4, states)),
        # These take up no memory unless the run turns out stiff.
        jacobian=np.empty((rows, species + packed.kinds.tim.size)),
        matrix=np.empty(rows * rows),
        pivots=np.zeros(states + 2, dtype=np.int32),
    )


def _table(*rows: list[float]) -> Floats:
    return np.array([row + [0.0] * (7 - len(row)) for row in rows])


_EXPLICIT = _table(
    [],
    [1 / 5],
    [3 / 40, 9 / 40],
    [44 / 45, -56 / 15, 32 / 9],
    [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729],
    [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656],
    [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84],
)
_EXPLICIT_TIMES = np.array([0, 1 / 5, 3 / 10, 4 / 5, 8 / 9, 1, 1])
_EXPLICIT_ERROR = np.array(
    [71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40]
)
_EXPLICIT_CURVE = np.array(
    [
        -12715105075 / 11282082432,
        0,
        87487479700 / 32700410799,
        -10690763975 / 1880347072,
        701980252875 / 199316789632,
        -1453857185 / 822651844,
        69997945 / 29380423,
    ]
)

_GAMMA = 0.25
_LAST = [1.221224509226641, 6.019134481288629, 12.53708332932087, -0.687886036105895]
_STIFF = _table(
    [],
    [1.544],
    [0.9466785280815826, 0.2557011698983284],
    [3.314825187068521, 2.896124015972201, 0.9986419139977817],
    _LAST,
    [*_LAST, 1],
)
_STIFF_TIMES = np.array([0, 0.386, 0.21, 0.63, 1, 1])
_STIFF_DRIFT = np.array([0.25, -0.1043, 0.1035, -0.0362, 0, 0])  # The weights of ∂f/∂t.
# fmt: off
_STIFF_COUPLING = _table(
    [],
    [-5.6688],
    [-2.430093356833875, -0.2063599157091915],
    [-0.1073529058151375, -9.594562251023355, -20.47028614809616],
    [7.496443313967647, -10.24680431464352, -33.99990352819905, 11.7089089320616],
    [8.083246795921522, -7.981132988064893, -31.52159432874371, 16.31930543123136,
     -6.058818238834054],
)
_STIFF_CURVE = _table(
    [10.12623508344586, -7.487995877610167, -34.80091861555747, -7.992771707568823,
     1.025137723295662],
    [-0.6762803392801253, 6.087714651680015, 16.43084320892478, 24.76722511418386,
     -6.594389125716872],
)
# fmt: on


@inner
def evaluate(
    web: Ref[Packed], work: Ref[Scratch], living: Indices, n: int, y: Floats, out: Floats
) -> None:
    """Set `out` to dy/dt at y."""
    state, cues, lag = work[0].state, work[0].cues, web[0].kinds.lag
    species = n - lag.size
    is_everyone = species == state.biomass.size
    for a in range(species):
        out[a] = exp(y[a])
    if is_everyone:
        for a in range(species):
            state.ln_biomass[a], state.biomass[a] = y[a], out[a]
    else:
        for a in range(species):
            state.ln_biomass[living[a]], state.biomass[living[a]] = y[a], out[a]
    for k in range(lag.size):
        cues.lagged[k] = y[species + k]
    per_capita(web, work)
    if is_everyone:
        _copy(out, state.per_capita, species, 1.0)
    else:
        for a in range(species):
            out[a] = state.per_capita[living[a]]
    for k in range(lag.size):
        out[species + k] = (cues.level[k] - cues.lagged[k]) / lag[k] if lag[k] > 0.0 else 0.0


@inlined
def _copy(out: Floats, source: Floats, n: int, factor: float) -> None:
    for a in range(n):
        out[a] = factor * source[a]


@inlined
def _add_stages(
    out: Floats, stages: Floats, weights: Floats, count: int, n: int, factor: float
) -> None:
    for s in range(count):
        weight = factor * weights[s]
        for a in range(n):
            out[a] += weight * stages[s, a]


@inner
def explicit_step(
    web: Ref[Packed],
    work: Ref[Scratch],
    stepper: Ref[Stepper],
    forcing: Ref[Forcing],
    n: int,
    time: float,
    h: float,
) -> None:
    """The last stage is the slope at the step's end."""
    s, forced = stepper[0], forcing[0].waves.size > 0
    k = s.stages
    _copy(k[0], s.slope, n, 1.0)
    for stage in range(1, 7):
        _copy(s.trial, s.y, n, 1.0)
        _add_stages(s.trial, k, _EXPLICIT[stage], stage, n, h)
        if forced:
            force(forcing, work, time + _EXPLICIT_TIMES[stage] * h)
        evaluate(web, work, s.living, n, s.trial, k[stage])
    for a in range(n):
        error, bend = 0.0, 0.0
        for stage in range(7):
            error += _EXPLICIT_ERROR[stage] * k[stage, a]
            bend += _EXPLICIT_CURVE[stage] * k[stage, a]
        change = s.trial[a] - s.y[a]
        s.error[a] = h * error
        s.curve[0, a] = change
        s.curve[1, a] = h * k[0, a] - change
        s.curve[2, a] = 2.0 * change - h * (k[0, a] + k[6, a])
        s.curve[3, a] = h * bend


@inner
def stiff_step(
    web: Ref[Packed],
    work: Ref[Scratch],
    stepper: Ref[Stepper],
    forcing: Ref[Forcing],
    n: int,
    time: float,
    h: float,
) -> None:
    """Needs the Jacobian at y."""
    s, forced = stepper[0], forcing[0].waves.size > 0
    k = s.stages
    for b in range(n):
        for a in range(n):
            s.matrix[b * n + a] = -s.jacobian[s.living[a], s.living[b]]
        s.matrix[b * n + b] += 1.0 / (_GAMMA * h)
    if not lu.factorise(s.matrix, n, s.pivots):
        s.error[0] = np.inf
        return
    _copy(k[0], s.slope, n, 1.0)
    if forced:
        # The spare stage holds h ∂f/∂t. The difference looks ahead, as noise has a corner here.
        later = time + max(1e-5 * h, 1e-14 * time)
        force(forcing, work, later)
        evaluate(web, work, s.living, n, s.y, k[6])
        for a in range(n):
            k[6, a] = (k[6, a] - s.slope[a]) * h / (later - time)
            k[0, a] += _STIFF_DRIFT[0] * k[6, a]
    lu.solve(s.matrix, n, s.pivots, k[0])
    for stage in range(1, 6):
        _copy(s.trial, s.y, n, 1.0)
        _add_stages(s.trial, k, _STIFF[stage], stage, n, 1.0)
        if forced:
            force(forcing, work, time + _STIFF_TIMES[stage] * h)
        evaluate(web, work, s.living, n, s.trial, k[stage])
        if forced:
            for a in range(n):
                k[stage, a] += _STIFF_DRIFT[stage] * k[6, a]
        _add_stages(k[stage], k, _STIFF_COUPLING[stage], stage, n, 1.0 / h)
        lu.solve(s.matrix, n, s.pivots, k[stage])
    for a in range(n):
        first, second = 0.0, 0.0
        for stage in range(5):
            first += _STIFF_CURVE[0, stage] * k[stage, a]
            second += _STIFF_CURVE[1, stage] * k[stage, a]
        s.error[a] = k[5, a]
        s.trial[a] += k[5, a]
        s.curve[0, a] = s.trial[a] - s.y[a]
        s.curve[1, a], s.curve[2, a], s.curve[3, a] = first, second, 0.0


@inlined
def within(y: Floats, c: Floats, a: int, theta: float) -> float:
    """The a-th y, a share θ of the way through the last step."""
    rest = 1.0 - theta
    value: float = y[a] + theta * (c[0, a] + rest * (c[1, a] + theta * (c[2, a] + rest * c[3, a])))
    return value
