"""What a multistep run remembers: a polynomial through its recent past, and how it is going."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from timlab.engine.compiling import inner
from timlab.engine.formulas import FACTORIAL, LOWERING, PASCAL, ROWS
from timlab.engine.packing import Floats, Packed
from timlab.engine.references import Ref
from timlab.engine.vectors import add, add_rows, put, scale

MOST_DIRECTIONS = 40
SMALL = 64  # States, up to which the Jacobian is kept as a matrix.

PACE = np.dtype(
    [
        ("family", np.int64),
        ("order", np.int64),
        ("wait", np.int64),  # Steps until the step or the order may be raised.
        ("calm", np.int64),  # Steps left at order 2; if negative, steps of watching for ringing.
        ("rings", np.int64),  # How often it was seen in those.
        ("failures", np.int64),  # In a row.
        ("age", np.int64),  # Steps until `damping` and `columns` are renewed.
        ("life", np.int64),  # Steps for which `columns` was meant to last.
        ("stiff_steps", np.int64),
        ("evaluations", np.int64),  # Of the rates or their change, in this step.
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
    jacobian: Floats  # As `log_jacobian` fills it. Empty unless the web is small.
    columns: Floats  # Those of the living states, each as a row.


def _aligned_zeros(rows: int, width: int) -> Floats:
    """Four numbers at a time are stored twice as fast if they start at a multiple of 32 bytes."""
    room = np.zeros(rows * width + 3)
    skip = -room.__array_interface__["data"][0] // 8 % 4
    return room[skip : skip + rows * width].reshape(rows, width)


def history_for(packed: Packed) -> History:
    species = packed.species.growth.size
    states = species + packed.kinds.lag.size
    most, dense = min(MOST_DIRECTIONS, states + 2), states if states <= SMALL else 0
    rows = _aligned_zeros(ROWS + 9 + 2 * most + dense, -(-states // 4) * 4)
    terms, vectors, rest = rows[:ROWS], rows[ROWS : ROWS + 9], rows[ROWS + 9 :]
    difference, point, previous, allowed, weight, ones, damping, scaling, residual = vectors
    ones[:] = 1.0
    return History(
        np.zeros(1, PACE),
        terms,
        difference=difference,
        point=point,
        previous=previous,
        allowed=allowed,
        weight=weight,
        ones=ones,
        damping=damping,
        scaling=scaling,
        residual=residual,
        directions=rest[:most],
        images=rest[most : 2 * most],
        inverse_squares=np.zeros(most),
        jacobian=np.zeros((dense, species + packed.kinds.tim.size)),
        columns=rest[2 * most :],
    )


@inner
def predict(history: Ref[History]) -> None:
    """Move the polynomial one step on."""
    terms, order = history[0].terms, history[0].pace[0].order
    for j in range(order):
        add_rows(terms[j], PASCAL[j], terms, j + 1, order + 1, terms.shape[1])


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
