"""A TIM's μ and its derivatives, quickly enough to be worked out at each step of a search."""

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from timlab.engine import exponential  # noqa: F401  (gives the forms their compiled exp)
from timlab.engine.compiling import entry, inner
from timlab.engine.packing import Floats
from timlab.experiment.inference.scales import Unknown
from timlab.model.forms import FORMS, LN_ZERO, MAX_CONSTANTS, Constants, Exponential, Form

_LARGEST = 1e30
_PADDING = (0.0,) * MAX_CONSTANTS
_AnyForm = Callable[[int, float, float, Constants], float]


class Multiplier:
    """μ, relative to its value at any `pivot`. A factor has `shape` once for each later level."""

    def __init__(
        self,
        form: type[Form],
        held: Mapping[str, float],
        shape: Sequence[str],
        unknowns: Sequence[Unknown],
        levels: int,
        pivot: float | None,
    ) -> None:
        self._form, self._shape, self._unknowns, self._levels = form, shape, unknowns, levels
        self._number, self._pivot = list(FORMS.values()).index(form), pivot or 0.0
        self._fields = vars(form._typical(1.0, rising=True)) | dict(held)

    def with_slopes(self, values: list[float], amounts: Floats) -> Floats:
        """By amount: a row of μ, and then one of its derivative for each unknown."""
        if self._levels:
            size, rows = len(self._shape), np.zeros((1 + len(values), self._levels))
            rows[0, 0] = 1.0
            for level in range(1, self._levels):
                first = (level - 1) * size
                own = self._rows(values[first : first + size], np.ones(1), 0.0)[:, 0]
                rows[0, level], rows[1 + first : 1 + first + size, level] = own[0], own[1:]
            return rows[:, amounts.astype(int)]
        if self._pivot and self._form is Exponential:  # The ratio itself might overflow.
            return self._rows(values, amounts - self._pivot, 0.0)
        return self._rows(values, amounts, self._pivot)

    def _rows(self, values: list[float], amounts: Floats, pivot: float) -> Floats:
        # The search keeps within the form's rules, and checking them takes longer than μ does.
        form = object.__new__(self._form)
        fields = vars(form)
        fields.update(self._fields)
        fields.update(zip(self._shape, values, strict=True))
        table = [(0.0, *form._constants(), *_PADDING)]
        for name, one, value in zip(self._shape, self._unknowns, values, strict=False):
            step = 1e-6 * (value if one.positive else max(abs(value), one.unit))
            below = value - step if one.least is None else max(value - step, one.least)
            for moved in (value + step, below):
                fields[name] = moved
                table.append((moved, *form._constants(), *_PADDING))
            fields[name] = value
        rows = np.empty((1 + len(values), amounts.size))
        _differences(self._number, np.array(table), amounts, pivot, rows)
        return rows


@inner
def _no_form(number: int, x: float, ln_x: float, p: Constants) -> float:
    return math.nan


def _with_form(earlier: _AnyForm, own: int, form: type[Form]) -> _AnyForm:
    curve = inner(form._curve)

    @inner
    def either(number: int, x: float, ln_x: float, p: Constants) -> float:
        return curve(x, ln_x, p)[0] if number == own else earlier(number, x, ln_x, p)

    return either


_any_form: _AnyForm = _no_form
for _number, _form in enumerate(FORMS.values()):
    _any_form = _with_form(_any_form, _number, _form)


@inner
def _mu(number: int, table: Floats, i: int, x: float, pivot: float) -> float:
    p = (table[i, 1], table[i, 2], table[i, 3], table[i, 4], table[i, 5], table[i, 6])
    mu = _any_form(number, x, math.log(x) if x > 0 else LN_ZERO, p)
    if pivot:
        at_pivot = _any_form(number, pivot, math.log(pivot), p)
        mu /= at_pivot if at_pivot > 1e-100 else 1e-100
    return _LARGEST if mu > _LARGEST else mu


@entry
def _differences(number: int, table: Floats, amounts: Floats, pivot: float, rows: Floats) -> None:
    """After the first, `table` has a row above and one below each unknown: its value, then `p`."""
    for k in range(rows.shape[0]):
        for t in range(amounts.size):
            rows[k, t] = _mu(number, table, 2 * k, amounts[t], pivot)
            if k:
                change = _mu(number, table, 2 * k - 1, amounts[t], pivot) - rows[k, t]
                rows[k, t] = change / (table[2 * k - 1, 0] - table[2 * k, 0])
