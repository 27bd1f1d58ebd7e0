"""The likelihood of the numbers eaten in feeding trials."""

import math

import numpy as np
from scipy import special

from timlab.engine.packing import Floats
from timlab.experiment.inference.maximising import Likelihood
from timlab.experiment.inference.scales import Unknown
from timlab.experiment.trials.amounts import AMOUNTS, Amounts
from timlab.experiment.trials.counts import Counts, LikelihoodName
from timlab.experiment.trials.model import Mechanism
from timlab.experiment.trials.spline import Spline


class TrialLikelihood(Likelihood):
    """The model's unknowns come first, and then any overdispersion."""

    def __init__(self, model: Mechanism | Spline, eaten: Floats, name: LikelihoodName) -> None:
        self.model, self._at = model, model.trials.conditions
        trials, offered = model.trials, self._at.offered
        self.counts: Counts | Amounts
        self._spread: list[Unknown] = []
        if name in AMOUNTS:
            self.counts = Amounts(
                offered, eaten, name, replaced=trials.replaced, growing=trials.growth
            )
            self._spread.append(self.counts.spread)
        else:
            self.counts = counts = Counts(offered, eaten, name, np.lexsort(self._at[::-1]))
            if not counts.replaced and offered.max() == 1:  # Lone prey can't be correlated.
                counts.overdispersed = False
            if counts.overdispersed:
                typical = eaten.mean() + 1 if counts.replaced else offered.mean()
                self._spread.append(Unknown("overdispersion", 1 / typical, 0.0))
        super().__init__(model.unknowns, self._spread)

    def starts(self) -> list[Floats]:
        spread = [one.unit for one in self._spread]
        return [self.scales.position(start + spread) for start in self.model.starts()]

    def scores(self, values: Floats) -> tuple[float, Floats]:
        found, slopes = self.model.feeding(values[: self.size], self._at)
        spread = values[-1] if self._spread else 0.0
        each, by_feeding, by_spread = self.counts.log_likelihood(found, spread)
        scores = slopes * by_feeding
        if self._spread:
            scores = np.concatenate((scores, by_spread[None]))
        return float(each.sum()), scores

    def critical(self, tested: int = 1) -> float:
        """With the overdispersion estimated, it is what would be exact for normal errors."""
        trials = self._at.offered.size
        if not self._spread or trials <= self.size:
            return super().critical(tested)
        left = trials - self.size
        return trials / 2 * math.log1p(tested * special.fdtri(tested, left, 0.95) / left)
