"""The final amounts of one species, as they were on the sheet, by treatment."""

import json
import textwrap
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from timlab.errors import TimlabError, join, suggest
from timlab.experiment.cages.dataset import (
    cage_names,
    check_cages,
    describe_level,
    exclusions,
    levels_of,
    species_names,
    without_start,
)
from timlab.experiment.cages.estimates.treatments import Treatments
from timlab.experiment.common.units import INDIVIDUALS, RELATIVE, SOME_MASS
from timlab.experiment.inference.welch import Floats

AMOUNTS_KEY = "Each dot is one cage, and each upright bar is the mean of its treatment."
_MOST_LEVELS, _BANDS, _MOST_TREATMENTS = 8, 4, 36
_LABEL_WIDTH = 50  # Characters that fit across a phone.


class TreatmentAmounts(NamedTuple):
    label: str
    cages: list[str]
    amounts: Floats

    @property
    def mean(self) -> float:
        return float(self.amounts.mean())

    @property
    def label_lines(self) -> list[str]:
        return textwrap.wrap(self.label, _LABEL_WIDTH) or [""]

    def offsets(self) -> Floats:
        """From -1 to 1, to move the dots of similar amounts off one another."""
        if self.amounts.size < 2:
            return np.zeros(self.amounts.size)
        lanes = np.linspace(-1, 1, min(self.amounts.size, 5))
        lanes = np.concatenate([lanes[1::2], lanes[::2]])
        rank = np.argsort(np.argsort(self.amounts, kind="stable"))
        return lanes[rank % lanes.size]


class _Ladder(NamedTuple):
    """Each cage's level of one species or factor, and the words for each level."""

    levels: NDArray[Any]
    words: dict[Any, str]


def counted_species(cages: xr.Dataset) -> list[str]:
    return [name for name in species_names(cages) if _shown(cages, name).any()]


def amounts_by_treatment(cages: xr.Dataset, focal: str) -> list[TreatmentAmounts]:
    check_cages(cages)
    if focal not in counted_species(cages):
        fix = suggest(focal, counted_species(cages), otherwise="")
        raise TimlabError(f"The cages have no final amounts of '{focal}'. {fix}")
    shown, own = _shown(cages, focal), cages.sel(species=focal)
    amounts = own["final"].to_numpy() / float(own.get("unit_mass", 1.0))
    ladders = _ladders(cages, focal, shown)
    while True:
        treatments = Treatments({name: x.levels for name, x in ladders.items()}, shown, ())
        if len(treatments.keys) <= _MOST_TREATMENTS or len(ladders) == 1:
            break
        del ladders[max(ladders, key=lambda name: len(ladders[name].words))]
    names = np.array(cage_names(cages))
    return [
        TreatmentAmounts(
            _label(cages, treatments.levels(t), ladders), names[members].tolist(), amounts[members]
        )
        for t, members in enumerate(treatments.cages)
    ]


def amounts_axis(cages: xr.Dataset, focal: str) -> str:
    unit = cages.attrs.get("biomass_unit", INDIVIDUALS)
    was_converted = float(cages.sel(species=focal).get("unit_mass", 1.0)) != 1
    if was_converted or unit in (INDIVIDUALS, SOME_MASS, RELATIVE):
        return f"{focal} at the end"
    return f"{focal} at the end ({unit})"


def _shown(cages: xr.Dataset, focal: str) -> NDArray[np.bool_]:
    """The cages that the estimates use: counted, not excluded, and stocked with the species."""
    own = cages.sel(species=focal)
    shown = (exclusions(cages) == "") & ~np.isnan(own["final"].to_numpy())
    if focal not in without_start(cages):
        shown &= own["initial"].to_numpy() > 0
    return np.asarray(shown)


def _ladders(cages: xr.Dataset, focal: str, shown: NDArray[np.bool_]) -> dict[str, _Ladder]:
    ladders, species = {}, species_names(cages)
    for name, levels in levels_of(cages).items():
        distinct = pd.unique(levels[shown & ~pd.isna(levels)]).tolist()
        if len(distinct) < 2:
            continue
        is_measured = levels.dtype.kind in "fiu" and len(distinct) > _MOST_LEVELS
        if not is_measured:
            verb = " at" if name == focal else ""
            words = {level: f"{name}{verb} {describe_level(level)}" for level in distinct}
            if name in species and 0 in words:
                words[0] = ""
            ladders[name] = _Ladder(levels, words)
        elif name != focal:
            ladders[name] = _banded(name, levels, shown)
    return ladders


def _banded(name: str, levels: Floats, shown: NDArray[np.bool_]) -> _Ladder:
    """A level that was measured, and not set, is split at its quartiles."""
    known = shown & ~np.isnan(levels)
    edges = np.quantile(levels[known], np.arange(1, _BANDS) / _BANDS)
    bands = np.where(known, np.searchsorted(edges, levels), np.nan)
    words = {}
    for band in np.unique(bands[known]).tolist():
        least, most = levels[bands == band].min(), levels[bands == band].max()
        words[band] = (
            f"{name} {least:.4g}" if least == most else f"{name} {least:.4g} to {most:.4g}"
        )
    return _Ladder(bands, words)


def _label(cages: xr.Dataset, levels: Mapping[str, Any], ladders: Mapping[str, _Ladder]) -> str:
    words = {
        name: f"{name} unknown" if level is None else ladders[name].words[level]
        for name, level in levels.items()
    }
    species = [name for name in words if name in species_names(cages)]
    absent = [name for name in species if not words[name]]
    stocked = ", ".join(words[name] for name in species if words[name])
    could_be_absent = [name for name in species if "" in ladders[name].words.values()]
    if absent and absent == could_be_absent:
        stocked = ", ".join(filter(None, [stocked, f"no {join(absent, most=3, last='or')}"]))
    own_name = _name_on_sheet(cages, {name: levels[name] for name in species})
    if own_name:
        stocked = f"{own_name} ({stocked})"
    factors = [text for name, text in words.items() if name not in species]
    return ", ".join(filter(None, [stocked, *factors])) or "all cages"


def _name_on_sheet(cages: xr.Dataset, levels: Mapping[str, Any]) -> str:
    """The labels of the treatment column that stood for this stocking, if there was one."""
    stocking = json.loads(cages.attrs.get("roles", "{}")).get("stocking") or {}
    named = [name for name in levels if any(name in (plan or {}) for plan in stocking.values())]
    if not named:
        return ""
    return " or ".join(
        label
        for label, plan in stocking.items()
        if all((plan or {}).get(name, 0) == levels[name] for name in named)
    )
