"""Running a design's cages through the engine."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from timlab.engine.batches import run_batch, varying_rates
from timlab.engine.system import System
from timlab.errors import TimlabError, caution, quoted
from timlab.experiment.cages.dataset import species_names, which_cages
from timlab.experiment.cages.planning.design import Design, check_design
from timlab.experiment.cages.planning.noise import Floats, Noise, check_noise, for_each, lognormal
from timlab.experiment.common.units import (
    INDIVIDUALS,
    RELATIVE,
    SOME_MASS,
    biomass_factors,
    time_factor,
)
from timlab.generate.random_webs import Seed, generator
from timlab.model.web import FoodWeb, check_web
from timlab.notes import Note, note_attributes

_TOLERANCE = 1e-6  # In ln B, for each step.


def caged(web: FoodWeb, species: Sequence[str], cues: Sequence[str] = ()) -> FoodWeb:
    """The part of a web that is in the cages, in this order."""
    check_web(web)
    for name in species:
        if name not in web.species:
            raise TimlabError(
                f"The cages hold '{name}', but the web doesn't. {web.species.explain(name)}"
            )
    part = web.remove(
        *(name for name in web.species if name not in species),
        *(link for link in web.links.values() if set(link.key) & set(cues)),
    )
    members = (part.species[name] for name in species)
    return part.replace(
        species=[
            one.replace(held=one.held or one.name in cues, biomass=one.biomass or 1.0)
            for one in members
        ]
    )


def web_units(web: FoodWeb, design: Design) -> tuple[float, Floats]:
    """The web's time in one unit of the design's, and its biomass in one of each species' level."""
    names = list(design.levels)
    time = time_factor(design.time_unit, web) if design.time_unit and web.time_unit else 1.0
    one = np.array([design.unit_mass.get(name, 1.0) for name in names])
    unit = design.biomass_unit
    if unit is None and not design.unit_mass and _is_whole(design):
        unit = INDIVIDUALS
    if web.biomass_unit == INDIVIDUALS and design.unit_mass:
        return time, np.ones(len(names))
    if web.biomass_unit is None or unit in (None, SOME_MASS):
        return time, one
    return time, one * biomass_factors(str(unit), web, names)


def _is_whole(design: Design) -> bool:
    return all(float(x).is_integer() for levels in design.levels.values() for x in levels)


class Experiment:
    """Cages in a web's units, which can be run again and again with fresh noise."""

    def __init__(self, web: FoodWeb, cages: xr.Dataset, noise: Noise) -> None:
        names = species_names(cages)
        self.cages, self.noise = cages, noise
        self.system = System(caged(web, names, cages.attrs.get("cues", "").splitlines()))
        self.one: Floats = cages["unit_mass"].to_numpy()
        self.nominal: Floats = cages["initial"].to_numpy()
        self.block = np.unique(cages["block"].to_numpy(), return_inverse=True)[1]
        self._stocking = for_each(noise.stocking, names)
        self._measurement = for_each(noise.measurement, names)
        weighed = np.isin(names, cages.attrs.get("weighed", "").splitlines())
        self._counted = (for_each(noise.counts, names) > 0) & self.system.free & ~weighed

    def run(self, draws: np.random.Generator, repeats: int, times: Floats) -> tuple[Floats, Floats]:
        """The starts by (repeat, cage, species), and the ends, with a first axis for `times`."""
        shape, typical = (repeats, *self.nominal.shape), varying_rates(self.system.packed)
        starts = self.nominal * lognormal(draws, self._stocking, shape)
        in_blocks = lognormal(
            draws, self.noise.block, (repeats, self.block.max() + 1, typical.size)
        )
        rates = typical * in_blocks[:, self.block]
        rates *= lognormal(draws, self.noise.cage, rates.shape)
        runs = run_batch(
            self.system,
            starts.reshape(-1, shape[-1]),
            times,
            rates.reshape(-1, typical.size),
            tolerance=_TOLERANCE,
        )
        ends = runs.swapaxes(0, 1).reshape(-1, *shape)
        ends *= lognormal(draws, self._measurement, ends.shape)
        if self._counted.any():
            expected = ends / self.one
            drawn = self._counted & (expected < 1e15)
            expected[drawn] = draws.poisson(expected[drawn])
            ends = np.where(drawn, expected * self.one, ends)
        ends[..., ~self.system.free] = np.nan
        return starts, ends

    def instant_rates(self) -> Floats:
        """Per-capita growth at the intended stocking, by (cage, species): y as duration → 0."""
        treatments, which = np.unique(self.nominal, axis=0, return_inverse=True)
        rates: NDArray[Any] = np.array([self.system.per_capita(x) for x in treatments])[which]
        return np.where(self.nominal > 0, rates, np.nan)


def set_up(web: FoodWeb, design: Design, noise: Noise | None) -> Experiment:
    check_design(design)
    caged(web, list(design.levels))
    noise, (time, one) = check_noise(noise), web_units(web, design)
    if noise.counts and not (design.unit_mass or _is_whole(design)):
        raise TimlabError(
            f"Only individuals can be counted, and the levels of {quoted(design.levels)} are not "
            "all whole. Give whole numbers with a `unit_mass`, or use measurement noise."
        )
    cages, unit = design.blank_cages(), web.biomass_unit or RELATIVE
    cages["unit_mass"].values = one
    cages["initial"].values = cages["level"].to_numpy() * one
    cages["duration"].values *= time
    cages["duration"].attrs["long_name"] = f"duration ({web.time_unit or RELATIVE})"
    cages["initial"].attrs["units"] = cages["final"].attrs["units"] = unit
    cages.attrs |= {"time_unit": web.time_unit or RELATIVE, "biomass_unit": unit}
    return Experiment(web, cages, noise)


def virtual_experiment(
    web: FoodWeb, design: Design, noise: Noise | None = None, seed: Seed = 0
) -> xr.Dataset:
    """Simulated cages, as `read_cages` would give them, in the web's units.

    Each cage holds only what the design stocks, and runs through the engine with its own noise.
    A held species or a cue has no final amount. The `seed` draws the noise; the design's own
    seed shuffles the layout, so the cages match its data sheet.
    """
    experiment = set_up(web, design, noise)
    cages = experiment.cages
    starts, ends = experiment.run(generator(seed), 1, cages["duration"].to_numpy()[:1])
    cages["initial"].values, cages["final"].values = starts[0], ends[0, 0]
    notes = [Note("simulated", "These cages are simulated.")]
    failed = np.isnan(ends[0, 0][:, experiment.system.free]).any(axis=1)
    if failed.any():
        notes.append(
            Note(
                "run-failed",
                f"The run blew up or stalled in {which_cages(cages, failed)}, so their ends are "
                "missing. Shorten it, or give the species more self-limitation.",
            )
        )
        caution(notes[-1])
    cages.attrs |= {
        "source": "a virtual experiment",
        "simulated": 1,
        "design": json.dumps(design._stated(), ensure_ascii=False),
        "noise": json.dumps(experiment.noise._stated(), ensure_ascii=False),
        **note_attributes(notes),
        **({"seed": seed} if isinstance(seed, int) else {}),
    }
    return cages
