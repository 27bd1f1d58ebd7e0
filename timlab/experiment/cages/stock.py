"""What cages held at the start and the end, in a web's names and units."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from timlab.engine.packing import Floats
from timlab.errors import TimlabError, quoted, suggest
from timlab.experiment.cages.absent_species import check_fittable_tims, without_absent_modulators
from timlab.experiment.cages.dataset import (
    cage_names,
    check_cages,
    cues_of,
    describe_level,
    exclusions,
    factor_names,
    maintained_in,
    species_names,
    which_cages,
    without_start,
)
from timlab.experiment.common.spaces import size_in_web
from timlab.experiment.common.units import (
    EXPERIMENT,
    INDIVIDUALS,
    RELATIVE,
    anchored,
    biomass_factors,
    time_factor,
)
from timlab.experiment.inference.unknowns import fittable_addresses
from timlab.model.addresses import Address
from timlab.model.web import FoodWeb, check_web
from timlab.notes import Note

Names = Mapping[str, str | None]
_MOST_LEVELS = 6  # A numeric factor with more is a covariate, and gets one slope.


class Shift(NamedTuple):
    """A change in one species' growth, by `weights` in each cage."""

    label: str
    species: int
    weights: Floats
    is_block: bool


@dataclass(frozen=True, eq=False)
class Stock:
    """Arrays are by (cage, species). An end is NaN where there is nothing to fit."""

    cages: list[str]
    species: list[str]
    starts: Floats
    ends: Floats
    levels: Floats
    durations: Floats
    blocks: NDArray[Any]
    factors: Mapping[str, NDArray[Any]]
    one: Floats  # The web's biomass in one of each species, as the sheet has them.
    unit_of: Mapping[str, str]  # The sheet's unit, for a species that isn't in individuals.
    time_unit: str  # The sheet's.
    time: float  # The web's time in one of those.

    @property
    def counted(self) -> list[str]:
        seen = np.asarray(np.isfinite(self.ends).any(axis=0))
        return [name for name, is_seen in zip(self.species, seen, strict=True) if is_seen]

    def typical(self) -> dict[str, float]:
        """Each species' mean amount where it was, at the start and the end."""
        amounts = np.vstack([self.starts, self.ends]).T
        return {
            name: float(own[own > 0].mean())
            for name, own in zip(self.species, amounts, strict=True)
        }

    def as_intended(self) -> "Stock":
        """With each start at the mean of its level, so that scatter isn't taken for design."""
        starts = self.starts.copy()
        for own, levels in zip(starts.T, self.levels.T, strict=True):
            group = np.unique(levels, return_inverse=True)[1]
            own[:] = (np.bincount(group, own) / np.bincount(group))[group]
        return replace(self, starts=starts)

    def holding(self, *names: str) -> NDArray[np.bool_]:
        """The cages that began with all of these."""
        columns = [self.species.index(name) for name in names]
        return np.asarray((self.starts[:, columns] > 0).all(axis=1))

    def prey_varies(self, resource: str, consumer: str) -> bool:
        levels = self.levels[self.holding(resource, consumer), self.species.index(resource)]
        return np.unique(levels).size > 1

    def shifts(self) -> list[Shift]:
        """Blocks' shifts sum to 0, so that a growth rate is that of the mean block."""
        found = []
        for name in self.counted:
            i = self.species.index(name)
            seen = np.isfinite(self.ends[:, i])
            *blocks, last = np.unique(self.blocks[seen])
            for block in blocks:
                weights = (self.blocks == block).astype(float) - (self.blocks == last)
                found.append(Shift(f"shift in growth of {name} in block {block}", i, weights, True))
            for factor, levels in self.factors.items():
                for label, weights in _factor_columns(factor, levels, seen).items():
                    found.append(Shift(f"shift in growth of {name} {label}", i, weights, False))
        return found


def _factor_columns(
    factor: str, levels: NDArray[Any], seen: NDArray[np.bool_]
) -> dict[str, Floats]:
    distinct = np.unique(levels[seen]).tolist()
    if levels.dtype.kind in "fiu" and len(distinct) > _MOST_LEVELS:
        return {f"per unit of {factor}": levels - levels[seen].mean()}
    baseline, *others = sorted(distinct, key=lambda level: str(level).casefold() != "control")
    return {
        f"with {factor} {describe_level(level)}, against {describe_level(baseline)}": (
            levels == level
        ).astype(float)
        for level in others
    }


def web_in_cages(
    web: FoodWeb, species: Sequence[str], cues: Sequence[str] = (), maintained: Sequence[str] = ()
) -> FoodWeb:
    """The part of a web that is in the cages, in this order.

    Two species eat each other only at different sizes, so a maintained consumer is taken to be of
    the size that eats. Otherwise it would be an endless meal for its own prey.
    """
    check_web(web)
    for name in species:
        if name not in web.species:
            raise TimlabError(
                f"The cages hold '{name}', but the web doesn't. {web.species.explain(name)}"
            )
    part = without_absent_modulators(web, species).remove(
        *(name for name in web.species if name not in species),
        *(link for link in web.links.values() if set(link.key) & set(cues)),
        *(
            link
            for (food, eater), link in web.links.items()
            if food in maintained
            and eater not in (*maintained, *cues)
            and (eater, food) in web.links
        ),
    )
    members = (part.species[name] for name in species)
    return part.replace(
        species=[
            one.replace(
                held=one.held or one.name in (*cues, *maintained), biomass=one.biomass or 1.0
            )
            for one in members
        ]
    )


