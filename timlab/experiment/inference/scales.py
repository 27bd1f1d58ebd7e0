"""The scales on which parameters are searched, so that no fit depends on the data's units."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from timlab.engine.packing import Floats


class Unknown(NamedTuple):
    """A `positive` number is unit × exp(z). Any other is least + unit × sinh(z): a logarithm when
    large, which can yet reach 0. The search stops at z = ±`reach`, which stands for infinity."""

    name: str
    unit: float
    least: float | None = None
    positive: bool = False
    reach: float = 14.0


class Scales:
    def __init__(self, unknowns: Sequence[Unknown]) -> None:
        self.names = [one.name for one in unknowns]
        self._unit = np.array([one.unit for one in unknowns])
        self._least = np.array([one.least or 0.0 for one in unknowns])
        self.positive = np.array([one.positive for one in unknowns], dtype=bool)
        self.floored = np.array([one.least is not None for one in unknowns], dtype=bool)
        self.high = np.array([one.reach for one in unknowns])
        self.low = np.where(self.floored, 0.0, -self.high)

    def values(self, z: Floats) -> Floats:
        return np.asarray(self._least + self._unit * np.where(self.positive, np.exp(z), np.sinh(z)))

    def slopes(self, z: Floats) -> Floats:
        return np.asarray(self._unit * np.where(self.positive, np.exp(z), np.cosh(z)))

    def position(self, values: ArrayLike) -> Floats:
        x = (np.asarray(values, dtype=float) - self._least) / self._unit
        return self.inside(np.where(self.positive, np.log(np.maximum(x, 1e-300)), np.arcsinh(x)))

    def limits(self, values: Floats, margins: Floats) -> tuple[Floats, Floats]:
        """Each value ± its margin: by ratio if it is positive, and never below its least."""
        reach = np.where(self.positive, margins, 0) / np.where(self.positive, values, 1)
        ratio = np.where(reach > 200, np.inf, np.exp(np.minimum(reach, 200)))
        least = np.where(self.floored, self._least, -np.inf)
        return (
            np.where(self.positive, values / ratio, np.maximum(values - margins, least)),
            np.where(self.positive, values * ratio, values + margins),
        )

    def inside(self, z: Floats) -> Floats:
        inside: Floats = np.minimum(np.maximum(z, self.low), self.high)  # Far quicker than np.clip.
        return inside
