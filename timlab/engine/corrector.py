"""The implicit part of a multistep step, solved without factorising a matrix.

The predicted state is so near the true one that a single Newton step is enough. Its linear system
is solved by generalised conjugate residuals (Eisenstat, Elman & Schultz 1983), which gives the
iterates of GMRES, with the Jacobian's diagonal as the preconditioner. A product with the Jacobian
is a difference of rates. In a small web it is quicker to use the matrix of a few steps ago.
"""

import numpy as np

from timlab.engine.compiling import inner
from timlab.engine.formulas import UPDATE
from timlab.engine.history import History
from timlab.engine.jacobian import jacobian_diagonal, linearise, log_jacobian
from timlab.engine.packing import Floats, Packed
from timlab.engine.references import Ref
from timlab.engine.scratch import Scratch
from timlab.engine.steps import Stepper, evaluate
from timlab.engine.vectors import add, add_rows, clear, dot, largest, put, scale

_NUDGE = 1e-7  # In ln B, for a difference of rates.
_STALE = 25  # Steps.
_ENOUGH = np.array([0.15, 0.07])  # By family: what may be left unsolved, in allowed errors.


@inner
def rate_change(
    web: Ref[Packed],
    work: Ref[Scratch],
    stepper: Ref[Stepper],
    history: Ref[History],
    n: int,
    along: Floats,
    size: float,
    out: Floats,
) -> None:
    """Set `out` to the Jacobian times `along`, at the history's point, whose slope is known.

    `size` is the largest part of `along`, in allowed errors.
    """
    s, y, pace = stepper[0], history[0].point, history[0].pace[0]
    reach = _NUDGE / max(pace.tolerance * size, 1e-200)
    for a in range(n):
        s.trial[a] = y[a] + reach * along[a]
    evaluate(web, work, s.living, n, s.trial, out)
    pace.evaluations += 1
    inverse = 1.0 / reach
    for a in range(n):
        out[a] = (out[a] - s.slope[a]) * inverse


@inner
def _renew_diagonal(
    web: Ref[Packed], work: Ref[Scratch], stepper: Ref[Stepper], history: Ref[History], n: int
) -> None:
    s = stepper[0]
    linearise(web, work)
    jacobian_diagonal(web, work, s.error)
    for a in range(n):
        history[0].damping[a] = max(-s.error[s.living[a]], 0.0)
    history[0].pace[0].age = _STALE


@inner
def _renew_matrix(
    web: Ref[Packed],
    work: Ref[Scratch],
    stepper: Ref[Stepper],
    history: Ref[History],
    n: int,
    stride: float,
    enough: float,
) -> None:
    """Keep it for as long as the last one took to spoil a correction by half of `enough`."""
    s, past, pace = stepper[0], history[0], history[0].pace[0]
    living, jacobian, columns, drift = s.living, past.jacobian, past.columns, s.error
    log_jacobian(web, work, jacobian)
    probe = past.directions[0]
    clear(drift)
    add_rows(drift, probe, columns, 0, n, n)
    for b in range(n):
        for a in range(n):
            columns[b, a] = jacobian[living[a], living[b]]
        past.damping[b] = max(-columns[b, b], 0.0)
    scale(drift, -1.0, n)
    add_rows(drift, probe, columns, 0, n, n)
    spoiled = 2.0 * stride * largest(drift, past.scaling, n) / enough
    pace.age = pace.life = min(int(pace.life / max(spoiled, 0.5)) + 1, _STALE)


@inner
def correct(
    web: Ref[Packed],
    work: Ref[Scratch],
    stepper: Ref[Stepper],
    history: Ref[History],
    n: int,
    h: float,
) -> bool:
    """Correct the guess in the history's `difference`. False if that fails."""
    s, past, pace = stepper[0], history[0], history[0].pace[0]
    update = UPDATE[pace.family, pace.order]
    put(past.point, 1.0, past.terms[0], n)
    add(past.point, update[0], past.difference, n)
    evaluate(web, work, s.living, n, past.point, s.slope)
    lead, stride, is_small = update[1], h * update[0], past.columns.size > 0
    enough = _ENOUGH[pace.family] / (update[0] * pace.amplification)
    if pace.age <= 0 and is_small:
        _renew_matrix(web, work, stepper, history, n, stride, enough)
    elif pace.age <= 0:
        _renew_diagonal(web, work, stepper, history, n)
    pace.age -= 1
    found, residual, scaling, rise = past.difference, past.residual, past.scaling, past.terms[1]
    # The correction x solves (lead − stride J) x = residual, in rows scaled to the allowed error.
    for a in range(n):
        scaling[a] = past.weight[a] / (lead + stride * past.damping[a])
    for a in range(n):
        residual[a] = scaling[a] * (h * s.slope[a] - rise[a] - lead * found[a])
    first = size = largest(residual, past.ones, n)
    m, guess = 0, s.error
    put(guess, 1.0, found, n)
    while size > enough:
        if m == past.images.shape[0] or size >= 1e300:
            pace.age = 0
            return False
        direction, image = past.directions[m], past.images[m]
        for a in range(n):
            direction[a] = residual[a] * past.allowed[a]
        if is_small:
            clear(image)
            add_rows(image, direction, past.columns, 0, n, (n + 3) & -4)  # In whole fours.
            pace.evaluations += 1
        else:
            rate_change(web, work, stepper, history, n, direction, size, image)
        if m == 0:
            pace.radius = max(0.97 * pace.radius, largest(image, past.weight, n) / size)
        for a in range(n):
            image[a] = scaling[a] * (lead * direction[a] - stride * image[a])
        for k in range(m):
            overlap = dot(image, past.images[k], n) * past.inverse_squares[k]
            add(image, -overlap, past.images[k], n)
            add(direction, -overlap, past.directions[k], n)
        past.inverse_squares[m] = 1.0 / dot(image, image, n)
        share = dot(residual, image, n) * past.inverse_squares[m]
        add(found, share, direction, n)
        add(residual, -share, image, n)
        size = largest(residual, past.ones, n)
        m += 1
    for a in range(n):
        found[a] += residual[a] * past.allowed[a]
    if m > 1:
        add(guess, -1.0, found, n)
        pace.amplification = max(pace.amplification, largest(guess, past.weight, n) / first)
    pace.amplification = max(0.95 * pace.amplification, 1.0)
    return True
