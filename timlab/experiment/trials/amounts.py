"""The distributions of amounts that aren't counts: concentrations, and published means."""

import math

import numpy as np
from scipy.special import log_ndtr

from timlab.engine.packing import Floats
from timlab.errors import count
from timlab.experiment.inference.scales import Unknown
from timlab.experiment.trials.counts import LikelihoodName
from timlab.notes import Note

AMOUNTS: tuple[LikelihoodName, ...] = ("lognormal", "normal")
_LN_ROOT_TWO_PI = math.log(2 * math.pi) / 2
_LEAST = 1e-100


class Amounts:
    """Normal errors in the amount eaten, or in its logarithm, with `Counts`' interface.

    Where prey grow, the logarithm is that of the amount left. An amount of 0 or less has none, so
    it is censored: known only to be below the `limit`, the least that was measured.
    """

    overdispersed = True  # The spread, here a standard deviation, is estimated.

    def __init__(
        self, offered: Floats, eaten: Floats, name: LikelihoodName, *, replaced: bool, growing: bool
    ) -> None:
        self.offered, self.eaten, self.replaced = offered, eaten, replaced
        self.logarithmic, self.growing = name == "lognormal", growing
        measured = offered - eaten if growing else eaten
        self.censored = (measured <= 1e-12 * offered) & self.logarithmic
        self.limit = float(min(measured[~self.censored], default=offered.min()))
        if self.logarithmic:
            self._seen = np.log(np.where(self.censored, self.limit, measured))
            size = 0.5
        else:
            self._seen, size = eaten, float(eaten.std() or offered.mean()) / 2
        self.spread = Unknown("sd", size, positive=True)

    def _centre(self, feeding: Floats) -> tuple[Floats, Floats]:
        """What is expected, on the scale of the errors, and its derivative."""
        if self.logarithmic and self.growing:
            return np.log(self.offered) - feeding, -np.ones_like(feeding)
        mean = self.offered * (feeding if self.replaced else -np.expm1(-feeding))
        slope = self.offered * (1.0 if self.replaced else np.exp(-feeding))
        if not self.logarithmic:
            return mean, slope
        mean = np.maximum(mean, _LEAST)
        return np.log(mean), slope / mean

    def log_likelihood(self, feeding: Floats, spread: float) -> tuple[Floats, Floats, Floats]:
        """For each trial, with its derivatives with respect to the feeding and the spread."""
        centre, slope = self._centre(feeding)
        z = (self._seen - centre) / spread
        density = -z * z / 2 - _LN_ROOT_TWO_PI
        value = density - math.log(spread) - (self._seen if self.logarithmic else 0.0)
        by_centre, by_spread = z / spread, (z * z - 1) / spread
        low = self.censored
        if low.any():
            value[low] = log_ndtr(z[low])
            by_centre[low] = -np.exp(density[low] - value[low]) / spread
            by_spread[low] = by_centre[low] * z[low]
        return value, by_centre * slope, by_spread

    def residuals(self, feeding: Floats, spread: float) -> Floats:
        """In standard deviations. That of a censored amount is its expectation."""
        z = (self._seen - self._centre(feeding)[0]) / spread
        below = z[self.censored]
        z[self.censored] = -np.exp(-below * below / 2 - _LN_ROOT_TWO_PI - log_ndtr(below))
        return z

    def notes(self, spread: float) -> list[Note]:
        what = "left" if self.growing and self.logarithmic else "eaten"
        if self.logarithmic:
            text = (
                f"The logarithm of the amount {what} scatters about the curve with a standard "
                f"deviation of {spread:.3g}. The curve is the median."
            )
        else:
            text = f"The amount eaten scatters with a standard deviation of {spread:.3g}."
        notes = [Note("scatter", text)]
        if self.censored.any():
            text = (
                f"In {count(int(self.censored.sum()), 'trial')} the amount {what} is 0 or less, "
                f"which has no logarithm. It is taken to be somewhere below {self.limit:.3g}, the "
                "least that was measured. The normal likelihood takes such amounts as they are."
            )
            notes.append(Note("zeros-censored", text))
        return notes
