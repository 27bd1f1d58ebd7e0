"""Running cages through the engine, with noise."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from timlab.engine.batches import run_batch
from timlab.engine.tuning import Tunable
from timlab.errors import TimlabError, suggest
from timlab.experiment.cages.dataset import cues_of, maintained_in, species_names
from timlab.experiment.cages.stock import web_in_cages
from timlab.experiment.inference.welch import Floats
from timlab.model.addresses import Address
from timlab.model.web import FoodWeb

BySpecies = float | Mapping[str, float]
_TOLERANCE = 1e-6  # In ln B, for each step.


def noisy_rates(web: FoodWeb) -> list[Address]:
    """The rates that differ between cages and between blocks."""
    return [
        *((rate, name) for rate in ("growth", "self_limitation") for name in web.species),
        *(("attack", *link) for link in web.links),
        *(("strength", *effect) for effect in web.effects),
    ]


class VirtualCages:
    """Cages in a web's units, which can be run again and again with fresh noise.

    The keywords are those of `Noise`.
    """

    def __init__(
        self,
        web: FoodWeb,
        cages: xr.Dataset,
        *,
        cage: float = 0.0,
        block: float = 0.0,
        stocking: BySpecies = 0.0,
        measurement: BySpecies = 0.0,
        counts: bool | Sequence[str] = False,
    ) -> None:
        names = species_names(cages)
        self.cages, self.cage_cv, self.block_cv = cages, cage, block
        inside = web_in_cages(web, names, cues_of(cages), maintained_in(cages))
        self.system = Tunable(inside, noisy_rates(inside))
        self.one: Floats = cages["unit_mass"].to_numpy()
        self.nominal: Floats = cages["initial"].to_numpy()
        self.block = np.unique(cages["block"].to_numpy(), return_inverse=True)[1]
        self._stocking = per_species(stocking, names)
        self.measurement = per_species(measurement, names)
        weighed = np.isin(names, cages.attrs.get("weighed", "").splitlines())
        by_number = (per_species(counts, names) > 0) & ~weighed
        self.counted = by_number & self.system.free
        numbers = self.nominal / self.one
        self._stocked_whole = by_number & np.isclose(numbers, numbers.round()).all(axis=0)

    def run(self, draws: np.random.Generator, repeats: int, times: Floats) -> tuple[Floats, Floats]:
        """The starts by (repeat, cage, species), and the ends, with a first axis for `times`."""
        shape, typical = (repeats, *self.nominal.shape), self.system.web_values
        starts = self.nominal * lognormal(draws, self._stocking, shape)
        if self._stocking.any():
            whole = np.maximum((starts / self.one).round(), self.nominal > 0) * self.one
            starts = np.where(self._stocked_whole, whole, starts)
        in_blocks = lognormal(draws, self.block_cv, (repeats, self.block.max() + 1, typical.size))
        rates = typical * in_blocks[:, self.block]
        rates *= lognormal(draws, self.cage_cv, rates.shape)
        runs = run_batch(
            self.system,
            starts.reshape(-1, shape[-1]),
            times,
            rates.reshape(-1, typical.size),
            tolerance=_TOLERANCE,
        )
        ends = runs.swapaxes(0, 1).reshape(-1, *shape)
        ends *= lognormal(draws, self.measurement, ends.shape)
        if self.counted.any():
            expected = ends / self.one
            drawn = self.counted & (expected < 1e15)
            expected[drawn] = draws.poisson(expected[drawn])
            ends = np.where(drawn, expected * self.one, ends)
        ends[..., ~self.system.free] = np.nan
        return starts, ends

    def exact_ends(self) -> Floats:
        """Without noise, by (cage, species). Nothing dies out, as in a fit."""
        times, rates = self.cages["duration"].to_numpy()[:, None], self.system.web_values
        ends = run_batch(
            self.system, self.nominal, times, rates, tolerance=_TOLERANCE, threshold_share=0
        )
        return ends[:, 0]

    def instant_rates(self) -> Floats:
        """Per-capita growth at the intended stocking, by (cage, species): y as duration → 0."""
        treatments, which = np.unique(self.nominal, axis=0, return_inverse=True)
        rates: NDArray[Any] = np.array([self.system.per_capita(x) for x in treatments])[which]
        return np.where(self.nominal > 0, rates, np.nan)


def per_species(value: BySpecies | Sequence[str], species: Sequence[str]) -> Floats:
    """A number, a mapping by species, or a list of those for which it is 1, as an array."""
    if isinstance(value, float | int):
        return np.full(len(species), float(value))
    given = value if isinstance(value, Mapping) else dict.fromkeys(value, 1.0)
    for name in given:
        if name not in species:
            fix = suggest(name, species)
            raise TimlabError(f"The noise names '{name}', which is not in the cages. {fix}")
    return np.array([given.get(name, 0.0) for name in species])


def lognormal(draws: np.random.Generator, cv: ArrayLike, shape: tuple[int, ...]) -> Floats:
    if not np.any(cv):
        return np.ones(shape)
    variance = np.log1p(np.square(cv))
    return np.asarray(np.exp(np.sqrt(variance) * draws.standard_normal(shape) - variance / 2))
