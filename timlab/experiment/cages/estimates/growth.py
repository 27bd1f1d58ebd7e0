"""Each cage's per-capita growth of a focal species: y = ln(final / initial) / duration."""

from collections.abc import Iterator, Mapping
from typing import Any, Literal, get_args

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from timlab.errors import TimlabError, check_choice
from timlab.experiment.cages.dataset import (
    check_cages,
    exclusions,
    species_names,
    which_cages,
    without_start,
)
from timlab.experiment.cages.species_notes import SpeciesNote
from timlab.experiment.inference.welch import ALPHA, Floats
from timlab.notes import Note

Zeros = Literal["drop", "plus_one", "keep"]
ZEROS: tuple[Zeros, ...] = get_args(Zeros)
# The other way of giving each cage a rate of its own.
OTHER_WAY: dict[Zeros, Zeros] = {"drop": "plus_one", "plus_one": "drop"}
_SMALL_BESIDE_ONE = 5
_KEEP_THEM = "Keep the zeros as they are (zeros='keep'), which compares the groups' means."


def growth_rates(start: Floats, end: Floats, duration: Any, one: float, zeros: Zeros) -> Floats:
    """NaN where a cage gives no rate. `one` is what "plus_one" adds."""
    with np.errstate(divide="ignore", invalid="ignore"):
        rates = np.log((end + one if zeros == "plus_one" else end) / start) / duration
    return np.where(np.isfinite(rates), rates, np.nan)


class Growth:
    """One focal species' amounts and rates. A species with no start is taken to start at 1.

    Under "keep", a cage that ended at 0 has no rate of its own, but counts in its group's mean.
    """

    def __init__(self, cages: xr.Dataset, name: str, zeros: Zeros) -> None:
        self.name, self.zeros, self.cages = name, zeros, cages
        own, kept = cages.sel(species=name), exclusions(cages) == ""
        self.has_start = name not in without_start(cages)
        start, end = own["initial"].to_numpy(), own["final"].to_numpy()
        if not self.has_start:
            start = np.ones(end.size)
        self.duration, self.one = cages["duration"].to_numpy(), float(own.get("unit_mass", 1.0))
        complete = ~np.isnan(end) & ~np.isnan(self.duration)
        self.stocked = kept & (start > 0)
        self.usable = self.stocked & complete
        self.zero = self.usable & (end == 0)
        self.incomplete = (self.stocked & ~complete) | (kept & np.isnan(start) & (end > 0))
        self._arrived = kept & (start == 0) & (end > 0)
        self.start, self.end = start, np.where(self.usable, end, np.nan)
        self.rates = self.rates_if(zeros)

    def rates_if(self, zeros: Zeros) -> Floats:
        return growth_rates(self.start, self.end, self.duration, self.one, zeros)

    def notes(self) -> Iterator[Note]:
        if self.zero.any() and self.zeros != "keep":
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
        if self._arrived.any():
            yield SpeciesNote(
                "started-at-zero",
                f"'{self.name}' started at 0 but was found in "
                f"{which_cages(self.cages, self._arrived)}. Growth from 0 has no rate, so the "
                "estimates for it use only the other cages.",
                self.name,
            )

    def scale_warnings(self) -> list[Note]:
        left = self.end[self.end > 0] / self.one
        if self.zeros != "plus_one" or not left.size or np.median(left) >= _SMALL_BESIDE_ONE:
            return []
        text = (
            f"One is large beside the amounts of '{self.name}', which are typically "
            f"{np.median(left):.2g}, so adding it shrinks every effect. {_KEEP_THEM}"
        )
        return [SpeciesNote("one-is-large", text, self.name)]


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


def conclusions_differ(
    dropped: Mapping[str, Floats], kept: Mapping[str, Floats]
) -> NDArray[np.bool_]:
    """Whether keeping the zeros changes a verdict, or moves an estimate out of its interval."""
    verdicts = (dropped["p"] < ALPHA) != (kept["p"] < ALPHA)
    outside = (kept["estimate"] < dropped["ci_low"]) | (kept["estimate"] > dropped["ci_high"])
    return np.asarray(verdicts | outside | np.isinf(kept["ci_low"]) | np.isinf(kept["ci_high"]))


def flip_warning(what: str) -> Note:
    return Note(
        "sign-depends-on-zeros",
        f"The sign of {what} depends on whether zeros are dropped or one is added. {_KEEP_THEM}",
    )


def dropping_warning(what: str) -> Note:
    return Note(
        "conclusion-depends-on-zeros",
        f"Leaving out the cages that ended at 0 changes the conclusion of {what}. {_KEEP_THEM}",
    )
