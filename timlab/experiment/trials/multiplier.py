"""A TIM's μ and its derivatives, quickly enough to be worked out at each step of a search."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from timlab.engine.packing import Floats
from timlab.experiment.inference.scales import Unknown
from timlab.model.forms import LN_ZERO, Exponential, Form

_LARGEST = 1e30


@dataclass(frozen=True)
class Multiplier:
    """μ, relative to its value at any `pivot`. A factor has `shape` once for each later level."""

    form: type[Form]
    held: Mapping[str, float]
    shape: Sequence[str]
    unknowns: Sequence[Unknown]
    levels: int
    pivot: float | None

    def with_slopes(self, values: list[float], amounts: list[float]) -> Floats:
        """By amount: a row of μ, and then one of its derivative for each unknown."""
        rows = [self._mu(values, amounts)]
        for i, (one, value) in enumerate(zip(self.unknowns, values, strict=True)):
            step = 1e-6 * (value if one.positive else max(abs(value), one.unit))
            above, below = values.copy(), values.copy()
            above[i] += step
            below[i] = value - step if one.least is None else max(value - step, one.least)
            pairs = zip(self._mu(above, amounts), self._mu(below, amounts), strict=True)
            width = above[i] - below[i]
            rows.append([(high - low) / width for high, low in pairs])
        return np.array(rows)

    def _unchecked(self, values: list[float]) -> Form:
        """The search keeps within the form's rules, and checking them takes longer than μ does."""
        form = object.__new__(self.form)
        vars(form).update(zip(self.shape, values, strict=True), **self.held)
        return form

    def _mu(self, values: list[float], amounts: list[float]) -> list[float]:
        if self.levels:
            size = len(self.shape)
            rows = (values[i * size : (i + 1) * size] for i in range(self.levels - 1))
            by_level = [1.0, *(self._unchecked(row)._at(1.0) for row in rows)]
            return [min(by_level[int(x)], _LARGEST) for x in amounts]
        form = self._unchecked(values)
        if self.pivot and isinstance(form, Exponential):
            return [min(math.exp(min(form.c * (x - self.pivot), 100)), _LARGEST) for x in amounts]
        curve, constants = form._curve, form._constants()
        mu = [curve(x, math.log(x) if x else LN_ZERO, constants)[0] for x in amounts]
        if self.pivot:
            at_pivot = max(form._at(self.pivot), 1e-100)
            mu = [x / at_pivot for x in mu]
        return mu if max(mu, default=0) < _LARGEST else [min(x, _LARGEST) for x in mu]
