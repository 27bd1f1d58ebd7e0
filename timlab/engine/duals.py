"""Numbers that carry their exact derivatives through any arithmetic (forward differentiation)."""

import math
from typing import Any

from timlab.model import forms
from timlab.watching import check_in

Slopes = dict[int, float]


class Dual:
    """`slopes` has the derivative in each direction where it isn't 0. Comparisons use the value."""

    __slots__ = ("slopes", "value")

    def __init__(self, value: float, slopes: Slopes) -> None:
        self.value, self.slopes = value, slopes

    def chain(self, value: float, slope: float) -> "Dual":
        return Dual(value, {key: slope * own for key, own in self.slopes.items()})

    def _with(self, value: float, slope: float, other: "Dual", other_slope: float) -> "Dual":
        check_in()  # The kernels that run on these numbers can't do it themselves.
        own_slopes = self.slopes.items()
        slopes = self.slopes.copy() if slope == 1 else {key: slope * own for key, own in own_slopes}
        for key, own in other.slopes.items():
            slopes[key] = slopes.get(key, 0.0) + other_slope * own
        return Dual(value, slopes)

    def __add__(self, other: Any) -> "Dual":
        if isinstance(other, Dual):
            return self._with(self.value + other.value, 1.0, other, 1.0)
        return Dual(self.value + other, self.slopes)

    def __sub__(self, other: Any) -> "Dual":
        if isinstance(other, Dual):
            return self._with(self.value - other.value, 1.0, other, -1.0)
        return Dual(self.value - other, self.slopes)

    def __mul__(self, other: Any) -> "Dual | float":
        if isinstance(other, Dual):
            return self._with(self.value * other.value, other.value, other, self.value)
        if other == 1:
            return self
        return self.chain(self.value * other, other) if other else 0.0

    def __truediv__(self, other: Any) -> "Dual":
        if isinstance(other, Dual):
            ratio = self.value / other.value
            return self._with(ratio, 1 / other.value, other, -ratio / other.value)
        return self.chain(self.value / other, 1 / other)

    __radd__, __rmul__ = __add__, __mul__

    def __rsub__(self, other: float) -> "Dual":
        return self.chain(other - self.value, -1.0)

    def __rtruediv__(self, other: float) -> "Dual":
        return self.chain(other / self.value, -other / self.value / self.value)

    def __neg__(self) -> "Dual":
        return self.chain(-self.value, -1.0)

    def __eq__(self, other: object) -> bool:
        return self.value == value_of(other)

    def __lt__(self, other: Any) -> bool:
        return self.value < value_of(other)

    def __le__(self, other: Any) -> bool:
        return self.value <= value_of(other)

    def __gt__(self, other: Any) -> bool:
        return self.value > value_of(other)

    def __ge__(self, other: Any) -> bool:
        return self.value >= value_of(other)


def value_of(number: Any) -> float:
    return number.value if isinstance(number, Dual) else number


def exp(x: Any) -> Any:
    result = forms.exp(value_of(x))
    return x.chain(result, result) if isinstance(x, Dual) else result


def log(x: Any) -> Any:
    return x.chain(math.log(x.value), 1 / x.value) if isinstance(x, Dual) else math.log(x)


def log1p(x: Any) -> Any:
    return x.chain(math.log1p(x.value), 1 / (1 + x.value)) if isinstance(x, Dual) else math.log1p(x)
