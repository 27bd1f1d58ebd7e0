"""What a multistep run remembers: a polynomial through its recent past, and how it is going."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from timlab.engine.compiling import inner
from timlab.engine.formulas import FACTORIAL, LOWERING, ROWS
from timlab.engine.packing import Floats
from timlab.engine.references import Ref
from timlab.engine.vectors import add, put, scale

MOST_DIRECTIONS = 40

PACE = np.dtype(
    [
        ("family", np.int64),
        ("order", np.int64),
        ("wait", np.int64),  # Steps until the step or the order may be raised.
        ("calm", np.int64),  # Steps left at order 2; if negative, steps of watching for ringing.
        ("rings", np.int64),  # How often it was seen in those.
        ("failures", np.int64),  # In a row.
        ("age", np.int64),  # Of `damping`, in steps.
        ("stiff_steps", np.int64),
        ("evaluations", np.int64),  # Of the rates, in this step.
        ("tolerance", np.float64),  # For one step.
        ("radius", np.float64),  # About the size of the Jacobian's largest eigenvalue.
        ("amplification", np.float64),  # How much larger than its residual a solution has been.
    ],
    align=True,
)


class History(NamedTuple):
    """Vectors are in the order of the stepper's `living`."""

    pace: NDArray[Any]
    terms: Floats  # Row j is hʲ y⁽ʲ⁾ / j!, where h is the clock's step.
    flat: Floats  # The same numbers, end to end.
    difference: Floats  # The last step's hᵏ⁺¹ y⁽ᵏ⁺¹⁾.
    point: Floats  # Where the rates were last linearised.
    previous: Floats  # That of the step before.
    allowed: Floats  # The error that a step may make in each state.
    weight: Floats  # 1 / allowed
    ones: Floats
    damping: Floats  # The Jacobian's diagonal, with its sign reversed, where that is positive.
    scaling: Floats
    residual: Floats
    directions: Floats
    images: Floats
    inverse_squares: Floats  # Of the lengths of the images.


def history_for(states: int) -> History:
    width = -(-states // 4) * 4
    terms = np.zeros((ROWS, width))
    most = min(MOST_DIRECTIONS, states + 2)
    return History(
        np.zeros(1, PACE),
        terms,
        flat=terms.reshape(-1),
        difference=np.zeros(width),
        point=np.zeros(width),
        previous=np.zeros(width),
        allowed=np.zeros(width),
        weight=np.zeros(width),
        ones=np.ones(width),
        damping=np.zeros(width),
        scaling=np.zeros(width),
        residual=np.zeros(width),
        directions=np.empty((most, width)),
        images=np.empty((most, width)),
        inverse_squares=np.zeros(most),
    )


@inner
def predict(history: Ref[History]) -> None:
    """Move the polynomial one step on."""
    flat, width, order = history[0].flat, history[0].terms.shape[1], history[0].pace[0].order
    for first in range(order - 1, -1, -1):
        # Each row from the first on gains the next, before that has changed.
        rows = flat[first * width :]
        for a in range((order - first) * width):
            rows[a] += rows[np.uint64(a + width)]


@inner
def change_pace(history: Ref[History], n: int, family: int, order: int, growth: float) -> None:
    """Take up this formula, and a step that is `growth` times as long."""
    terms, pace = history[0].terms, history[0].pace[0]
    if order > pace.order:
        put(terms[order], 1.0 / FACTORIAL[order], history[0].difference, n)
    for last in range(pace.order, order, -1):
        for j in range(2, last):
            add(terms[j], -LOWERING[pace.family, last, j], terms[last], n)
    factor = 1.0
    for j in range(1, order + 1):
        factor *= growth
        scale(terms[j], factor, n)
    # The last difference is the first guess at the next.
    is_same = order == pace.order and growth < 2.0
    scale(history[0].difference, factor * growth if is_same else 0.0, n)
    pace.family, pace.order, pace.wait = family, order, order + 1


@inner
def interpolate(history: Ref[History], n: int, x: float, out: Floats) -> None:
    """The states x steps from the polynomial's own time."""
    terms, order = history[0].terms, history[0].pace[0].order
    put(out, 1.0, terms[order], n)
    for j in range(order - 1, -1, -1):
        row = terms[j]
        for a in range(n):
            out[a] = out[a] * x + row[a]


@inner
def move(history: Ref[History], n: int, x: float) -> None:
    """Move the polynomial x steps on."""
    terms, order = history[0].terms, history[0].pace[0].order
    for first in range(order):
        for j in range(order - 1, first - 1, -1):
            add(terms[j], x, terms[j + 1], n)
