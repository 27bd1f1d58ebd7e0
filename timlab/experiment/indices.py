"""The dynamic index and the intraspecific dynamic index (Palmer 2014, chapter 2)."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from timlab.errors import TimlabError, caution, check_choice, count, join, quoted, suggest
from timlab.experiment.reading import factor_names
from timlab.experiment.welch import Contrast, welch
from timlab.version import __version__

ZEROS = ("drop", "plus_one")
COLUMNS = [
    *("focal", "source", "kind", "low", "high", "background", "n_low", "n_high"),
    *Contrast._fields,
    "note",
]
_MOST_LEVELS = 40

Floats = NDArray[np.float64]
Group = NDArray[np.intp]


def dynamic_index(
    cages: xr.Dataset, *, zeros: str = "drop", pool: Sequence[str] = ()
) -> pd.DataFrame:
    """Per-capita interaction strengths, from groups of cages that differ in one species' level.

    Each cage gives y = ln(final / initial) / duration for a focal species. The index is the
    difference in mean y between two groups over the difference in their mean starting amount of
    the source species, with Welch's error and 95% interval. There is a row for each focal
    species, source, pair of levels and `background` of the other levels and factors.

    A final amount of 0 has no logarithm: `zeros="drop"` leaves those cages out, and "plus_one"
    adds one to every final amount. `pool` names species or factors whose levels are merged.
    """
    check_choice("zeros", zeros, ZEROS)
    check_cages(cages)
    cages = cages.transpose("cage", "species", ...)
    species = [str(name) for name in cages["species"].to_numpy()]
    levels = {name: cages["level"].to_numpy()[:, s] for s, name in enumerate(species)}
    levels |= {name: cages[name].to_numpy() for name in factor_names(cages)}
    pooled = [pool] if isinstance(pool, str) else list(pool)
    for name in pooled:
        if name not in levels:
            raise TimlabError(
                f"Can't pool '{name}': it is no species or factor. {suggest(name, levels)}"
            )
    kept = {name: values for name, values in levels.items() if name not in pooled}
    for name in species:
        if name in kept:
            _check_grouped(name, kept[name])

    rows, warnings = list[dict[str, Any]](), list[str]()
    notes = cages.attrs.get("notes", "").splitlines()
    for focal in species:
        one = _Focal(cages, focal, zeros, kept)
        if not one.usable.size:
            continue
        found = [row for source in species if source in kept for row in one.contrasts(source)]
        rows += found
        notes += one.notes()
        if flips := sum(_FLIPS in row["note"] for row in found):
            warnings.append(
                f"The sign of {count(flips, 'estimate')} for '{focal}' depends on how zeros are "
                "treated. Compare dropping them with adding one."
            )
    if not rows:
        raise TimlabError(_why_no_contrast(cages, kept, species))
    for warning in warnings:
        caution(warning)
    indices = pd.DataFrame(rows, columns=COLUMNS)
    clock, unit = (
        cages.attrs.get("time_unit", "day"),
        cages.attrs.get("biomass_unit", "individuals"),
    )
    indices.attrs = {
        "zeros": zeros,
        "pool": pooled,
        "time_unit": clock,
        "biomass_unit": unit,
        "units": f"per {'individual' if unit == 'individuals' else unit} per {clock}",
        "notes": "\n".join(notes + warnings),
        "timlab_version": __version__,
    }
    return indices


_FLIPS = "the other way of treating zeros gives the opposite sign"


class _Focal:
    """One focal species' growth rates, and the contrasts between them."""

    def __init__(
        self, cages: xr.Dataset, name: str, zeros: str, levels: Mapping[str, NDArray[Any]]
    ) -> None:
        self.name, self.zeros, self.levels, self.cages = name, zeros, levels, cages
        self.starts = dict(
            zip(cages["species"].to_numpy(), cages["initial"].to_numpy().T, strict=True)
        )
        own = cages.sel(species=name)
        start, end = own["initial"].to_numpy(), own["final"].to_numpy()
        duration, one = cages["duration"].to_numpy(), float(own.get("unit_mass", 1.0))
        complete = ~np.isnan(end) & ~np.isnan(duration)
        self.incomplete = (start > 0) & ~complete if not np.isnan(end).all() else start < 0
        self.incomplete |= np.isnan(start) & (end > 0)
        self.usable = np.flatnonzero((start > 0) & complete)
        self.zero = (start > 0) & complete & (end == 0)
        with np.errstate(divide="ignore", invalid="ignore"):
            self.rates = {
                "drop": np.log(end / start) / duration,
                "plus_one": np.log((end + one) / start) / duration,
            }

    def notes(self) -> Iterator[str]:
        def which(chosen: NDArray[np.bool_]) -> str:
            labels = map(str, self.cages["cage"].to_numpy()[chosen])
            return f"{count(int(chosen.sum()), 'cage')} ({join(labels, most=5)})"

        if self.zero.any():
            fate = "left out" if self.zeros == "drop" else "kept, by adding one in every cage"
            yield f"'{self.name}' ended at 0 in {which(self.zero)}: {fate}."
        for name, levels in self.levels.items():
            unknown = np.isin(np.arange(levels.size), self.usable) & pd.isna(levels)
            if unknown.any():
                fate = "compared only with one another"
                yield f"'{self.name}': '{name}' is missing for {which(unknown)}: {fate}."
        if self.incomplete.any():
            yield f"'{self.name}': a number is missing for {which(self.incomplete)}: left out."

    def contrasts(self, source: str) -> Iterator[dict[str, Any]]:
        others = [name for name in self.levels if name != source]
        groups: dict[tuple[Any, ...], dict[float, list[int]]] = defaultdict(
            lambda: defaultdict(list)
        )
        # An unknown level is never taken for 0: such cages are compared only with one another.
        columns = [
            [None if pd.isna(level) else level for level in self.levels[name][self.usable].tolist()]
            for name in (source, *others)
        ]
        for cage, level, *background in zip(self.usable.tolist(), *columns, strict=True):
            if level is not None and not np.isnan(self.starts[source][cage]):
                groups[tuple(background)][level].append(cage)
        for key in sorted(groups, key=lambda levels: [(x is None, x or 0) for x in levels]):
            by_level = groups[key]
            for low, high in combinations(sorted(by_level), 2):
                yield {
                    "focal": self.name,
                    "source": source,
                    "kind": "intraspecific" if source == self.name else "interspecific",
                    "low": low,
                    "high": high,
                    "background": dict(zip(others, key, strict=True)),
                    **self._compare(source, np.array(by_level[low]), np.array(by_level[high])),
                }

    def _index(
        self, source: str, pair: Sequence[Group], zeros: str
    ) -> tuple[Contrast, list[Group]]:
        pair = [group[~self.zero[group]] if zeros == "drop" else group for group in pair]
        if not all(group.size for group in pair):
            return Contrast(), pair
        gap = self.starts[source][pair[1]].mean() - self.starts[source][pair[0]].mean()
        if not gap:
            return Contrast(), pair
        return welch([self.rates[zeros][group] for group in pair], [-1 / gap, 1 / gap]), pair

    def _compare(self, source: str, low: Group, high: Group) -> dict[str, Any]:
        contrast, used = self._index(source, (low, high), self.zeros)
        sizes, notes = [group.size for group in used], []
        if zeros := int(self.zero[low].sum() + self.zero[high].sum()):
            fate = "left out" if self.zeros == "drop" else "kept by adding one"
            notes.append(f"{count(zeros, 'cage')} ending at 0 {fate}")
            other = self._index(source, (low, high), ZEROS[self.zeros == "drop"])[0]
            if other.estimate * contrast.estimate < 0:
                notes.append(_FLIPS)
        if min(sizes) and np.any(self.starts[source][high] != self.levels[source][high]):
            means = (f"{self.starts[source][group].mean():.4g}" for group in used)
            notes.append(f"mean starts {join(means)}")
        if min(sizes) == 0:
            notes.append("no estimate, as a group has no cage left")
        elif np.isnan(contrast.estimate):
            notes.append("no estimate, as both levels started with the same amount")
        elif min(sizes) == 1:
            notes.append("no interval, as a group has only one cage")
        elif contrast.se == 0:
            notes.append("no interval, as the replicates are identical")
        return {
            "n_low": sizes[0],
            "n_high": sizes[1],
            **contrast._asdict(),
            "note": "; ".join(notes),
        }


