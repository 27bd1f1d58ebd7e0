"""Noise as pilot cages show it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from timlab.errors import TimlabError
from timlab.experiment.cages.dataset import levels_of, species_names
from timlab.experiment.cages.estimates.growth import (
    Growth,
    focal_species,
    require_counts,
    starts_of,
)
from timlab.experiment.cages.estimates.regression import fixed_blocks
from timlab.experiment.cages.estimates.treatments import Treatments
from timlab.experiment.cages.planning.virtual_cages import BySpecies, VirtualCages, per_species
from timlab.experiment.common.units import biomass_factors, time_factor
from timlab.experiment.inference.welch import Floats
from timlab.model.web import FoodWeb

_PROBE, _PROBE_BLOCKS = 0.05, 1000


def pilot_noise(
    cages: xr.Dataset, web: FoodWeb | None, counts: bool | Sequence[str]
) -> dict[str, BySpecies]:
    focals = focal_species(cages, "drop")
    require_counts(focals)
    names = species_names(cages)
    counted = dict(zip(names, per_species(counts, names), strict=True))
    parts = {g.name: _variances(g, g.rates * cages["duration"].to_numpy()) for g in focals}
    focals = [growth for growth in focals if np.isfinite(parts[growth.name][0])]
    if not focals:
        raise TimlabError(
            "No treatment of the pilot has two cages, so it shows no noise. Add some."
        )
    block, measurement = 0.0, {}
    between = sum(parts[growth.name][1] for growth in focals)
    if web is not None and between:
        block = _PROBE * np.sqrt(between / _block_variance_at_probe(web, cages, focals))
    for growth in focals:
        within, between = parts[growth.name]
        own = cages.sel(species=growth.name).isel(cage=~np.isnan(growth.rates))
        poisson = counted[growth.name] * float((own.get("unit_mass", 1.0) / own["final"]).mean())
        scatter = within if block else within + between
        measurement[growth.name] = _cv(scatter - poisson)
    stocking = {name: _stocking(cages, name) for name in names}
    return {
        "block": block,
        "stocking": {name: cv for name, cv in stocking.items() if cv} or 0.0,
        "measurement": measurement,
    }


def _cv(log_variance: float) -> float:
    return float(np.sqrt(np.expm1(max(log_variance, 0))))


def _variances(growth: Growth, change: Floats) -> tuple[Any, Any]:
    """Of ln(final / initial), within and between blocks, by Henderson's (1953) third method."""
    cages, used = growth.cages, ~np.isnan(growth.rates)
    treatment = np.zeros(used.size, dtype=int)
    for t, group in enumerate(Treatments(levels_of(cages), used, species_names(cages)).cages):
        treatment[group] = t
    treatment, change = treatment[used], change[..., used]
    block = np.unique(cages["block"].to_numpy()[used], return_inverse=True)[1]
    if not used.any():
        return np.nan, 0.0
    member = np.eye(block.max() + 1)[block]
    terms = np.broadcast_to(member, (*change.shape, member.shape[1]))
    plain, blocked = (fixed_blocks(x, change, treatment) for x in (terms[..., :0], terms))
    crossed = np.eye(treatment.max() + 1)[treatment].T @ member
    weight = change.shape[-1] - (crossed**2 / crossed.sum(axis=1, keepdims=True)).sum()
    total, within = np.mean(plain.residual_sd**2), np.mean(blocked.residual_sd**2)
    if weight < 1e-9 or np.isnan(within):
        return total, 0.0
    return within, max((total - within) * (change.shape[-1] - len(crossed)) / weight, 0.0)


def _block_variance_at_probe(web: FoodWeb, cages: xr.Dataset, focals: list[Growth]) -> float:
    """The variance between blocks that a small, known variation in their rates would cause."""
    names, starts = species_names(cages), np.nan_to_num(starts_of(cages))
    duration = float(cages["duration"].median())
    for name in names:
        web.species[name]
    if web.biomass_unit:
        starts = starts * biomass_factors(cages.attrs["biomass_unit"], web, names)
    if web.time_unit:
        duration *= time_factor(cages.attrs["time_unit"], web)
    restated = cages.assign(initial=(("cage", "species"), starts))
    experiment = VirtualCages(web, restated, block=_PROBE)
    repeats = 1 + _PROBE_BLOCKS // (experiment.block.max() + 1)
    ends = experiment.run(np.random.default_rng(0), repeats, np.array([duration]))[1][0]
    with np.errstate(divide="ignore", invalid="ignore"):
        changes = np.log(ends / starts)
    changes[~np.isfinite(changes)] = np.nan
    found = sum(_variances(g, changes[..., names.index(g.name)])[1] for g in focals)
    if not found > 0:
        raise TimlabError("In this web, the pilot's cages don't change. Leave the web out.")
    return float(found)


def _stocking(cages: xr.Dataset, name: str) -> float:
    own = cages.sel(species=name)
    start, level = own["initial"].to_numpy(), own["level"].to_numpy()
    used = (start > 0) & (level > 0)
    if not used.any():
        return 0.0
    fit = fixed_blocks(np.empty((used.sum(), 0)), np.log(start[used]), level[used])
    return _cv(float(np.nan_to_num(fit.residual_sd)) ** 2)
