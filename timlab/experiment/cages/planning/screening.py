"""The approximate power of every stocking and duration, from runs without noise."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from timlab.engine.batches import run_batch
from timlab.engine.tuning import Tunable
from timlab.errors import TimlabError
from timlab.experiment.cages.planning.measures import Measures
from timlab.experiment.cages.planning.noise import Noise
from timlab.experiment.cages.planning.question import Question, supposed_web
from timlab.experiment.cages.planning.stockings import Limits, durations, stockings
from timlab.experiment.cages.planning.virtual_cages import noisy_rates, per_species
from timlab.experiment.cages.stock import web_in_cages
from timlab.experiment.inference.welch import Floats, critical_t

# Which species each treatment has, and its weight in the contrast, by the number of species.
TREATMENTS = {
    2: np.array([[1, 0], [1, 1]]),
    3: np.array([[1, 0, 0], [1, 1, 0], [1, 0, 1], [1, 1, 1]]),
}
_WEIGHTS = {2: np.array([-1, 1]), 3: np.array([1, -1, -1, 1])}
_TOLERANCE, _STEP, _BUDGET = 1e-4, 0.1, 0.05
_INVERSE_DF = np.linspace(1e-6, 1, 200)


class Screen:
    """The species of a question alone in cages, with the consumer maintained."""

    def __init__(self, measures: Measures, question: Question, noise: Noise) -> None:
        self.measures, self.question, self._noise = measures, question, noise
        web, names = measures.web, question.species
        self._biomass = np.array([web.species[name].biomass for name in names], dtype=float)
        supposed = supposed_web(web, question, float(self._biomass[-1]))
        inside = web_in_cages(supposed, names, names[2:], [question.consumer])
        felt = [a for a in noisy_rates(inside) if question.resource in a[1:] and inside.get(a)]
        self._rates = len(felt)
        self._system = Tunable(inside, [*felt, ("c", *names)] if question.modifier else felt)
        self.treatments = TREATMENTS[len(names)]
        without, with_consumer = self.growth_rates(self._biomass * self.treatments[:2])
        self.removal_rate = float(without - with_consumer)
        if not self.removal_rate > 0:
            raise TimlabError(
                f"In this web, '{question.consumer}' takes none of '{question.resource}'. Set the "
                "link's attack rate, or use feeding_web."
            )

    def growth_rates(self, starts: Floats) -> Floats:
        """The resource's, at the start of cages without the modifier."""
        distinct, which = np.unique(starts, axis=0, return_inverse=True)
        return np.array([self._system.per_capita(start)[0] for start in distinct])[which.ravel()]

    def candidates(self, limits: Limits) -> pd.DataFrame:
        """The `stockings` at each `duration`, with what to expect of them.

        `drift` is the change in ln(resource) in the controls, `removal` the further fall in the
        treatment with most feeding, and `left` the level there. `effect` is the contrast, positive
        if in the right direction. `variance` is its variance with one cage of each treatment, and
        `spread` the number of treatments that in effect share that variance.
        """
        stocked = stockings(self.measures, self.question, limits)
        times = durations(self.measures, limits, self.removal_rate)
        starts = stocked.filter(like="_times").to_numpy() * self._biomass
        growth, sensitivity = self._run(starts, times)  # By (stocking, time, treatment).
        left = stocked["resource"].to_numpy()[:, None, None] * np.exp(growth)
        removal = growth[..., ::2] - growth[..., 1::2]
        contrast = growth @ _WEIGHTS[starts.shape[1]]
        with np.errstate(all="ignore"):
            variances = self._variances(sensitivity, left)
            if self.question.modifier is None:
                first = self.growth_rates(starts * [1, 0]) - self.growth_rates(starts)
                effect, bias = -contrast, -contrast / (first[:, None] * times) - 1
            else:
                weakening = 1 - self.question.change
                effect, bias = (
                    np.sign(weakening) * contrast,
                    contrast / removal[..., 0] / weakening - 1,
                )
            expected: dict[str, Any] = {
                "duration": np.broadcast_to(times, effect.shape),
                "drift": growth[..., 0],
                "removal": removal.max(axis=-1),
                "left": left.min(axis=-1),
                "effect": effect,
                "bias": bias,
                "variance": variances.sum(axis=-1),
                "spread": variances.sum(axis=-1) ** 2 / (variances**2).sum(axis=-1),
            }
        found = stocked.loc[stocked.index.repeat(times.size)].reset_index(drop=True)
        found = found.assign(**{name: values.ravel() for name, values in expected.items()})
        finite: pd.DataFrame = found.loc[np.isfinite(found.to_numpy()).all(axis=1)]
        if finite.empty:
            raise TimlabError(
                f"No cage of '{self.question.resource}' runs to the end with any left. Check the "
                "web's rates and their units."
            )
        return finite.reset_index(drop=True)

    def _run(self, starts: Floats, times: Floats) -> tuple[Floats, Floats]:
        """The change in ln(resource), and the sum of its squared elasticities to the rates."""
        cages = (starts[:, None] * self.treatments).reshape(-1, starts.shape[1])
        cages, which = np.unique(cages, axis=0, return_inverse=True)
        values = np.tile(self._system.web_values, (len(cages), 1))
        if self.question.modifier is not None:
            values[:, -1] = (self.question.change - 1) / np.where(cages[:, 2], cages[:, 2], 1)

        def growth(rates: Floats) -> Floats:
            ends = run_batch(
                self._system,
                cages,
                times,
                rates,
                tolerance=_TOLERANCE,
                threshold_share=0,
                budget=_BUDGET,
            )
            return np.asarray(np.log(np.maximum(ends[..., 0] / cages[:, :1], 1e-100)))

        plain = growth(values)
        squares = np.zeros_like(plain)
        for moved in np.eye(values.shape[1])[: self._rates]:
            squares += ((growth(values * (1 + _STEP * moved)) - plain) / _STEP) ** 2
        which = which.reshape(len(starts), -1)
        return plain[which].swapaxes(1, 2), squares[which].swapaxes(1, 2)

    def _variances(self, sensitivity: Floats, left: Floats) -> Floats:
        noise, names = self._noise, self.question.species
        variances = (noise.cage**2 + noise.block**2) * sensitivity
        variances += per_species(noise.measurement, names)[0] ** 2
        if per_species(noise.counts, names)[0]:
            variances += 1 / left
        return variances


def approximate_power(candidates: pd.DataFrame, replicates: int, blocks: int) -> Floats:
    """Of Welch's test, by a normal approximation to the noncentral t distribution."""
    each = replicates * blocks
    effect, variance, spread = (candidates[x].to_numpy() for x in ("effect", "variance", "spread"))
    df = np.maximum(spread * (each - 1) - (blocks - 1) / 2, 1)
    critical = np.interp(1 / df, _INVERSE_DF, critical_t(1 / _INVERSE_DF))
    excess = effect / np.sqrt(variance / each) - critical * (1 - 1 / (4 * df))
    return np.asarray(special.ndtr(excess / np.sqrt(1 + critical**2 / (2 * df))))