def check_cages(cages: object) -> None:
    if not isinstance(cages, xr.Dataset):
        raise TimlabError(
            f"Expected cages, not a {type(cages).__name__}. Use read_cages(...) first."
        )
    if lacking := [name for name in ("initial", "final", "level", "duration") if name not in cages]:
        raise TimlabError(f"The cages have no {quoted(lacking)}. Make them with read_cages(...).")


def _check_grouped(name: str, levels: Floats) -> None:
    stocked = levels[levels > 0]
    distinct = np.unique(stocked).size
    if distinct > _MOST_LEVELS or distinct > max(3, 0.7 * stocked.size):
        raise TimlabError(
            f"'{name}' started at {distinct} different amounts, so there are no groups of "
            f"replicates to compare. Add a column '{name}_level' with its intended stocking, or "
            "pool it."
        )


def _why_no_contrast(
    cages: xr.Dataset, levels: Mapping[str, NDArray[Any]], species: Sequence[str]
) -> str:
    if not ((cages["initial"] > 0) & cages["final"].notnull()).any():
        return "No cage has both a starting and a final amount of a species. Fill in the counts."
    distinct = {name: pd.Series(values).nunique() for name, values in levels.items()}
    varying = [name for name, number in distinct.items() if number > 1]
    if len(varying) > 1:
        return (
            f"No two treatments differ in just one species: {quoted(varying)} change together. "
            "Add the missing control, with one of them changed alone, or pool all but one."
        )
    return (
        f"There is nothing to compare: {quoted(n for n in species if n in levels)} started the "
        "same in every cage that has a final count. Add control cages without the consumer, or "
        "say which column holds the treatment."
    )


def describe_background(background: Mapping[str, Any]) -> str:
    """What else was in the cages, in words; species that were absent are left out."""
    present = {name: value for name, value in background.items() if value not in (0, None)}
    return ", ".join(
        f"{name} {v:g}" if isinstance(v, float) else f"{name} {v}" for name, v in present.items()
    )
