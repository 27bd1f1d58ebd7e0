"""Each cage's per-capita growth of a focal species: y = ln(final / initial) / duration."""

from collections.abc import Iterator
from typing import Any, Literal, get_args

import numpy as np
import xarray as xr

from timlab.errors import TimlabError, check_choice
from timlab.experiment.cages.dataset import check_cages, exclusions, species_names, which_cages
from timlab.experiment.cages.species_notes import SpeciesNote
from timlab.experiment.inference.welch import Floats
from timlab.notes import Note

Zeros = Literal["drop", "plus_one"]
ZEROS: tuple[Zeros, ...] = get_args(Zeros)


def growth_rates(start: Floats, end: Floats, duration: Any, one: float, zeros: Zeros) -> Floats:
    """NaN where a cage gives no rate. `one` is what "plus_one" adds."""
    with np.errstate(divide="ignore", invalid="ignore"):
        rates = np.log((end + one if zeros == "plus_one" else end) / start) / duration
    return np.where(np.isfinite(rates), rates, np.nan)


class Growth:
    """One focal species' rates, and what was left out of them."""

    def __init__(self, cages: xr.Dataset, name: str, zeros: Zeros) -> None:
        self.name, self.zeros, self.cages = name, zeros, cages
        own, kept = cages.sel(species=name), exclusions(cages) == ""
        start, end = own["initial"].to_numpy(), own["final"].to_numpy()
        duration, one = cages["duration"].to_numpy(), float(own.get("unit_mass", 1.0))
        complete = ~np.isnan(end) & ~np.isnan(duration)
        self.stocked = kept & (start > 0)
        self.usable = self.stocked & complete
        self.zero = self.usable & (end == 0)
        self.incomplete = (self.stocked & ~complete) | (kept & np.isnan(start) & (end > 0))
        end = np.where(kept, end, np.nan)
        both = {choice: growth_rates(start, end, duration, one, choice) for choice in ZEROS}
        self.rates = both.pop(zeros)
        (self.other_rates,) = both.values()

    def notes(self) -> Iterator[Note]:
        if self.zero.any():
            fate = "left out" if self.zeros == "drop" else "kept, by adding one in every cage"
            yield SpeciesNote(
                "ended-at-zero",
                f"'{self.name}' ended at 0 in {which_cages(self.cages, self.zero)}: {fate}.",
                self.name,
            )
        if self.incomplete.any():
            which = which_cages(self.cages, self.incomplete)
            yield SpeciesNote(
                "missing-number",
                f"'{self.name}': a number is missing for {which}: left out.",
                self.name,
            )


def focal_species(cages: xr.Dataset, zeros: Zeros) -> list[Growth]:
    """The growth of each species that has a start and an end in some cage."""
    check_choice("zeros", zeros, ZEROS)
    check_cages(cages)
    counted = [Growth(cages, name, zeros) for name in species_names(cages)]
    return [growth for growth in counted if growth.usable.any()]


def require_counts(focals: list[Growth]) -> None:
    if not focals:
        raise TimlabError(
            "No cage has both a starting and a final amount of a species. Fill in the counts."
        )


def starts_of(cages: xr.Dataset) -> Floats:
    return cages["initial"].transpose("cage", "species").to_numpy().astype(float)


def flip_warning(what: str) -> Note:
    return Note(
        "sign-depends-on-zeros",
        f"The sign of {what} depends on how zeros are treated. "
        "Compare dropping them with adding one.",
    )