def in_real_units(
    web: FoodWeb, time_unit: str, biomass_unit: str, anchor: Mapping[Address, float] | None
) -> FoodWeb:
    """The web in units that these convert to. One that has no rates yet simply takes them."""
    for what, unit in (("time_unit", time_unit), ("biomass_unit", biomass_unit)):
        if unit == RELATIVE and getattr(web, what):
            raise TimlabError(
                f"The cages' {what} is relative, and the web's is '{getattr(web, what)}'. "
                "Say which unit the cages were in."
            )
    scaled = [a for a in fittable_addresses(web) if len(a) < 4 and a[0] != "hill"]
    if anchor or any(web.get(address) for address in scaled):
        return anchored(web, anchor, time_unit, biomass_unit)
    return web.replace(
        time_unit=web.time_unit or (None if time_unit == RELATIVE else time_unit),
        biomass_unit=web.biomass_unit or (None if biomass_unit == RELATIVE else biomass_unit),
    )


def units_of(cages: xr.Dataset) -> tuple[str, str]:
    return cages.attrs.get("time_unit", "day"), cages.attrs.get("biomass_unit", INDIVIDUALS)


def check_fittable(cages: xr.Dataset, left_out: Sequence[str] = ()) -> None:
    check_cages(cages)
    unstarted = [name for name in without_start(cages) if name not in left_out]
    if unstarted:
        raise TimlabError(
            f"The dynamics run from each cage's start, and there is none for {quoted(unstarted)}. "
            "Give the starting amounts, or use treatment_effects, which needs none."
        )
    if units_of(cages)[0] == EXPERIMENT:
        raise TimlabError(
            "Rates are per unit of time, and the cages have no duration. Give the `duration` "
            "when reading them, or use treatment_effects, which needs none."
        )


def take_stock(
    web: FoodWeb, cages: xr.Dataset, names: Names, cage_size: float | None
) -> tuple[FoodWeb, Stock, list[Note]]:
    """The part of a web that is in the cages, and what they held."""
    on_sheet = species_names(cages)
    for name in names:
        if name not in on_sheet:
            raise TimlabError(
                f"`names` has '{name}', but the cages don't. {suggest(name, on_sheet)}"
            )
    cages = cages.transpose("cage", "species", ...)
    cages = cages.sel(species=[name for name in on_sheet if names.get(name, name)])
    cages, notes = _usable(cages)
    own = species_names(cages)
    species = [names.get(name) or name for name in own]
    for name in species:
        if name not in web.species:
            raise TimlabError(
                f"The cages hold '{name}', but the web doesn't. {web.species.explain(name)} "
                "Match them with `names`."
            )
        if species.count(name) > 1:
            raise TimlabError(f"Two species of the cages are matched to '{name}'. Rename one.")
    time_unit, unit = units_of(cages)
    time = time_factor(time_unit, web) if web.time_unit else 1.0
    if cage_size is None:
        cage_size = size_in_web(
            cages.attrs.get("cage_size"), cages.attrs.get("size_unit"), unit, web
        )
    sizes = biomass_factors(unit, web, species, cage_size)
    starts, ends = (cages[name].to_numpy() * sizes for name in ("initial", "final"))
    for name, amounts in zip(species, starts.T, strict=True):
        if not web.species[name].biomass:  # A relative form then has its reference.
            web = web.set(("biomass", name), float(amounts[amounts > 0].mean()))
    cues = [names.get(name) or name for name in cues_of(cages)]
    maintained = [names.get(name) or name for name in maintained_in(cages)]
    part = web_in_cages(web, species, cues, maintained)
    check_fittable_tims(web, part)
    free = np.array([not one.held for one in part.species.values()])
    strays = ((starts == 0) & (ends > 0) & free).any(axis=1)
    if strays.any():
        text = (
            f"A species that wasn't stocked turned up in {which_cages(cages, strays)}. "
            "The fit takes it to have been absent."
        )
        notes.append(Note("not-stocked", text))
    ends = np.where((starts > 0) & free, ends, np.nan)
    if np.isnan(ends).all():
        raise TimlabError("No species that can change has a final amount. Enter the counts first.")
    masses, levels = cages["unit_mass"].to_numpy(), cages["level"].to_numpy()
    in_bulk = np.full(len(species), unit != INDIVIDUALS and (masses == 1).all())
    stock = Stock(
        cages=cage_names(cages),
        species=species,
        starts=starts,
        ends=ends,
        levels=np.where(np.isnan(levels) | (levels == 0), starts, levels),
        durations=cages["duration"].to_numpy() * time,
        blocks=cages["block"].to_numpy(),
        factors={name: cages[name].to_numpy() for name in factor_names(cages)},
        one=masses * sizes,
        unit_of={name: unit for name, bulk in zip(species, in_bulk, strict=True) if bulk},
        time_unit=time_unit,
        time=time,
    )
    return part, stock, notes


def _usable(cages: xr.Dataset) -> tuple[xr.Dataset, list[Note]]:
    notes, excluded = [], exclusions(cages) != ""
    if excluded.any():
        notes.append(Note("cages-excluded", f"Left out: {which_cages(cages, excluded)}."))
    unknown = np.isnan(cages["initial"].to_numpy()).any(axis=1) | ~(
        cages["duration"].to_numpy() > 0
    )
    for name in factor_names(cages):
        unknown |= cages[name].isnull().to_numpy()
    if (unknown & ~excluded).any():
        which = which_cages(cages, unknown & ~excluded)
        text = f"Left out, for want of a start, a duration or a factor's level: {which}."
        notes.append(Note("cages-incomplete", text))
    cages = cages.isel(cage=~(excluded | unknown))
    stocked = (cages["initial"].to_numpy() > 0).any(axis=0)
    if not stocked.any():
        raise TimlabError(
            "No cage is left that has every starting amount and a duration. Fill those in, or "
            "take back some excluded cages."
        )
    return cages.isel(species=stocked), notes
