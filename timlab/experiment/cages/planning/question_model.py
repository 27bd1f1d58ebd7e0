"""The one test of `treatment_effects` that answers a question, for many repeats at once."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from timlab.experiment.cages.dataset import levels_of, species_names
from timlab.experiment.cages.estimates.loglinear import Sample, fit_many
from timlab.experiment.cages.estimates.terms import (
    Variable,
    columns_of,
    estimable_pairs,
    factor_variable,
    is_continuous,
    replicate_groups,
    slope_variable,
)
from timlab.experiment.inference.robust import robust_covariance
from timlab.experiment.inference.welch import Floats


class Answers(NamedTuple):
    """By repeat, and NaN where the cages give no estimate."""

    p: Floats
    estimate: Floats  # Of the term that is tested.
    removal: Floats  # The fall in ln(resource) that the consumers cause, without the modifier.
    ratio: Floats  # That fall with the modifier, over that without. NaN if there is no modifier.


class QuestionModel:
    """The default model for the resource, and its term for the consumer or the pair."""

    def __init__(self, cages: xr.Dataset, resource: str, tested: tuple[str, ...]) -> None:
        self._species, self._resource, self._tested = species_names(cages), resource, tested
        self._used = cages["level"].sel(species=resource).to_numpy() > 0
        own = {name: levels[self._used] for name, levels in levels_of(cages).items()}
        self._levels = {name: x for name, x in own.items() if np.unique(x).size > 1}
        self._variables = {name: self._variable(name, x) for name, x in self._levels.items()}
        block = cages["block"].to_numpy()[self._used]
        self._blocks = np.asarray(block[:, None] == np.unique(block), dtype=float)
        self._columns = [column for one in self._variables.values() for column in columns_of([one])]
        crossable = [
            one
            for name, one in self._variables.items()
            if name != resource or not is_continuous(own[name])
        ]
        self._columns += estimable_pairs(crossable, self._columns, self._blocks)
        self._groups = replicate_groups(self._levels.values(), block.size)

    def _variable(self, name: str, levels: Any) -> Variable:
        if name in self._species:
            return slope_variable(name, "species", levels, levels)
        return factor_variable(name, levels)

    def _weights(self, names: tuple[str, ...]) -> Floats:
        chosen = [{one.name for one in x.variables} == set(names) for x in self._columns]
        return np.array([*chosen, *[False] * self._blocks.shape[1]], dtype=float)

    def is_possible(self) -> bool:
        """Whether the model has the term, and cages to spare for its error."""
        weights = self._weights(self._tested)[None]
        x = np.column_stack([*(column.values() for column in self._columns), self._blocks])
        design = robust_covariance(x, np.zeros(len(x)))
        return bool(weights.any() and design.estimable(weights)[0] & design.replicated(weights)[0])

    def answers(self, starts: Floats, ends: Floats) -> Answers:
        """From amounts by (repeat, cage, species)."""
        starts, ends = starts[:, self._used], ends[:, self._used]
        slopes = {name: self._slope(name, starts) for name in self._levels if name in self._species}
        x = np.ones((*starts.shape[:2], len(self._columns) + self._blocks.shape[1]))
        x[..., len(self._columns) :] = self._blocks
        for k, column in enumerate(self._columns):
            for one, level in column.parts():
                x[..., k] *= slopes[one.name] if one.name in slopes else one.columns[:, level]
        i = self._species.index(self._resource)
        fit = fit_many(Sample(x, np.log(starts[..., i]), ends[..., i], self._groups))
        found = fit.contrast(
            np.array([self._weights(self._tested), self._weights(self._tested[:1])])
        )
        estimate, removal = found.estimate[:, 0], -found.estimate[:, 1]
        ratio = np.full(len(x), np.nan)
        if len(self._tested) > 1:
            with np.errstate(divide="ignore", invalid="ignore"):
                ratio = 1 - estimate / removal
        return Answers(found.p()[:, 0], estimate, removal, ratio)

    def _slope(self, name: str, starts: Floats) -> Floats:
        """The amounts as stocked, scaled to run from 0 at the lowest level to 1 at the highest."""
        amounts, levels = starts[..., self._species.index(name)], self._levels[name]
        bottom, top = (
            amounts[:, levels == level].mean(axis=1, keepdims=True)
            for level in (levels.min(), levels.max())
        )
        return np.asarray((amounts - bottom) / (top - bottom))
